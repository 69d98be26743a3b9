"""Finds values that are probably not results: a diverged run's, or the fixed number that a script prints on failure.

Each function takes one value per run, shape (n,), in the order of finishing. NaN is never marked.
"""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array, Mask

_FAR = 20.0  # the gap to an outlier over the range of the other values; smooth responses seldom leave such a gap
_FEWEST_ORDINARY = 4  # distinct values; the range of fewer says little
_FAR_PAST_ZERO = 5.0  # the same for a value of the wrong sign, such as a negative drag, over the others' size
_EARLY = 3  # the size of the smallest first design
_HUGE = 1e20  # scripts print 1e20, 1e30, 1e99 or the largest float
_HUGE_LEAP = 1e10  # how many times larger than the next value it must be, as some quantities really are that large
_OVERFLOWING = 1e150  # its square is near the largest float
_WIDEST_GAPS = 10  # how many are tried; only the widest gaps can be wider than all that they enclose


def far_outliers(values: Array) -> Mask:
    """Which values, low or high, lie across a wide empty gap from most others.

    A response that spans many decades has none, and neither has a deep well with runs on its slopes.
    """
    far = huge(values)
    rest = np.isfinite(values) & ~far
    if rest.any():
        low, high = _ordinary_range(values[rest])
        far |= rest & ((values < low) | (values > high))
    return far


def far_below(values: Array) -> Mask:
    """Which values lie far below the highest few, however many they are.

    This is a weaker sign than `far_outliers`. It holds even after a search has crowded into a region that diverges.
    """
    levels = np.unique(values[np.isfinite(values) & ~huge(values)])
    # Cut k lies between `below[k]` and `above[k]`, and leaves at least two distinct values above it.
    below, above, highest = levels[:-2], levels[1:-1], levels[-1:]
    past_zero = (above > 0) & (below < -_FAR_PAST_ZERO * highest)
    wide = above - below > _FAR * (highest - above)
    for cut in np.flatnonzero(past_zero | wide)[::-1]:
        enough = len(levels) - cut - 1 >= _FEWEST_ORDINARY
        if past_zero[cut] or (enough and _is_far(below[cut], 1, above[cut], levels[-1])):
            return values <= below[cut]
    return np.zeros(len(values), bool)


def repeated(values: Array, times: int = 2) -> Mask:
    """Which values occur, to the last digit, at least `times` times."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.isfinite(values) & (counts[group] >= times)


def huge(values: Array) -> Mask:
    """Which values are like 1e30 beside ordinary numbers. This shows with as few as two runs."""
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
    steps = np.unique(sizes[sizes > 0])
    leaps = (steps[1:] >= _HUGE) & (steps[1:] / _HUGE_LEAP > steps[:-1])
    least_huge = steps[1:][leaps].min(initial=_OVERFLOWING)
    return sizes >= least_huge


def _ordinary_range(values: Array) -> tuple[float, float]:
    """The narrowest range that holds most of the distinct values and has a wide gap, or nothing, on each side."""
    levels, first_seen, counts = np.unique(values, return_index=True, return_counts=True)
    middle = len(levels) // 2
    gaps = np.diff(levels)
    narrowest_majority = (levels[middle:] - levels[: len(levels) - middle]).min()
    below_middle = levels[middle] - levels[max(middle - 1, 0)]
    cuts = np.flatnonzero(gaps > _FAR * max(narrowest_majority, below_middle))
    if not len(cuts):
        return float(levels[0]), float(levels[-1])
    # A search crowds round its optimum, which must not make outliers of the first design.
    early = np.sort(levels[np.argsort(first_seen)[:_EARLY]])
    cuts = np.sort(cuts[np.argsort(gaps[cuts])[-_WIDEST_GAPS:]])
    starts = [0, *(cuts[cuts < middle] + 1)]
    ends = [*cuts[cuts >= middle], len(levels) - 1]
    best = (levels[0], levels[-1])
    for start in starts:
        for end in ends:
            low, high, held = levels[start], levels[end], end - start + 1
            holds_most = held >= _FEWEST_ORDINARY and 2 * held > len(levels)
            holds_an_early_one = ((low <= early) & (early <= high)).any()
            if not (holds_most and holds_an_early_one):
                continue
            outside = [k for k in (start - 1, end + 1) if 0 <= k < len(levels)]
            early_left_out = ((early < low) | (early > high)).sum()
            if early_left_out > 1 and (counts[outside] == 1).any():
                continue
            if high - low < best[1] - best[0] and all(_is_far(levels[k], counts[k], low, high) for k in outside):
                best = (low, high)
    return float(best[0]), float(best[1])


def _is_far(value: float, count: int, low: float, high: float) -> bool:
    """Whether a value, which `count` runs gave, lies across a wide gap from the range `low` to `high`."""
    if max(low - value, value - high) <= _FAR * (high - low):
        return False
    sizes = np.abs([low, high, value])
    if count > 1 or len(set(np.sign([low, high, value]))) > 1:
        return True
    # Values of one sign may be spread evenly over decades, so the gap must be wide on a log scale too.
    logs = np.log(sizes)
    return bool(np.abs(logs[2] - logs[:2]).min() > abs(logs[1] - logs[0]))
