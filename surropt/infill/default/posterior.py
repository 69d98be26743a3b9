"""Predictions of all objectives and constraints at once, with their derivatives.

The solver's outputs are modelled. A response that is an output is read from its model, and any other is computed
by its formula. Shapes: d variables, p points, m modelled columns, k responses (objectives, then constraints, then
any pieces of the objective).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import hadamard

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.region import difference_steps
from surropt.infill.base import Response, SearchState
from surropt.infill.models.modelling import Modeller
from surropt.infill.models.response_model import ResponseModel
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.engine.shared import Slopes
from surropt.surrogates.selection.selector import select
from surropt.surrogates.selection.transforms import PLAIN, Target
from surropt.surrogates.vector_outputs import Part, VectorOutput
from surropt.surrogates.warps import Warp, log_warp

_MOST_PROBES = 8
_LONG, _PROBES_OF_LONG = 500, 2  # elements from which a formula is dear, and the probes that it then gets
_DIFFERENCE = 1e-5


class Block(Protocol):
    """Gaussian models of some transformed columns."""

    @property
    def warps(self) -> tuple[Warp, ...]: ...

    @property
    def noise(self) -> Array: ...

    def predict(self, x: Array) -> tuple[Array, Array]: ...

    def slopes(self, point: Array) -> Slopes: ...

    def expecting(self, x: Array) -> Block: ...


@dataclass(frozen=True)
class SurrogateBlock:
    """Any surrogate's model of one response. Central differences stand in for its derivatives."""

    response_model: ResponseModel

    @property
    def warps(self) -> tuple[Warp, ...]:
        return (self.response_model.warp,)

    @property
    def noise(self) -> Array:
        return np.array([self.response_model.noise])

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.response_model.predict(x)
        return mean[:, None], std[:, None]

    def slopes(self, point: Array) -> Slopes:
        steps = _DIFFERENCE * np.eye(len(point))
        mean, std = self.response_model.predict(np.vstack([point, point + steps, point - steps]))
        mean_slopes, std_slopes = (np.subtract(*np.split(v[1:], 2))[None] / (2 * _DIFFERENCE) for v in (mean, std))
        return Slopes(mean[:1], std[:1], mean_slopes, std_slopes)

    def expecting(self, x: Array) -> SurrogateBlock:
        return SurrogateBlock(self.response_model.expecting(x))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Values are in each response's own transformed units, in which its errors are Gaussian.

    sources: shape (k,), the modelled column that is each response, or -1 if a formula gives it.
    parts: the outputs that the formulas need.
    running: how many unfinished designs it takes to have come out as predicted.
    """

    state: SearchState
    blocks: tuple[Block, ...]
    sources: Indices
    parts: tuple[Part, ...]
    running: int = 0

    @classmethod
    def fit(cls, state: SearchState, rows: Indices, memory_key: str) -> Posterior:
        """The default surrogate is fitted to the runs `rows`. One that the user chose sees all runs."""
        responses, outputs = _responses(state), {output.name: output for output in state.outputs}
        vectors, rows = _usable_vectors(state, rows)
        by_formula = [_goes_by_formula(response, outputs, vectors, state) for response in responses]
        formulas = [response for response, through in zip(responses, by_formula, strict=True) if through]
        needed = dict.fromkeys(part for response in formulas for part in response.parts)
        modelled = [response for response, through in zip(responses, by_formula, strict=True) if not through]
        modelled += [outputs[name] for name in needed if name in outputs]
        shared = [r for r in modelled if _can_share(r, state) and np.isfinite(r.values[rows]).all()]
        separate = [r for r in modelled if not any(r is other for other in shared)]
        reductions = [vectors[name].reduced(rows) for name in needed if name in vectors]

        targets = [_target(response, rows, state) for response in shared]
        parts = []
        for reduction in reductions:
            parts.append(Part(reduction.output.name, len(targets) + np.arange(len(reduction.targets)), reduction))
            targets += reduction.targets
        columns = {id(response): column for column, response in enumerate(shared)}
        columns |= {id(response): column for column, response in enumerate(separate, len(targets))}
        parts += [Part(name, np.array([columns[id(outputs[name])]])) for name in needed if name in outputs]

        blocks: list[Block] = []
        if targets:
            if not any(target.tuned for target in targets):
                targets = [dataclasses.replace(target, tuned=True) for target in targets]
            memory = state.memory.setdefault(memory_key, {})
            blocks.append(select(state.x[rows], targets, state.space.categories, state.space.zeros, memory))
        modeller = Modeller(state)
        blocks += [SurrogateBlock(modeller.model_of(response)) for response in separate]
        sources = np.array([columns.get(id(response), -1) for response in responses])
        return cls(state, tuple(blocks), sources, tuple(parts))

    @cached_property
    def responses(self) -> list[Response]:
        return _responses(self.state)

    @cached_property
    def warps(self) -> list[Warp]:
        return [Warp() if source < 0 else self._column_warps[source] for source in self.sources]

    @cached_property
    def values(self) -> Array:
        """Shape (runs, k): what each run gave."""
        return np.column_stack([warp.forward(r.values) for warp, r in zip(self.warps, self.responses, strict=True)])

    @cached_property
    def limits(self) -> Array:
        """Shape (2, k): the lower and upper limits. They are infinite for an objective."""
        pairs = zip(self.warps, self.responses, strict=True)
        return np.column_stack([warp.forward(np.array([r.lower, r.upper])) for warp, r in pairs])

    @cached_property
    def noisy(self) -> Mask:
        """Shape (k,): whether a response's model finds noise that matters."""
        return np.median(self.noise_at(self.state.x[-10:]), axis=0) > 1e-2 * self.spreads

    @cached_property
    def estimates(self) -> Array:
        """`values`, but the model's guess where a run lacks one or noise may have flattered it."""
        unsure = self.noisy | np.isnan(self.values)
        return np.where(unsure, self.predict(self.state.x)[0], self.values) if unsure.any() else self.values

    def meets_limits(self, values: Array) -> Mask:
        """For each row of `values`, shape (p, k), whether every constraint holds."""
        return ((self.limits[0] <= values) & (values <= self.limits[1])).all(axis=1)

    def noise_at(self, x: Array) -> Array:
        """Shape (p, k): the standard deviation of the noise on an observation."""
        mean = self._columns(x)[0]
        noise = np.concatenate([np.empty(0), *(block.noise for block in self.blocks)])
        return self._responses_from(x, mean, np.broadcast_to(noise, mean.shape))[1]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and standard deviations, each of shape (p, k)."""
        return self._responses_from(x, *self._columns(x))

    def slopes(self, point: Array) -> Slopes:
        empty = Slopes(np.empty(0), np.empty(0), *np.empty((2, 0, len(point))))
        parts = zip(empty, *(block.slopes(point) for block in self.blocks), strict=True)
        columns = Slopes(*(np.concatenate(part) for part in parts))
        if (self.sources >= 0).all():
            return Slopes(*(part[self.sources] for part in columns))
        # The models' derivatives are analytic. Only the formulas, which cost next to nothing, are differenced.
        steps = difference_steps(self.state.space, point)
        moves = np.vstack([np.zeros(len(point)), np.diag(steps)])
        column_means = columns.mean + moves @ columns.mean_slopes.T
        column_stds = columns.std + moves @ columns.std_slopes.T
        mean, std = self._responses_from(point + moves, column_means, column_stds)
        return Slopes(mean[0], std[0], (mean[1:] - mean[0]).T / steps, (std[1:] - std[0]).T / steps)

    def expecting(self, x: Array) -> Posterior:
        """As if the designs `x` had come out as predicted."""
        if not len(x):
            return self
        blocks = tuple(block.expecting(x) for block in self.blocks)
        return dataclasses.replace(self, blocks=blocks, running=self.running + len(x))

    @cached_property
    def _column_warps(self) -> list[Warp]:
        return [warp for block in self.blocks for warp in block.warps]

    def _columns(self, x: Array) -> tuple[Array, Array]:
        predictions = [np.empty((2, len(x), 0)), *(np.array(block.predict(x)) for block in self.blocks)]
        mean, std = np.concatenate(predictions, axis=2)
        return mean, std

    def _responses_from(self, x: Array, column_means: Array, column_stds: Array) -> tuple[Array, Array]:
        direct = self.sources >= 0
        mean, std = np.empty((2, len(x), len(self.sources)))
        mean[:, direct], std[:, direct] = column_means[:, self.sources[direct]], column_stds[:, self.sources[direct]]
        if not direct.all():
            mean[:, ~direct], std[:, ~direct] = self._through_formulas(x, column_means, column_stds)
        return mean, np.maximum(std, self._least_stds)

    def _through_formulas(self, x: Array, column_means: Array, column_stds: Array) -> tuple[Array, Array]:
        """Probes each formula one deviation either side of the means, along orthogonal patterns of signs.

        For a linear formula of up to `_MOST_PROBES` outputs the result is exact.
        """
        signs = self._signs  # (probes, parts)
        columns = [column for part in self.parts for column in part.columns]
        shifts = np.vstack([np.zeros((1, len(columns))), signs, -signs]) if columns else np.zeros((1, 0))
        probes = column_means[:, columns] + shifts[:, None] * column_stds[:, columns]
        own = np.split(probes, np.cumsum([len(part.columns) for part in self.parts]), axis=2)
        outputs = {part.name: part.as_value(own[k], self._column_warps) for k, part in enumerate(self.parts)}
        chosen = [self.responses[k] for k in np.flatnonzero(self.sources < 0)]
        with np.errstate(all="ignore"):
            values = self.state.compute(chosen, x, outputs).reshape(len(shifts), len(x), -1)
        centre = np.where(np.isfinite(values[0]), values[0], self._undefined[self.sources < 0])
        if not columns:
            return centre, np.zeros_like(centre)
        ahead, behind = np.split(np.where(np.isfinite(values[1:]), values[1:], centre), 2)
        bend = (ahead + behind).mean(axis=0) / 2 - centre
        std = np.hypot(np.hypot.reduce((ahead - behind) / 2, axis=0) / np.sqrt(len(signs)), bend)
        # A misfit's mean grows with the doubt, which would keep every step short of the models' best fit.
        return centre if self.state.fits_a_curve else centre + bend, std

    @cached_property
    def _signs(self) -> Array:
        count = sum(len(part.columns) for part in self.parts)
        length = sum(part.reduction.output.values.shape[1] for part in self.parts if part.reduction)
        size = min(1 << max(count - 1, 0).bit_length(), _MOST_PROBES if length < _LONG else _PROBES_OF_LONG)
        flips = np.random.default_rng(0).choice([-1.0, 1.0], count)  # outputs that share a pattern must not add up
        return hadamard(size)[:, np.arange(count) % size] * flips

    @cached_property
    def spreads(self) -> Array:
        known = np.where(np.isfinite(self.values), self.values, np.nan)
        spreads = np.nanmax(known, axis=0) - np.nanmin(known, axis=0)
        return np.where(spreads > 0, spreads, np.maximum(np.nanmax(np.abs(known), axis=0), 1e-100))

    @cached_property
    def _least_stds(self) -> Array:
        return 1e-12 * self.spreads

    @cached_property
    def _undefined(self) -> Array:
        """Shape (k,): what stands in where a formula has no value. It is worse than any run's."""
        lower, upper = self.limits
        high = np.fmax(np.nanmax(self.values, axis=0), np.where(np.isfinite(upper), upper, np.nan)) + self.spreads
        return np.where(np.isfinite(lower), np.fmin(np.nanmin(self.values, axis=0), lower) - self.spreads, high)


