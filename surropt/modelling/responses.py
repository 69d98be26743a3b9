"""Predictions of all objectives and constraints at once, with their derivatives.

The solver's outputs are modelled. A response that is an output is read from its model, and any other is computed
by its formula. Shapes: d variables, p points, m modelled columns, k responses (objectives, then constraints, then
any pieces of the objective).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.methods.abilities import offers
from surropt.core.region import difference_steps
from surropt.modelling.blocks import LEAST_STD, ResponseModel, SurrogateBlock, spread_of
from surropt.modelling.emulator import Emulator
from surropt.modelling.fitting import FOR_A_STEP, MODEL_POINTS, Effort, Emulators, Quantity
from surropt.modelling.state import Response, SearchState
from surropt.modelling.survival import survival_score
from surropt.surrogates.base import FitsJointly
from surropt.surrogates.engine.shared import Slopes
from surropt.surrogates.subset import informative_rows
from surropt.surrogates.vector_outputs import VectorOutput
from surropt.surrogates.warps import Warp

# Patterns of signs. Each costs two evaluations of every formula.
_USUAL_PROBES = 8
_MOST_PROBES = 64  # for a formula of more outputs than that
_LONG = 500  # elements, from which a formula of vectors is dear
_PROBES_OF_LONG = 2
_NOISY = 1e-2  # of a response's spread; with less noise, the runs' own values are trusted
_NOISE_RUNS = 10  # the latest runs, at which the noise is judged, since the search is working there


class Models:
    """Decides what is modelled, and fits the `Responses` of one step.

    own: shape (k,), each response's place among the quantities, or -1 if its formula gives it.
    outputs: the place of each output that those formulas need.
    """

    def __init__(self, state: SearchState, effort: Effort = FOR_A_STEP) -> None:
        self.observed = state
        responses = _predicted(state)
        known = ((q, np.isfinite(q.values).reshape(len(state.x), -1).all(axis=1)) for q in state.all_outputs)
        usable = {output.name: output for output, rows in known if rows.sum() >= 2}
        by_formula = np.array([_goes_by_formula(response, usable) for response in responses], bool)
        quantities: list[Quantity] = [r for r, through in zip(responses, by_formula, strict=True) if not through]
        needed = [part for r, through in zip(responses, by_formula, strict=True) if through for part in r.parts]
        together = {id(usable[name].surrogate) for name in needed if offers(usable[name].surrogate, FitsJointly)}
        needed += [name for name, output in usable.items() if id(output.surrogate) in together]
        self.own = np.where(by_formula, -1, np.cumsum(~by_formula) - 1)
        self.outputs = {name: place for place, name in enumerate(dict.fromkeys(needed), len(quantities))}
        self.emulators = Emulators(state, [*quantities, *(usable[name] for name in self.outputs)], effort)
        self.survival = survival_score(state)

    def fit(self, rows: Indices, memory_key: str) -> Responses:
        """On these `rows` of `state`."""
        return Responses(self, self.emulators.fit(rows, memory_key))

    def whole(self, ranks: Array | None = None, count: int = MODEL_POINTS) -> Responses:
        """Of the whole box. Among too many runs, those of the lowest `ranks` come first."""
        return self.fit(informative_rows(self.state.x, ranks, count), "global models")

    @cached_property
    def state(self) -> SearchState:
        """`observed`, followed by the designs that only a cheaper level has run, with their estimates as values.

        So a search takes a cheap run for a result like any other, as far as the links between the levels hold.
        """
        state, emulators = self.observed, self.emulators
        if not emulators.levels:
            return state
        x, responses = emulators.x[len(state.x) :], _predicted(state)
        table = np.empty((len(x), len(responses)))
        if len(x):
            pairs = zip(emulators.quantities, emulators.values_at(x), strict=True)
            values = [q.as_value(own) if isinstance(q, VectorOutput) else own[:, 0] for q, own in pairs]
            table[:] = self.compute(np.arange(len(responses)), x, values.__getitem__)
        lower, upper = np.array([[response.lower, response.upper] for response in responses]).T
        feasible = ((lower <= table) & (table <= upper)).all(axis=1) & ((x >= 0) & (x <= 1)).all(axis=1)
        if len(x):
            feasible &= state.space.allowed(x) & (self.survival(x) > 0 if self.survival else True)
        estimates = {id(response): column for response, column in zip(responses, table.T, strict=True)}

        def extended(group: tuple[Response, ...]) -> tuple[Response, ...]:
            more = (estimates.get(id(response), np.full(len(x), np.nan)) for response in group)
            return tuple(
                dataclasses.replace(r, values=np.append(r.values, own)) for r, own in zip(group, more, strict=True)
            )

        pending = np.vstack([state.pending, *(state.cheaper[level].pending for level in emulators.levels)])
        return dataclasses.replace(
            state,
            x=emulators.x,
            objectives=extended(state.objectives),
            constraints=extended(state.constraints),
            objective_pieces=extended(state.objective_pieces),
            outputs=(),
            vectors=(),
            feasible=np.append(state.feasible, feasible),
            pending=np.unique(pending, axis=0),
            known=np.vstack([state.known, x, pending]),
        )

    @cached_property
    def responses(self) -> list[Response]:
        return _predicted(self.state)

    def compute(self, places: Indices, x: Array, value_of: Callable[[int], Any]) -> Array:
        """These responses in their own units, shape (..., p, len(places)), given each quantity by its place."""
        own, responses = self.own[places], self._observed_responses
        outputs = {name: value_of(place) for name, place in self.outputs.items()}
        with np.errstate(all="ignore"):
            formulas = self.observed.compute([responses[k] for k in places[own < 0]], x, outputs)
        if (own < 0).all():
            return formulas
        modelled = np.stack([value_of(place) for place in own[own >= 0]], axis=-1)
        table = np.empty((*modelled.shape[:-1], len(places)))
        table[..., own < 0], table[..., own >= 0] = formulas, modelled
        return table

    @cached_property
    def _observed_responses(self) -> list[Response]:
        return _predicted(self.observed)


def _predicted(state: SearchState) -> list[Response]:
    """The objectives, the constraints that have enough values to be modelled, and the objective's pieces."""
    constraints = (c for c in state.constraints if np.isfinite(c.values).sum() >= 2)
    return [*state.objectives, *constraints, *state.objective_pieces]


