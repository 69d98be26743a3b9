"""Dominance, hypervolume and nearness to feasible. Objectives are minimised, and have shape (n, objectives)."""

from __future__ import annotations

import moocore
import numpy as np
from numpy.typing import ArrayLike

from surropt.core.arrays import Array, Mask
from surropt.core.results.outliers import huge

_CLEAR_BULGE = 0.95  # the scaled objectives of a straight front sum to 1, and a knee must lie clearly below that
_EXACT_UP_TO = 5  # objectives; the exact hypervolume is exponential in their number
_REFERENCE_MARGIN = 0.1  # of the front's extent; without it, the ends of the front would add no volume
_ROUGHLY_EXACT_UP_TO = 3  # objectives; a plot needs the volume dozens of times
_ROUGH_SAMPLES = 2048  # enough for the shape of a curve
_VOLUME_SAMPLES = 20_000  # for the estimate; more are more exact and take longer


def is_nondominated(y: Array) -> Mask:
    """Which rows no other row beats. Equal rows are all kept."""
    if not len(y):
        return np.zeros(0, bool)
    if y.shape[1] == 1:
        return y[:, 0] == y.min()
    return moocore.is_nondominated(y, keep_weakly=True)


@np.errstate(all="ignore")  # an output may be as large as the largest float
def violation(quantities: Array, lower: ArrayLike, upper: ArrayLike) -> Array:
    """How far each row is from feasible: the sum of its excesses, each measured against its quantity's spread.

    quantities: shape (n, constraints), with limits of shape (constraints,). A row with an undefined one gets infinity.
    """
    known = np.isfinite(quantities).all(axis=1)
    values = quantities[known]
    # Beside values like 1e30, every real excess would vanish.
    ordinary = [column[~huge(column)] for column in values.T]
    spreads = [(column.std() or 1.0) if len(column) else 1.0 for column in ordinary]
    excess = np.maximum(np.maximum(np.subtract(lower, values), np.subtract(values, upper)), 0)
    total = np.full(len(quantities), np.inf)
    total[known] = (excess / spreads).sum(axis=1)
    return total


def knee(y: Array) -> int:
    """The point of a front that bulges furthest towards the ideal; of a hollow front, the one nearest to it."""
    scaled = (y - y.min(axis=0)) / np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    bulge = scaled.sum(axis=1)
    if bulge.min() < _CLEAR_BULGE:
        return int(bulge.argmin())
    return int(np.linalg.norm(scaled, axis=1).argmin())


def reference_point(front: Array, worst: Array) -> Array:
    """`worst` where the user gave it (not NaN), elsewhere a tenth of the front's extent beyond the front."""
    nadir, extent = front.max(axis=0), np.ptp(front, axis=0)
    size = np.where(nadir != 0, np.abs(nadir), 1.0)  # serves where the front has no extent
    margin = _REFERENCE_MARGIN * np.where(extent > 0, extent, size)
    return np.where(np.isnan(worst), nadir + margin, worst)


def hypervolume(y: Array, reference: Array, rough: bool = False) -> float:
    """The volume that `y` dominates below `reference`; a repeatable estimate for many objectives.

    `rough` takes a quicker estimate, from fewer objectives on. It is good enough for a plot.
    """
    y = y[(y < reference).all(axis=1)]
    if not len(y):
        return 0.0
    if y.shape[1] <= (_ROUGHLY_EXACT_UP_TO if rough else _EXACT_UP_TO):
        return float(moocore.hypervolume(y, ref=reference))
    y = y[is_nondominated(y)]
    extent = reference - y.min(axis=0)
    scaled = (y - reference) / extent
    samples = _ROUGH_SAMPLES if rough else _VOLUME_SAMPLES
    return float(moocore.hv_approx(scaled, ref=np.zeros(len(reference)), nsamples=samples, seed=1) * extent.prod())
