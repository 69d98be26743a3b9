"""Predictions of all objectives and constraints at once, with their derivatives.

The solver's outputs are modelled. A response that is an output is read from its model, and any other is computed
by its formula. Shapes: d variables, p points, m modelled columns, k responses (objectives, then constraints, then
any pieces of the objective).
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import hadamard

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.region import difference_steps
from surropt.infill.base import Response, SearchState
from surropt.infill.default.blocks import Block, fit_blocks, predicted_responses
from surropt.infill.models.response_model import LEAST_STD
from surropt.surrogates.engine.shared import Slopes
from surropt.surrogates.vector_outputs import Part
from surropt.surrogates.warps import Warp

_MOST_PROBES = 8  # patterns of signs; each costs two evaluations of every formula
_LONG = 500  # elements, from which a formula of vectors is dear
_PROBES_OF_LONG = 2  # the patterns that such a formula gets
_NOISY = 1e-2  # of a response's spread; with less noise, the runs' own values are trusted
_NOISE_RUNS = 10  # the latest runs, at which the noise is judged, since the search is working there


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
        blocks, sources, parts = fit_blocks(state, rows, memory_key)
        return cls(state, blocks, sources, parts)

    @cached_property
    def responses(self) -> list[Response]:
        return predicted_responses(self.state)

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
        return np.median(self.noise_at(self.state.x[-_NOISE_RUNS:]), axis=0) > _NOISY * self.spreads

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
        """The means and standard deviations at one point, shape (k,), and their derivatives, shape (k, d)."""
        no_values, no_slopes = np.empty(0), np.empty((0, len(point)))  # there may be no blocks
        found = [Slopes(no_values, no_values, no_slopes, no_slopes), *(block.slopes(point) for block in self.blocks)]
        columns = Slopes(*(np.concatenate(field) for field in zip(*found, strict=True)))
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
        """Means and standard deviations of the modelled columns, each of shape (p, m)."""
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
        signs = self._signs  # (patterns, columns)
        columns = [column for part in self.parts for column in part.columns]
        shifts = np.vstack([np.zeros((1, len(columns))), signs, -signs]) if columns else np.zeros((1, 0))
        probes = column_means[:, columns] + shifts[:, None] * column_stds[:, columns]  # (shifts, p, columns)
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
        if self.state.fits_a_curve:
            # A misfit's mean grows with the uncertainty, which would keep every step short of the models' best fit.
            return centre, std
        return centre + bend, std

    @cached_property
    def _signs(self) -> Array:
        """Shape (patterns, columns): ±1 from a Hadamard matrix, whose columns are orthogonal."""
        count = sum(len(part.columns) for part in self.parts)
        length = sum(part.reduction.output.values.shape[1] for part in self.parts if part.reduction)
        power_of_two = 1 << max(count - 1, 0).bit_length()  # the least that is not below `count`
        size = min(power_of_two, _MOST_PROBES if length < _LONG else _PROBES_OF_LONG)
        flips = np.random.default_rng(0).choice([-1.0, 1.0], count)  # outputs that share a pattern must not add up
        return hadamard(size)[:, np.arange(count) % size] * flips

    @cached_property
    def spreads(self) -> Array:
        """Shape (k,): each response's range over the runs, or its size if it never varied."""
        known = np.where(np.isfinite(self.values), self.values, np.nan)
        spreads = np.nanmax(known, axis=0) - np.nanmin(known, axis=0)
        return np.where(spreads > 0, spreads, np.maximum(np.nanmax(np.abs(known), axis=0), 1e-100))

    @cached_property
    def _least_stds(self) -> Array:
        return LEAST_STD * self.spreads

    @cached_property
    def _undefined(self) -> Array:
        """Shape (k,): what stands in where a formula has no value. It is worse than any run's."""
        lower, upper = self.limits
        high = np.fmax(np.nanmax(self.values, axis=0), np.where(np.isfinite(upper), upper, np.nan)) + self.spreads
        return np.where(np.isfinite(lower), np.fmin(np.nanmin(self.values, axis=0), lower) - self.spreads, high)
