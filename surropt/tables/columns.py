"""Reads a table's columns: as a study's variables, or by what they hold when no study says so."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from surropt.core.arrays import Array
from surropt.core.errors import InputError, did_you_mean
from surropt.core.numbers import parse_number
from surropt.core.space import Space
from surropt.core.spelling import is_word
from surropt.core.variables import Categorical, Design, Integer, Ordered, Real, Value, Variable, canonical
from surropt.tables.cells import Numbers, has_no_value, label
from surropt.tables.splitting import unguarded
from surropt.tables.syntax import is_gap, looks_like_number
from surropt.tables.table import Table
from surropt.tables.titles import fold, list_titles

_ROUND_OFF = 1e-9  # a number this near to a whole number, a bound or a choice is taken for it
_COMPLAINTS_SHOWN = 10  # one mistake often recurs in every row


def refuse(complaints: Sequence[str]) -> None:
    """Raises one error that lists the first complaints, if there are any."""
    if complaints:
        more = [f"... and {len(complaints) - _COMPLAINTS_SHOWN} more"] if len(complaints) > _COMPLAINTS_SHOWN else []
        raise InputError("\n".join([*complaints[:_COMPLAINTS_SHOWN], *more]))


def takes_words(variable: Variable) -> bool:
    return isinstance(variable, Categorical | Ordered) and any(map(is_word, variable.values))


class DesignReader:
    """Reads a design from each row. Mistakes gather in `complaints`.

    `other_columns` hold numbers too, and help to settle the decimal mark. Given a whole `Space`, it lets the cell of
    an inactive variable be blank or hold anything.
    """

    def __init__(
        self, table: Table, variables: Space | Sequence[Variable], other_columns: dict[str, int] | None = None
    ) -> None:
        others = other_columns or {}
        self._space = variables if isinstance(variables, Space) else Space(tuple(variables))
        self._table, variables = table, self._space.variables
        self.columns = table.require([variable.name for variable in variables], list(others))
        numeric = [self.columns[variable.name] for variable in variables if not takes_words(variable)]
        self.numbers = Numbers(table, [*numeric, *others.values()])
        self.complaints: list[str] = []
        for variable in variables:
            self.check_unit(self.columns[variable.name], variable.name, variable.unit)

    def check_unit(self, column: int, name: str, unit: str) -> None:
        stated = self._table.unit(column, name) if unit else ""
        if stated not in ("", "-") and _spelt(stated) != _spelt(unit):
            self.complaints.append(f"{self._table.path}: {name} is in {stated} here, but should be in {unit}")

    def read(self, line: int, cells: list[Any]) -> Design:
        design, mistakes = {}, {}
        conditions = self._space.conditions
        for variable in self._space.variables:
            try:
                design[variable.name] = self._value(variable, line, cells[self.columns[variable.name]])
            except InputError as error:
                mistakes[variable.name] = str(error)
        if mistakes and mistakes.keys() <= conditions.keys():
            design = {name: conditions[name].held if name in mistakes else design[name] for name in self._space.names}
            for name in self._space.inactive(design):
                mistakes.pop(name, None)
        self.complaints += mistakes.values()
        return design

    def _value(self, variable: Variable, line: int, cell: Any) -> Value:
        number = self.numbers.parse(cell, percent=variable.unit == "%")
        place = f"{self._table.path}:{line}: {variable.name}"
        if isinstance(variable, Categorical | Ordered):
            # Reading takes padding and an apostrophe off a cell, and a choice may have had them.
            written = [value for value in variable.values if isinstance(value, str) and unguarded(value) == cell]
            if len(written) > 1:
                raise InputError(f"{place} is '{cell}', which could be {' or '.join(map(repr, written))}")
            if written:
                return written[0]
            if variable.contains(cell):
                return variable.as_listed(cell)
            alike = [value for value in variable.values if _alike(value, cell, number)]
            if len(alike) == 1:
                return alike[0]
            if isinstance(variable, Categorical) or takes_words(variable):
                hint = did_you_mean(cell, variable.values) or f": {', '.join(map(str, variable.values))}"
                raise InputError(f"{place} is '{cell}', which is not one of its choices{hint}")
        if number is None:
            raise InputError(self.numbers.complaint(line, variable.name, cell))
        if isinstance(variable, Real | Integer) and variable.log and number <= 0:
            raise InputError(f"{place} is {cell}, but it has a log scale and must be positive")
        if isinstance(variable, Integer):
            if not math.isclose(number, round(number), abs_tol=_ROUND_OFF):
                raise InputError(f"{place} is {cell}, but must be a whole number")
            return round(number)
        if isinstance(variable, Real) and variable.step:
            return canonical(variable, number)
        if isinstance(variable, Real):  # round-off must not put a design just past its bound
            clipped = min(max(number, variable.low), variable.high)
            slack = 0.0 if variable.log else _ROUND_OFF * (variable.high - variable.low)
            return clipped if math.isclose(number, clipped, rel_tol=_ROUND_OFF, abs_tol=slack) else number
        return number


def _alike(value: Value, cell: Any, number: float | None) -> bool:
    if isinstance(value, str):
        # A spreadsheet turns the code 0012 into the number 12.
        is_same_code = number is not None and parse_number(value) == number
        return is_same_code or fold(value.strip()) == fold(str(cell).strip())
    return number is not None and math.isclose(value, number, rel_tol=_ROUND_OFF)


def _spelt(unit: str) -> str:
    """One spelling for `N/mm²`, `N/mm^2` and `N / mm2`."""
    return re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", unit)).replace("μ", "u").replace("°", "deg")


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
