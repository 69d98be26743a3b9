"""Acquisitions on all responses, each a log so that its factors add, and the global step that maximises one."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import Term, finite_scores
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.criteria.normal import log_improvement, log_within_each
from surropt.modelling.responses import Responses
from surropt.modelling.survival import log_survival

_FACE_AVERSION = 3.0  # on a face, a design needs e to this power times the expected improvement of an inner one
_LIKELY_WORSE = 0.25  # from this chance of being no improvement on, that aversion is whole

_FEW_VARIABLES = 5  # up to here every step may move all variables; with twice as many, one step in four
_JUMPS = 300  # candidates; more try more sets of variables, and take longer to score
_GREATEST_LOG_GAIN = 100  # keeps the exponential finite
_MOVED_PER_JUMP = 2.5  # variables, on average
_TO_A_BOUND = 0.3  # the share of moved variables that go to a bound, where engineering optima often lie


def log_viability(responses: Responses, x: Array, mean: Array, std: Array) -> Array:
    """The log of the chance that each design meets every constraint and does not crash.

    `mean` and `std` are the responses's at `x`, shape (p, k).
    """
    first = len(responses.state.objectives)
    lower, upper = responses.limits[:, first:]
    chance = log_within_each(lower, upper, mean[:, first:], std[:, first:]).sum(axis=1)
    return chance if responses.survival is None else chance + log_survival(responses.survival(x))


def expected_improvement(responses: Responses, level: float) -> Term:
    """The log of the expected improvement on `level` times the chance of being viable.

    `level` is in the objective's own units. If it is infinite, the score is that chance alone.
    """
    return lambda x: improvement_given(responses, level, x, *responses.predict(x))


def improvement_given(responses: Responses, level: float, x: Array, mean: Array, std: Array) -> Array:
    """`expected_improvement` for these predictions."""
    threshold, total = responses.warps[0].forward(np.array([level]))[0], log_viability(responses, x, mean, std)
    if np.isfinite(threshold):
        total = total + log_improvement(threshold, mean[:, 0], std[:, 0])
    return finite_scores(total)


def shy_of_faces(score: Term, responses: Responses, incumbent: Array, level: float) -> Term:
    """`score`, but less for moving towards a face of the box, unless the models expect a gain there.

    A model is least sure in the corners, so on doubt alone it would try them all before the inside of the box.
    """
    ordered = responses.state.space.categories == 0
    threshold = responses.warps[0].forward(np.array([level]))[0]

    def shy_score(x: Array) -> Array:
        mean, std = responses.predict(x)
        outwards = np.maximum((2 * x - 1) ** 2 - (2 * incumbent - 1) ** 2, 0) ** 2 @ ordered  # 1 from middle to face
        chance_worse = ndtr((mean[:, 0] - threshold) / std[:, 0])
        return score(x) - _FACE_AVERSION * outwards * np.minimum(chance_worse / _LIKELY_WORSE, 1)

    return shy_score


def global_step(
    responses: Responses, maximiser: Maximiser, incumbent: Array, level: float
) -> tuple[Array | None, float | None]:
    """A design, and its expected improvement on `level` in the objective's own units, if any run is feasible."""
    state = responses.state
    score = expected_improvement(responses, level)
    jumps, box = _jumps(incumbent, state.rng), Box.whole(state.space)
    moves_all = state.rng.random() <= (_FEW_VARIABLES / len(incumbent)) ** 2
    if not moves_all:
        # Among many variables the most uncertain design is a far corner, and it is never any good.
        # So only the variables of the most promising jump may move.
        usable = maximiser.usable(jumps)
        if len(usable):
            jumps = usable[[score(usable).argmax()]]
            moved = jumps[0] != incumbent
            box = Box(np.where(moved, 0.0, incumbent), np.where(moved, 1.0, incumbent))
    guide = shy_of_faces(score, responses, incumbent, level) if moves_all and np.isfinite(level) else score
    points, _ = maximiser.best(guide, incumbent[None], box, jumps)
    if not len(points):
        return None, None
    if not np.isfinite(level):
        return points[0], None
    warp, log_gain = responses.warps[0], score(points)[0]
    hoped = warp.backward(warp.forward(np.array([level])) - np.exp(min(log_gain, _GREATEST_LOG_GAIN)))
    return points[0], level - float(hoped[0])


def _jumps(incumbent: Array, rng: np.random.Generator) -> Array:
    """The best design with a few variables drawn afresh. Among many variables a wholly random design is hopeless."""
    shape = (_JUMPS, len(incumbent))
    fresh = np.where(rng.random(shape) < _TO_A_BOUND, rng.integers(2, size=shape), rng.random(shape))
    return np.where(rng.random(shape) < _MOVED_PER_JUMP / len(incumbent), fresh, incumbent)
