"""Computes a statistic from weighted samples, and how much each sample's error matters to it.

Sampled values have shape (..., n): the n samples lie along the last axis.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_ndtr, logsumexp

from surropt.core.arrays import Array
from surropt.core.formulas.statistics import Statistic
from surropt.uncertainty.sampling import Samples

_MOST_UNDEFINED = 0.01  # the share of builds in which a formula may have no value, as in the far tails of a model
_SUREST = 1e4  # log odds that stand for "never" and "always"
_GREATEST_SCORE = 1e6  # deviations from an edge; it keeps the log of a normal tail finite


def measure(statistic: Statistic, values: Array, samples: Samples) -> Array:
    """The statistic of `values`, from shape (..., n) to (...)."""
    if statistic.kind == "probability":
        return expit(log_odds(values, samples))
    weights = samples.weights / samples.weights.sum()
    values = _with_gaps_filled(values, weights)
    if statistic.kind == "quantile":
        return _quantile(values, weights, statistic.share)
    mean = values @ weights
    return mean if statistic.kind == "expected" else np.sqrt((values - mean[..., None]) ** 2 @ weights)


def log_odds(margins: Array, samples: Samples, blur: Array | None = None) -> Array:
    """log(P / (1 − P)), where P is the chance that the margin is negative. It keeps its digits at both ends.

    `blur`, shape (..., 1), softens the event's edge by so much margin. P is then smooth in the design, and has a
    slope even where no sample fails.
    """
    if blur is None:
        chance, other = (margins < 0) @ samples.weights, (margins >= 0) @ samples.weights
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = np.clip(np.log(chance) - np.log(other), -_SUREST, _SUREST)
        return np.where(np.isnan(margins) @ samples.weights > _MOST_UNDEFINED, np.nan, odds)
    scores = np.clip(np.nan_to_num(margins / blur, nan=0.0), -_GREATEST_SCORE, _GREATEST_SCORE)
    inside, outside = (logsumexp(samples.log_weights + log_ndtr(side * scores), axis=-1) for side in (-1, 1))
    return inside - outside


def log_influence(statistic: Statistic, values: Array, errors: Array, samples: Samples) -> Array:
    """Each sample's part in the statistic's relative error, if its value is off by the deviation `errors`.

    Logs, since a model that is very sure must still show where it is least so.
    """
    weights = samples.weights / samples.weights.sum()
    values, errors = np.nan_to_num(_with_gaps_filled(values, weights)), np.nan_to_num(errors) + 1e-150
    if statistic.kind in ("expected", "deviation"):
        centred = values - (values @ weights)[..., None]
        spread = np.sqrt(centred**2 @ weights)[..., None] + errors.mean(axis=-1, keepdims=True)
        leverage = 1.0 if statistic.kind == "expected" else 0.5 + np.abs(centred) / spread
        return np.log(weights * leverage * errors / spread)
    # Only samples that may lie on either side of the edge count, as in Echard's AK-MCS.
    edge = 0.0 if statistic.kind == "probability" else _quantile(values, weights, statistic.share)[..., None]
    log_wrong_side = np.log(weights) + log_ndtr(-np.minimum(np.abs(values - edge) / errors, _GREATEST_SCORE))
    below = (values < edge) @ weights
    rarer_side = np.minimum(below, 1 - below) + np.exp(logsumexp(log_wrong_side, axis=-1))
    return log_wrong_side - np.log(np.maximum(rarer_side, 1e-12))[..., None]


def _with_gaps_filled(values: Array, weights: Array) -> Array:
    """A few undefined values are replaced by the mean of the others. With more, the statistic is undefined too."""
    gaps = ~np.isfinite(values)
    if not gaps.any():
        return values
    share = gaps @ weights
    mean = np.where(gaps, 0.0, values) @ weights / np.maximum(1 - share, 1e-300)
    filling = np.where(share > _MOST_UNDEFINED, np.nan, mean)
    return np.where(gaps, filling[..., None], values)


def _quantile(values: Array, weights: Array, share: float) -> Array:
    """Weights are summed from the nearer end, where the samples of a tail are accurate."""
    if share > 0.5:
        return -_quantile(-values, weights, 1 - share)
    order = np.argsort(values, axis=-1)
    ranked = np.take_along_axis(values, order, -1)
    below = weights[order].cumsum(axis=-1) - weights[order] / 2  # a sample stands at the middle of its own weight
    rows = zip(below.reshape(-1, len(weights)), ranked.reshape(-1, len(weights)), strict=True)
    return np.reshape([np.interp(share, *row) for row in rows], values.shape[:-1])
