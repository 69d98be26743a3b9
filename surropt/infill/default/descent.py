"""A trust-region descent in one basin: its centre and radius, how they follow the results, and its next step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.region import is_fresh
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.default.acquisition import expected_improvement
from surropt.infill.default.subproblem import ConfidenceBounds, Manner, Subproblem
from surropt.infill.sqp import Ball
from surropt.modelling.responses import Responses
from surropt.modelling.state import SearchState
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

# Optimism, in predicted standard deviations. A miss shows that the model lacks something, so the next step also
# looks where it is unsure. A descent ends only when even a very hopeful step promises nothing.
_OPTIMISM_AFTER_GAIN = 0.0
_OPTIMISM_AFTER_MISS = 0.7
_OPTIMISM_AT_REST = 2.0
_OPTIMISM_WHEN_SHORT = 1.5  # of the step that competes with a short one
_OPTIMISM_TO_SPREAD = (0.5, 2.0)  # drawn from this range under noise, or beside running designs

# Margins hold a step near the runs. So a bold step, which aims a little outside the constraints, may replace it.
_BOLD_MARGIN = -0.5  # predicted standard deviations
_BOLD_GAIN = 5.0  # times the gain of the short step: a bold one is seldom feasible, and needs another run to mend it
_LAST_RUNS = 3  # of the budget, which leave no time for that

_SHORT = 0.3  # a step below this share of the radius is short
_DEAD_END = 5e-3  # a radius this small, with nothing feasible, marks a local least of the violation
_START_OFFSET = 0.1  # of the region's width. The deviation has no slope at a run, so the search starts off it

# A geometry step is due if the runs near the centre leave some direction untried.
_GEOMETRY_LENGTH = 0.05  # its greatest length in the unit cube, so that it still shows the local slope
_NEAR = 2.5  # lengths from the centre, within which a run says something of that slope
_WELL_SPREAD = 0.05  # lengths that those runs must reach in every direction

_RETREATS = np.array([3e-6, 1e-5, 1e-4])  # in the unit cube; the first is just too far to count as a repeat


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

    def merits(self, responses: Responses, values: Array) -> Array:
        """An exact penalty function of each row of `values`, shape (p, responses): the objective plus a price.

        A violation is turned into a distance by its constraint's slope at the centre, and a distance into the
        objective's units by the objective's slope. So the centre may be slightly infeasible, as in SQP.
        """
        if values.shape[1] == 1:
            return np.nan_to_num(values[:, 0], nan=np.inf)
        steepness = np.hypot.reduce(np.abs(responses.slopes(np.array(self.centre)).mean_slopes), axis=1)
        steepness = np.maximum(steepness, _LEAST_STEEPNESS * responses.spreads)
        lower, upper = responses.limits
        with np.errstate(invalid="ignore"):
            distances = np.fmax(np.fmax(lower - values, values - upper), 0)[:, 1:] / steepness[1:]
        return np.nan_to_num(values[:, 0] + self.price * steepness[0] * np.hypot.reduce(distances, axis=1), nan=np.inf)

    def review(self, responses: Responses, steps: list[list[float]], rows: Indices) -> None:
        """Adapts to how the finished `steps` came out, and moves the centre to the best of the runs `rows`."""
        state = responses.state
        merit = self.merits(responses, responses.estimates)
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


def local_step(
    descent: Descent, responses: Responses, maximiser: Maximiser, level: float, least_gain: float
) -> Array | None:
    """A design that may improve on `level`, the best feasible objective here, by `least_gain`. None at an optimum."""
    state, centre, box = responses.state, np.clip(descent.centre, 0, 1), descent.trust_region(responses.state)
    is_wary = Manner.of(state).is_wary
    first = _OPTIMISM_AFTER_MISS if is_wary and not descent.gained else _OPTIMISM_AFTER_GAIN
    if responses.running or responses.noisy[0]:
        first = state.rng.uniform(*_OPTIMISM_TO_SPREAD)
    score = expected_improvement(responses, level)
    for optimism in (first, _OPTIMISM_AT_REST):
        bounds = ConfidenceBounds(optimism, descent.margin)
        solutions = _solutions(descent, responses, bounds)
        greatest_optimism = optimism
        is_short = np.abs(solutions - centre).max() < _SHORT * descent.radius
        if is_short and optimism == first and _may_be_bold(state, level):
            bold = maximiser.usable(_solutions(descent, responses, ConfidenceBounds(optimism, _BOLD_MARGIN)))
            if len(bold) and _boldness_pays(responses, solutions[0], bold[0], level, least_gain):
                return bold[0]
        if is_short and optimism < _OPTIMISM_WHEN_SHORT and is_wary:
            # A short step may be the last to the optimum, or may creep along a model that is blind in some
            # direction. So a hopeful step competes with it.
            greatest_optimism = _OPTIMISM_WHEN_SHORT
            hopeful = ConfidenceBounds(_OPTIMISM_WHEN_SHORT, descent.margin)
            solutions = np.vstack([solutions, _solutions(descent, responses, hopeful)])
        points = maximiser.usable(solutions)
        if not len(points):
            points = maximiser.usable(retreats(state, solutions[0]))
        if not len(points) or (state.space.levels > 1).any():  # discrete neighbours have to be tried one by one
            points = maximiser.best(score, centre[None], box, solutions)[0]
        if len(points) > 1:
            points = points[np.argsort(-score(points))]
        if len(points) and _is_worth_a_run(descent, responses, points[0], greatest_optimism, level, least_gain):
            return points[0]
    return None


def geometry_step(descent: Descent, state: SearchState, maximiser: Maximiser) -> Array | None:
    """A step in the direction that nearby runs have tried least, since a model can be confident and wrong there."""
    smooth, centre = state.space.levels == 0, np.array(descent.centre)
    if not smooth.any():
        return None
    length = min(descent.radius, _GEOMETRY_LENGTH)
    offsets = (state.known - centre)[:, smooth] / length
    near = offsets[np.abs(offsets).max(axis=1) < _NEAR]
    squared_reaches, directions = np.linalg.eigh(near.T @ near)
    if squared_reaches[0] > _WELL_SPREAD**2:
        return None
    move = np.zeros(len(centre))
    move[smooth] = length * directions[:, 0]
    points = maximiser.usable(centre + np.array([move, -move]))
    reaches = np.abs((points - centre) @ move) / length**2  # bounds and input constraints may have cut them short
    return points[reaches.argmax()] if len(points) and reaches.max() > 2 * _WELL_SPREAD else None


def _may_be_bold(state: SearchState, level: float) -> bool:
    has_time = state.budget is None or state.budget - state.used > _LAST_RUNS
    return bool(state.constraints) and bool(np.isfinite(level)) and has_time


def _boldness_pays(responses: Responses, short: Array, bold: Array, level: float, least_gain: float) -> bool:
    predicted = responses.predict(np.array([short, bold]))[0][:, 0]
    short_gain, bold_gain = level - responses.warps[0].backward(predicted)
    return bool(bold_gain > max(_BOLD_GAIN * short_gain, least_gain))


def _solutions(descent: Descent, responses: Responses, bounds: ConfidenceBounds) -> Array:
    """Solves with the discrete variables held, and again with the ordered ones taken as real numbers and rounded."""
    state, space, subproblem = responses.state, responses.state.space, Subproblem(responses, bounds)
    centre, box = np.clip(descent.centre, 0, 1), descent.trust_region(state)
    ball = descent.ball(state) if Manner.of(state).is_wary else None
    smooth, ordered = space.levels == 0, space.categories == 0
    share = _START_OFFSET if bounds.optimism > 0 else _START_OFFSET / 100  # else the deviation matters little
    offset = np.where(smooth, share * (box.high - box.low), 0.0)
    start = np.clip(centre + offset * state.rng.uniform(-1, 1, len(centre)), box.low, box.high)
    solutions = [subproblem.solve(start, box, smooth, ball)]
    if (ordered & (space.levels > 1)).any():
        rounded = space.snap(subproblem.solve(start, box, ordered)[None])[0]
        solutions.append(subproblem.solve(rounded, box, smooth))
    return np.array(solutions)


def _is_worth_a_run(
    descent: Descent, responses: Responses, point: Array, optimism: float, level: float, least_gain: float
) -> bool:
    """Whether the optimistic merit of `point` beats `level` by `least_gain`."""
    if not np.isfinite(level):
        return descent.radius > _DEAD_END
    mean, std = responses.predict(np.array([point, descent.centre]))
    optimistic, optimistic_at_centre = descent.merits(responses, mean) - optimism * std[:, 0]
    best, good_enough = responses.warps[0].forward(np.array([level, level - least_gain]))
    if responses.noisy[0]:
        return bool(optimistic < mean[1, 0] - (best - good_enough))
    # The model's round-off shows at the centre too, and must not pass for a gain.
    round_off = max(best - optimistic_at_centre, 0.0) if responses.meets_limits(mean)[1] else 0.0
    return bool(optimistic < good_enough - round_off)


def retreats(state: SearchState, point: Array) -> Array:
    """Shape (p, d): points a little way from `point` towards the nearest feasible run, unless no run is nearer.

    They are run when the models' optimum is a repeat of a run that missed a constraint by a hair.
    """
    distances = np.abs(state.x - point).max(axis=1)
    if not state.feasible.any() or state.feasible[distances.argmin()]:
        return state.x[:0]
    nearest_feasible = state.x[np.where(state.feasible, distances, np.inf).argmin()]
    way = np.where(state.space.levels == 0, nearest_feasible - point, 0.0)
    return point + np.outer(_RETREATS, way / max(np.abs(way).max(), _RETREATS[-1]))
