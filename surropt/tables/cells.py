"""Numbers in a table's cells. The decimal mark is settled once for the whole table, and never guessed."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.errors import InputError, shorten
from surropt.core.numbers import parse_number
from surropt.tables.syntax import DECIMALS_OR_THOUSANDS, says_no_value
from surropt.tables.table import Table

# Numbers with thousands separators, by that separator: 1,234.5 and 1.234,5.
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_BELOW_THOUSAND = re.compile(r"[+-]?[1-9]\d{0,2}")
_Cell = tuple[int, str]  # its line, and its text


def has_no_value(cell: Any) -> bool:
    """Whether a cell says, in one of the usual ways, that there is no number."""
    return says_no_value(cell) if isinstance(cell, str) else not math.isfinite(cell)


class Numbers:
    """Reads the cells of some columns of a table."""

    def __init__(self, table: Table, columns: Iterable[int]) -> None:
        self._table = table
        self._decimal = _decimal_mark(table, list(columns))

    def parse(self, cell: Any, percent: bool = False) -> float | None:
        """The cell's finite number, or None. With `percent`, `20%` is 20."""
        if not isinstance(cell, str):
            return float(cell) if math.isfinite(cell) else None
        return _read(_plain(cell.removesuffix("%").rstrip() if percent else cell), self._decimal)

    def column(self, column: int, percent: bool = False) -> Array:
        """What `parse` gives for each row, with NaN for None."""
        cells = [row[column] for _, row in self._table.rows]
        with contextlib.suppress(TypeError, ValueError):  # plain numbers need none of the rules
            text = "".join(cells)
            if text.isascii() and "_" not in text and (self._decimal == "." or "." not in text):
                pointed = cells if self._decimal == "." else [cell.replace(",", ".") for cell in cells]
                values = np.fromiter(map(float, pointed), float, len(cells))
                return np.where(np.isfinite(values), values, np.nan)
        return np.array([self.parse(cell, percent) for cell in cells], float)

    def complaint(self, line: int, name: str, cell: Any) -> str:
        what = "is empty" if cell == "" else f"is '{shorten(str(cell), 40)}', which is not a number"
        hint = "; open the workbook and save it, so that it is calculated" if str(cell).startswith("=") else ""
        if (share := self.parse(cell, percent=True)) is not None:
            what = f"is '{cell}', which could mean {share:g} or {share / 100:g}"
            hint = "; write the number, or give it the unit % in the study"
        return f"{self._table.path}:{line}: {name} {what}{hint}"


def _decimal_mark(table: Table, columns: list[int]) -> str:
    """The mark that some cell proves, as `0,5` does and `1,500` does not."""
    proof = {} if table.marks is None else table.marks
    ambiguous = _gather_proof(table, columns, proof)
    if len(proof) == 2:
        (line, comma), (other, point) = proof[","], proof["."]
        raise InputError(
            f"{table.path}:{line}: '{comma}' has a decimal comma, but '{point}' on line {other} has a point"
        )
    if proof or ambiguous is None:
        return next(iter(proof), ".")
    line, text = ambiguous
    mark = "," if "," in text else "."
    # These columns prove nothing, so the table's other columns are asked.
    elsewhere: dict[str, _Cell] = {}
    _gather_proof(table, range(len(table.header)), elsewhere)
    is_confirmed = elsewhere.keys() == {mark}
    is_contradicted = mark == "." and elsewhere.keys() == {","}
    if mark == "," and len(elsewhere) == 1:
        mark = next(iter(elsewhere))
    elif not is_confirmed and (is_contradicted or not _is_usual(table, columns, mark)):
        raise InputError(
            f"{table.path}:{line}: in '{text}' the mark could be a decimal mark or a thousands separator; "
            f"save the table without thousands separators, or write '{text}0' if these are decimals"
        )
    proof[mark] = ambiguous  # later pieces of the file must agree
    return mark


def _gather_proof(table: Table, columns: Iterable[int], proof: dict[str, _Cell]) -> _Cell | None:
    """Adds to `proof` the first cell that only one mark explains. Returns the first that both explain."""
    ambiguous = []
    for column in columns:
        cells = [(line, row[column]) for line, row in table.rows if isinstance(row[column], str)]
        joined = "".join([text for _, text in cells])
        has_both = "," in joined and "." in joined
        if "," not in joined and "." not in joined:
            continue
        for line, cell in cells:
            text = _plain(cell.removesuffix("%").rstrip())
            readings = {mark: value for mark in ".," if (value := _read(text, mark)) is not None}
            if len(readings) == 1:
                proof.setdefault(next(iter(readings)), (line, text))
                if not has_both:
                    break
            elif len(set(readings.values())) == 2:
                ambiguous.append((line, text))
    # A cell with a comma comes first, and then the earliest line.
    return min(ambiguous, key=lambda found: ("," not in found[1], found[0]), default=None)


def _is_usual(table: Table, columns: list[int], mark: str) -> bool:
    """Whether `mark` is the decimal mark that goes with the delimiter, and no column looks like whole numbers."""
    if (mark == ",") != (table.delimiter == ";"):
        return False
    if table.delimiter == ",":
        return True
    for column in columns:
        texts = [row[column] for _, row in table.rows if isinstance(row[column], str)]
        # A format that keeps the last zero of 1.190 would have written 750 as 750.000.
        is_padded = any(text.endswith("0") and DECIMALS_OR_THOUSANDS.fullmatch(text) for text in texts)
        if is_padded and any(map(_BELOW_THOUSAND.fullmatch, texts)):
            return False
    return True


def sure_number(text: str) -> float | None:
    """The number in a cell whose own marks leave one reading, such as `1.210,5`."""
    readings = {_read(_plain(text), mark) for mark in ".,"} - {None}
    return readings.pop() if len(readings) == 1 else None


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
