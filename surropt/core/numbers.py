"""Numbers and durations as solvers and people write them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable

from surropt.core.spelling import Spelled

# Fortran writes D or Q for E, and drops the letter before a three-digit exponent.
_NUMBER = re.compile(
    r"(?P<plain>[+-]?(?:\d+\.?\d*|\.\d+))(?:[EeDdQq](?P<exponent>[+-]?\d+))?"
    r"|(?P<pointed>[+-]?(?:\d+\.\d*|\.\d+))(?P<bare>[+-]\d{3})",
    re.ASCII,
)
_IDS_IN_FULL = 12  # this many fit on a line of a message
USUAL_DIGITS = 6  # as the format `g` gives, and as most solvers print
_DIGITS_OF_A_RANGE = 4  # a range is shown in at least a thousand steps
_MOST_DIGITS = 15  # further ones show only how the binary number was rounded
_ROUND_OFF = 1e-14  # relative; values this close are the same result, computed in another order
_SECONDS_IN = {"d": 86400.0, "h": 3600.0, "min": 60.0, "ms": 0.001, "m": 60.0, "s": 1.0}
_DURATION_PART = rf"(\d+(?:\.\d*)?|\.\d+)\s*({'|'.join(_SECONDS_IN)})\s*"


def parse_number(text: str) -> float | None:
    """The finite number that the whole of `text` spells, or None."""
    match = _NUMBER.fullmatch(text.strip())
    if match is None:
        return None
    mantissa = match["plain"] or match["pointed"]
    exponent = match["exponent"] or match["bare"] or "0"
    value = float(f"{mantissa}e{exponent}")
    return value if math.isfinite(value) else None


def parse_duration(value: object) -> float:
    """Seconds from `90`, `20m`, `1h30m` or `01:30:00`."""
    text = str(value).strip()
    seconds = parse_number(text)
    if re.fullmatch(f"(?:{_DURATION_PART})+", text):
        seconds = sum(float(amount) * _SECONDS_IN[unit] for amount, unit in re.findall(_DURATION_PART, text))
    elif clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text):
        seconds = 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if seconds is None or seconds <= 0:
        raise ValueError(f"'{text}' is not a positive duration such as 90s, 20m, 1h30m or 2d")
    return seconds


def format_duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.3g}s" if seconds >= 1 else f"{seconds:.2f}s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}m{rest:02}s" if minutes < 60 else f"{minutes // 60}h{minutes % 60:02}m"


def format_value(value: object, digits: int = USUAL_DIGITS) -> str:
    """A value for people to read. Files get every digit instead."""
    return f"{value:.{digits}g}" if isinstance(value, float) and not isinstance(value, Spelled) else str(value)


def digits_for_range(size: float, extent: float) -> int:
    """The significant digits that tell apart values of about `size` within a range of `extent`."""
    if not _ROUND_OFF * abs(size) < extent < abs(size):
        return USUAL_DIGITS
    shared = math.floor(math.log10(abs(size))) - math.floor(math.log10(extent))
    return min(max(shared + _DIGITS_OF_A_RANGE, USUAL_DIGITS), _MOST_DIGITS)


def digits_apart(values: Iterable[object], fewest: int = USUAL_DIGITS) -> int:
    """The significant digits with which different numbers, shown side by side, look different."""
    numbers = sorted({value for value in values if isinstance(value, float) and math.isfinite(value)})
    neighbours = [pair for pair in itertools.pairwise(numbers) if not math.isclose(*pair, rel_tol=_ROUND_OFF)]
    for digits in range(fewest, _MOST_DIGITS):
        if all(format_value(lower, digits) != format_value(upper, digits) for lower, upper in neighbours):
            return digits
    return _MOST_DIGITS


def format_ids(ids: Iterable[int]) -> str:
    """Run ids in order. A long list has its stretches written as ranges, such as `1-40, 43`."""
    ordered = sorted(ids)
    if len(ordered) <= _IDS_IN_FULL:
        return ", ".join(map(str, ordered))
    # Within a stretch, an id less its position is constant.
    groups = itertools.groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    stretches = [[run_id for _, run_id in group] for _, group in groups]
    return ", ".join(f"{stretch[0]}-{stretch[-1]}" if len(stretch) > 1 else str(stretch[0]) for stretch in stretches)
