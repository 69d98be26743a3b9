"""Telling a table's rows from what stands among them: units, comments, rules, summaries and footers."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

from surropt.core.errors import InputError
from surropt.tables.cells import sure_number
from surropt.tables.header import Wanted, titles_of
from surropt.tables.splitting import GAP, SPACE
from surropt.tables.syntax import (
    COMMENT_MARK,
    are_no_units,
    as_unit,
    is_bracketed,
    is_gap,
    is_summary_label,
    looks_like_number,
    says_no_value,
    starts_like_summary,
)
from surropt.tables.table import Line, Table, left_out
from surropt.tables.titles import matches

_COMMENT = re.compile(COMMENT_MARK)
_RULE = re.compile(r"[-=:+_]{2,}|")
_DIGITS = frozenset("0123456789")
_QUARTILES = ("25%", "50%", "75%")  # among the rows of pandas' describe()
_ROUNDED = 0.005  # relative; a summary may be shown with three digits
_WHERE = re.compile(r"at \w+", re.IGNORECASE)  # Abaqus writes `At Node` below `Minimum`
_HEADER_LINES = 3  # at most, below the titles
_SUMMARY = "a summary, not a run"
_REMARK = "text below the table"
_CAPTION = "text that stands apart"


class Body:
    """Sifts the lines below a header. `first` are the first of them, which show what each column holds.

    It fills in `table.units` from a row of units. `summaries` are lines that are known to be such.
    """

    def __init__(self, table: Table, first: list[Line], wanted: Wanted, summaries: Collection[int]) -> None:
        expected, self._sought = wanted.names, wanted.titles
        self._table, self._width, self._summaries = table, len(table.header), summaries
        self._expected = {column for name in expected for column in matches(table.header, name, expected)}
        self._left_out: dict[str, list[int]] = defaultdict(list)
        # Where most whole rows start with a mark, `#3` or `#ff0000` is a label and not a comment.
        starts = [str(cells[0]) for _, cells in first if len(cells) == self._width]
        self._has_marked_labels = 2 * sum(bool(_COMMENT.match(start)) for start in starts) > len(starts)
        rows = [line for line in first if not self._is_decoration(line[1])]
        sample = [cells for _, cells in rows[1:] or rows]
        self._worded = [column for column in range(self._width) if _holds_words(sample, column)]
        self._numeric = {column for cells in sample for column in _number_columns(cells)} - set(self._worded)
        self._units: list[Any] | None = None
        if len(rows) > 1 and self._take_units(rows[0], sample):
            self._units = rows[0][1]
        self._more_titles = self._take_more_titles(rows)
        self._labels = _false_extremes([cells for _, cells in rows])  # words like `max` that are ordinary values

    def rows(self, lines: Iterable[Line]) -> Iterator[Line]:
        """The data rows, each as wide as the header."""
        held: list[tuple[Line, str]] = []  # left out, for this reason, unless an ordinary row follows
        previous, last_summary = 0, -1
        for line in self._own_lines(lines):
            number, cells = line
            is_apart = number > previous + 1 or bool(held)  # it follows a blank line, or a line that is held
            previous = number
            starts_with_digit = str(cells[0])[:1] in _DIGITS
            if not starts_with_digit and self._is_decoration(cells):
                if len(cells) == self._width and sum(map(looks_like_number, cells)) > self._width / 2:
                    self._left_out["marked as a comment"].append(number)
                continue
            if cells == self._units or cells in self._more_titles:
                continue
            goes_on = number == last_summary + 1 and (cells[0] in _QUARTILES or _WHERE.fullmatch(str(cells[0])))
            if number in self._summaries or goes_on or (not starts_with_digit and self._is_summary(cells)):
                self._left_out[_SUMMARY].append(number)
                last_summary = number
            elif self._may_be_summary(cells, is_apart):
                held.append((line, _SUMMARY))
            elif not starts_with_digit and self._is_remark(cells):
                held.append((line, _CAPTION if is_apart and 0 in self._numeric else _REMARK))
            else:
                for kept, why in held:
                    if why == _CAPTION:
                        self._table.repeats.append(kept[0])
                        self._left_out["a title between the rows, and those below it count too"].append(kept[0])
                        continue
                    self._labels.update(filter(starts_like_summary, kept[1]))
                    yield self._squared(kept)
                held.clear()
                yield line if len(cells) == self._width else self._squared(line)
        for (number, _), why in held:
            self._left_out[_REMARK if why == _CAPTION else why].append(number)

    def take_notes(self) -> list[str]:
        """Notes on the rows that were left out since the last call."""
        notes = [left_out(self._table.path, lines, why) for why, lines in self._left_out.items()]
        self._left_out.clear()
        return notes

    def _own_lines(self, lines: Iterable[Line]) -> Iterator[Line]:
        """The lines without those of other tables. A table ends where the header of another stands above a row."""
        words: list[Line] = []  # the lines without numbers since the last row
        last: Line | None = None
        first_value, is_other = None, False
        for line in lines:
            number, cells = line
            is_plain = str(cells[0])[:1] in _DIGITS
            if not is_plain and self._is_header(cells):
                self._table.repeats.append(number)
                yield from () if is_other else words
                words, last, is_other = [], None, False
                yield line
            elif not is_plain and (not any(map(looks_like_number, cells)) or self._is_decoration(cells)):
                words.append(line)
            else:
                if words and last and not is_other:
                    is_other = self._starts_table(words, cells, last[0], cells[0] == first_value)
                if (
                    last
                    and number > last[0] + 1
                    and is_plain
                    and cells[0] == first_value != last[1][0]
                    and not is_other
                ):
                    self._table.repeats.append(number)
                if is_other:
                    self._left_out["another table, under its own header"].append(number)
                else:
                    yield from words
                    yield line
                words, last, first_value = [], line, cells[0] if last is None else first_value
        yield from () if is_other else words

    def _starts_table(self, words: list[Line], row: list[Any], last_row: int, starts_again: bool) -> bool:
        """Whether one of these lines between two rows is the header of the second. If it is as good, it is refused."""
        for place, (number, cells) in enumerate(words):
            titles = titles_of(cells, self._table.delimiter)
            if len(titles) != len(row) or len(row) < 2 or cells == self._units or cells in self._more_titles:
                continue
            if any(looks_like_number(title) or (title and says_no_value(title)) for title in titles):
                continue
            if all(_RULE.fullmatch(title) for title in titles):
                continue
            has_names = all(matches(titles, title) for title in self._sought) and bool(self._sought)
            is_apart = (number > last_row + 1) and not _COMMENT.match(str(cells[0]))
            is_wider = len(row) > self._width or (len(row) < self._width and self._table.delimiter in (SPACE, GAP))
            is_like_header = titles[0] == self._table.written[0] and titles[0] != ""
            is_headed = starts_again and (0 not in self._worded) and (place > 0 or number > last_row + 1)
            if has_names:
                cure = "give both the same titles in the same order, or save each in its own file"
                raise InputError(f"{self._table.path}:{number}: a second table with these columns starts here; {cure}")
            if is_apart or is_wider or is_like_header or is_headed:
                return True
        return False

    def _take_more_titles(self, rows: list[Line]) -> list[list[Any]]:
        """The lines of words between the titles and the first row, other than the units."""
        found: list[list[Any]] = []
        for number, cells in rows[: min(_HEADER_LINES, len(rows) - 1)]:
            if cells == self._units:
                continue
            is_value = any(looks_like_number(cell) or (says_no_value(cell) and not is_gap(cell)) for cell in cells)
            is_run = any(cells[column] != "" for column in self._worded if column < len(cells))
            if is_value or is_run or len(cells) < 2 or not self._numeric:
                break
            found.append(cells)
            self._left_out["it is read as part of the header"].append(number)
        return found

    def _is_header(self, cells: list[Any]) -> bool:
        return len(cells) >= self._width and titles_of(cells, self._table.delimiter) == self._table.written

    def _take_units(self, line: Line, sample: list[list[Any]]) -> bool:
        """Whether the line is a row of units. If it is, the table's units are filled in from it."""
        number, cells = line
        units = [as_unit(cell) for cell in cells]
        if len(cells) > self._width or None in units:
            return False
        if not any(units) and not are_no_units(cells + [""] * (self._width - len(cells))):
            return False
        # Above a column of words, a word is one of its values.
        if any(units[c] and not is_bracketed(cells[c]) for c in self._worded if c < len(cells)):
            return False
        if not any(looks_like_number(cell) for row in sample for cell in row):
            return False
        if self._table.delimiter in (SPACE, GAP) and len(cells) < self._width:
            self._left_out["it holds units, but not one for each column, so they are not checked"].append(number)
            return True
        # A 1 is also a number, and a row that starts with one may be a run with a typo.
        if looks_like_number(cells[0]) and sum(map(bool, units)) < 2:
            return False
        for column, unit in enumerate(units):
            self._table.units[column] = unit or self._table.units[column]
        self._left_out["it is read as the columns' units"].append(number)
        return True

    def _is_decoration(self, cells: list[Any]) -> bool:
        """A comment, a rule of dashes, or the header again where two files were joined."""
        if not isinstance(cells[0], str):
            return False
        if mark := _COMMENT.match(cells[0]):
            is_loose = cells[0][mark.end() :].startswith(" ") or self._table.delimiter in (SPACE, GAP)
            if is_loose or not self._has_marked_labels or len(cells) != self._width:
                return True
        is_banner = self._width > 1 and len(cells) == 1 and not cells[0].strip("*")
        if is_banner or self._is_header(cells):
            return True
        return all(_RULE.fullmatch(str(cell)) for cell in cells)

    def _is_summary(self, cells: list[Any]) -> bool:
        """Whether the row starts with a word such as `Mean`, in a column that holds no other words."""
        column = next(column for column, cell in enumerate(cells) if cell != "")
        is_numeric = column in self._numeric or (column not in self._worded and is_summary_label(cells[column]))
        return is_numeric and starts_like_summary(cells[column])

    def _may_be_summary(self, cells: list[Any], is_apart: bool) -> bool:
        """Whether it starts or ends with such a word, which could also be a name. A variable's choice usually is."""
        first = 0 if cells[0] != "" else next(column for column, cell in enumerate(cells) if cell != "")
        for column in (first, len(cells) - 1):
            is_label = starts_like_summary if column == first and column not in self._expected else is_summary_label
            if is_label(cells[column]) and cells[column] not in self._labels:
                return is_apart or column not in self._expected
        return False

    def _is_remark(self, cells: list[Any]) -> bool:
        """Whether the line is a sentence, such as `Exported on Monday`."""
        if self._table.delimiter == SPACE:
            return len(cells) != self._width and not any(map(looks_like_number, cells))
        return len(cells) == 1 and self._width > 1 and not looks_like_number(cells[0])

    def _squared(self, line: Line) -> Line:
        """The line, padded or cut to the width of the header. In a text file, a wrong width may be an error."""
        number, cells = line
        delimiter, width = self._table.delimiter, self._width
        if delimiter is not None and (len(cells) > width or (delimiter in (SPACE, GAP) and len(cells) < width)):
            hint = "; numbers with a decimal comma need semicolons between them" if delimiter == "," else ""
            raise InputError(f"{self._table.path}:{number}: {len(cells)} cells, but the header has {width}{hint}")
        if any(cell != "" for cell in cells[width:]):
            self._left_out["only the cells to the right of the last title"].append(number)
        return number, (cells + [""] * width)[:width]


