"""CSV that reads back exactly, and that a spreadsheet cannot take for formulas."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

from surropt.core.numbers import parse_number
from surropt.tables.splitting import FORMULA_STARTS


@dataclass(frozen=True)
class Rows:
    """A table on its way out. An unknown value is None or NaN."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        """One mapping per row, fit for JSON."""
        return [dict(zip(self.columns, map(_known, row), strict=True)) for row in self.rows]

    def frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.columns))


def write_csv(table: Rows, file: TextIO) -> None:
    write_rows(table.columns, table.rows, file)


def write_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_cells(columns))
    writer.writerows(map(_cells, rows))


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cells(row: Iterable[Any]) -> list[Any]:
    return [_text(value) if isinstance(value, (str, bool)) else _known(value) for value in row]


def _text(value: str | bool) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    risky = value.startswith(FORMULA_STARTS) or value.lstrip().startswith(FORMULA_STARTS)
    if risky and parse_number(value) is None:
        value = "'" + value  # a spreadsheet then shows it as text
    return value.replace("\r", "\n")
