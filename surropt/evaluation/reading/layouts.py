"""Finding where a table starts in a solver's output, and how its rows are cut."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from surropt.evaluation.reading import headers
from surropt.evaluation.reading.fields import delimiter_of, is_numberlike, mostly_numbers, split
from surropt.evaluation.reading.findings import NotFound
from surropt.evaluation.reading.logs import Window, windows
from surropt.tables.syntax import COMMENT_MARK
from surropt.tables.titles import matches

# Comments, rulers, blank lines and rows of empty cells.
NOT_DATA = re.compile(
    rf"""\s*(?:{COMMENT_MARK}|[-=+_|:\s]*\Z(?<!-)|[-=+_|\s]{{2,}}\Z|[,;"\s]*\Z|[-=]{{2}}[-=,;\s]*\Z)"""
)
_LINES_TO_FIRST_ROW = 20  # below a header; units, rulers and comments may stand between
_LINES_TO_HEADER = 200  # from the top of a file; a solver's banner may stand before


@dataclass(frozen=True)
class Layout:
    """`start` is the window and position of the header or first row. `names` is empty without a header.

    `width` is the first row's. `header` is the header's plainest reading, by which a repeat of it is known.
    """

    start: tuple[int, int]
    delimiter: str | None
    width: int
    names: headers.Names = ()
    header: headers.Names = ()
    is_labelled: bool = False  # whether rows begin with a word


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def by_number(path: Path, column: int) -> Layout | None:
    """The first row of numbers; else the first row that has a word among its numbers."""
    for window in windows(path):
        worded = None
        for position, line in lines(window, second_line(window)):
            delimiter = delimiter_of(line, is_csv(path))
            if NOT_DATA.match(line) or not (fields := split(line, delimiter)):
                continue
            numbers = [is_numberlike(field) for field in fields]
            layout = Layout((window.number, position), delimiter, len(fields), is_labelled=not numbers[0])
            has_column = any(numbers[column - 1 : column])
            if all(numbers) or (delimiter and has_column and (is_csv(path) or numbers[0])):
                return layout
            if len(fields) > 1 and (all(numbers[1:]) or (numbers[0] and has_column and mostly_numbers(fields))):
                worded = worded or layout
        if worded is not None:
            return worded
    return None


def by_name(path: Path, name: str) -> Layout | None:
    """The first header with a row to match; else the first line that could be a header."""
    rowless, text = None, headers.mentioned_text(name)
    for fold in (str, str.lower):  # first the name as it is written, and then in any letter case
        flags = 0 if fold is str else re.IGNORECASE
        mention = re.compile(rf"(?:{headers.mention(name)})(?!\w|[ \t]*[=:]).*", flags)
        for window in windows(path):
            if fold(text) not in fold(window.text):  # far quicker than the pattern
                continue
            for match in window.matches(mention):
                position = window.line_start(match.start())
                if not _may_be_header(window, position):
                    continue
                for layout in _layouts(window, position):
                    found = matches(layout.names, name)
                    if not found or (not is_csv(path) and any(map(is_numberlike, layout.names))):
                        continue
                    if len(found) > 1 and not any(map(is_numberlike, layout.names)):
                        raise NotFound(f"{path.name} has several columns '{name}'; give `column` as a number")
                    if layout.width == len(layout.names):
                        return layout
                    rowless = rowless or layout
        if rowless is not None:
            break
    return rowless


def column_names(path: Path) -> headers.Names:
    """The names in the likeliest header: the last one before the first row that fits it, or else the longest."""
    window = Window.read(path, 0)
    fitting: headers.Names = ()
    longest: headers.Names = ()
    for position, line in itertools.islice(lines(window, 0), _LINES_TO_HEADER):
        layouts = [found for found in _layouts(window, position) if not any(map(is_numberlike, found.names))]
        if fitting and not NOT_DATA.match(line):
            break
        if layouts and any(map(str.isalnum, line)):
            fitting = next((found.names for found in layouts if found.width == len(found.names)), fitting)
            longest = max(layouts[0].names, longest, key=len)
    return fitting or longest


def second_line(window: Window) -> int:
    """Where the window's first whole line starts."""
    return window.line_end(0) + 1 if window.number else 0


def lines(window: Window, position: int) -> Iterator[tuple[int, str]]:
    while position < window.stop:
        end = window.line_end(position)
        yield position, window.text[position:end]
        position = end + 1


def _may_be_header(window: Window, position: int) -> bool:
    """A quick test, since a log may have the name beside a number on a million lines."""
    line = window.text[position : window.line_end(position)]
    if is_csv(window.path):
        return True
    return not any(map(is_numberlike, headers.names_in(line, "\t" if "\t" in line else delimiter_of(line))))


def _layouts(window: Window, position: int) -> Iterator[Layout]:
    """The ways to read the line at `position` as a header. Those that its first row fits come first."""
    line = window.text[position : window.line_end(position)]
    natural = delimiter_of(line, is_csv(window.path))
    below = [text for _, text in itertools.islice(window.lines_from(position), 1, _LINES_TO_FIRST_ROW)]
    found: list[Layout] = []
    delimiters = [natural]
    if "\t" in line:
        delimiters.append("\t")
    if line.startswith("%"):
        delimiters.append(None)  # white space
    for delimiter in dict.fromkeys(delimiters):
        rows = (text for text in below if not NOT_DATA.match(text) and any(map(is_numberlike, split(text, delimiter))))
        row = next(rows, "")
        fields = split(row, delimiter) if row else []
        if delimiter == "\t" and "\t(" in row and any(other.width == len(other.names) for other in found):
            continue  # it would take a vector for one field
        header = headers.names_in(line, delimiter)
        for names in dict.fromkeys(headers.readings(line, delimiter, row)):
            surplus = fields[len(names) :]
            width = len(names) if surplus and not any(surplus) else len(fields)  # empty fields at the end do not count
            is_labelled = bool(fields) and width == len(names) and not is_numberlike(fields[0])
            found.append(Layout((window.number, position), delimiter, width, names, header, is_labelled))
    yield from [layout for layout in found if layout.width == len(layout.names)] or found
