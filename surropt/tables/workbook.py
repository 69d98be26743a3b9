"""The sheets of an xlsx workbook, as rows of cells."""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surropt.core.errors import InputError, did_you_mean
from surropt.tables.splitting import trimmed
from surropt.tables.table import Line
from surropt.tables.titles import fold

# A statistic of a stretch of one column, such as =AVERAGE(B2:B9).
_COLUMN_STATISTIC = re.compile(
    r"=(?:_xlfn\.)?(?:SUM|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV|VAR|SUBTOTAL)[.A-Z]*"
    r"\((?:\d+,)?(?:\$?([A-Z]+)\$?\d+:\$?\1\$?\d+|\w*\[[^@\[\]]+\])\)"
)


@dataclass(frozen=True)
class Sheet:
    """`summaries` are the numbers of the rows whose every number is a formula that sums up a column."""

    name: str
    is_hidden: bool
    lines: list[Line]
    summaries: list[int]


def read_sheets(path: Path, data: bytes) -> list[Sheet]:
    """Those that hold anything."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data))
    except Exception as error:
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None
    sheets = [_sheet(*pair) for pair in zip(values.worksheets, formulas.worksheets, strict=True)]
    return [sheet for sheet in sheets if sheet.lines]


def eligible(path: Path, sheets: list[Sheet], name: str | None) -> list[Sheet]:
    """The sheet that the user named, or else the visible ones."""
    names = [sheet.name for sheet in sheets]
    if name is None:
        found = [sheet for sheet in sheets if not sheet.is_hidden]
        if sheets and not found:
            raise InputError(f"{path}: only hidden sheets hold anything; name one of them: {', '.join(names)}")
        return found
    found = [sheet for sheet in sheets if sheet.name == name] or [s for s in sheets if fold(s.name) == fold(name)]
    if not found:
        hint = did_you_mean(name, names) or f"; its sheets are: {', '.join(names)}"
        raise InputError(f"{path}: there is no sheet '{name}' that holds anything{hint}")
    return found[:1]


def passed_over(path: Path, sheets: list[Sheet], chosen: Sheet) -> list[str]:
    """A note, if there are other sheets."""
    others = [f"'{sheet.name}'{' (hidden)' if sheet.is_hidden else ''}" for sheet in sheets if sheet is not chosen]
    cure = "Choose another with --sheet, or `sheet` in a study file."
    return [f"{path}: only the sheet '{chosen.name}' is read, and not {', '.join(others)}. {cure}"] if others else []


def _sheet(calculated: Any, written: Any) -> Sheet:
    lines, summaries = [], []
    for number, (row, formulas) in enumerate(zip(calculated.rows, written.values, strict=True), 1):
        if cells := trimmed([_shown(cell, formula) for cell, formula in zip(row, formulas, strict=True)]):
            lines.append((number, cells))
        numeric = [str(f) for f in formulas if type(f) in (int, float) or str(f).startswith("=")]
        if numeric and all(map(_COLUMN_STATISTIC.fullmatch, numeric)):
            summaries.append(number)
    return Sheet(calculated.title, calculated.sheet_state != "visible", lines, summaries)


def _shown(cell: Any, formula: Any) -> Any:
    """A formula that was never calculated shows as its text. One whose result is "" is saved with the type `str`."""
    return formula if cell.value is None and cell.data_type != "str" else cell.value
