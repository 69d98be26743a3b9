"""Reads the variables' values from a table's rows."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from surropt.core.errors import InputError, did_you_mean
from surropt.core.numbers import parse_number
from surropt.core.space import Space
from surropt.core.spelling import is_word
from surropt.core.variables import Categorical, Design, Integer, Ordered, Real, Value, Variable, canonical
from surropt.tables.cells import Numbers
from surropt.tables.splitting import unguarded
from surropt.tables.table import Table
from surropt.tables.titles import fold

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
