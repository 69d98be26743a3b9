"""Cutting the lines of a text table into cells."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from surropt.core.errors import InputError
from surropt.core.numbers import parse_number
from surropt.tables.table import Line

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
SPACE = " "  # stands for any white space
GAP = "  "  # stands for two spaces or more, between cells that may hold single ones
DELIMITERS = (",", ";", "\t", "|", SPACE, GAP)
_END = "\uffff"  # no character of any text; an open quote swallows it
_LOOSE_MARK = re.compile(r"\A([#%!]+|//)\s+(?=\S)")
_GAP = re.compile(r"\s{2,}|\t")
_GAP_OR_UNIT = re.compile(r"\s{2,}|\t|(?<=\)) (?=\w)")  # COMSOL leaves one space after a title that fills its width
_PADDING = "\ufeff\u200b"


def stated_delimiter(first_line: str) -> str | None:
    """What Excel's `sep=;` line says."""
    stated = re.fullmatch(r'"?sep=(.)"?\n', first_line)
    return stated[1] if stated else None


def split(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Line]:
    """The lines that hold anything, with their numbers."""
    if delimiter == GAP:
        yield from _split_at_gaps(lines)
        return
    if delimiter == SPACE:
        lines = (_LOOSE_MARK.sub(r"\1", " ".join(line.split())) for line in lines)
    reader = csv.reader(
        itertools.chain(map(_without_comment_quotes, lines), [_END]), delimiter=delimiter, skipinitialspace=True
    )
    start = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error("the file ends inside a cell")
            if cells := _trimmed_text(cells):
                yield reader.line_num, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}:{start}: {error}; is a quote left open?") from None


def as_cell(value: Any) -> Any:
    """A plain number stays as it is. None becomes an empty cell, and all else becomes text."""
    if type(value) in (int, float):
        return value
    return "" if value is None else str(value)


def trimmed(row: Sequence[Any]) -> list[Any]:
    """A workbook's or DataFrame's row: numbers stay numbers, and all else becomes text."""
    cells = [unguarded(cell) if isinstance(cell, str) else cell for cell in map(as_cell, row)]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _without_comment_quotes(line: str) -> str:
    """A lone quote in a comment must not open a cell."""
    return line.replace('"', "") if line.startswith(("#", "%")) and line.count('"') % 2 else line


def _split_at_gaps(lines: Iterable[str]) -> Iterator[Line]:
    for number, line in enumerate(lines, 1):
        cells = line.split()
        if any(parse_number(word) is None for word in cells):
            gap = _GAP_OR_UNIT if line.startswith("%") else _GAP
            cells = gap.split(_LOOSE_MARK.sub(r"\1", line.strip()))
        if cells := _trimmed_text(cells):
            yield number, cells


def _trimmed_text(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    is_plain = joined.isascii() and "'" not in joined  # nearly every row, and several times quicker
    cells = list(map(str.strip if is_plain else unguarded, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def unguarded(text: str) -> str:
    """Without padding, and without the apostrophe that export puts before a would-be formula."""
    text = text.strip().strip(_PADDING)
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text
