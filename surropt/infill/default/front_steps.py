"""The front that the runs have reached, the hypervolume that a design would add to it, and the steps that add most.

Objectives are in their own units here, since a hypervolume changes with any transform.
Shapes: d variables, p points, m objectives, k responses (objectives first, then constraints).
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array
from surropt.core.results.pareto import is_nondominated, reference_point
from surropt.core.results.ties import is_plateau, tied_with
from surropt.infill.criteria.acquisition import Term, finite_scores
from surropt.infill.criteria.hypervolume import Gain, exact_gain, sampled_gain
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.criteria.normal import log_improvement
from surropt.infill.default.acquisition import log_viability
from surropt.infill.default.subproblem import ConfidenceBounds, Subproblem
from surropt.modelling.responses import Responses

_LARGEST_EXACT_FRONT = {2: 2000, 3: 150}  # by the number of objectives; larger fronts have too many boxes
_TIED = 1e-9  # of the front's extent: values this close are the same
_LEAST_TRADE = 0.02  # a design that gains less in one objective, for each unit lost in the others, is an outlier

# A local step looks for a likely gain, and leaves exploring to the global step.
_CAUTION = 0.5  # it takes the predictions as this many standard deviations worse
_STD_KEPT = 0.4  # and keeps this share of their standard deviation
_MARGIN = 1.0  # predicted deviations, by which each constraint is kept
_RADIUS = 0.2  # of a local step, in the unit cube
_FOLLOW_UPS_PER_VARIABLE = 3  # runs off a plateau, from which a model knows the way by itself
_CHILDREN = 300  # enough for a few in each gap of a front
_MOVED_PER_CHILD = 1.5  # variables, on average
_TO_A_BOUND = 0.5  # the share of moved variables that go to a bound, along which engineering fronts often run
_DIFFERENCE = 1e-3  # of a predicted deviation
_BLEND = (-0.25, 0.5)  # of the way from one parent to the other; below 0 a child can extend the front
_LOCAL_REACH = 0.15  # see `Front.reach`. A front's ends move by steps, each checked by a run
_GLOBAL_REACH = 1.0  # a global step may look for a far better end


@dataclass(frozen=True, eq=False)
class Front:
    """The designs `x` that no other beats, and their objectives `y`. Running designs count as predicted.

    reach: how far beyond its best value an objective is believed to go, as a share of the way to the reference.
    """

    responses: Responses
    x: Array
    y: Array
    reference: Array
    reach: float = 1.0

    @classmethod
    def of(cls, responses: Responses, x: Array, values: Array, reference: Array) -> Front:
        """Of the feasible designs `x`, whose responses are `values` in the responses's units."""
        y = in_own_units(responses, values)
        on_front = is_nondominated(y)
        return cls(responses, x[on_front], y[on_front], reference)

    def log_gain(self, mean: Array, std: Array) -> Array:
        """The log of the expected hypervolume improvement, for predictions of shape (p, k).

        Only results better than predicted add much, so the deviation is measured on that side of a transform.
        """
        median = in_own_units(self.responses, mean)
        deviation = np.maximum(median - in_own_units(self.responses, mean - std), 1e-14 * np.abs(median) + 1e-300)
        return self._gain(list(zip(median.T, deviation.T, strict=True)))

    @cached_property
    def _gain(self) -> Gain:
        if len(self.y) <= _LARGEST_EXACT_FRONT.get(len(self.reference), 0):
            return exact_gain(self.y, self.reference, self._floor())
        return sampled_gain(self.y, self.reference, self.responses.state.rng)

    def _floor(self) -> Array:
        """The least value of each objective that is believed. Models promise a negative mass where a mass nears 0.

        If several designs of the front share the best value, that is taken to be the objective's limit.
        """
        best = self.y.min(axis=0)
        extent = np.abs(self.reference - best)
        at_limit = (self.y - best <= _TIED * extent).sum(axis=0) > 1
        varies = np.ptp(self.y, axis=0) > 0
        return best - np.where(at_limit & varies, 0, self.reach * extent)


def in_own_units(responses: Responses, values: Array) -> Array:
    """The objectives, shape (p, m), of responses in the responses's units, shape (p, k)."""
    return np.column_stack([responses.warps[j].backward(values[:, j]) for j in range(len(responses.state.objectives))])


def reference_beyond(y: Array, worst: Array) -> Array:
    """The reference point for the front of `y`, without points that pay hugely for next to nothing."""
    y = y[is_nondominated(y)]
    scaled = (y - y.min(axis=0)) / np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    # Adding a share of all objectives to each makes a point dominated if it gains too little for its losses.
    worth_the_trade = is_nondominated(scaled + _LEAST_TRADE * scaled.sum(axis=1, keepdims=True))
    return reference_point(y[worth_the_trade], worst)


