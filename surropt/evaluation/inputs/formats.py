"""Writing a value in a placeholder's format, and knowing how that format rounds."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from surropt.core import limits
from surropt.core.errors import shorten
from surropt.core.variables import Real, Value

_SPEC = re.compile(
    r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d+)?[,_]?(?:\.(?P<precision>\d+))?(?P<type>[bdeEfFgGnosxX%])?", re.ASCII
)
_BARE_WIDTH = re.compile(r"[<>^]?[1-9]\d*", re.ASCII)
_WHOLE_TYPES = frozenset("bdoxX")
_EXACT_DIGITS = 17  # this many significant digits tell any two floats apart
_MOST_DECIMALS = _EXACT_DIGITS + 4  # with the zeros of 0.0001; below that, an exponent is shorter
_DEFAULT_PRECISION = 6  # Python's
_LONGEST_SIZE = 9  # digits of a width; more are refused unread, since `int` refuses very long text
_SMALLEST_NEAR_ZERO = 1e-99  # in a range that holds zero; it has the longest exponent of two digits


class FormatError(ValueError):
    """A format is malformed, or a value cannot be written in it."""


@dataclass(frozen=True)
class Format:
    """A Python format spec, except that a bare width means as many digits as fit, and no width may be exceeded."""

    spec: str = ""
    width: int | None = None
    precision: int | None = None
    type: str = ""

    @classmethod
    def parse(cls, spec: str) -> Format:
        match = _SPEC.fullmatch(spec)
        if match is None:
            raise FormatError(f"'{shorten(spec)}' is not a format such as .6e, 10.4f, d or a bare width")
        sizes = match["width"], match["precision"]
        if any(size and (len(size) > _LONGEST_SIZE or int(size) > limits.FIELD_WIDTH) for size in sizes):
            raise FormatError(f"a format's width or precision is above the limit of {limits.FIELD_WIDTH:,}")
        width, precision = (None if size is None else int(size) for size in sizes)
        return cls(spec, width or None, precision, match["type"] or "")

    @property
    def is_bare_width(self) -> bool:
        return _BARE_WIDTH.fullmatch(self.spec) is not None

    def write(self, value: Value) -> str:
        if isinstance(value, float) and not math.isfinite(value):
            raise FormatError(f"the value is {value}")
        text = self._text(int(value) if isinstance(value, bool) else value)
        if self.width is not None and len(text) > self.width:
            raise FormatError(f"{shorten(text.strip())} needs {len(text)} characters, but the field has {self.width}")
        return text

    def rounding(self, variable: Real) -> str | None:
        """The plain spec that rounds the variable as this format does, or None if every digit is written."""
        if self.is_bare_width and self.width:
            return _spec_for_range(variable, self.width)
        if not self.type and self.precision is None:
            return None
        precision = _DEFAULT_PRECISION if self.precision is None else self.precision
        if self.type == "%":  # a percentage shows two more decimals of the value
            return f".{precision + 2}f"
        if self.type in ("f", "F"):
            return f".{precision}f"
        if self.type in ("e", "E"):
            return f".{precision}e" if precision + 1 < _EXACT_DIGITS else None
        return f".{precision}g" if precision < _EXACT_DIGITS else None

    def _text(self, value: Value) -> str:
        if isinstance(value, float) and self.is_bare_width and self.width:
            align = self.spec[0] if self.spec[0] in "<^" else ">"
            return format(_fit(float(value), self.width), f"{align}{self.width}")
        if isinstance(value, float) and self.type in _WHOLE_TYPES:
            if not value.is_integer():
                raise FormatError(f"the format '{self.spec}' is for whole numbers, not {value!r}; use .0f to round")
            value = int(value)
        elif isinstance(value, int) and self.precision is not None and not self.type:
            value = float(value)
        try:
            return format(value, self.spec)
        except (ValueError, OverflowError):
            raise FormatError(f"{shorten(repr(value))} cannot be written in the format '{self.spec}'") from None


def _spellings(value: float, spec: str) -> list[str]:
    """The rounded value, and then without its leading zero. Both have a point, which marks a real in Nastran."""
    mantissa, _, exponent = format(value, "#" + spec).partition("e")
    text = f"{mantissa}e{int(exponent)}" if exponent else mantissa
    return [text, re.sub(r"^(-?)0(?=\.\d)", r"\1", text)]


def _fit(value: float, width: int) -> str:
    """The nearest number that has at most `width` characters; failing that, one that is too wide."""
    if "." in repr(value) and len(repr(value)) <= width:
        return repr(value)
    specs = [f".{digits}{kind}" for kind in "fe" for digits in range(min(width, _MOST_DECIMALS + 1))]
    texts = [text for spec in specs for text in _spellings(value, spec) if len(text) <= width]
    return min(texts, key=lambda text: abs(float(text) - value), default=_spellings(value, ".0e")[0])


def _spec_for_range(variable: Real, width: int) -> str | None:
    """The finest one spec whose every result within the bounds can be written exactly in `width` characters."""
    low, high = float(variable.low), float(variable.high)
    largest = max(abs(low), abs(high))
    if not largest:
        return None
    smallest = min(abs(low), abs(high)) if low > 0 or high < 0 else min(largest, _SMALLEST_NEAR_ZERO)
    decades = range(math.floor(math.log10(smallest)), math.floor(math.log10(largest)) + 1)
    # A number's length depends only on its sign and decade, once no digit is zero.
    awkward = [float(f"1.2345678912345678e{decade}") for decade in decades]
    inside = []  # one for each sign and decade that the range reaches
    for bound in (low, high):
        if bound == 0:
            continue
        reach = high if bound > 0 else -low
        for size in awkward:
            if reach >= 10.0 ** math.floor(math.log10(size)):
                inside.append(math.copysign(size, bound))

    def fits(value: float, spec: str) -> bool:
        rounded = float(format(value, spec))
        text = _fit(rounded, width)
        return float(text) == rounded and len(text) <= width

    def finest(kind: str, most: int) -> int | None:
        candidates = range(min(width, most), -1, -1)
        return next((n for n in candidates if all(fits(v, f".{n}{kind}") for v in (low, high, *inside))), None)

    significant, decimals = finest("e", _EXACT_DIGITS - 1), finest("f", _MOST_DECIMALS)
    if significant == _EXACT_DIGITS - 1:
        return None
    # On a log scale the small end matters as much as the large one.
    decade = decades[0] if variable.log else decades[-1]
    # Fixed decimals are chosen if their last digit is as fine as that of the exponent form, as a power of ten.
    last_digit = decade
    if significant is not None:
        last_digit -= significant
        if low > 0:  # then they must be finer
            last_digit -= 1
    if decimals is not None and -decimals <= last_digit:
        return f".{decimals}f"
    if significant is None:
        raise FormatError(f"not every value from {low:g} to {high:g} fits in {width} characters")
    return f".{significant}e"
