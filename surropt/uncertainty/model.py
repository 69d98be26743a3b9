"""Fits one model of the solver's outputs, over built values and uncertain values together.

Shapes: n runs, p points, d axes of the frame, m modelled columns.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.formulas.vectors import elements, is_compound
from surropt.core.space import Space
from surropt.core.variables import Design
from surropt.surrogates.base import TrainingData
from surropt.surrogates.pass_or_fail import PassChance, PassOrFail
from surropt.surrogates.selection.forms import FIRM
from surropt.surrogates.selection.models import Group, OutputModels
from surropt.surrogates.selection.selector import select
from surropt.surrogates.selection.transforms import Target
from surropt.surrogates.vector_outputs import Part, VectorOutput

# Runs that are far apart look like noise on a flat response, and such a model would learn nothing from the next.
_PRIORS = dataclasses.replace(FIRM, nugget_pull=0.5)
_MOST_RUNS = 300  # in one model; its cost grows as their cube
_CHUNK = 1024  # points predicted at once, so that their covariances stay in the cache
_NEGLIGIBLE = 1e-9  # of the largest eigenvalue of a posterior covariance


@dataclass(frozen=True)
class Observations:
    """What the solver has been given, as built. `outputs` go with `designs`, in the order of finishing."""

    designs: Sequence[Design]
    outputs: Sequence[Mapping[str, Any]]
    failed: Sequence[Design] = ()
    pending: Sequence[Design] = ()

    def of_runs(self, rows: Indices) -> Observations:
        """These successful runs alone."""
        return Observations([self.designs[row] for row in rows.tolist()], [self.outputs[row] for row in rows.tolist()])


@dataclass(frozen=True, eq=False)
class SolverModel:
    """`x` and `failed` are the points of the successful and the failed runs. `axes` marks those that runs varied."""

    frame: Space
    x: Array
    failed: Array
    axes: Mask
    models: OutputModels
    parts: tuple[Part, ...]
    crashes: PassChance | None

    @classmethod
    def fit(
        cls, frame: Space, seen: Observations, constants: Mapping[str, Any], memory: dict[str, Any], rounds: int = 1
    ) -> SolverModel:
        """Each of the selector's `rounds` tries a few more forms. It goes on from what `memory` holds."""
        x, failed = frame.encode(seen.designs), frame.encode(seen.failed)
        rows = _latest_and_spread(np.flatnonzero(np.isfinite(x).all(axis=1)))
        targets, parts = _targets_and_parts([seen.outputs[row] for row in rows.tolist()], seen.outputs[0], constants)
        axes = np.ptp(x[rows], axis=0) > 0
        axes |= not axes.any()  # a format may round all builds to one, and a model needs an axis
        for _ in range(rounds):
            models = select(x[rows][:, axes], targets, frame.categories[axes], frame.zeros[axes], memory, _PRIORS)
        failed = failed[np.isfinite(failed).all(axis=1)]
        crashes = None
        if len(failed):
            labels = np.repeat([0.0, 1.0], [len(rows), len(failed)])
            crashes = PassOrFail().fit(TrainingData(np.vstack([x[rows], failed]), labels, frame.categories))
        return cls(frame, x[rows], failed, axes, models, tuple(parts), crashes)

    @property
    def width(self) -> int:
        """How many numbers one prediction of all outputs holds."""
        return sum(elements(value).shape[-1] for value in self.outputs(self.mean(self.x[:1])).values())

    def mean(self, x: Array) -> Array:
        """Shape (p, m), in transformed units."""
        return np.vstack([self.models.mean(chunk[:, self.axes]) for chunk in _chunks(x)])

    def std(self, x: Array) -> Array:
        return np.vstack([self.models.predict(chunk[:, self.axes])[1] for chunk in _chunks(x)])

    def outputs(self, columns: Array) -> dict[str, Any]:
        """The solver's outputs, from columns of shape (p, m)."""
        return {part.name: part.as_value(columns[:, part.columns], self.models.warps) for part in self.parts}

    def expecting(self, x: Array) -> SolverModel:
        """As if runs at `x` had come out as predicted."""
        return dataclasses.replace(self, models=self.models.expecting(x[:, self.axes])) if len(x) else self

    def one_draw(self, anchors: Array, inflation: float, rng: np.random.Generator) -> SolverModel:
        """A model whose mean is one function that the solver may be: random at `anchors`, and smooth between."""
        drawn = self.mean(anchors) + inflation * next(self.errors(anchors, anchors, rng))
        return dataclasses.replace(self, models=self.models.condition(anchors[:, self.axes], drawn))

    def errors(self, x: Array, anchors: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Endless joint draws of the model's error at the points `x`, each of shape (p, m).

        The error is Φξ + sη with standard normal ξ and η. ΦΦᵀ is Nyström's approximation of the posterior covariance
        through the `anchors`, and s² is the variance that it leaves out.
        """
        factors = [self._low_rank(group, x, anchors) for group in self.models.groups]
        while True:
            error = np.empty((len(x), len(self.models.warps)))
            for group, (basis, rest) in zip(self.models.groups, factors, strict=True):
                count = len(group.outputs)
                smooth = basis @ rng.standard_normal((basis.shape[1], count))
                rough = rest[:, None] * rng.standard_normal((len(x), count))
                error[:, group.outputs] = (smooth + rough) * np.sqrt(group.kriging.variances)
            yield error * self.models.scales

    def explained_shares(self, group: Group, x: Array, candidates: Array) -> Array:
        """Shape (p, candidates): the share of the variance at each point that a run at each candidate would remove.

        It is their squared posterior correlation: cov(x, c)² / (var(x) × (var(c) + noise)).
        """
        points, tried = group.inputs(x[:, self.axes]), group.inputs(candidates[:, self.axes])
        at_points = _unexplained(group, points)
        at_tried = _unexplained(group, tried) + group.kriging.nugget
        return np.minimum(group.kriging.covariance(points, tried) ** 2 / np.outer(at_points, at_tried), 1.0)

    def crash_chance(self, x: Array) -> Array:
        """Shape (p,): the chance that a run fails."""
        if self.crashes is None:
            return np.zeros(len(x))
        return np.concatenate([self.crashes.predict(chunk)[0] for chunk in _chunks(x)])

    def _low_rank(self, group: Group, x: Array, anchors: Array) -> tuple[Array, Array]:
        """Returns Φ, shape (p, rank), and s, shape (p,).

        With the posterior covariance C(anchors, anchors) = EΛEᵀ, Φ = C(x, anchors) EΛ^(−½).
        """
        mapped_anchors = group.inputs(anchors[:, self.axes])
        eigenvalues, directions = np.linalg.eigh(group.kriging.covariance(mapped_anchors, mapped_anchors))
        kept = eigenvalues > _NEGLIGIBLE * max(eigenvalues[-1], 1e-300)
        whiten = directions[:, kept] / np.sqrt(eigenvalues[kept])
        chunks = [group.inputs(chunk[:, self.axes]) for chunk in _chunks(x)]
        basis = np.vstack([group.kriging.covariance(chunk, mapped_anchors) @ whiten for chunk in chunks])
        variance = np.concatenate([_unexplained(group, chunk) for chunk in chunks])
        covered = (basis**2).sum(axis=1)
        basis *= np.sqrt(variance / np.maximum(covered, variance))[:, None]  # round-off may claim more than there is
        return basis, np.sqrt(np.maximum(variance - covered, 0))


def _targets_and_parts(
    outputs: Sequence[Mapping[str, Any]], names: Iterable[str], constants: Mapping[str, Any]
) -> tuple[list[Target], list[Part]]:
    """The columns to model, and which of them belong to each output. `outputs` has an entry for each run."""
    targets: list[Target] = []
    parts = []
    for name in names:
        values = [of_run[name] for of_run in outputs]
        if is_compound(values[0]):
            output = VectorOutput.of(name, values, constants)
            filled = np.where(np.isnan(output.values), np.nanmean(output.values, axis=0), output.values)
            reduction = dataclasses.replace(output, values=filled).reduced(np.arange(len(outputs)))
            own = reduction.targets
        else:
            reduction = None
            own = [Target(name, np.array(values, float))]
        parts.append(Part(name, len(targets) + np.arange(len(own)), reduction))
        targets += own
    if not targets:  # the study has statistics of the inputs alone
        targets.append(Target("none", np.zeros(len(outputs))))
    return targets, parts


def _unexplained(group: Group, points: Array) -> Array:
    """The posterior variance over the process variance. It is the same for all outputs of a group."""
    return group.kriging.predict(points)[1][:, 0] ** 2 / group.kriging.variances[0] + 1e-30


def _chunks(x: Array) -> list[Array]:
    return [x[start : start + _CHUNK] for start in range(0, len(x), _CHUNK)]


def _latest_and_spread(rows: Indices) -> Indices:
    """The latest runs are where the answer is decided. An even choice of the earlier ones keeps the overall shape."""
    if len(rows) <= _MOST_RUNS:
        return rows
    earlier, latest = np.split(rows, [-2 * _MOST_RUNS // 3])
    return np.concatenate([earlier[np.linspace(0, len(earlier) - 1, _MOST_RUNS - len(latest)).astype(int)], latest])
