"""Reads `metal: {table: metals.csv}`. The first column gives the choices, and each other one is a derived value.

A study's record keeps the rows with the entry, under `table.rows`. An edit of the table is then an edit of the
study, and an earlier problem is built again without the file.
"""

from __future__ import annotations

import functools
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surropt.config import sections
from surropt.config.codes import as_written, spelled_choices
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core import limits
from surropt.core.errors import InputError
from surropt.core.formulas.expressions import Expression
from surropt.core.variables import Value

if TYPE_CHECKING:
    from surropt.tables import Numbers, Table

Rows = dict[str, dict[str, str]]  # by choice and then by column, each cell as text
_NUMBER = re.compile(r"[-+]?([0-9]{1,99}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_MOST_CELLS = 100_000  # the journal holds them all again after each edit of the study


def read_rows(document: Document, name: str, entry: dict[str, Any]) -> Rows | None:
    """The rows of a variable's table, or None after complaining."""
    table, location = entry["table"], ("variables", name)
    if document.is_record:
        return dict(table["rows"])
    if "choices" in entry:
        document.complain(location, "the first column of 'table' gives the choices; remove 'choices'")
    elif section := validate(document, sections.CatalogueSection, {"table": table}, location):
        source = section.table
        try:
            status = source.file.stat()
            stamp = (status.st_mtime_ns, status.st_size)
            # The names that the study uses tell the header from a row of units.
            used = sorted({name, *re.findall(rf"\b{re.escape(name)}\.(\w+)", repr(document.data)), *source.columns})
            return _read(source.file.absolute(), source.sheet, tuple(used), tuple(source.columns.items()), stamp)
        except OSError as error:
            document.complain((*location, "table"), f"{source.file} cannot be read: {error.strerror}")
        except InputError as error:
            document.complain((*location, "table"), str(error))
    return None


def with_choices(entry: dict[str, Any], rows: Rows) -> dict[str, Any]:
    """The variable's entry, with its choices in place of its table."""
    values = [as_written(_number(text), text) if _NUMBER.fullmatch(text) else text for text in rows]
    return {key: entry[key] for key in entry if key != "table"} | {"choices": spelled_choices(values, list(rows))}


def columns_of(name: str, choices: list[Value], rows: Rows) -> dict[str, Expression]:
    """The derived values `metal.density` and so on. A number keeps its spelling as a constant does."""
    found = {}
    for title in next(iter(rows.values())):
        texts = [row[title] for row in rows.values()]
        values: list[Any] = texts
        if all(map(_NUMBER.fullmatch, texts)):
            values = [float(text) if "e" in text.lower() else as_written(_number(text), text) for text in texts]
        found[f"{name}.{title}"] = Expression.from_catalogue(name, choices, values)
    return found


def with_rows(document: Document) -> dict[str, Any]:
    """The content of a sound study file, as its record keeps it."""
    variables = dict(document.data.get("variables") or {})
    tables = {name: entry for name, entry in variables.items() if entry.get("table") is not None}
    for name, entry in tables.items():
        source = entry["table"] if isinstance(entry["table"], dict) else {"file": entry["table"]}
        rows = read_rows(document, name, entry)
        variables[name] = entry | {"table": source | {"file": str(source["file"]), "rows": rows}}
    data: dict[str, Any] = document.data
    return data | {"variables": variables} if tables else data


def _number(text: str) -> int | float:
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


@functools.lru_cache(maxsize=64)
def _read(
    path: Path, sheet: str | None, used: tuple[str, ...], columns: tuple[tuple[str, str], ...], stamp: object
) -> Rows:
    """Cached by the file's `stamp`, so that one command warns only once."""
    from surropt.tables import Numbers, label, read_table, refuse

    table = read_table(path, used, sheet=sheet, columns=dict(columns))
    if not table.rows:
        raise InputError(f"{path}: the table has no rows below its titles")
    if table.header[1:] and all(map(_NUMBER.fullmatch, table.header[1:])) and not set(table.header[1:]) & set(used):
        raise InputError(f"{path}: the first line holds numbers; add a line with the titles of the columns")
    if len(table.rows) * len(table.header) > _MOST_CELLS or len(table.header) > limits.DERIVED_VALUES:
        most = f"{_MOST_CELLS:,} cells and {limits.DERIVED_VALUES:,} columns"
        raise InputError(f"{path}: a table of choices may have at most {most}")
    complaints: list[str] = []
    lines: dict[str, int] = {}
    for line, cells in table.rows:
        if not (choice := label(cells[0])):
            complaints.append(f"{path}:{line}: the first cell is empty, but must name the choice")
        elif lines.setdefault(choice, line) != line:
            complaints.append(f"{path}:{line}: '{choice}' is already the choice of line {lines[choice]}")
    names = _names(table, complaints)
    numbers = Numbers(table, names)
    texts = {name: _texts(table, column, numbers, complaints) for column, name in names.items()}
    refuse(complaints)
    _note_marked_rows(table)
    table.report()
    return {choice: {name: own[row] for name, own in texts.items()} for row, choice in enumerate(lines)}


def _note_marked_rows(table: Table) -> None:
    """A size such as the screw #8 reads as a comment."""
    from surropt.tables.table import left_out

    if table.delimiter and table.delimiter.strip() and not any("comment" in note for note in table.notes):
        kept, separator = {line for line, _ in table.rows}, table.delimiter.encode()
        marked = [
            line
            for line, text in enumerate(table.path.read_bytes().splitlines(), 1)
            if re.match(rb"#\d", text) and text.count(separator) >= len(table.header) - 1 and line not in kept
        ]
        if marked:
            table.notes.append(left_out(table.path, marked, "a comment, since it starts with #"))


def _names(table: Table, complaints: list[str]) -> dict[int, str]:
    """Of each further column that holds anything: its title, without a unit unless only that tells it from another."""
    from surropt.tables.titles import split_unit

    filled = [k for k in range(1, len(table.header)) if any(cells[k] != "" for _, cells in table.rows)]
    bare = {k: split_unit(table.header[k])[0] for k in filled}
    counts = Counter(bare.values())
    names = {k: name if counts[name] == 1 else table.header[k] for k, name in bare.items()}
    for k, name in names.items():
        if not name or list(names.values()).count(name) > 1:
            complaints.append(f"{table.path}: column {k + 1} needs a title of its own")
    return names


def _texts(table: Table, column: int, numbers: Numbers, complaints: list[str]) -> list[str]:
    """Words as they are, and numbers with a decimal point. A column is of numbers if at least half of it is."""
    from surropt.tables import has_no_value, label

    cells = [row[column] for _, row in table.rows]
    count = sum(numbers.parse(cell, percent=True) is not None for cell in cells)
    if not count or 2 * count < sum(not has_no_value(cell) for cell in cells):
        return [label(cell) for cell in cells]
    texts = []
    for (line, _), cell in zip(table.rows, cells, strict=True):
        if (number := numbers.parse(cell)) is None:
            complaints.append(numbers.complaint(line, table.header[column], cell).partition("; write the number")[0])
        is_plain = isinstance(cell, str) and _NUMBER.fullmatch(cell) and float(cell) == number
        texts.append(cell if is_plain else repr(number).removesuffix(".0"))
    return texts
