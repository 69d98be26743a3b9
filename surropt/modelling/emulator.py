"""The model of a solver's outputs, at the top level. Shapes: p points, m columns, k elements of a quantity."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.modelling.blocks import Block, SurrogateBlock
from surropt.modelling.links import Link
from surropt.surrogates.base import JointPredictor
from surropt.surrogates.engine.shared import Slopes
from surropt.surrogates.vector_outputs import Reduction
from surropt.surrogates.warps import Warp

_CHUNK = 1024  # points predicted at once, so that their covariances stay in the cache
_NEGLIGIBLE = 1e-9  # of the largest eigenvalue of a posterior covariance


@dataclass(frozen=True, eq=False)
class Part:
    """How one quantity follows from the columns: from its `own`, or as their `link` to its part at a cheaper level."""

    own: Indices
    warps: Sequence[Warp]
    reduction: Reduction | None = None
    link: Link | None = None
    below: Part | None = None

    @property
    def columns(self) -> Indices:
        return np.append(self.own, self.below.columns) if self.below else self.own

    @property
    def is_reduced(self) -> bool:
        """Whether its columns are principal components, each of which moves every element."""
        return self.reduction is not None and self.reduction.basis is not None

    def elements(self, table: Array) -> Array:
        """From all columns, shape (..., m), to shape (..., k) in the quantity's own units."""
        plain = table[..., self.own]
        for place, warp in enumerate(self.warps):
            if warp.kind != "none":
                plain[..., place] = warp.backward(plain[..., place])
        own = self.reduction.elements(plain) if self.reduction else plain
        return self.link.applied(self.below.elements(table), own) if self.link and self.below else own

    def value(self, table: Array) -> Any:
        """The number, vector or load cases that formulas expect."""
        elements = self.elements(table)
        return self.reduction.output.as_value(elements) if self.reduction else elements[..., 0]

    def shifted(self, by: int) -> Part:
        return dataclasses.replace(self, own=self.own + by, below=self.below and self.below.shifted(by))


@dataclass(frozen=True, eq=False)
class Emulator:
    """`parts` has one entry for each quantity, and `count` is the number of columns.

    levels: for each block, the level whose runs it is fitted to. A run comes with its twins at the cheaper levels, so
        it informs the blocks of its own level and of those below.
    joints: the models of several columns whose errors are correlated with each other, by those columns.
    """

    blocks: tuple[Block, ...]
    levels: tuple[int, ...]
    parts: tuple[Part, ...]
    count: int
    joints: tuple[tuple[Indices, JointPredictor], ...] = ()

    def resting_on(self, below: Emulator, links: Mapping[int, Link]) -> Emulator:
        """The whole model, if the parts in `links` are corrections to those of `below`, in that order."""
        parts = list(self.parts)
        for (place, link), part in zip(links.items(), below.parts, strict=True):
            parts[place] = dataclasses.replace(parts[place], link=link, below=part.shifted(self.count))
        blocks = (*self.blocks, *(with_columns(block, block.columns + self.count) for block in below.blocks))
        return Emulator(blocks, self.levels + below.levels, tuple(parts), self.count + below.count, self.joints)

    def block_of(self, column: int) -> Block:
        return next(block for block in self.blocks if column in block.columns)

    @cached_property
    def noise(self) -> Array:
        """Shape (m,). The noise of a cheaper level is in its corrections, so it does not count twice."""
        own = [block.noise * (level == self.levels[0]) for block, level in zip(self.blocks, self.levels, strict=True)]
        return self.gathered(own)

    def gathered(self, values: Sequence[Array], leading: tuple[int, ...] = ()) -> Array:
        """Shape (*leading, m), from an array of shape (*leading, its columns) for each block."""
        table = np.empty((*leading, self.count))
        for block, own in zip(self.blocks, values, strict=True):
            table[..., block.columns] = own
        return table

    def mean(self, x: Array) -> Array:
        return np.vstack([self.gathered([b.mean(some) for b in self.blocks], (len(some),)) for some in _chunks(x)])

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and standard deviations, each of shape (p, m)."""
        found = [self.gathered([np.array(b.predict(some)) for b in self.blocks], (2, len(some))) for some in _chunks(x)]
        mean, std = np.concatenate(found, axis=1)
        return mean, std

    def slopes(self, point: Array) -> Slopes:
        found = Slopes(*np.empty((2, self.count)), *np.empty((2, self.count, len(point))))
        for block in self.blocks:
            for whole, own in zip(found, block.slopes(point), strict=True):
                whole[block.columns] = own
        return found

    def expecting(self, x: Array, level: int | None = None) -> Emulator:
        """As if runs at `x` had come out as predicted. None is the top level."""
        if not len(x):
            return self
        blocks = []
        for block, own in zip(self.blocks, self.levels, strict=True):
            if level is None or own <= level:
                block = block.expecting(x)
            elif isinstance(block, SurrogateBlock):  # its surrogate may model the levels itself
                block = block.expecting_cheaper(level, x)
            blocks.append(block)
        return dataclasses.replace(self, blocks=tuple(blocks))

    def condition(self, x: Array, table: Array) -> Emulator:
        """The model after the columns were seen to be `table`, shape (p, m)."""
        return dataclasses.replace(self, blocks=tuple(b.condition(x, table[:, b.columns]) for b in self.blocks))

    def errors(self, x: Array, anchors: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Endless joint draws of the model's error at the points `x`, each of shape (p, m).

        The error is Φξ + sη with standard normal ξ and η. ΦΦᵀ is Nyström's approximation of the posterior covariance
        through the `anchors`, and s² is the variance that it leaves out.
        """
        factors = [_low_rank(block, x, anchors) for block in self.blocks]
        while True:
            errors = []
            for block, (basis, rest) in zip(self.blocks, factors, strict=True):
                smooth = basis @ rng.standard_normal((basis.shape[1], len(block.columns)))
                errors.append((smooth + rest[:, None] * rng.standard_normal(smooth.shape)) * block.sizes)
            yield self.gathered(errors, (len(x),))


def with_columns(block: Any, columns: Indices) -> Block:
    return dataclasses.replace(block, columns=columns)


def _low_rank(block: Block, x: Array, anchors: Array) -> tuple[Array, Array]:
    """Returns Φ, shape (p, rank), and s, shape (p,).

    With the posterior covariance C(anchors, anchors) = EΛEᵀ, Φ = C(x, anchors) EΛ^(−½).
    """
    eigenvalues, directions = np.linalg.eigh(block.covariance(anchors, anchors))
    kept = eigenvalues > _NEGLIGIBLE * max(eigenvalues[-1], 1e-300)
    whiten = directions[:, kept] / np.sqrt(eigenvalues[kept])
    basis = np.vstack([block.covariance(some, anchors) @ whiten for some in _chunks(x)])
    variance = np.concatenate([block.variance(some) for some in _chunks(x)])
    covered = (basis**2).sum(axis=1)
    basis *= np.sqrt(variance / np.maximum(covered, variance))[:, None]  # round-off may claim more than there is
    return basis, np.sqrt(np.maximum(variance - covered, 0))


def _chunks(x: Array) -> list[Array]:
    return [x[start : start + _CHUNK] for start in range(0, len(x), _CHUNK)] or [x]
