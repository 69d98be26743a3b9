"""Acquisitions on the posterior of all responses. Each is a log, so that its factors add."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import Term, finite_scores
from surropt.infill.criteria.normal import log_improvement, log_within_each
from surropt.infill.criteria.survival import log_survival
from surropt.infill.default.posterior import Posterior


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
