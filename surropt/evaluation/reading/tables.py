"""Finding a value by position: below a marker line, or in a table's column."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from surropt.core.errors import did_you_mean
from surropt.core.numbers import parse_number
from surropt.evaluation.reading import layouts
from surropt.evaluation.reading.fields import delimiter_of, is_banner, is_numberlike, mostly_numbers, number_text, split
from surropt.evaluation.reading.findings import Finding, NotFound
from surropt.evaluation.reading.layouts import NOT_DATA, Layout, Spot
from surropt.evaluation.reading.logs import Place, Window, printable
from surropt.evaluation.reading.rules import OutputRule
from surropt.evaluation.reading.stretches import Stretch, stretches
from surropt.tables.syntax import are_no_units, as_unit, is_gap, is_summary_label, starts_like_summary
from surropt.tables.titles import matches

_SCIENTIFIC = re.compile(r"[+-]?(\d\.\d{3,}[EeDd][+-]\d+)")
_VALUES_LISTED = 10  # in a message, as examples of what a column holds
_SKIP_GAPS = " (`gaps: skip` leaves out the rows that have no value)"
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

    `caution` is what the user should hear of. With `reads_along`, it finds the abscissae in the same rows.
    """

    def __init__(self, path: Path, rule: OutputRule, reads_along: bool = False, is_appended: bool = False) -> None:
        assert rule.column is not None
        self._path, self._where, self._skips = path, rule.where or {}, rule.gaps == "skip"
        self._others: dict[str, None] = {}  # some values that `where` turned down
        self._has_gaps = False
        self.caution = ""
        columns = [key.strip() if isinstance(key, str) else key for key in (rule.column, rule.along) if key is not None]
        # The keys of a mapping arrive as text, so there a number cannot be told from a name.
        names = [key for key in self._where if not str(key).isdecimal()]
        self._name = next((key for key in (*columns, *names) if isinstance(key, str)), None)
        first = layouts.by_number(path, int(columns[0])) if self._name is None else layouts.by_name(path, self._name)
        self._stretches = stretches(path, first) if first else []
        self._starts = [stretch.start for stretch in self._stretches]
        self._chosen = self._choose(columns[0], rule.table, is_appended) if first else set()
        self._layout = next((one.layout for one in self._stretches if one.number in self._chosen), None)
        self._index = self._index_of(columns[reads_along])
        self._needed = [self._index_of(column) for column in columns] if self._skips else []
        self._tests = [(self._index_of(self._as_key(key)), value) for key, value in self._where.items()]

    def find(self, window: Window) -> Iterator[Finding]:
        if self._layout is None or window.number < self._layout.start[0]:
            return
        is_start = window.number == self._layout.start[0]
        first = self._layout.start[1] if is_start else window.start
        previous: list[list[str]] = []  # the two rows before
        is_below_header = False
        # The context is read too, so that the first row of the share has rows to be compared with.
        for position, line in layouts.lines(window, first if is_start else layouts.second_line(window)):
            spot = (window.number, max(position, first))
            stretch = self._stretches[bisect.bisect_right(self._starts, spot) - 1]
            layout = stretch.layout
            if stretch.number not in self._chosen or spot < layout.start:
                previous = []
            elif layouts.is_header(line, layout):
                is_below_header = True
            elif not NOT_DATA.match(line) and (fields := split(line, layout.delimiter)):
                is_units = is_below_header and _are_units(fields, layout)
                is_below_header = False
                if is_units or line.strip() in layout.more_titles or is_banner(fields, layout.width):
                    continue
                if self._is_summary(fields, layout) or not self._is_row(fields, previous, layout):
                    continue
                is_unfinished = position + len(line) == len(window.text)
                if len(fields) < layout.width and not is_unfinished:
                    fields = self._with_blanks(line, fields, layout)
                if position >= first and self._is_chosen(fields, previous, layout) and not self._is_gap(fields):
                    yield self._cell(Place(window, position), fields, previous, is_unfinished, layout)
                previous = [*previous[-1:], fields]

    def why_none(self, file_name: str) -> str:
        if self._has_gaps:
            return f"every row of {file_name} has a gap in that column"
        if self._others:
            wanted = " and ".join(f"{key} is '{value}'" for key, value in self._where.items())
            return f"{file_name} has no row where {wanted}; it has: {printable(', '.join(self._others), 120)}"
        if self._layout is not None:
            return f"the table in {file_name} has a header but no rows"
        if self._name is None:
            return f"{file_name} has no row of numbers"
        return _no_column(file_name, self._name, layouts.column_names(self._path))

    def _choose(self, column: int | str, wanted: int | None, is_appended: bool) -> set[int]:
        """The numbers of the tables to read: the one that is `wanted`, or else the first and its repeats."""
        tables: dict[int, Stretch] = {}
        for stretch in self._stretches:
            layout = stretch.layout
            if matches(layout.names, self._name) if self._name else layout.width >= int(column):
                tables.setdefault(stretch.number, stretch)
        found, name = list(tables.values()) or self._stretches[:1], self._path.name
        if wanted is not None:
            if wanted > len(found):
                raise NotFound(f"{name} has no table {wanted}; it has {len(found)} with that column")
            return {found[wanted - 1].number}
        first = next((one for one in found if not one.is_preamble), found[0])
        chosen = [one for one in found if one.kind == first.kind]
        if len(found) > (len(chosen) if is_appended else 1):
            lines = ", ".join(str(self._line(one.layout.start)) for one in found[:3]) + " and more" * (len(found) > 3)
            read = f"Only table {found.index(first) + 1} is read"
            if len(chosen) > 1:
                read = f"The rows of {len(chosen)} of them, which look alike, are read as one table"
            self.caution = (
                f"{name} has {len(found)} tables with that column, at lines {lines}. {read}. "
                "To choose one, add `table: 1`, `table: 2` and so on."
            )
        elif doubt := next((one.doubt for one in self._stretches if one.doubt and one.kind == first.kind), None):
            self.caution = (
                f"line {self._line(doubt)} of {name} could be the header of another table. "
                "It is taken for a message, so the rows below it count too."
            )
        elif earlier := first.layout.passed_over:
            self.caution = (
                f"the table at line {self._line(first.layout.start)} of {name} is read, and not the one at line "
                f"{self._line(earlier)}, whose rows begin with words. To choose, give the column's name."
            )
        elif self._name and (rival := layouts.rival_title(first.layout, self._name)):
            self.caution = (
                f"'{self._name}' is read as a title in line {self._line(first.layout.start)} of {name}, though it is "
                f"also in the line '{printable(rival)}'. To be sure, give the column's number."
            )
        return {one.number for one in chosen}

    def _line(self, spot: Spot) -> int:
        return Place(Window.read(self._path, spot[0]), spot[1]).line_number()

    def _as_key(self, key: int | str) -> int | str:
        """A key of `where` that is a whole number is a column's number, unless a column has it as its title."""
        is_title = self._layout is not None and key in self._layout.names
        return int(key) if str(key).isdecimal() and int(key) > 0 and not is_title else key

    def _index_of(self, column: int | str) -> int:
        names = self._layout.names if self._layout else ()
        if (
            str(column) in names
            and str(column).isdecimal()
            and names.index(str(column)) + 1 != int(column) <= len(names)
        ):
            how = "a column's number" if isinstance(column, int) else "a title"
            self.caution = self.caution or (
                f"{column} is read as {how}, though {self._path.name} has both a column {column} and the title "
                f"'{column}'. In `column` and `along`, a title is written in quotes."
            )
        if isinstance(column, int):
            return column - 1
        if self._layout is None:
            return 0
        if not (found := matches(names, column)):
            raise NotFound(_no_column(self._path.name, column, names))
        if len(found) > 1:
            raise NotFound(f"{self._path.name} has several columns '{column}'; give its number")
        return found[0]

    def _with_blanks(self, line: str, fields: list[str], layout: Layout) -> list[str]:
        """A short row with its empty cells, where the rule expects gaps or tabs show them."""
        if layout.delimiter is not None:
            return fields + [""] * (layout.width - len(fields)) if self._skips else fields
        return (layouts.aligned(line, layout) if self._skips or "\t" in line else None) or fields

    def _is_gap(self, fields: list[str]) -> bool:
        if not self._skips or (self._layout and len(fields) < self._layout.width):
            return False
        found = any(index < len(fields) and is_gap(fields[index]) for index in self._needed)
        self._has_gaps |= found
        return found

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
            return bool(self._name or layout.delimiter) or is_as_wide or mostly_numbers(fields)
        is_whole = layout.is_labelled and len(fields) == len(layout.names)
        if layouts.is_csv(self._path) and (self._name or is_whole):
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
        if self._name is None and count != layout.width and not self.caution:
            self.caution = (
                f"{self._path.name} has rows of {layout.width} and of {count} fields, and all of them count. "
                "Check that the column means the same in each."
            )
        if count < width or (is_unfinished and _is_cut_off(fields[-1], [row[-1] for row in previous])):
            problem = f"the row is cut off ({count} of {width} fields)" if count < width else "the row is cut off"
            problem += "" if is_unfinished or self._skips else _SKIP_GAPS
        elif self._name and any(fields[width:]):
            problem = f"the row has {count} fields, but the header {width} names; give `column` as a number"
        elif count <= self._index:
            problem = f"the row has {count} fields, too few for column {self._index + 1}"
        elif is_gap(fields[self._index]):
            problem = Finding.of(place, fields[self._index]).problem + _SKIP_GAPS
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


def _are_units(fields: list[str], layout: Layout) -> bool:
    units = [as_unit(field) for field in fields]
    is_run = layout.is_labelled and bool(units[0]) and fields[0] == units[0]  # its first word is a label
    if are_no_units(fields):
        return True
    return None not in units and any(units) and not is_run and not parse_number(fields[0])


def _is_same(field: str, wanted: str) -> bool:
    number = parse_number(wanted)
    return field == wanted or (number is not None and parse_number(field) == number)


def _is_cut_off(field: str, above: list[str]) -> bool:
    """Whether the file's very last field is shorter than the fixed format of those above it."""
    lengths = {len(match[1]) if match else 0 for match in map(_SCIENTIFIC.fullmatch, above)}
    return len(above) > 1 and len(lengths) == 1 and len(field.lstrip("+-")) < min(lengths)
