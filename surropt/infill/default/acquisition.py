"""Acquisitions on the posterior of all responses. Each is a log, so that its factors add."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import Term
from surropt.infill.criteria.normal import log_improvement, log_within_each
from surropt.infill.default.posterior import Posterior

_CRASH_AVERSION = 3.0  # a crash teaches the models nothing, so it costs more than its probability


def log_viability(posterior: Posterior, survival: Term | None, x: Array, mean: Array, std: Array) -> Array:
    """The log of the chance that each design meets every constraint and does not crash."""
    first = len(posterior.state.objectives)
    lower, upper = posterior.limits[:, first:]
    chance = log_within_each(lower, upper, mean[:, first:], std[:, first:]).sum(axis=1)
    return chance if survival is None else chance + _CRASH_AVERSION * log_ndtr(survival(x))


def expected_improvement(posterior: Posterior, survival: Term | None, level: float) -> Term:
    """On `level`, in the objective's own units, times the viability. With an infinite level, the viability alone."""
    threshold = posterior.warps[0].forward(np.array([level]))[0]

    def score(x: Array) -> Array:
        mean, std = posterior.predict(x)
        total = log_viability(posterior, survival, x, mean, std)
        if np.isfinite(threshold):
            total = total + log_improvement(threshold, mean[:, 0], std[:, 0])
        return np.nan_to_num(total, nan=-1e300, neginf=-1e300)

    return score
