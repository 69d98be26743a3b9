"""The local step: the next design of a descent."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.base import SearchState
from surropt.infill.criteria.acquisition import Term
from surropt.infill.criteria.maximise import Maximiser
from surropt.infill.default.acquisition import expected_improvement
from surropt.infill.default.descent import Descent
from surropt.infill.default.posterior import Posterior
from surropt.infill.default.retreat import retreats
from surropt.infill.default.subproblem import ConfidenceBounds, Subproblem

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


def local_step(
    descent: Descent, posterior: Posterior, survival: Term | None, maximiser: Maximiser, level: float, least_gain: float
) -> Array | None:
    """A design that may improve on `level`, the best feasible objective here, by `least_gain`. None at an optimum."""
    state, centre, box = posterior.state, np.clip(descent.centre, 0, 1), descent.trust_region(posterior.state)
    first = _OPTIMISM_AFTER_GAIN if descent.gained or state.fits_a_curve else _OPTIMISM_AFTER_MISS
    if posterior.running or posterior.noisy[0]:
        first = state.rng.uniform(*_OPTIMISM_TO_SPREAD)
    score = expected_improvement(posterior, survival, level)
    for optimism in (first, _OPTIMISM_AT_REST):
        bounds = ConfidenceBounds(optimism, descent.margin)
        solutions = _solutions(descent, posterior, survival, bounds)
        greatest_optimism = optimism
        is_short = np.abs(solutions - centre).max() < _SHORT * descent.radius
        if is_short and optimism == first and _may_be_bold(state, level):
            bold = maximiser.usable(_solutions(descent, posterior, survival, ConfidenceBounds(optimism, _BOLD_MARGIN)))
            if len(bold) and _boldness_pays(posterior, solutions[0], bold[0], level, least_gain):
                return bold[0]
        if is_short and optimism < _OPTIMISM_WHEN_SHORT and not state.fits_a_curve:
            # A short step may be the last to the optimum, or may creep along a model that is blind in some
            # direction. So a hopeful step competes with it.
            greatest_optimism = _OPTIMISM_WHEN_SHORT
            hopeful = ConfidenceBounds(_OPTIMISM_WHEN_SHORT, descent.margin)
            solutions = np.vstack([solutions, _solutions(descent, posterior, survival, hopeful)])
        points = maximiser.usable(solutions)
        if not len(points):
            points = maximiser.usable(retreats(state, solutions[0]))
        if not len(points) or (state.space.levels > 1).any():  # discrete neighbours have to be tried one by one
            points = maximiser.best(score, centre[None], box, solutions)[0]
        if len(points) > 1:
            points = points[np.argsort(-score(points))]
        if len(points) and _is_worth_a_run(descent, posterior, points[0], greatest_optimism, level, least_gain):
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


def _boldness_pays(posterior: Posterior, short: Array, bold: Array, level: float, least_gain: float) -> bool:
    predicted = posterior.predict(np.array([short, bold]))[0][:, 0]
    short_gain, bold_gain = level - posterior.warps[0].backward(predicted)
    return bool(bold_gain > max(_BOLD_GAIN * short_gain, least_gain))


def _solutions(descent: Descent, posterior: Posterior, survival: Term | None, bounds: ConfidenceBounds) -> Array:
    """Solves with the discrete variables held, and again with the ordered ones taken as real numbers and rounded."""
    state, space, subproblem = posterior.state, posterior.state.space, Subproblem(posterior, survival, bounds)
    centre, box = np.clip(descent.centre, 0, 1), descent.trust_region(state)
    ball = None if state.fits_a_curve else descent.ball(state)  # a curve's models know all slopes well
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
    descent: Descent, posterior: Posterior, point: Array, optimism: float, level: float, least_gain: float
) -> bool:
    """Whether the optimistic merit of `point` beats `level` by `least_gain`."""
    if not np.isfinite(level):
        return descent.radius > _DEAD_END
    mean, std = posterior.predict(np.array([point, descent.centre]))
    optimistic, optimistic_at_centre = descent.merits(posterior, mean) - optimism * std[:, 0]
    best, good_enough = posterior.warps[0].forward(np.array([level, level - least_gain]))
    if posterior.noisy[0]:
        return bool(optimistic < mean[1, 0] - (best - good_enough))
    # The model's round-off shows at the centre too, and must not pass for a gain.
    round_off = max(best - optimistic_at_centre, 0.0) if posterior.meets_limits(mean)[1] else 0.0
    return bool(optimistic < good_enough - round_off)
