"""Expectations and probabilities of a normal variable, as logs that stay accurate far into the tails."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from surropt.core.arrays import Array

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def log_improvement(threshold: Array | float, mean: Array, std: Array) -> Array:
    """log E[max(threshold - Y, 0)] for normal Y.

    After Ament et al., "Unexpected Improvements to Expected Improvement for Bayesian Optimization". With
    z = (threshold - mean) / std the expectation is std × (φ(z) + zΦ(z)). That underflows near z = -38, so
    below -1 φ(z) is taken out as a factor, and below -1e4 the rest is its limit 1/z².
    """
    z = np.clip((threshold - mean) / std, -1e100, 1e100)
    near, far = np.maximum(z, -1.0), np.maximum(-z, 1.0)
    direct = np.log(np.exp(-0.5 * near**2 - _LOG_ROOT_2PI) + near * ndtr(near))
    rest = np.where(far < 1e4, 1 - math.sqrt(math.pi / 2) * far * erfcx(far / math.sqrt(2)), far**-2.0)
    return np.log(std) + np.where(z > -1, direct, np.log(rest) - 0.5 * far**2 - _LOG_ROOT_2PI)


def log_difference(larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller)), with a floor where rounding has made the two equal."""
    return larger + np.log(np.maximum(-np.expm1(np.minimum(smaller - larger, 0.0)), 1e-300))


def log_within(lower: float, upper: float, mean: Array, std: Array) -> Array:
    """log P(lower <= Y <= upper) for normal Y."""
    low, high = np.clip((lower - mean) / std, -1e100, 1e100), np.clip((upper - mean) / std, -1e100, 1e100)
    if lower == -math.inf or upper == math.inf:
        return log_ndtr(np.minimum(high, -low))
    mirrored = low + high > 0  # the lower tail is the one that keeps its digits
    return log_difference(log_ndtr(np.where(mirrored, -low, high)), log_ndtr(np.where(mirrored, -high, low)))


def log_sum(terms: Array) -> Array:
    """log of the sum of exp(terms) along each row."""
    top = terms.max(axis=1)
    return top + np.log(np.exp(np.maximum(terms - top[:, None], -100.0)).sum(axis=1))


def log_within_each(lower: Array, upper: Array, mean: Array, std: Array) -> Array:
    """`log_within` for k intervals at once. The limits have shape (k,), and the rest (points, k)."""
    low, high = np.clip((lower - mean) / std, -1e100, 1e100), np.clip((upper - mean) / std, -1e100, 1e100)
    logs = log_ndtr(np.minimum(high, -low))
    for k in np.flatnonzero(np.isfinite(lower) & np.isfinite(upper)):
        logs[:, k] = log_within(lower[k], upper[k], mean[:, k], std[:, k])
    return logs