def _responses(state: SearchState) -> list[Response]:
    constraints = (c for c in state.constraints if np.isfinite(c.values).sum() >= 2)
    return [*state.objectives, *constraints, *state.objective_pieces]


def _usable_vectors(state: SearchState, rows: Indices) -> tuple[dict[str, VectorOutput], Indices]:
    """The vector outputs that at least two of the runs have, and the runs that have them all."""
    usable = {}
    for output in state.vectors:
        if len(whole := rows[np.isfinite(output.values[rows]).all(axis=1)]) >= 2:
            usable[output.name], rows = output, whole
    return usable, rows


def _can_share(response: Response, state: SearchState) -> bool:
    return isinstance(response.surrogate, AutoSurrogate) and not state.cheaper


def _goes_by_formula(
    response: Response, outputs: dict[str, Response], vectors: dict[str, VectorOutput], state: SearchState
) -> bool:
    if response.formula is None or response.parts == (response.name,):
        return False
    if any(name not in outputs and name not in vectors for name in response.parts):
        return False
    parts = [outputs[name] for name in response.parts if name in outputs]
    return not response.parts or all(
        _can_share(r, state) and np.isfinite(r.values).sum() >= 2 for r in (response, *parts)
    )


def _target(response: Response, rows: Indices, state: SearchState) -> Target:
    values = response.values[rows]
    limits: Sequence[float] = [limit for limit in (response.lower, response.upper) if np.isfinite(limit)]
    minimised = any(response is objective for objective in state.objectives)
    # A constraint that is far from its limits in all these runs need not be modelled well.
    near = not limits or min(values.min() - response.lower, response.upper - values.max()) < 0.5 * np.ptp(values)
    target = Target(f"objective {response.name}" if minimised else response.name, values, minimised, tuple(limits))
    if minimised and len(state.objectives) > 1:  # a front needs the whole range, so the low end is not stretched
        target = dataclasses.replace(target, warps={PLAIN: Warp()} | log_warp(values))
    return dataclasses.replace(target, tuned=bool(near))
