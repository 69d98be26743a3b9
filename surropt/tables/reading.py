"""Reading a table from a text file, a workbook or a DataFrame, whole or in pieces."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from surropt.core.errors import InputError
from surropt.core.system.text import decode, read_bytes, stream_lines
from surropt.tables import workbook
from surropt.tables.body import Body
from surropt.tables.header import HEADER_WITHIN, Header, Rank, Wanted, candidates, named_table
from surropt.tables.lists import as_text
from surropt.tables.splitting import DELIMITERS, split, stated_delimiter, trimmed
from surropt.tables.syntax import looks_like_number
from surropt.tables.table import Line, Table, left_out

_ZIP = b"PK\x03\x04"  # the first bytes of an .xlsx file
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # and of an .xls file
_STREAM_ABOVE = 1 << 20  # bytes; a larger text file is not held in memory whole
_PIECE_ROWS = 20_000  # larger pieces are read sooner, and take more memory
_SAMPLE = 50  # rows that show what each column holds
_Opened = tuple[Table, Body, Iterator[Line]]  # the table without rows, and the lines below its header
_UNKNOWN_PAGE = "cp1252"  # keeps the numbers, and keeps different words apart
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250", "cp1253", "cp1254")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def read_table(
    path: Path,
    expected: Sequence[str],
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    objectives: Sequence[str] = (),
) -> Table:
    """The table whose header names most of `expected`.

    `columns` maps a name to the title, or the number from 1, of the column that holds it. `objectives` name, in
    order, the results that Optuna or Dakota only number.
    """
    table, body, lines = _open(path, _wanted(expected, columns, objectives), sheet)
    rows = list(body.rows(lines))
    return replace(table, rows=rows, notes=table.notes + body.take_notes())


def read_pieces(
    path: Path,
    expected: Sequence[str],
    *,
    rows: int = _PIECE_ROWS,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    objectives: Sequence[str] = (),
) -> Iterator[Table]:
    """The same table in pieces of at most `rows` rows, each with its own notes. Only a first piece can be empty."""
    table, body, lines = _open(path, _wanted(expected, columns, objectives), sheet)
    table = replace(table, marks={})
    remaining, notes = body.rows(lines), table.notes
    piece = list(itertools.islice(remaining, rows))
    while True:
        following = list(itertools.islice(remaining, 1))
        yield replace(table, rows=piece, notes=notes + body.take_notes())
        if not following:
            return
        piece, notes = [*following, *itertools.islice(remaining, rows - 1)], []


def as_table(
    data: Any,
    expected: Sequence[str],
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    objectives: Sequence[str] = (),
) -> Table:
    """A file's path, a DataFrame, or one mapping per row, as a table. Only a file has rows that are left out."""
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), expected, sheet=sheet, columns=columns, objectives=objectives)
    import pandas as pd

    path = Path("data")
    _refuse_sheet(path, sheet)
    if isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, Mapping):
        frame = pd.DataFrame([data])
    else:
        frame = pd.DataFrame(list(data))
    if frame.index.name and frame.index.name not in frame:
        frame = frame.reset_index()
    titles = [str(title) for title in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [trimmed([as_text(cell) for cell in row]) for row in cells]
    lines = [(number, row + [""] * (len(titles) - len(row))) for number, row in enumerate(rows, 1)]
    header = Header(0, titles, [], None, Rank(fits=True))
    return replace(named_table(path, header, _wanted(expected, columns, objectives)), rows=lines)


def _wanted(expected: Sequence[str], columns: Mapping[str, str] | None, objectives: Sequence[str]) -> Wanted:
    return Wanted(expected, {name: str(title) for name, title in (columns or {}).items()}, objectives)


def _refuse_sheet(path: Path, sheet: str | None) -> None:
    if sheet is not None:
        raise InputError(f"{path}: this is not a workbook, so it has no sheet '{sheet}'")


def _open(path: Path, wanted: Wanted, sheet: str | None) -> _Opened:
    if _is_large_text(path):
        with path.open("rb") as file:
            code_page = _local_code_page(b"".join(file.readlines(_STREAM_ABOVE + 1)), wanted.titles)
        lines = _local_lines(path.open("rb"), code_page) if code_page else stream_lines(path)
    else:
        data = read_bytes(path)  # only once, since it may be a pipe
        if data.startswith(_OLD_OFFICE):
            raise InputError(f"{path}: old or encrypted workbooks cannot be read; save it as xlsx or CSV")
        if data.startswith(_ZIP):
            return _open_workbook(path, data, wanted, sheet)
        code_page = _local_code_page(data, wanted.titles)
        lines = _local_lines(io.BytesIO(data), code_page) if code_page else io.StringIO(decode(data, path))
    _refuse_sheet(path, sheet)
    opened = _open_text(path, lines, wanted)
    if code_page == _UNKNOWN_PAGE:
        opened[0].notes.append(f"{path}: its code page is unknown, so its words may be misspelt; its numbers are not")
    return opened


def _local_lines(file: BinaryIO, code_page: str) -> Iterator[str]:
    with io.TextIOWrapper(file, code_page, "backslashreplace") as text:
        yield from (line for line in text if line != "\x1a")


def _is_large_text(path: Path) -> bool:
    try:
        if not path.is_file() or path.stat().st_size <= _STREAM_ABOVE:
            return False
        with path.open("rb") as file:
            return file.read(len(_ZIP)) not in (_ZIP, _OLD_OFFICE)
    except OSError:
        return False  # reading it says why


def _open_text(path: Path, lines: Iterator[str], wanted: Wanted) -> _Opened:
    start = list(itertools.islice(lines, HEADER_WITHIN))
    stated = stated_delimiter(start[0]) if start else None
    headers: list[Header] = []
    for delimiter in stated or DELIMITERS:
        head: list[Line] = []
        with contextlib.suppress(InputError):  # an open quote may close further down, or with another delimiter
            head.extend(split(path, start, delimiter))
        headers += candidates(head, delimiter, wanted)
    header = _best(path, headers)
    assert header.delimiter is not None
    return _below(path, header, split(path, itertools.chain(start, lines), header.delimiter), wanted, ())


def _open_workbook(path: Path, data: bytes, wanted: Wanted, name: str | None) -> _Opened:
    sheets = workbook.read_sheets(path, data)
    found = [
        (sheet, _best(path, candidates(sheet.lines[:HEADER_WITHIN], None, wanted)))
        for sheet in workbook.eligible(path, sheets, name)
    ]
    if not found:
        raise InputError(f"{path}: the table is empty")
    sheet, header = max(found, key=lambda pair: pair[1].rank.named)  # of equals, the first
    opened = _below(path, header, iter(sheet.lines), wanted, sheet.summaries)
    if name is None:
        opened[0].notes.extend(workbook.passed_over(path, sheets, sheet))
    return opened


def _best(path: Path, headers: Iterable[Header]) -> Header:
    def rank(header: Header) -> Rank:
        # Lines with nothing in their favour tie, so that the first is taken and a complaint can list what is there.
        return header.rank if header.rank.named or header.rank.fits else Rank()

    best = max(headers, key=rank, default=None)
    if best is None:
        raise InputError(f"{path}: the table is empty")
    return best


def _below(path: Path, header: Header, lines: Iterator[Line], wanted: Wanted, summaries: Collection[int]) -> _Opened:
    table = named_table(path, header, wanted)
    above = list(itertools.islice(lines, header.index + 1))[:-1]
    # Where no name chose the header, rows with a single number may be the table that was meant.
    least = 1 if header.rank.named else 0
    if rows := [
        n for n, cells in above if sum(map(looks_like_number, cells)) > max(least, (len(cells) - 1 + least) / 2)
    ]:
        table.notes.append(left_out(path, rows, "numbers above the header"))
    first = list(itertools.islice(lines, _SAMPLE))
    return table, Body(table, first, wanted, summaries), itertools.chain(first, lines)


def _local_code_page(data: bytes, titles: Sequence[str]) -> str | None:
    """The code page that spells most of the titles, or else `_UNKNOWN_PAGE`. None for Unicode and for Windows-1252."""
    if data.isascii() or b"\0" in data:
        return None
    if any(not line.isascii() and _is_utf_8(line) for line in data.splitlines()):
        return None
    foreign = [title.casefold() for title in titles if not title.isascii()]

    def spelt(code_page: str) -> int:
        text = data.decode(code_page, "replace").casefold() if foreign else ""
        return sum(title in text for title in foreign)

    if (best := max(_CODE_PAGES, key=spelt)) != _UNKNOWN_PAGE:
        return best
    has_utf_8_by_chance = not data.decode(errors="ignore").isascii()
    return _UNKNOWN_PAGE if has_utf_8_by_chance or _NOT_WESTERN.search(data) else None


def _is_utf_8(line: bytes) -> bool:
    return "\ufffd" not in line.decode(errors="replace")
