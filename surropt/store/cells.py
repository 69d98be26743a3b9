"""Numbers in a table's cells. The decimal mark is settled once for the whole table, and never guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from surropt.core.errors import InputError, shorten
from surropt.core.numbers import parse_number
from surropt.store.tables import Table

_NO_VALUE = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|none|null|fail(ed)?|error|crash(ed)?|[-–—]|\*+|#\S+[!?a]", re.I)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?") for mark, other in (",.", ".,")}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")


def has_no_value(cell: Any) -> bool:
    """Whether a cell says, in one of the usual ways, that there is no number."""
    return bool(_NO_VALUE.fullmatch(cell)) if isinstance(cell, str) else not math.isfinite(cell)


class Numbers:
    """Reads the cells of some columns of a table."""

    def __init__(self, table: Table, columns: Iterable[int]) -> None:
        self._table = table
        columns = list(columns)
        cells = [(line, _plain(row[c])) for line, row in table.rows for c in columns if isinstance(row[c], str)]
        self._decimal = self._decimal_mark(cells)

    def parse(self, cell: Any) -> float | None:
        if not isinstance(cell, str):
            return float(cell) if math.isfinite(cell) else None
        return _read(_plain(cell), self._decimal)

    def complaint(self, line: int, name: str, cell: Any) -> str:
        what = "is empty" if cell == "" else f"is '{shorten(str(cell), 40)}', which is not a number"
        hint = "; open the workbook and save it, so that it is calculated" if str(cell).startswith("=") else ""
        return f"{self._table.path}:{line}: {name} {what}{hint}"

    def _decimal_mark(self, cells: list[tuple[int, str]]) -> str:
        if not any("," in text for _, text in cells):
            return "."
        proof: dict[str, tuple[int, str]] = {}
        doubt = None
        for line, text in cells:
            readings = {mark: value for mark in ".," if (value := _read(text, mark)) is not None}
            if len(readings) == 1:
                proof.setdefault(next(iter(readings)), (line, text))
            elif len(set(readings.values())) == 2:
                doubt = doubt or (line, text)
        path = self._table.path
        if len(proof) == 2:
            (line, comma), (other, point) = proof[","], proof["."]
            raise InputError(f"{path}:{line}: '{comma}' has a decimal comma, but '{point}' on line {other} has a point")
        if doubt and not proof and self._table.delimiter != ";":
            raise InputError(
                f"{path}:{doubt[0]}: in '{doubt[1]}' the mark could be a decimal mark or a thousands separator; "
                "save the table with decimal points and no thousands separators"
            )
        return next(iter(proof), "," if doubt else ".")


def _plain(text: str) -> str:
    text = text.replace("−", "-")
    return re.sub(r"[\s'’]", "", text) if _SPACED.fullmatch(text) else text


def _read(text: str, decimal: str) -> float | None:
    thousands = "," if decimal == "." else "."
    if thousands in text:
        if not _GROUPED[thousands].fullmatch(text):
            return None
        text = text.replace(thousands, "")
    return parse_number(text.replace(",", "."))


def label(cell: Any) -> str:
    """A cell as a name. Spreadsheets give 2 as 2.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
