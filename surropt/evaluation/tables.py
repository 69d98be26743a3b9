"""Finding a value by position: below a marker line, or in a table's column."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from surropt.core.errors import did_you_mean
from surropt.evaluation.fields import delimiter_of, is_numberlike, number_text, split
from surropt.evaluation.findings import Finding, NotFound
from surropt.evaluation.logs import Place, Window, printable, windows

# Comments, rulers and blank lines. A spreadsheet's #DIV/0! or #N/A is a bad value, not a comment.
_NOT_DATA = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|[%!]|[-=+_|:\s]*\Z(?<!-)|[-=+_|\s]{2,}\Z)")
_HEADER_MARK = re.compile(r"\A\s*(?:[#%!]+|(?i:variables)\s*=)")  # the second is Tecplot's, which SU2 writes
_FORCE_GROUP = re.compile(r"(\w+)\((pressure[a-z, ]*)\)")  # openfoam.org's one name for several vectors
_FORCE_COLUMN = re.compile(r"_(?:pressure|viscous|porous)_[xyz]\Z")
_UNIT = re.compile(r"\[.*\]")
_SCIENTIFIC = re.compile(r"[+-]?(\d\.\d{3,}[EeDd][+-]\d+)")
_LINES_TO_FIRST_ROW = 20


class MarkerFinder:
    def __init__(self, after: str, row: int, column: int | None) -> None:
        self._after, self._row, self._column = after, row, column
        self._marker = re.compile(r"[ \t]+".join(map(re.escape, after.split())) + ".*")

    def find(self, window: Window) -> Iterator[Finding]:
        for match in window.matches(self._marker):
            below = itertools.islice(window.lines_from(match.start()), 1, None)
            rows = ((place, line) for place, line in below if line.strip())
            if found := next(itertools.islice(rows, self._row - 1, None), None):
                yield self._field(*found)
            else:
                yield Finding(Place(window, match.start()), None, f"the file ends before row {self._row} below it")

    def why_none(self, file_name: str) -> str:
        return f"no line of {file_name} holds '{printable(self._after)}'"

    def _field(self, place: Place, line: str) -> Finding:
        delimiter = delimiter_of(line, place.window.path.suffix.lower() == ".csv")
        fields = split(line, delimiter)
        if self._column is None and len(fields) > 1:
            return Finding(place, None, f"the row has {len(fields)} fields; say which with `column`")
        if len(fields) < (column := self._column or 1):
            return Finding(place, None, f"the row has {len(fields)} fields, too few for column {column}")
        return Finding.of(place, number_text(fields, column - 1, delimiter))


@dataclass(frozen=True)
class _Layout:
    """`start` is the window and position of the header or first row. `names` is empty without a header."""

    start: tuple[int, int]
    delimiter: str | None
    index: int
    names: tuple[str, ...] = ()
    is_labelled: bool = False  # whether rows begin with a word


class ColumnFinder:
    def __init__(self, path: Path, column: int | str) -> None:
        self._path, self._column = path, column
        self._is_csv = path.suffix.lower() == ".csv"
        self._layout = self._by_number(column) if isinstance(column, int) else self._by_name(column.strip())

    def find(self, window: Window) -> Iterator[Finding]:
        layout = self._layout
        if layout is None or window.number < layout.start[0]:
            return
        first = layout.start[1] if window.number == layout.start[0] else window.start
        previous: list[list[str]] = []  # the two rows before
        heading: list[str] = []
        is_other_table = False
        # The context is read too, so that the first row of the share has rows to be compared with.
        for position, line in _lines(window, first if window.number == layout.start[0] else _second_line(window)):
            if layout.names and layout.names[layout.index] in line and _names(line, layout.delimiter) == layout.names:
                heading, is_other_table = [], False
            elif not _NOT_DATA.match(line) and (fields := split(line, layout.delimiter)):
                if not self._is_row(fields, previous, layout):
                    heading = fields
                    continue
                if heading:
                    is_other_table |= bool(layout.names and previous) and _heads(heading, fields, layout.names)
                    heading = []
                if position >= first and not is_other_table:
                    is_unfinished = position + len(line) == len(window.text)
                    yield self._cell(Place(window, position), fields, previous, is_unfinished, layout)
                previous = [*previous[-1:], fields]

    def why_none(self, file_name: str) -> str:
        if self._layout is not None:
            return f"the table in {file_name} has a header but no rows"
        if isinstance(self._column, int):
            return f"{file_name} has no row of numbers"
        names: tuple[str, ...] = ()
        for _, line in itertools.islice(_lines(Window.read(self._path, 0), 0), 200):
            fields = _names(line, delimiter_of(line, self._is_csv))
            if len(fields) >= len(names) and any(map(str.isalnum, line)) and not any(map(is_numberlike, fields)):
                names = fields
        listing = f"; its columns are: {printable(', '.join(names), 120)}" if names else ""
        return f"{file_name} has no column '{self._column}'{did_you_mean(self._column, names) or listing}"

    def _is_row(self, fields: list[str], previous: list[list[str]], layout: _Layout) -> bool:
        if is_numberlike(fields[0]):
            is_as_wide = any(len(row) == len(fields) for row in previous)
            return bool(layout.names or layout.delimiter) or is_as_wide or _mostly_numbers(fields)
        if self._is_csv and layout.names:
            return True
        return (layout.is_labelled or not fields[0]) and any(map(is_numberlike, fields))

    def _cell(
        self, place: Place, fields: list[str], previous: list[list[str]], is_unfinished: bool, layout: _Layout
    ) -> Finding:
        count, width = len(fields), len(layout.names) or (len(previous[-1]) if previous else 0)
        if count < width or (is_unfinished and _is_cut_off(fields[-1], [row[-1] for row in previous])):
            problem = f"the row is cut off ({count} of {width} fields)" if count < width else "the row is cut off"
        elif layout.names and any(fields[width:]):
            problem = f"the row has {count} fields, but the header {width} names; give `column` as a number"
        elif count <= layout.index:
            problem = f"the row has {count} fields, too few for column {layout.index + 1}"
        else:
            return Finding.of(place, number_text(fields, layout.index, layout.delimiter))
        return Finding(place, None, problem)

    def _by_number(self, column: int) -> _Layout | None:
        for window in windows(self._path):
            labelled = None
            for position, line in _lines(window, _second_line(window)):
                delimiter = delimiter_of(line, self._is_csv)
                if _NOT_DATA.match(line) or not (fields := split(line, delimiter)):
                    continue
                start, numbers = (window.number, position), [is_numberlike(field) for field in fields]
                if all(numbers) or (delimiter and any(numbers[column - 1 : column]) and (self._is_csv or numbers[0])):
                    return _Layout(start, delimiter, column - 1, is_labelled=not numbers[0])
                if labelled is None and len(fields) > 1 and all(numbers[1:]):
                    labelled = _Layout(start, delimiter, column - 1, is_labelled=True)
            if labelled is not None:
                return labelled
        return None

    def _by_name(self, name: str) -> _Layout | None:
        """The first header with a row to match; else the first line that could be a header."""
        rowless, stem = None, _FORCE_COLUMN.sub("", name)
        written = "|".join(map(re.escape, {name, stem}))
        for fold in (str, str.lower):
            mention = re.compile(rf"(?:{written})(?!\w|[ \t]*[=:]).*", 0 if fold is str else re.IGNORECASE)
            for window in windows(self._path):
                for match in window.matches(mention) if fold(stem) in fold(window.text) else ():
                    for layout, has_row in self._layouts(window, window.line_start(match.start()), fold(name), fold):
                        if has_row:
                            return layout
                        rowless = rowless or layout
            if rowless is not None:
                break
        return rowless

    def _layouts(
        self, window: Window, position: int, name: str, fold: Callable[[str], str]
    ) -> Iterator[tuple[_Layout, bool]]:
        line = window.text[position : window.line_end(position)]
        natural = delimiter_of(line, self._is_csv)
        for delimiter in (natural, "\t") if "\t" in line else (natural,):
            names = _names(line, delimiter)
            folded = [fold(field) for field in names]
            if name not in folded:
                continue
            if folded.count(name) > 1 and not any(map(is_numberlike, names)):
                raise NotFound(f"{self._path.name} has several columns '{name}'; give `column` as a number")
            below = itertools.islice(window.lines_from(position), 1, _LINES_TO_FIRST_ROW)
            rows = (split(text, delimiter) for _, text in below if not _NOT_DATA.match(text))
            row = next((fields for fields in rows if any(map(is_numberlike, fields))), [])
            has_row = len(row) == len(names)
            is_labelled = has_row and not is_numberlike(row[0])
            if self._is_csv or not any(map(is_numberlike, names)):
                yield _Layout((window.number, position), delimiter, folded.index(name), names, is_labelled), has_row


def _second_line(window: Window) -> int:
    """Where the window's first whole line starts."""
    return window.line_end(0) + 1 if window.number else 0