def _false_extremes(rows: list[list[Any]]) -> set[Any]:
    """The labels like `max` whose rows do not hold the other rows' extremes. They name runs, such as a worst case."""
    labels = set()
    runs = [cells for cells in rows if not any(map(starts_like_summary, cells))]
    for cells in rows:
        for label in filter(starts_like_summary, cells):
            extreme = {"min": min, "max": max}.get(label[:3].lower())
            if extreme and not _holds_extremes(cells, runs, extreme):
                labels.add(label)
    return labels


def _holds_extremes(cells: list[Any], runs: list[list[Any]], extreme: Callable[[list[float]], float]) -> bool:
    """Whether most numbers of a row are the extreme of their column among `runs`."""
    agree = []
    for column, cell in enumerate(cells):
        own = sure_number(str(cell))
        if own is not None:
            others = _numbers_in(runs, column)
            agree.append(bool(others) and math.isclose(own, extreme(others), rel_tol=_ROUNDED))
    return 2 * sum(agree) > len(agree)


def _numbers_in(rows: list[list[Any]], column: int) -> list[float]:
    values = (sure_number(str(cells[column])) for cells in rows if column < len(cells))
    return [value for value in values if value is not None]


def _number_columns(cells: list[Any]) -> list[int]:
    return [column for column, cell in enumerate(cells) if looks_like_number(cell)]


def _holds_words(rows: list[list[Any]], column: int) -> bool:
    """Whether a column holds names rather than numbers. Names like `max` count only if there is nothing else."""
    cells = [row[column] for row in rows if column < len(row) and not says_no_value(str(row[column]))]
    plain = [cell for cell in cells if not starts_like_summary(cell) and cell not in _QUARTILES]
    if not plain:
        return 2 * len(cells) > len(rows)
    return 2 * sum(map(looks_like_number, plain)) < len(plain)
