"""The default infill, and its own first design: a start, and a few runs round it that show the slopes there."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.problem import Problem
from surropt.core.region import is_fresh, pull_inside
from surropt.core.residuals import fits_a_curve
from surropt.infill.base import Proposal
from surropt.modelling.state import SearchState

_MOST_PER_FIT = 32  # designs; the first workers of a large pool need not wait for those of the last
_REACH = 0.18  # in each variable: far enough to see past ripples, and near enough for the slopes to hold
_REACH_OF_A_FIT = 0.08  # a measured curve is fitted by the slopes of its residuals, which must be accurate
_SHARE = 0.5  # of the variables: the other slopes are learned by steps that also gain something
_LONGEST = 1.5  # reaches that any one variable moves at most
_PAST_HALF_WAY = 0.6  # of the way to a discrete variable's next value, so that rounding does not undo the step
_FEWEST_STEPS = 3  # round the start; with so few variables, all slopes are cheap to learn
_BUDGET_PER_STEP = 6  # so that most of a small budget is left for the search


class AutoInfill(Method):
    """Local and global steps on kriging models, which heed constraints, crashes, noise and cheaper fidelities."""

    def propose(self, state: SearchState) -> list[Proposal]:
        # scipy is slow to load, and `status` has no use for it.
        from surropt.infill.default.front import FrontGoal
        from surropt.infill.default.noise import NoisyOptimum, check_noise, noise_hides_gains
        from surropt.infill.default.optimum import Optimum
        from surropt.infill.loop import search
        from surropt.modelling.responses import Models

        if (twin := check_noise(state)) is not None:
            return [Proposal(twin)]
        goal = FrontGoal if len(state.objectives) > 1 else NoisyOptimum if noise_hides_gains(state) else Optimum
        return search(goal(Models(state)), min(state.count, _MOST_PER_FIT))


def size_near_start(dimension: int, budget: int) -> int:
    """The number of runs in the first design: the start, and the steps round it."""
    wanted = max(min(dimension, _FEWEST_STEPS), round(_SHARE * dimension))
    affordable = max(_FEWEST_STEPS, budget // _BUDGET_PER_STEP)
    return 1 + min(wanted, affordable)


def near_start(problem: Problem, start: Array, spread: Array, known: Array, rng: np.random.Generator) -> Array:
    """Points along orthogonal directions from `start`, in place of the allowed and fresh points `spread`.

    Both have shape (count, dimension). Unordered choices take turns. A point stays as spread if there is no
    direction left for it, or if its step ends on a `known` design or cannot meet the input constraints.
    """
    space = problem.space
    count, dimension = min(len(spread), space.dimension), space.dimension
    directions = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0][:count] * np.sqrt(dimension)
    to_neighbour = np.where(space.levels > 0, _PAST_HALF_WAY / np.maximum(space.levels, 1), 0.0)
    reach = _REACH_OF_A_FIT if fits_a_curve(problem) else _REACH
    steps = np.clip(directions, -_LONGEST, _LONGEST) * np.maximum(reach, to_neighbour)
    ahead = start + steps
    ahead = np.where((ahead < 0) | (ahead > 1), start - steps, ahead)
    next_choices = (start + np.arange(1, count + 1)[:, None] / np.maximum(space.categories, 1)) % 1
    ahead = np.where(space.categories > 0, next_choices, np.clip(ahead, 0, 1))
    ahead = pull_inside(space, ahead) if space.constraints else space.snap(ahead)
    points = spread.copy()
    for row, point in enumerate(ahead):
        if (space.allowed(point[None]) & is_fresh(point[None], np.vstack([known, points])))[0]:
            points[row] = point
    return points