def _lines(window: Window, position: int) -> Iterator[tuple[int, str]]:
    while position < window.stop:
        end = window.line_end(position)
        yield position, window.text[position:end]
        position = end + 1


def _names(line: str, delimiter: str | None) -> tuple[str, ...]:
    if line.startswith("#"):
        line = _FORCE_GROUP.sub(_force_columns, line)
    names = split(_HEADER_MARK.sub("", line).rstrip(",; \t"), delimiter)
    return tuple(name for name in names if delimiter or not _UNIT.fullmatch(name))


def _force_columns(group: re.Match[str]) -> str:
    return " ".join(f"{group[1]}_{part}_{axis}" for part in re.findall(r"\w+", group[2]) for axis in "xyz")


def _mostly_numbers(fields: list[str]) -> bool:
    return 2 * sum(map(is_numberlike, fields)) >= len(fields)


def _heads(heading: list[str], row: list[str], names: tuple[str, ...]) -> bool:
    """Whether a line of text is another table's header rather than a message between two rows."""
    if len(heading) != len(row) or any(map(is_numberlike, heading)):
        return False
    return len(row) != len(names) or heading[0] == names[0]


def _is_cut_off(field: str, above: list[str]) -> bool:
    """Whether the file's very last field is shorter than the fixed format of those above it."""
    lengths = {len(match[1]) if (match := _SCIENTIFIC.fullmatch(other)) else 0 for other in above}
    return len(above) > 1 and len(lengths) == 1 and len(field.lstrip("+-")) < min(lengths)
