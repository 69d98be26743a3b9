"""Plain-text tables that read the same on a terminal and in a log."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

from surropt.core.errors import shorten
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.numbers import USUAL_DIGITS, digits_apart, format_value

WIDTH = 100  # characters, at which running text is wrapped
FRONT_VARIABLES = 8  # the most that a front's table shows, so that its rows fit on a line
_ELEMENTS_IN_A_LINE = 6  # a longer vector is shown by its size and range


def wrapped(text: str) -> str:
    """The text as an indented line, with any further lines indented more."""
    return textwrap.fill(text, WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)


def side_by_side(values: Sequence[Any], fewest_digits: int) -> list[str | None]:
    """Values of one quantity as cells, with enough digits that different ones look different."""
    digits = digits_apart(values, fewest_digits)
    return [None if value is None else format_value(value, digits) for value in values]


def describe_value(value: Any, digits: int = USUAL_DIGITS) -> str:
    """A number or word; the elements of a short vector; the size and range of a long one or a curve."""
    if isinstance(value, PerCase):
        return "; ".join(f"{case}: {describe_value(entry, digits)}" for case, entry in value.entries.items())
    if not isinstance(value, Vector):
        return format_value(value, digits)
    if value.along is not None:
        values, along = span(value.data.tolist(), digits), span(value.along.tolist(), USUAL_DIGITS)
        return f"a curve of {len(value):,} points, {values}, along {along}"
    if len(value) > _ELEMENTS_IN_A_LINE:
        return f"{len(value):,} values, {span(value.data.tolist(), digits)}"
    return f"[{', '.join(format_value(element, digits) for element in value.data.tolist())}]"


def span(values: Sequence[Any], digits: int) -> str:
    """Such as `0.1 to 35`. Unknown values do not count."""
    known = [value for value in values if value is not None and value == value]
    if any(isinstance(value, str) for value in known):
        return shorten(", ".join(dict.fromkeys(map(str, known))))
    return f"{format_value(min(known), digits)} to {format_value(max(known), digits)}" if known else "-"


def columns(rows: Sequence[Sequence[Any]], left: int = 0) -> str:
    """Indented and aligned: the first `left` columns to the left, the others to the right."""
    cells = [["-" if value is None else format_value(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = (
        [cell.ljust(w) if j < left else cell.rjust(w) for j, (cell, w) in enumerate(zip(row, widths, strict=True))]
        for row in cells
    )
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in aligned)
