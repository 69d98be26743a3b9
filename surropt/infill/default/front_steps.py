"""The steps of the search for a front: global, local, and following up runs that have left a plateau."""

from __future__ import annotations

import dataclasses

import numpy as np

from surropt.core.arrays import Array
from surropt.core.results.ties import is_plateau, tied_with
from surropt.infill.criteria.acquisition import Term, finite_scores
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.criteria.normal import log_improvement
from surropt.infill.default.acquisition import log_viability
from surropt.infill.default.front_gain import Front
from surropt.infill.default.posterior import Posterior
from surropt.infill.default.subproblem import ConfidenceBounds, Subproblem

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


def global_step(front: Front, survival: Term | None, maximiser: Maximiser) -> Array | None:
    """The greatest expected hypervolume improvement anywhere in the box."""
    front, state = dataclasses.replace(front, reach=_GLOBAL_REACH), front.posterior.state
    score = _score(front, survival, caution=0.0, std_kept=1.0)
    return maximiser.best_point(score, front.x, Box.whole(state.space), offspring(front, 1.0))


def local_step(front: Front, survival: Term | None, maximiser: Maximiser, refined: bool) -> Array | None:
    """The design near the front's designs that adds most by cautious predictions, with every constraint met."""
    front = dataclasses.replace(front, reach=_LOCAL_REACH)
    space = front.posterior.state.space
    score = _score(front, survival, _CAUTION, _STD_KEPT)
    points = maximiser.usable(offspring(front, _RADIUS), front.x)
    if not len(points):
        return None
    start = points[score(points).argmax()]
    if not refined:
        return start
    solution = _GainSubproblem(front, survival).solve(start, Box.around(space, start, _RADIUS), space.levels == 0)
    points = np.vstack([maximiser.usable(solution[None]), start])
    return points[score(points).argmax()]


def follow_up_step(posterior: Posterior, survival: Term | None, maximiser: Maximiser) -> Array | None:
    """A design near the best of the few runs that have left an objective's plateau. None if there is no such case.

    A model sees those runs as narrow spikes, which add little hypervolume, and would not look round them.
    """
    state = posterior.state
    for j, objective in enumerate(state.objectives):
        values, worst = objective.values, float(np.nanmax(objective.values))
        better = np.isfinite(values) & ~tied_with(values, worst)
        if is_plateau(values, worst) and 0 < better.sum() < _FOLLOW_UPS_PER_VARIABLE * state.space.dimension:
            best = np.clip(state.x[np.nanargmin(values)], 0, 1)
            level = posterior.warps[j].forward(np.array([np.nanmin(values)]))[0]

            def score(x: Array, j: int = j, level: float = level) -> Array:
                mean, std = posterior.predict(x)
                return log_improvement(level, mean[:, j], std[:, j]) + log_viability(posterior, survival, x, mean, std)

            return maximiser.best_point(score, best[None], Box.around(state.space, best, _RADIUS / 2))
    return None


def offspring(front: Front, radius: float) -> Array:
    """Blends of two designs of the front, with a few variables moved by up to `radius`."""
    space, rng = front.posterior.state.space, front.posterior.state.rng
    shape = (_CHILDREN, space.dimension)
    first, second = front.x[rng.integers(len(front.x), size=(2, _CHILDREN))]
    shares = rng.uniform(*_BLEND, (_CHILDREN, 1))
    blends = np.where(space.categories > 0, first, first + shares * (second - first))
    box = Box.around(space, blends, radius)
    places = np.where(rng.random(shape) < _TO_A_BOUND, rng.integers(2, size=shape), rng.random(shape))
    moved = rng.random(shape) < _MOVED_PER_CHILD / max(space.dimension, 2)
    return np.clip(np.where(moved, box.low + places * (box.high - box.low), blends), 0, 1)


def _score(front: Front, survival: Term | None, caution: float, std_kept: float) -> Term:
    def score(x: Array) -> Array:
        mean, std = front.posterior.predict(x)
        gain = front.log_gain(mean + caution * std, std_kept * std)
        return finite_scores(gain + log_viability(front.posterior, survival, x, mean, std))

    return score


class _GainSubproblem(Subproblem):
    """The subproblem whose objective is the log of the cautious gain in hypervolume, negated."""

    def __init__(self, front: Front, survival: Term | None) -> None:
        super().__init__(front.posterior, survival, ConfidenceBounds(optimism=0.0, margin=_MARGIN))
        self._front, state = front, front.posterior.state
        self._constrained = bool(state.constraints or state.space.constraints or survival)

    def rows(self, point: Array) -> tuple[Array, Array]:
        values, slopes = super().rows(point) if self._constrained else (np.zeros(1), np.zeros((1, len(point))))
        count = len(self._front.reference)
        mean, std, mean_slopes, std_slopes = (part[:count] for part in self._front.posterior.slopes(point))
        # The gain is differenced in each objective's mean and deviation, and the chain rule does the rest.
        steps = _DIFFERENCE * np.tile(std, 2)
        probes = np.append(mean, std) + np.vstack([np.zeros(2 * count), np.diag(steps)])  # (1 + 2m, 2m)
        means, stds = np.split(probes, 2, axis=1)
        gains = np.clip(self._front.log_gain(means + _CAUTION * stds, _STD_KEPT * stds), -1e30, None)
        values[0] = -gains[0]
        slopes[0] = (gains[0] - gains[1:]) / steps @ np.vstack([mean_slopes, std_slopes])
        return values, slopes