def global_step(front: Front, maximiser: Maximiser) -> Array | None:
    """The greatest expected hypervolume improvement anywhere in the box."""
    front, state = dataclasses.replace(front, reach=_GLOBAL_REACH), front.responses.state
    score = _score(front, caution=0.0, std_kept=1.0)
    return maximiser.best_point(score, front.x, Box.whole(state.space), offspring(front, 1.0))


def local_step(front: Front, maximiser: Maximiser, refined: bool) -> Array | None:
    """The design near the front's designs that adds most by cautious predictions, with every constraint met."""
    front = dataclasses.replace(front, reach=_LOCAL_REACH)
    space = front.responses.state.space
    score = _score(front, _CAUTION, _STD_KEPT)
    points = maximiser.usable(offspring(front, _RADIUS), front.x)
    if not len(points):
        return None
    start = points[score(points).argmax()]
    if not refined:
        return start
    solution = _GainSubproblem(front).solve(start, Box.around(space, start, _RADIUS), space.levels == 0)
    points = np.vstack([maximiser.usable(solution[None]), start])
    return points[score(points).argmax()]


def follow_up_step(responses: Responses, maximiser: Maximiser) -> Array | None:
    """A design near the best of the few runs that have left an objective's plateau. None if there is no such case.

    A model sees those runs as narrow spikes, which add little hypervolume, and would not look round them.
    """
    state = responses.state
    for j, objective in enumerate(state.objectives):
        values, worst = objective.values, float(np.nanmax(objective.values))
        better = np.isfinite(values) & ~tied_with(values, worst)
        if is_plateau(values, worst) and 0 < better.sum() < _FOLLOW_UPS_PER_VARIABLE * state.space.dimension:
            best = np.clip(state.x[np.nanargmin(values)], 0, 1)
            level = responses.warps[j].forward(np.array([np.nanmin(values)]))[0]

            def score(x: Array, j: int = j, level: float = level) -> Array:
                mean, std = responses.predict(x)
                return log_improvement(level, mean[:, j], std[:, j]) + log_viability(responses, x, mean, std)

            return maximiser.best_point(score, best[None], Box.around(state.space, best, _RADIUS / 2))
    return None


def offspring(front: Front, radius: float) -> Array:
    """Blends of two designs of the front, with a few variables moved by up to `radius`."""
    space, rng = front.responses.state.space, front.responses.state.rng
    shape = (_CHILDREN, space.dimension)
    first, second = front.x[rng.integers(len(front.x), size=(2, _CHILDREN))]
    shares = rng.uniform(*_BLEND, (_CHILDREN, 1))
    blends = np.where(space.categories > 0, first, first + shares * (second - first))
    box = Box.around(space, blends, radius)
    places = np.where(rng.random(shape) < _TO_A_BOUND, rng.integers(2, size=shape), rng.random(shape))
    moved = rng.random(shape) < _MOVED_PER_CHILD / max(space.dimension, 2)
    return np.clip(np.where(moved, box.low + places * (box.high - box.low), blends), 0, 1)


def _score(front: Front, caution: float, std_kept: float) -> Term:
    def score(x: Array) -> Array:
        mean, std = front.responses.predict(x)
        gain = front.log_gain(mean + caution * std, std_kept * std)
        return finite_scores(gain + log_viability(front.responses, x, mean, std))

    return score


class _GainSubproblem(Subproblem):
    """The subproblem whose objective is the log of the cautious gain in hypervolume, negated."""

    def __init__(self, front: Front) -> None:
        super().__init__(front.responses, ConfidenceBounds(optimism=0.0, margin=_MARGIN))
        self._front, state = front, front.responses.state
        self._constrained = bool(state.constraints or state.space.constraints or front.responses.survival)

    def rows(self, point: Array) -> tuple[Array, Array]:
        values, slopes = super().rows(point) if self._constrained else (np.zeros(1), np.zeros((1, len(point))))
        count = len(self._front.reference)
        mean, std, mean_slopes, std_slopes = (part[:count] for part in self._front.responses.slopes(point))
        # The gain is differenced in each objective's mean and deviation, and the chain rule does the rest.
        steps = _DIFFERENCE * np.tile(std, 2)
        probes = np.append(mean, std) + np.vstack([np.zeros(2 * count), np.diag(steps)])  # (1 + 2m, 2m)
        means, stds = np.split(probes, 2, axis=1)
        gains = np.clip(self._front.log_gain(means + _CAUTION * stds, _STD_KEPT * stds), -1e30, None)
        values[0] = -gains[0]
        slopes[0] = (gains[0] - gains[1:]) / steps @ np.vstack([mean_slopes, std_slopes])
        return values, slopes
