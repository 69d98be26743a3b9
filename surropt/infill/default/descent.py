"""A trust-region descent in one basin: its centre, its radius, and how they follow the results."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.region import is_fresh
from surropt.infill.base import SearchState
from surropt.infill.criteria.maximise import Box
from surropt.infill.default.posterior import Posterior
from surropt.infill.default.subproblem import Ball
from surropt.surrogates.input_maps import LogInputs

# Radii are half-widths in the unit cube.
FIRST_RADIUS = 0.25  # the region spans half of each range
_LEAST_RADIUS = 1e-5  # shorter steps would soon count as repeats
_GREATEST_RADIUS = 0.4  # longer moves are left to the global step
_GROWTH = 1.5  # after a gain the radius is at least this times the step
_KEPT_AFTER_GAIN = 1.15  # and at least this times what it was: the model itself shortens steps near an optimum
_KEPT_AFTER_MISS = 0.75  # of the radius, after a near miss in two variables
_FAR_OFF = 1.2  # a step that came out far off counts as this many such misses, in any number of variables
_NARROWEST = 10.0  # times by which a small positive variable's side may be shorter than the radius
_BALL_POWER = 0.2  # a step is at most d to this power radii long; a corner lies at the power 0.5

# The local model sees the runs nearest the centre. Six for each variable took more time and saved no runs.
_WINDOW_BASE = 10
_WINDOW_PER_VARIABLE = 4
_OTHER_CHOICE = 0.5  # the distance that a different unordered choice counts as
_GREATEST_WINDOW = 250  # keeps a step near a second

# A constraint's margin, in predicted standard deviations. It settles where about half of the steps are feasible.
_FIRST_MARGIN = 0.5
_LEAST_MARGIN = 0.15  # with none, steps would aim at the limit itself
_GREATEST_MARGIN = 2.0  # with more, the descent would stay far from an active constraint
_MARGIN_UP = 1.6  # after an infeasible step
_MARGIN_DOWN = 0.7  # after a feasible step

# The price of a violation must exceed the constraint's multiplier, which is large where two meet at a narrow angle.
_LEAST_PRICE = 2.0  # twice the multiplier of a single active constraint, in the units of `merits`
_GREATEST_PRICE = 1e3  # keeps the objective from vanishing beside the penalty
_PRICE_STEP = 1.5  # the factor by which one result changes the price
_LEAST_STEEPNESS = 1e-3  # of a response's spread; a flat constraint must not make a violation infinitely far


@dataclass
class Descent:
    """Kept in the study's memory. `centre` is a run's design; `gained` says if the last step improved on it."""

    centre: list[float]
    radius: float = FIRST_RADIUS
    margin: float = _FIRST_MARGIN
    price: float = _LEAST_PRICE
    gained: bool = True

    def window(self, state: SearchState) -> Indices:
        """The runs nearest the centre, in the order in which they finished."""
        size = min(_WINDOW_BASE + _WINDOW_PER_VARIABLE * state.space.dimension, _GREATEST_WINDOW)
        choice_differences = np.where(state.x != self.centre, _OTHER_CHOICE, 0.0)
        differences = np.where(state.space.categories > 0, choice_differences, state.x - self.centre)
        return np.sort(np.argsort((differences**2).sum(axis=1), kind="stable")[:size])

    def trust_region(self, state: SearchState) -> Box:
        """The box round the centre."""
        return Box.around(state.space, np.clip(self.centre, 0, 1), self._half_widths(state))

    def ball(self, state: SearchState) -> Ball:
        """Cuts off the box's corners. There, a variable whose slope is all but unknown would move as far as any."""
        continuous = max(int((state.space.levels == 0).sum()), 1)
        return Ball(np.clip(self.centre, 0, 1), self._half_widths(state) * continuous**_BALL_POWER)

    def _half_widths(self, state: SearchState) -> Array:
        """Shape (d,). It is less for a small positive variable, whose relative change matters."""
        centre = np.clip(self.centre, 0, 1)
        slopes = LogInputs.where_positive(centre[None], state.space.zeros).slopes(centre)
        return self.radius / np.clip(slopes, 1, _NARROWEST)

    def merits(self, posterior: Posterior, values: Array) -> Array:
        """An exact penalty function of each row of `values`, shape (p, responses): the objective plus a price.

        A violation is turned into a distance by its constraint's slope at the centre, and a distance into the
        objective's units by the objective's slope. So the centre may be slightly infeasible, as in SQP.
        """
        if values.shape[1] == 1:
            return np.nan_to_num(values[:, 0], nan=np.inf)
        steepness = np.hypot.reduce(np.abs(posterior.slopes(np.array(self.centre)).mean_slopes), axis=1)
        steepness = np.maximum(steepness, _LEAST_STEEPNESS * posterior.spreads)
        lower, upper = posterior.limits
        with np.errstate(invalid="ignore"):
            distances = np.fmax(np.fmax(lower - values, values - upper), 0)[:, 1:] / steepness[1:]
        return np.nan_to_num(values[:, 0] + self.price * steepness[0] * np.hypot.reduce(distances, axis=1), nan=np.inf)

    def review(self, posterior: Posterior, steps: list[list[float]], rows: Indices) -> None:
        """Adapts to how the finished `steps` came out, and moves the centre to the best of the runs `rows`."""
        state = posterior.state
        merit = self.merits(posterior, posterior.estimates)
        old = int(np.abs(state.x - self.centre).max(axis=1).argmin())
        for step in map(np.array, steps):
            found = np.flatnonzero(~is_fresh(state.x, step[None]))  # empty if it crashed
            self.gained = bool((merit[found] < merit[old]).any())
            self._adapt_radius(state, step, far_off=bool((merit[found] > np.median(merit[rows])).any()))
            self._adapt_caution(bool(state.feasible[found].any()), bool(state.feasible[old]))
        inside = rows[((state.x[rows] >= 0) & (state.x[rows] <= 1)).all(axis=1)]
        if state.feasible.any():
            # The merit's slopes hold only near the centre, and would flatter a far run that breaks a constraint.
            is_own = ~is_fresh(state.x[inside], np.array([self.centre, *steps]))
            inside = inside[state.feasible[inside] | is_own]
        if len(inside):
            self.centre = state.x[inside[merit[inside].argmin()]].tolist()

    def is_below(self, state: SearchState, level: float) -> bool:
        """Whether the centre's objective is below `level`, whether or not it is feasible."""
        at_centre = ~is_fresh(state.x, np.array([self.centre]))
        return bool((state.objectives[0].values[at_centre] < level).any())

    def _adapt_radius(self, state: SearchState, step: Array, far_off: bool) -> None:
        """`far_off` says that the step came out worse than most runs nearby."""
        if self.gained:
            length = float(np.abs(step - self.centre)[state.space.categories == 0].max(initial=0.0))
            radius = max(_GROWTH * length, _KEPT_AFTER_GAIN * self.radius)
        else:
            # With more variables a near miss is mostly the price of learning one more direction. With more workers
            # most steps are meant to explore.
            misses = _FAR_OFF if far_off else 3 / (1 + state.space.dimension)  # 1 in two variables
            weight = misses / np.sqrt(1 + len(state.pending))
            radius = self.radius * _KEPT_AFTER_MISS**weight
        self.radius = float(np.clip(radius, _LEAST_RADIUS, _GREATEST_RADIUS))

    def _adapt_caution(self, step_is_feasible: bool, centre_is_feasible: bool) -> None:
        if step_is_feasible:
            self.margin = max(self.margin * _MARGIN_DOWN, _LEAST_MARGIN)
            self.price = max(self.price / _PRICE_STEP, _LEAST_PRICE)
            return
        self.margin = min(self.margin * _MARGIN_UP, _GREATEST_MARGIN)
        if not centre_is_feasible:
            self.price = min(self.price * _PRICE_STEP, _GREATEST_PRICE)
