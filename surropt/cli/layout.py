"""Plain-text tables that read the same on a terminal and in a log."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from surropt.core.numbers import digits_apart, format_value


def side_by_side(values: Sequence[Any], fewest_digits: int) -> list[str | None]:
    """Values of one quantity as cells, with enough digits that different ones look different."""
    digits = digits_apart(values, fewest_digits)
    return [None if value is None else format_value(value, digits) for value in values]


def columns(rows: Sequence[Sequence[Any]], left: int = 0) -> str:
    """Indented and aligned: the first `left` columns to the left, the others to the right."""
    cells = [["-" if value is None else format_value(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = (
        [cell.ljust(w) if j < left else cell.rjust(w) for j, (cell, w) in enumerate(zip(row, widths, strict=True))]
        for row in cells
    )
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in aligned)
