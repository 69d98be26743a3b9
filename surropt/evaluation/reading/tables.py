"""Finding a value by position: below a marker line, or in a table's column."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from surropt.core.errors import did_you_mean
from surropt.core.numbers import parse_number
from surropt.evaluation.reading import layouts
from surropt.evaluation.reading.fields import delimiter_of, is_numberlike, mostly_numbers, number_text, split
from surropt.evaluation.reading.findings import Finding, NotFound
from surropt.evaluation.reading.headers import names_in
from surropt.evaluation.reading.layouts import NOT_DATA, Layout
from surropt.evaluation.reading.logs import Place, Window, printable
from surropt.tables.syntax import are_no_units, as_unit, is_summary_label, starts_like_summary
from surropt.tables.titles import matches

_SCIENTIFIC = re.compile(r"[+-]?(\d\.\d{3,}[EeDd][+-]\d+)")
_VALUES_LISTED = 10  # in a message, as examples of what a column holds
_TAB_WITHIN = 80  # characters from the start of a row; the first field is shorter than that


class MarkerFinder:
    """Finds the value in a given row and column below each line that holds the text `after`."""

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


class ColumnFinder:
    """Finds the values in one column of a table.

    `where` keeps the rows that have these values in these columns. `caution` is what the user should hear of.
    """

    def __init__(self, path: Path, column: int | str, where: Mapping[int | str, str] | None = None) -> None:
        self._path, self._where = path, where or {}
        self._column = column.strip() if isinstance(column, str) else column
        self._name = next((key for key in (self._column, *self._where) if isinstance(key, str)), None)
        self._layout = layouts.by_number(path, int(column)) if self._name is None else layouts.by_name(path, self._name)
        self._index = self._index_of(self._column)
        self._tests = [(self._index_of(key), value) for key, value in self._where.items()]
        self._others: dict[str, None] = {}  # some values that `where` turned down
        self.caution = ""

    def find(self, window: Window) -> Iterator[Finding]:
        layout = self._layout
        if layout is None or window.number < layout.start[0]:
            return
        is_start = window.number == layout.start[0]
        first = layout.start[1] if is_start else window.start
        previous: list[list[str]] = []  # the two rows before
        heading: list[str] = []
        is_other_table, is_below_header = False, False
        # The context is read too, so that the first row of the share has rows to be compared with.
        for position, line in layouts.lines(window, first if is_start else layouts.second_line(window)):
            if _is_header(line, layout):
                heading, is_other_table, is_below_header = [], False, True
            elif not NOT_DATA.match(line) and (fields := split(line, layout.delimiter)):
                is_units = is_below_header and _are_units(fields, layout)
                is_below_header = False
                if is_units or self._is_summary(fields, layout):
                    continue
                if not self._is_row(fields, previous, layout):
                    heading = fields
                    continue
                if heading and layout.names and previous and _heads(heading, fields, layout.names):
                    is_other_table = True
                heading = []
                if position >= first and not is_other_table and self._is_chosen(fields, previous, layout):
                    is_unfinished = position + len(line) == len(window.text)
                    yield self._cell(Place(window, position), fields, previous, is_unfinished, layout)
                previous = [*previous[-1:], fields]

    def why_none(self, file_name: str) -> str:
        if self._others:
            wanted = " and ".join(f"{key} is '{value}'" for key, value in self._where.items())
            return f"{file_name} has no row where {wanted}; it has: {printable(', '.join(self._others), 120)}"
        if self._layout is not None:
            return f"the table in {file_name} has a header but no rows"
        if self._name is None:
            return f"{file_name} has no row of numbers"
        return _no_column(file_name, self._name, layouts.column_names(self._path))

    def _index_of(self, column: int | str) -> int:
        if isinstance(column, int):
            return column - 1
        if self._layout is None:
            return 0
        if not (found := matches(self._layout.names, column)):
            raise NotFound(_no_column(self._path.name, column, self._layout.names))
        return found[0]

    def _is_summary(self, fields: list[str], layout: Layout) -> bool:
        """Among rows that begin with words, `Total` is one more row. So it is if `where` chooses the rows."""
        label = fields[0] or next(filter(None, fields), "")
        if label[:1].isdigit() or layout.is_labelled or self._tests or not starts_like_summary(label):
            return False
        if len(fields) != layout.width and not (layout.delimiter and is_summary_label(label)):
            return False  # a message
        index = fields.index(label)
        key = layout.names[index] if index < len(layout.names) else index + 1
        self.caution = (
            f"the row '{label}' of {self._path.name} is a summary, and is left out. "
            f"To read it, add `where: {{{key}: '{label}'}}`."
        )
        return True

    def _is_row(self, fields: list[str], previous: list[list[str]], layout: Layout) -> bool:
        if is_numberlike(fields[0]):
            is_as_wide = any(len(row) == len(fields) for row in previous)
            return bool(layout.names or layout.delimiter) or is_as_wide or mostly_numbers(fields)
        if layouts.is_csv(self._path) and layout.names:
            return len(fields) > 1 or len(layout.names) == 1 or " " not in fields[0]  # else it is a sentence
        return (layout.is_labelled or not fields[0] or bool(self._tests)) and any(map(is_numberlike, fields))

    def _is_chosen(self, fields: list[str], previous: list[list[str]], layout: Layout) -> bool:
        if not self._tests:
            if previous and previous[-1][0] == fields[0] and not self.caution:
                self._note_mixture(previous[-1], fields, layout)
            return True
        for index, wanted in self._tests:
            # A row that is cut off before this field is kept, so that it is reported.
            if index < len(fields) and not _is_same(fields[index], wanted):
                if len(self._others) < _VALUES_LISTED:
                    self._others[fields[index]] = None
                return False
        return True

    def _note_mixture(self, above: list[str], row: list[str], layout: Layout) -> None:
        """OpenFOAM writes a row for each field or patch at each time, with its name in the second column."""
        if min(len(above), len(row)) > 2 and above[1] != row[1] and not is_numberlike(row[1]):
            key = layout.names[1] if len(layout.names) > 1 else 2
            self.caution = (
                f"{self._path.name} has rows for both '{printable(above[1])}' and '{printable(row[1])}', and all "
                f"of them count. To choose, add `where: {{{key}: {printable(row[1])}}}`."
            )

    def _cell(
        self, place: Place, fields: list[str], previous: list[list[str]], is_unfinished: bool, layout: Layout
    ) -> Finding:
        count, width = len(fields), len(layout.names)
        if not layout.names and previous:
            width = len(previous[-1])
        if count < width or (is_unfinished and _is_cut_off(fields[-1], [row[-1] for row in previous])):
            problem = f"the row is cut off ({count} of {width} fields)" if count < width else "the row is cut off"
        elif layout.names and any(fields[width:]):
            problem = f"the row has {count} fields, but the header {width} names; give `column` as a number"
        elif count <= self._index:
            problem = f"the row has {count} fields, too few for column {self._index + 1}"
        else:
            has_tabs = (
                layout.delimiter is None and "\t" in place.window.text[place.position : place.position + _TAB_WITHIN]
            )
            return Finding.of(place, number_text(fields, self._index, "\t" if has_tabs else layout.delimiter))
        return Finding(place, None, problem)


def _no_column(file_name: str, name: str, names: tuple[str, ...]) -> str:
    listing = f"; its columns are: {printable(', '.join(names), 200)}" if names else ""
    is_vector = f"{name}_x" in names or f"{name}_xx" in names
    hint = "" if is_vector else did_you_mean(name, names)
    return f"{file_name} has no column '{name}'{hint or listing}"


def _is_header(line: str, layout: Layout) -> bool:
    return bool(layout.header) and layout.header[-1] in line and names_in(line, layout.delimiter) == layout.header


def _are_units(fields: list[str], layout: Layout) -> bool:
    units = [as_unit(field) for field in fields]
    is_run = layout.is_labelled and bool(units[0]) and fields[0] == units[0]  # its first word is a label
    if are_no_units(fields):
        return True
    return None not in units and any(units) and not is_run and not any(map(parse_number, fields))


def _is_same(field: str, wanted: str) -> bool:
    number = parse_number(wanted)
    return field == wanted or (number is not None and parse_number(field) == number)


def _heads(heading: list[str], row: list[str], names: tuple[str, ...]) -> bool:
    """Whether a line of text is another table's header rather than a message between two rows."""
    if len(heading) != len(row) or any(map(is_numberlike, heading)):
        return False
    return len(row) != len(names) or heading[0] == names[0]


def _is_cut_off(field: str, above: list[str]) -> bool:
    """Whether the file's very last field is shorter than the fixed format of those above it."""
    lengths = {len(match[1]) if match else 0 for match in map(_SCIENTIFIC.fullmatch, above)}
    return len(above) > 1 and len(lengths) == 1 and len(field.lstrip("+-")) < min(lengths)