def _goes_by_formula(response: Response, outputs: dict[str, Quantity]) -> bool:
    """Whether the response is computed from models of its outputs, and so has no model of its own."""
    if response.formula is None or any(name not in outputs for name in response.parts):
        return False
    if response.parts == (response.name,) and isinstance(outputs[response.name], Response):
        return offers(response.surrogate, FitsJointly)
    return not response.parts or not response.own_model


@dataclass(frozen=True, eq=False)
class Responses:
    """Values are in each response's own transformed units, in which its errors are Gaussian.

    running: how many unfinished designs it takes to have come out as predicted.
    """

    models: Models
    emulator: Emulator
    running: int = 0

    @property
    def state(self) -> SearchState:
        return self.models.state

    @property
    def survival(self) -> Callable[[Array], Array] | None:
        return self.models.survival

    @cached_property
    def sources(self) -> Indices:
        """Shape (k,): the column that is each response, or -1 if it is computed from columns."""
        parts = [None if place < 0 else self.emulator.parts[place] for place in self.models.own]
        return np.array([-1 if part is None or part.link else part.own[0] for part in parts])

    @cached_property
    def warps(self) -> list[Warp]:
        pairs = zip(self.sources, self.models.own, strict=True)
        return [Warp() if source < 0 else self.emulator.parts[place].warps[0] for source, place in pairs]

    @cached_property
    def values(self) -> Array:
        """Shape (runs, k): what each run gave."""
        pairs = zip(self.warps, self.models.responses, strict=True)
        return np.column_stack([warp.forward(response.values) for warp, response in pairs])

    @cached_property
    def limits(self) -> Array:
        """Shape (2, k): the lower and upper limits. They are infinite for an objective."""
        pairs = zip(self.warps, self.models.responses, strict=True)
        return np.column_stack([warp.forward(np.array([r.lower, r.upper])) for warp, r in pairs])

    @cached_property
    def noisy(self) -> Mask:
        """Shape (k,): whether a response's model finds noise that matters."""
        return np.median(self.noise_at(self.state.x[-_NOISE_RUNS:]), axis=0) > _NOISY * self.spreads

    @cached_property
    def estimates(self) -> Array:
        """`values`, but the model's guess where a run lacks one or noise may have flattered it."""
        unsure = self.noisy | np.isnan(self.values)
        return np.where(unsure, self.predict(self.state.x)[0], self.values) if unsure.any() else self.values

    @cached_property
    def spreads(self) -> Array:
        """Shape (k,): each response's range over the runs, or its size if it never varied."""
        known = np.where(np.isfinite(self.values), self.values, np.nan)
        spreads = np.nanmax(known, axis=0) - np.nanmin(known, axis=0)
        return np.where(spreads > 0, spreads, np.maximum(np.nanmax(np.abs(known), axis=0), 1e-100))

    def meets_limits(self, values: Array) -> Mask:
        """For each row of `values`, shape (p, k), whether every constraint holds."""
        return ((self.limits[0] <= values) & (values <= self.limits[1])).all(axis=1)

    def noise_at(self, x: Array) -> Array:
        """Shape (p, k): the standard deviation of the noise on an observation."""
        mean = self.emulator.predict(x)[0]
        return self._from_columns(x, mean, np.broadcast_to(self.emulator.noise, mean.shape))[1]

    def doubt_of_links(self, x: Array) -> Array:
        """Shape (p, k): the standard deviation that is left once the cheapest level in use has run a design."""
        emulator, (mean, std) = self.emulator, self.emulator.predict(x)
        for block, level in zip(emulator.blocks, emulator.levels, strict=True):
            std[:, block.columns] *= level > emulator.levels[-1]
        return self._from_columns(x, mean, std)[1]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and standard deviations, each of shape (p, k)."""
        return self._from_columns(x, *self.emulator.predict(x))

    def slopes(self, point: Array) -> Slopes:
        """The means and standard deviations at one point, shape (k,), and their derivatives, shape (k, d)."""
        columns = self.emulator.slopes(point)
        if (self.sources >= 0).all():
            return Slopes(*(part[self.sources] for part in columns))
        # The models' derivatives are analytic. Only the formulas, which cost next to nothing, are differenced.
        steps = difference_steps(self.state.space, point)
        moves = np.vstack([np.zeros(len(point)), np.diag(steps)])
        column_means = columns.mean + moves @ columns.mean_slopes.T
        column_stds = columns.std + moves @ columns.std_slopes.T
        mean, std = self._from_columns(point + moves, column_means, column_stds)
        return Slopes(mean[0], std[0], (mean[1:] - mean[0]).T / steps, (std[1:] - std[0]).T / steps)

    def expecting(self, x: Array, level: int | None = None) -> Responses:
        """As if runs of the designs `x` had come out as predicted. None is the top level."""
        return Responses(self.models, self.emulator.expecting(x, level), self.running + len(x)) if len(x) else self

    def model_of(self, k: int) -> ResponseModel:
        """One response on its own, as the published infills take it. Its values are those of the top level's runs."""
        source, response = self.sources[k], self.models.responses[k]
        if source >= 0 and isinstance(block := self.emulator.block_of(source), SurrogateBlock):
            return block.response_model
        values = self.values[: len(self.models.observed.x), k]
        model = _OneResponse(self, k) if source < 0 else _OneColumn(self, k)
        lower, upper = self.limits[:, k]
        return ResponseModel(response.name, model, self.warps[k], values, lower, upper, spread_of(values))

    def predict_again(self, x: Array) -> tuple[Array, Array]:
        """`predict`, but only once for the same points, which each `model_of` asks for in turn."""
        if (key := x.tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = self.predict(x)
        return self._latest[key]

    @cached_property
    def _latest(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _from_columns(self, x: Array, column_means: Array, column_stds: Array) -> tuple[Array, Array]:
        direct = self.sources >= 0
        mean, std = np.empty((2, len(x), len(self.sources)))
        mean[:, direct], std[:, direct] = column_means[:, self.sources[direct]], column_stds[:, self.sources[direct]]
        if not direct.all():
            mean[:, ~direct], std[:, ~direct] = self._through_formulas(x, column_means, column_stds)
        return mean, np.maximum(std, LEAST_STD * self.spreads)

    def _computed(self, x: Array, table: Array) -> Array:
        """The responses that are no column, shape (probes, p, their number), from columns of shape (probes, p, m)."""
        found = self.models.compute(np.flatnonzero(self.sources < 0), x, lambda j: self.emulator.parts[j].value(table))
        return np.broadcast_to(found, (*table.shape[:2], found.shape[-1]))

    def _through_formulas(self, x: Array, column_means: Array, column_stds: Array) -> tuple[Array, Array]:
        """Probes each formula one deviation either side of the means, along orthogonal patterns of signs.

        The result is exact for a linear formula whose columns all have patterns of their own.
        """
        signs = self._signs  # (patterns, m)
        moves = signs[:, None] * column_stds
        for columns, joint in self.emulator.joints:
            root = joint.predict_jointly(x)[1]
            root = root / (np.linalg.norm(root, axis=2, keepdims=True) + 1e-300)  # of the correlations
            moves[..., columns] = np.einsum("pij,sj->spi", root, signs[:, columns]) * column_stds[:, columns]
        values = self._computed(x, np.concatenate([column_means[None], column_means + moves, column_means - moves]))
        centre = np.where(np.isfinite(values[0]), values[0], self._undefined[self.sources < 0])
        if not len(signs):
            return centre, np.zeros_like(centre)
        ahead, behind = np.split(np.where(np.isfinite(values[1:]), values[1:], centre), 2)
        bend = (ahead + behind).mean(axis=0) / 2 - centre
        std = np.hypot(np.hypot.reduce((ahead - behind) / 2, axis=0) / np.sqrt(len(signs)), bend)
        # A misfit's mean grows with the uncertainty, which would keep every step short of the models' best fit.
        return centre if self.state.fits_a_curve else centre + bend, std

    @cached_property
    def _signs(self) -> Array:
        """Shape (patterns, m): ±1 from a Hadamard matrix, whose columns are orthogonal, or 0 where no formula looks."""
        places = [*self.models.outputs.values(), *self.models.own[(self.sources < 0) & (self.models.own >= 0)]]
        parts = [self.emulator.parts[place] for place in places]
        if not parts:
            return np.zeros((0, self.emulator.count))
        columns = np.concatenate([part.columns for part in parts])
        length = sum(part.reduction.output.values.shape[1] for part in parts if part.reduction)
        size = min(_power_of_two(len(columns)), _USUAL_PROBES if length < _LONG else _PROBES_OF_LONG)
        patterns: Indices = np.arange(len(columns))
        if len(columns) > size:
            moved = self._moved_by(columns)
            # A curve's components are too many to keep apart, and the first few carry most of the error.
            components = np.concatenate([np.full(len(part.columns), part.is_reduced) for part in parts])
            widest = int(moved[~components].sum(axis=0).max(initial=0))
            size = min(max(_power_of_two(widest), size), _MOST_PROBES)
            patterns = _kept_apart(moved @ moved.T, size)
        signs = np.zeros((size, self.emulator.count))
        flips = np.random.default_rng(0).choice([-1.0, 1.0], len(columns))  # columns of one pattern must not add up
        signs[:, columns] = hadamard(size)[:, patterns] * flips
        return signs

    def _moved_by(self, columns: Indices) -> Mask:
        """Shape (columns, computed responses): which respond to a large change of each column, either way."""
        x = self.state.x[-1:]
        mean, sizes = self.emulator.mean(x), self.emulator.gathered([block.sizes for block in self.emulator.blocks])
        moves = 3 * np.diag(sizes + 1e-3 * np.abs(mean[0]))[columns, None]
        values = self._computed(x, np.concatenate([mean[None], mean + moves, mean - moves]))[:, 0]
        moved = np.logical_or(*np.split(values[1:] != values[0], 2))
        for together, _ in self.emulator.joints:
            moved[np.isin(columns, together)] = moved[np.isin(columns, together)].any(axis=0)
        return moved

    @cached_property
    def _undefined(self) -> Array:
        """Shape (k,): what stands in where a formula has no value. It is worse than any run's."""
        lower, upper = self.limits
        high = np.fmax(np.nanmax(self.values, axis=0), np.where(np.isfinite(upper), upper, np.nan)) + self.spreads
        return np.where(np.isfinite(lower), np.fmin(np.nanmin(self.values, axis=0), lower) - self.spreads, high)


def _power_of_two(count: int) -> int:
    """The least that is not below `count`."""
    return 1 << max(count - 1, 0).bit_length()


def _kept_apart(meet: Mask, size: int) -> Indices:
    """One of `size` patterns for each column: in turn, but not one of a column that it meets in some formula."""
    patterns = np.zeros(len(meet), int)
    for j in range(len(meet)):
        taken = np.bincount(patterns[:j][meet[j, :j]], minlength=size)
        patterns[j] = (j + np.roll(taken, -j).argmin()) % size
    return patterns


@dataclass(frozen=True)
class _OneResponse:
    """The `Model` of the response in place `k`."""

    responses: Responses
    k: int

    @cached_property
    def noise(self) -> float:
        return float(np.median(self.responses.noise_at(self.responses.state.x[-_NOISE_RUNS:])[:, self.k]))

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.responses.predict_again(x)
        return mean[:, self.k], std[:, self.k]

    def expecting(self, x: Array) -> _OneResponse:
        return dataclasses.replace(self, responses=self.responses.expecting(x))


class _OneColumn(_OneResponse):
    def condition(self, x: Array, y: Array) -> _OneResponse:
        responses, table = self.responses, self.responses.emulator.mean(x)
        table[:, responses.sources[self.k]] = y
        emulator = responses.emulator.condition(x, table)
        return dataclasses.replace(self, responses=dataclasses.replace(responses, emulator=emulator))
