"""How a fitted value is written beside its deviation."""

from __future__ import annotations

import math

_MOST_DIGITS = 15  # that a float holds


def with_deviation(value: float, deviation: float) -> str:
    """Two digits of the deviation, and the value to the same decimal place: `699.6 ± 1.6`."""
    digits = _MOST_DIGITS
    if value and deviation:
        digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(deviation))
    return f"{_rounded(value, min(max(digits, 2), _MOST_DIGITS))} ± {_rounded(deviation, 2)}"


def _rounded(number: float, digits: int) -> str:
    return f"{number:#.{digits}g}".removesuffix(".")
