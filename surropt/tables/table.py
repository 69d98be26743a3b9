"""A table that has been read."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from surropt.core.errors import InputError, did_you_mean, shorten
from surropt.core.numbers import format_ids
from surropt.tables import tools
from surropt.tables.titles import fold, list_titles, matches, split_unit

log = logging.getLogger("surropt")
Line = tuple[int, list[Any]]  # its number in the file, and its cells
_HOW_TO_MAP = "If a column has another title, map it with --column NAME=TITLE, or `columns` in a study file."


@dataclass(frozen=True)
class Table:
    """Cells are trimmed text, or numbers if a workbook held them as such. `delimiter` is None for a workbook.

    header: the columns' names, after the user's mapping and without a tool's prefixes.
    written: the titles as the file has them.
    units: by column, what a row of units or a mapped title states. Ask `unit`.
    tool: the program whose layout this is, if it is a known one.
    notes: sentences about what was left out or assumed.
    marks: for a piece, the line and cell that proved each decimal mark. All pieces of a file share it.
    repeats: the lines on which the header stands again, or the first column starts again after a break.
    """

    path: Path
    header: list[str]
    rows: list[Line]
    delimiter: str | None
    written: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    tool: str = ""
    notes: list[str] = field(default_factory=list)
    marks: dict[str, tuple[int, str]] | None = None
    repeats: list[int] = field(default_factory=list)

    def find(self, name: str, rivals: Sequence[str] = ()) -> int | None:
        """The column called `name`, in any letter case and with or without a unit, unless it is exactly a rival's."""
        found = matches(self.header, name, rivals)
        if len(found) > 1:
            raise InputError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} could both be '{name}'")
        return found[0] if found else None

    def require(self, names: Sequence[str], rivals: Sequence[str] = ()) -> dict[str, int]:
        found = {name: self.find(name, [*names, *rivals]) for name in names}
        spare = [title for column, title in enumerate(self.header) if column not in found.values()]
        if absent := [name for name, column in found.items() if column is None]:
            lines = [f"{self.path}: no column '{name}'{did_you_mean(name, spare)}" for name in absent]
            lines += [f"Its columns are: {list_titles(self.header)}", *self.notes]
            if spare:
                lines.append(_HOW_TO_MAP)
            raise InputError("\n".join(lines))
        return {name: column for name, column in found.items() if column is not None}

    def unit(self, column: int, name: str) -> str:
        """The unit that a row of units, or a title such as `width [mm]`, states."""
        if self.units and self.units[column]:
            return self.units[column]
        return split_unit(self.header[column])[1] if fold(self.header[column]) != fold(name) else ""

    def bookkeeping(self) -> list[int]:
        """The columns that are neither variables nor results: a row index, and what `tool` writes for itself."""
        titles = self.written or self.header
        return [column for column, title in enumerate(titles) if tools.is_bookkeeping(self.tool, title)]

    def report(self, used: Collection[int | None] | None = None) -> None:
        """Logs the notes and, given the columns that are `used`, the others."""
        for note in self.notes:
            log.warning("%s", note)
        if used is None:
            return
        if unused := [title for column, title in enumerate(self.written) if title and column not in used]:
            log.info("%s: columns that are not used: %s", self.path, list_titles(unused))


def left_out(path: Path, lines: Sequence[int], why: str) -> str:
    """A note on rows that are not used."""
    subject = f"line {lines[0]} is" if len(lines) == 1 else f"{len(lines)} rows are"
    listing = f" (lines {shorten(format_ids(lines), 80)})" if len(lines) > 1 else ""
    return f"{path}: {subject} left out{listing}: {why}"
