"""Reads tables as people save them: any common encoding and delimiter, title rows, or xlsx."""

from __future__ import annotations

import csv
import io
import os
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surropt.core.errors import InputError, did_you_mean, shorten
from surropt.core.text import decode, read_bytes
from surropt.store.csv_writer import FORMULA_STARTS

Line = tuple[int, list[Any]]  # its number in the file, and its cells
_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 200  # rows
_UNIT = re.compile(r"(.+?)\s*[\[(]([^\[\]()]*)[\])]")


@dataclass(frozen=True)
class Table:
    """Cells are trimmed text, or numbers if a workbook held them as such. `delimiter` is None for a workbook."""

    path: Path
    header: list[str]
    rows: list[Line]
    delimiter: str | None

    def find(self, name: str, rivals: Sequence[str] = ()) -> int | None:
        """The column called `name`, in any letter case and with or without a unit, unless it is exactly a rival's."""
        found = _matches(self.header, name, rivals)
        if len(found) > 1:
            raise InputError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} could both be '{name}'")
        return found[0] if found else None

    def require(self, names: Sequence[str], rivals: Sequence[str] = ()) -> dict[str, int]:
        found = {name: self.find(name, [*names, *rivals]) for name in names}
        spare = [title for column, title in enumerate(self.header) if column not in found.values()]
        if missing := [f"{self.path}: no column '{n}'{did_you_mean(n, spare)}" for n, c in found.items() if c is None]:
            raise InputError("\n".join([*missing, f"Its columns are: {shorten(', '.join(self.header), 300)}"]))
        return {name: column for name, column in found.items() if column is not None}

    def unit(self, column: int, name: str) -> str:
        """The unit that a title such as `width [mm]` states."""
        titled = _UNIT.fullmatch(self.header[column])
        return titled[2].strip() if titled and fold(self.header[column]) != fold(name) else ""


def read_table(path: Path, expected: Sequence[str]) -> Table:
    """The table whose header names most of `expected`."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: old or encrypted workbooks cannot be read; save it as xlsx or CSV")
    readings = _sheets(path, data) if data.startswith(b"PK\x03\x04") else _splits(path, decode(data, path))
    candidates = []
    for delimiter, lines in readings:
        head = [line for _, line in zip(range(_HEADER_WITHIN), lines, strict=False)]
        for index, (_, cells) in enumerate(head):
            titles = _titles(cells)
            if named := sum(bool(_matches(titles, name, expected)) for name in expected if _looks_like(titles)):
                fits = index + 1 < len(head) and len(head[index + 1][1]) <= len(titles)
                candidates.append(((named, fits), delimiter, titles, head[index + 1 :], lines))
        if head and not candidates:  # so that the complaint about missing columns can list what is there
            candidates.append(((0, len(head[0][1]) > 1), delimiter, _titles(head[0][1]), head[1:], lines))
    if not candidates:
        raise InputError(f"{path}: the table is empty")
    _, delimiter, header, first_rows, rest = max(candidates, key=lambda candidate: candidate[0])
    rows = [line for line in (*first_rows, *rest) if not _is_furniture(line[1], header)]
    return Table(path, header, [_squared(path, line, len(header), delimiter) for line in rows], delimiter)


def as_table(data: Any, expected: Sequence[str]) -> Table:
    """A file's path, a DataFrame, or one mapping per row, as a table."""
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), expected)
    import pandas as pd

    frame = (
        data if isinstance(data, pd.DataFrame) else pd.DataFrame([data] if isinstance(data, Mapping) else list(data))
    )
    frame = frame.reset_index() if frame.index.name and frame.index.name not in frame else frame
    width = len(frame.columns)
    rows = [_trimmed(row) for row in frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    lines = [(number, row + [""] * (width - len(row))) for number, row in enumerate(rows, 1)]
    return Table(Path("data"), [str(title) for title in frame.columns], lines, None)


def _looks_like(titles: list[str]) -> bool:
    return any(character.isalpha() for title in titles for character in title)


def _splits(path: Path, text: str) -> Iterator[tuple[str | None, Iterator[Line]]]:
    stated = re.match(r'"?sep=(.)"?\n', text)
    for delimiter in stated[1] if stated else _DELIMITERS:
        yield delimiter, _split(path, text, delimiter)


def _split(path: Path, text: str, delimiter: str) -> Iterator[Line]:
    if delimiter == " ":
        text = "\n".join(re.sub(r"^#\s+(?=\S)", "#", line.strip()) for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells := _trimmed(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}; is a quote left open?") from None


def _sheets(path: Path, data: bytes) -> Iterator[tuple[str | None, Iterator[Line]]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            workbook = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data))
    except Exception as error:
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None
    for sheet, written in zip(workbook.worksheets, formulas.worksheets, strict=True):
        # A formula that was never calculated shows as its text, not as an empty cell.
        pairs = zip(sheet.values, written.values, strict=True)
        rows = ([formula if value is None else value for value, formula in zip(*pair, strict=True)] for pair in pairs)
        yield None, ((number, cells) for number, row in enumerate(rows, 1) if (cells := _trimmed(row)))


def _trimmed(row: Sequence[Any]) -> list[Any]:
    cells = [cell if type(cell) in (int, float) else "" if cell is None else _unguarded(str(cell)) for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _unguarded(text: str) -> str:
    """Without padding, and without the apostrophe that export puts before a would-be formula."""
    text = text.strip().strip("\ufeff\u200b")
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def _titles(cells: list[Any]) -> list[str]:
    titles = [str(cell) for cell in cells]
    return [titles[0].lstrip("#% ") or titles[0], *titles[1:]]


def fold(name: str) -> str:
    """What is left of a name when letter case, spacing and the way accents are stored do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).casefold())


def _matches(header: list[str], name: str, rivals: Sequence[str]) -> list[int]:
    if name in header:
        return [column for column, title in enumerate(header) if title == name]
    free = [(column, title) for column, title in enumerate(header) if title not in rivals]
    bare = ((column, titled[1]) for column, title in free if (titled := _UNIT.fullmatch(title)))
    wanted = fold(name)
    return [c for c, title in free if fold(title) == wanted] or [c for c, title in bare if fold(title) == wanted]


def _is_furniture(cells: list[Any], header: list[str]) -> bool:
    """A comment, a rule of dashes, or the header again where two files were joined."""
    if not isinstance(cells[0], str):
        return False
    comment = cells[0].startswith("#") and (len(cells) != len(header) or cells[0].startswith("# "))
    return comment or _titles(cells) == header or all(re.fullmatch(r"[-=:+]{2,}|", str(cell)) for cell in cells)


def _squared(path: Path, line: Line, width: int, delimiter: str | None) -> Line:
    number, cells = line
    if delimiter is not None and (len(cells) > width or (delimiter == " " and len(cells) < width)):
        hint = "; numbers with a decimal comma need semicolons between them" if delimiter == "," else ""
        raise InputError(f"{path}:{number}: {len(cells)} cells, but the header has {width}{hint}")
    return number, (cells + [""] * width)[:width]
