"""What a piece of text means in any table. The rules for solver output use these too, line by line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

COMMENT_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?])|[%!]|//)"  # a spreadsheet's #DIV/0! or #N/A is a bad value, not a comment
# With one mark and three digits after it, a number may have decimals or be above a thousand.
DECIMALS_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_STATISTIC = (
    r"mean|average|avg|median|min(imum)?|max(imum)?|(grand |sub)?totals?|sum|count|variance|rms"
    r"|std?\.? ?dev(iation)?|std|sd|standard deviation"
    r"|mittelwert|durchschnitt|summe|gesamt|ergebnis|moyenne|somme|promedio|suma"
)
_SUMMARY = re.compile(rf"({_STATISTIC})( values?)?\.?\s*[:=]?", re.IGNORECASE)
_LONG_SUMMARY = re.compile(rf"(overall |all )?({_STATISTIC})\b.*", re.IGNORECASE)
_NO_VALUE = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|none|null|fail(ed)?|error|crash(ed)?|[-–—]|\*+|#\S+[!?a]", re.I)
_GAP = re.compile(r"|[-–—]+|#?n/?a|none|null", re.IGNORECASE)
_NUMBER = re.compile(r"[+\-−]?[.,]?\d[\d.,'’\s]*([EeDdQq]?[+\-−]?\d+)?\s*%?")
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")
_UNIT = re.compile(r"(1/|[^\W\d]|[%°‰$€£]).{0,15}")
_NO_UNIT = re.compile(r"[-–—1]?|units?:?", re.IGNORECASE)


def looks_like_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or _NUMBER.fullmatch(cell) is not None


def says_no_value(text: str) -> bool:
    return _NO_VALUE.fullmatch(text) is not None


def is_gap(text: str) -> bool:
    """Whether nothing was recorded in a cell. An overflow or an error is no gap."""
    return _GAP.fullmatch(text) is not None


def continues_header(cells: Sequence[Any], below: Sequence[Any]) -> bool:
    """Whether a line with a number in it, such as `@Loc 1  @Loc 1`, is a second line of titles above this row."""
    if not below or not looks_like_number(below[0]) or looks_like_number(cells[0]) or cells[0] == "":
        return False
    if not all(str(cell).isdecimal() for cell in cells if looks_like_number(cell)):
        return False
    own, others = (sum(not looks_like_number(c) and not says_no_value(c) for c in line) for line in (cells, below))
    is_units = all(as_unit(cell) is not None for cell in cells)  # such as `1/s  1`
    return own > others + 1 or (own > others and (is_units or len(cells) != len(below)))


def is_summary_label(cell: Any) -> bool:
    return isinstance(cell, str) and _SUMMARY.fullmatch(cell) is not None


def starts_like_summary(cell: Any) -> bool:
    """`Mean of 8 runs`. Where a column holds names, this is too loose: `max load` could be one."""
    return isinstance(cell, str) and _LONG_SUMMARY.fullmatch(cell) is not None


def are_no_units(cells: list[Any]) -> bool:
    """A row of units for plain numbers only."""
    return len(cells) > 1 and any(cells) and all(str(cell).strip("[()]") in ("", "-", "–", "—") for cell in cells)


def is_bracketed(text: str) -> bool:
    return _BRACKETED.fullmatch(text) is not None


def as_unit(cell: Any) -> str | None:
    """The unit in a cell of a row of units: empty for a plain number, and None if the cell is no unit."""
    text = str(cell)
    if is_bracketed(text):
        text = text[1:-1].strip()
        return "" if _NO_UNIT.fullmatch(text) else text
    if _NO_UNIT.fullmatch(text):
        return ""
    return text if _UNIT.fullmatch(text) and not says_no_value(text) and not is_summary_label(text) else None
