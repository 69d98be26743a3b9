"""The global step: the greatest expected improvement anywhere in the box."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import Term
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.default.acquisition import expected_improvement, shy_of_faces
from surropt.infill.default.posterior import Posterior

_FEW_VARIABLES = 5  # up to here every step may move all variables; with twice as many, one step in four
_JUMPS = 300  # candidates; more try more sets of variables, and take longer to score
_GREATEST_LOG_GAIN = 100  # keeps the exponential finite
_MOVED_PER_JUMP = 2.5  # variables, on average
_TO_A_BOUND = 0.3  # the share of moved variables that go to a bound, where engineering optima often lie


def global_step(
    posterior: Posterior, survival: Term | None, maximiser: Maximiser, incumbent: Array, level: float
) -> tuple[Array | None, float | None]:
    """A design, and its expected improvement on `level` in the objective's own units, if any run is feasible."""
    state = posterior.state
    score = expected_improvement(posterior, survival, level)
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
    guide = shy_of_faces(score, posterior, incumbent, level) if moves_all and np.isfinite(level) else score
    points, _ = maximiser.best(guide, incumbent[None], box, jumps)
    if not len(points):
        return None, None
    if not np.isfinite(level):
        return points[0], None
    warp, log_gain = posterior.warps[0], score(points)[0]
    hoped = warp.backward(warp.forward(np.array([level])) - np.exp(min(log_gain, _GREATEST_LOG_GAIN)))
    return points[0], level - float(hoped[0])


def _jumps(incumbent: Array, rng: np.random.Generator) -> Array:
    """The best design with a few variables drawn afresh. Among many variables a wholly random design is hopeless."""
    shape = (_JUMPS, len(incumbent))
    fresh = np.where(rng.random(shape) < _TO_A_BOUND, rng.integers(2, size=shape), rng.random(shape))
    return np.where(rng.random(shape) < _MOVED_PER_JUMP / len(incumbent), fresh, incumbent)
