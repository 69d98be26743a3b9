"""Finding out what a column holds, when no study says so."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from surropt.core.arrays import Array
from surropt.core.errors import InputError, did_you_mean
from surropt.tables.cells import Numbers, has_no_value, label
from surropt.tables.designs import refuse
from surropt.tables.syntax import is_gap, looks_like_number
from surropt.tables.table import Table
from surropt.tables.titles import fold, list_titles


@dataclass(frozen=True)
class Column:
    """`values` has one entry a row, and None where a cell has no value.

    kind: `percent` has 20.0 for `20%`; give its variable the unit `%`, and `DesignReader` reads such cells too.
        `choices` has one spelling for `STEEL` and `steel`. `labels` is different text in every row.
    """

    kind: Literal["numbers", "percent", "choices", "labels", "empty"]
    values: list[Any]
    complaints: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_column(table: Table, column: int, numbers: Numbers, *, numeric: bool = False) -> Column:
    """Numbers if most cells are, so that a typo is a complaint and not a choice. `numeric` insists on numbers."""
    cells = [row[column] for _, row in table.rows]
    is_percent = any(isinstance(cell, str) and cell.endswith("%") for cell in cells)
    parsed = numbers.column(column, percent=is_percent)
    known = np.isfinite(parsed)
    unread = [row for row in np.flatnonzero(~known) if not has_no_value(cells[row])]
    if not numeric and not known.any() and not unread:
        return Column("empty", [None] * len(cells))
    if not numeric and known.sum() <= len(unread):
        return _choices(table, column, cells)
    name = table.header[column]
    complaints = [numbers.complaint(table.rows[row][0], name, cells[row]) for row in unread]
    if is_percent:
        for row in np.flatnonzero(known):
            if parsed[row] != 0 and not str(cells[row]).endswith("%"):
                line = table.rows[row][0]
                complaints.append(f"{table.path}:{line}: {name} is {cells[row]} without a % sign, unlike other rows")
    values = [value if is_known else None for value, is_known in zip(parsed.tolist(), known, strict=True)]
    return Column("percent" if is_percent else "numbers", values, complaints)


def read_numbers(table: Table, titles: Sequence[str], gaps: str | None = None) -> list[Array]:
    """These columns, each by its title or its number from 1. Every cell must hold a number.

    With `gaps="skip"`, a row with a gap in one of them is left out. With `"offer"`, the complaint suggests that.
    """
    if all(map(looks_like_number, table.written)) and not set(titles) <= set(table.written):
        raise InputError(f"{table.path}: the first line holds numbers; add a line with the titles of the columns")
    numbers_allowed = [str(number) for number in range(1, len(table.header) + 1)]
    places = {title: int(title) - 1 for title in titles if title in numbers_allowed and title not in table.header}
    named = [title for title in titles if title not in places]
    if missing := [title for title in named if table.find(title, named) is None]:
        hint = did_you_mean(missing[0], table.header) or f"; its columns are: {list_titles(table.header)}"
        raise InputError(f"{table.path}: no column '{missing[0]}'{hint}")
    places |= table.require(named)
    if len(set(places.values())) < len(titles):
        raise InputError(f"{table.path}: the values and their abscissae cannot be the same column")
    if not table.rows:
        raise InputError(f"{table.path}: the table has no rows")
    numbers = Numbers(table, list(places.values()))
    columns = [numbers.column(places[title]) for title in titles]
    complaints = []
    unread = np.isnan(np.column_stack(columns))
    for row, k in np.argwhere(unread):
        line, cells = table.rows[row]
        cell = cells[places[titles[k]]]
        is_missing = is_gap(str(cell)) or str(cell).lower() == "nan"  # as loggers write a lost sample
        if not (is_missing and gaps == "skip"):
            hint = "; add `gaps: skip` to leave such rows out" if is_missing and gaps else ""
            complaints.append(numbers.complaint(line, titles[k], cell) + hint)
    refuse(complaints)
    if not (whole := ~unread.any(axis=1)).any():
        raise InputError(f"{table.path}: every row has a gap in {' or '.join(titles)}")
    return [column[whole] for column in columns]


def _choices(table: Table, column: int, cells: list[Any]) -> Column:
    words = [label(cell) for cell in cells]
    counts = Counter(word for word in words if word)
    usual: dict[str, str] = {}
    for word, _ in counts.most_common():
        usual.setdefault(_spelling(word), word)
    notes = [
        f"{table.path}: in {table.header[column]}, '{word}' is read as '{usual[_spelling(word)]}'"
        for word in counts
        if usual[_spelling(word)] != word
    ]
    values = [usual[_spelling(word)] if word else None for word in words]
    return Column("labels" if len(usual) == counts.total() else "choices", values, notes=notes)


def _spelling(word: str) -> str:
    """Single letters keep their case, since `a` and `A` are often two levels."""
    return fold(word) if len(word) > 1 else word
