"""Formulas as a list of statements, in whichever language a `Syntax` spells."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from surropt.compiling.formula import Formula, parts
from surropt.core.arrays import Array

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "equal": "==", "less_equal": "<="}
_LONGEST = 70  # characters of an expression; a longer one gets a name, which also bounds the depth of brackets


@dataclass(frozen=True)
class Syntax:
    """The texts are format strings.

    call: from a NumPy function's name and the arguments, the call.
    dot: from the result's name, the statements for a row, the term, the weights' table and its length, the sum.
    """

    input: str
    table: str
    assignment: str
    nan: str
    infinity: str
    call: Callable[[str, Sequence[str]], str]
    dot: Callable[[str, list[str], str, str, int], list[str]]


class Writer:
    """Collects the tables of numbers that its statements refer to. Equal tables are kept once."""

    def __init__(self, syntax: Syntax) -> None:
        self._syntax = syntax
        self._tables: dict[tuple[float, ...], int] = {}

    def statements(self, results: Sequence[Formula]) -> tuple[list[str], list[str]]:
        """The statements, and an expression for each result."""
        every = parts(results)
        uses = Counter([*results, *(argument for part in every for argument in part.arguments)])
        for part in every:
            if part.by_row:  # what is the same for all rows counts again, so that it gets a name outside the loop
                uses.update(argument for argument in part.arguments if not argument.by_row)
        texts: dict[Formula, str] = {}
        lines = self._lines([part for part in every if not part.by_row], "v", uses, texts)
        return lines, [texts[result] for result in results]

    def tables(self) -> list[str]:
        """The numbers of each, as indented lines."""
        rows = (", ".join(map(self._number, table)) for table in self._tables)
        return [textwrap.indent(textwrap.fill(row, 112, break_on_hyphens=False), "    ") for row in rows]

    def _lines(self, steps: list[Formula], letter: str, uses: Counter[Formula], texts: dict[Formula, str]) -> list[str]:
        lines: list[str] = []
        names = (f"{letter}{number}" for number in range(len(steps)))
        for part in steps:
            if part.operation == "dot":
                body = self._lines(parts(part.arguments, by_row_only=True), "r", uses, texts)
                texts[part], term = next(names), texts[part.arguments[0]]
                lines += self._syntax.dot(texts[part], body, term, self._table(part.value), len(part.value))
                continue
            texts[part] = text = self._expression(part, texts)
            if part.arguments and (uses[part] > 1 or len(text) > _LONGEST):
                texts[part] = next(names)
                lines.append(self._syntax.assignment.format(texts[part], text[1:-1] if text[0] == "(" else text))
        return lines

    def _expression(self, part: Formula, texts: Mapping[Formula, str]) -> str:
        arguments = [texts[argument] for argument in part.arguments]
        if part.operation == "input":
            return self._syntax.input.format(part.value)
        if part.operation == "number":
            return self._number(part.value)
        if part.operation == "column":
            return self._table(part.value)
        if part.operation in _SIGNS:
            return f"({arguments[0]} {_SIGNS[part.operation]} {arguments[1]})"
        return self._syntax.call(part.operation, arguments)

    def _table(self, numbers: Array) -> str:
        return self._syntax.table.format(self._tables.setdefault(tuple(numbers.tolist()), len(self._tables)))

    def _number(self, number: float) -> str:
        if math.isinf(number):
            return f"-{self._syntax.infinity}" if number < 0 else self._syntax.infinity
        return self._syntax.nan if math.isnan(number) else repr(number)


def indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]
