"""Cells that hold a list. It stands there as JSON text, so that every table stays text and numbers."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from surropt.core.errors import InputError, shorten
from surropt.tables.splitting import as_cell
from surropt.tables.table import Table
from surropt.tables.titles import fold


def as_text(cell: Any) -> Any:
    """A list, an array or a mapping of them, with every digit. Any other cell stays as it is."""
    if isinstance(cell, list | tuple | Mapping) or (hasattr(cell, "ndim") and cell.ndim > 0):
        return json.dumps(cell, default=_plain)
    return cell


def listed(cell: Any) -> Any:
    """The list, or the mapping of lists, that a cell holds; otherwise None."""
    if not isinstance(cell, str) or not cell.startswith(("[", "{")):
        return None
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return None


def spread_arrays(table: Table, arrays: Mapping[str, Sequence[str]]) -> Table:
    """The table with a column for each element, in place of a column that holds an array variable's lists."""
    for name, parts in arrays.items():
        titles = [fold(title.split(" [")[0].split(" (")[0]) for title in table.header]
        if fold(name) in titles:
            table = _spread(table, name, parts, titles.index(fold(name)))
    return table


def _spread(table: Table, name: str, parts: Sequence[str], column: int) -> Table:
    if all(cells[column] == "" for _, cells in table.rows) or table.header[column].replace(" ", "") in parts:
        return table
    added = [part for part in parts if part not in table.header]
    header = [*table.header, *added]
    places = [header.index(part) for part in parts]
    rows = []
    for line, cells in table.rows:
        row = list(cells) + [""] * len(added)
        if (cell := cells[column]) != "":
            if not isinstance(values := listed(cell), list) or len(values) != len(parts):
                raise InputError(f"{table.path}:{line}: {name} is {shorten(str(cell))}, not a list of {len(parts)}")
            if any(row[place] != "" for place in places):
                raise InputError(f"{table.path}:{line}: {name} is given both as a list and by its elements")
            for place, value in zip(places, values, strict=True):
                row[place] = as_cell(value)
        rows.append((line, row[:column] + row[column + 1 :]))
    written = [*(table.written or table.header), *added]
    old_units = table.units or [""] * len(table.header)
    units = old_units + [table.unit(column, name)] * len(added)
    del header[column], written[column], units[column]
    return replace(table, header=header, rows=rows, written=written, units=units)


def _plain(value: Any) -> Any:
    if hasattr(value, "columns"):  # a DataFrame
        return value.to_dict("list")
    return value.tolist() if hasattr(value, "tolist") else str(value)
