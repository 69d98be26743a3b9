"""Tells values that differ from values that are the same but for round-off. NaN ties with nothing."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array, Mask

_ROUND_OFF = 1e-10  # relative; what a long calculation in double precision may lose
_LAST_DIGIT = (1e-8, 1e-6)  # relative; the range of the last digit of a number in single precision
_FLICKER_LEVELS = 3  # a last digit that flickers takes no more values than this
_RESIDUE = 1e-13  # the most that is left when terms of ordinary size cancel
_RESIDUE_GRID = 2.0**-64  # what is left is a multiple of the last binary digit of those terms, and so of this
_FEWEST_ON_A_PLATEAU = 3  # two runs may tie by symmetry


def tied_with(values: Array, value: float, scale: float = 0.0) -> Mask:
    """Which of `values` equal `value` up to round-off. `scale` is a size that they are compared with, if known."""
    size = max(abs(value), scale) / 2
    distances = np.abs(values / 2 - value / 2)  # halved, so that the largest floats do not overflow
    tied = distances <= _ROUND_OFF * size
    near = tied | ((_LAST_DIGIT[0] * size <= distances) & (distances <= _LAST_DIGIT[1] * size))
    if len(np.unique(values[near])) <= min(_FLICKER_LEVELS, near.sum() - 1):
        tied |= near
    if _is_residue(np.array([value]))[0]:
        tied |= _is_residue(values)
    return tied


def is_flat(values: Array) -> bool:
    """Whether there are at least two values, and all tie."""
    known = values[np.isfinite(values)]
    return len(known) >= 2 and bool(tied_with(known, known[0]).all())


def is_plateau(values: Array, value: float, scale: float = 0.0) -> bool:
    """Whether `value` is shared by all runs, or by three or more that are most of them."""
    known = values[np.isfinite(values)]
    count = int(tied_with(known, value, scale).sum())
    shared_by_all = count == len(known) and count >= 2
    shared_by_most = count >= _FEWEST_ON_A_PLATEAU and 2 * count > len(known)
    return shared_by_all or shared_by_most


def _is_residue(values: Array) -> Mask:
    """Zero, or what is left of it by a sum like 0.1 + 0.2 - 0.3. A truly tiny quantity has many more binary digits."""
    small = np.abs(values) < _RESIDUE
    return small & (np.where(small, values, 0.0) % _RESIDUE_GRID == 0)
