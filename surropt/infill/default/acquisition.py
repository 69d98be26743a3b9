"""Acquisitions on the posterior of all responses. Each is a log, so that its factors add."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import Term, finite_scores
from surropt.infill.criteria.normal import log_improvement, log_within_each
from surropt.infill.criteria.survival import log_survival
from surropt.infill.default.posterior import Posterior

_FACE_AVERSION = 3.0  # on a face, a design needs e to this power times the expected improvement of an inner one
_LIKELY_WORSE = 0.25  # from this chance of being no improvement on, that aversion is whole


def log_viability(posterior: Posterior, survival: Term | None, x: Array, mean: Array, std: Array) -> Array:
    """The log of the chance that each design meets every constraint and does not crash.

    `mean` and `std` are the posterior's at `x`, shape (p, k).
    """
    first = len(posterior.state.objectives)
    lower, upper = posterior.limits[:, first:]
    chance = log_within_each(lower, upper, mean[:, first:], std[:, first:]).sum(axis=1)
    return chance if survival is None else chance + log_survival(survival(x))


def expected_improvement(posterior: Posterior, survival: Term | None, level: float) -> Term:
    """The log of the expected improvement on `level` times the chance of being viable.

    `level` is in the objective's own units. If it is infinite, the score is that chance alone.
    """
    threshold = posterior.warps[0].forward(np.array([level]))[0]

    def score(x: Array) -> Array:
        mean, std = posterior.predict(x)
        total = log_viability(posterior, survival, x, mean, std)
        if np.isfinite(threshold):
            total = total + log_improvement(threshold, mean[:, 0], std[:, 0])
        return finite_scores(total)

    return score


def shy_of_faces(score: Term, posterior: Posterior, incumbent: Array, level: float) -> Term:
    """`score`, but less for moving towards a face of the box, unless the models expect a gain there.

    A model is least sure in the corners, so on doubt alone it would try them all before the inside of the box.
    """
    ordered = posterior.state.space.categories == 0
    threshold = posterior.warps[0].forward(np.array([level]))[0]

    def shy_score(x: Array) -> Array:
        mean, std = posterior.predict(x)
        outwards = np.maximum((2 * x - 1) ** 2 - (2 * incumbent - 1) ** 2, 0) ** 2 @ ordered  # 1 from middle to face
        chance_worse = ndtr((mean[:, 0] - threshold) / std[:, 0])
        return score(x) - _FACE_AVERSION * outwards * np.minimum(chance_worse / _LIKELY_WORSE, 1)

    return shy_score
