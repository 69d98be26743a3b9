"""Finding where a table starts in a solver's output, and how its rows are cut."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from surropt.evaluation.reading.fields import delimiter_of, is_banner, is_numberlike, mostly_numbers, split
from surropt.evaluation.reading.findings import NotFound
from surropt.evaluation.reading.logs import Place, Window, windows
from surropt.tables import tools
from surropt.tables.syntax import COMMENT_MARK, continues_header, is_bracketed, is_gap, looks_like_number, says_no_value
from surropt.tables.titles import matches

# Comments, rulers, blank lines and rows of empty cells.
NOT_DATA = re.compile(
    rf"""\s*(?:{COMMENT_MARK}|[-=+_|:\s]*\Z(?<!-)|[-=+_|\s]{{2,}}\Z|[,;"\s]*\Z|[-=]{{2}}[-=,;\s]*\Z)"""
)
Spot = tuple[int, int]  # a window's number, and a position in it
HEADER_LINES = 8  # above a row, among which its header is sought
_RULER = re.compile(r"[\s|+]*[-=_]{3}[-=_+|\s]*")
_NUMBERED_TITLE = re.compile(r"(?<=[^\W\d]) \d{1,3}(?=\s\s|\s*\Z)")  # `Mode 1`, among titles that stand apart
_LINES_TO_FIRST_ROW = 20  # below a header; units, rulers and comments may stand between
_LINES_TO_HEADER = 200  # from the top of a file; a solver's banner may stand before
Names = tuple[str, ...]
_HEADER_MARK = re.compile(r"\A\s*(?:[#%!]+|//|(?i:variables)\s*=)")  # the last is Tecplot's, which SU2 writes
_FORCE_GROUP = re.compile(r"(\w+)\((pressure[a-z, ]*)\)")  # openfoam.org's one name for several vectors
_COMPONENT = re.compile(r"(?:_(?:pressure|viscous|porous))?_[xyz]{1,2}\Z")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}  # in OpenFOAM's order
_VECTOR_OR_WORD = re.compile(r"\(([^()]*)\)|\S+")
_PROBES = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d+)+)\s*")
_PROBE = re.compile(r"probe_\d+.*", re.IGNORECASE)
_UNIT = re.compile(r"\[.*\]")
_WORD_AND_UNIT = re.compile(r"\S+(?: (?:\(\S*\)|\[\S*\]))?")
_GAP = re.compile(r"\s{2,}|\t")


@dataclass(frozen=True)
class Layout:
    """`start` is the window and position of the header or first row. `names` is empty without a header.

    `width` is the first row's. `header` is the header's plainest reading, by which a repeat of it is known.
    `more_titles` are the header's further lines. `spans` are the names' places in it, if white space separates them.
    """

    start: Spot
    delimiter: str | None
    width: int
    names: Names = ()
    header: Names = ()
    is_labelled: bool = False  # whether rows begin with a word
    more_titles: tuple[str, ...] = ()
    spans: tuple[tuple[int, int], ...] = ()
    is_at_header: bool = False
    is_ruled: bool = False  # whether a line of dashes is below the header
    passed_over: Spot | None = None  # an earlier table, whose rows begin with words


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def by_number(path: Path, column: int) -> Layout | None:
    """The first row of numbers; else the first row that has a word among its numbers."""
    for window in windows(path):
        worded: Layout | None = None
        for position, line in lines(window, second_line(window)):
            delimiter = delimiter_of(line, is_csv(path))
            if NOT_DATA.match(line) or not (fields := split(line, delimiter)):
                continue
            numbers = [is_numberlike(field) for field in fields]
            has_column = any(numbers[column - 1 : column])
            has_gap = column <= len(fields) and is_gap(fields[column - 1]) and (numbers[0] or any(numbers[1:]))
            is_sure = all(numbers) or (delimiter and (has_column or has_gap) and (is_csv(path) or numbers[0]))
            is_worded = all(numbers[1:]) or (numbers[0] and (has_column or has_gap) and mostly_numbers(fields))
            if not (is_sure or (is_worded and len(fields) > 1 and not worded)):
                continue
            if _is_no_row(window, position, fields, delimiter):
                continue
            layout = Layout((window.number, position), delimiter, len(fields), is_labelled=not numbers[0])
            layout = _with_header(window, layout, line)
            if not is_sure:
                worded = layout
            elif worded is None or not worded.header:
                return layout
            elif worded.width == layout.width and (worded.header == layout.header or not worded.is_labelled):
                return worded  # an earlier row of the same table
            else:
                return replace(layout, passed_over=worded.start)
        if worded is not None:
            return worded
    return None


def by_name(path: Path, name: str) -> Layout | None:
    """The first header with a row to match; else the first line that could be a header."""
    rowless, text = None, _mentioned_text(name)
    for fold in (str, str.lower):  # first the name as it is written, and then in any letter case
        flags = 0 if fold is str else re.IGNORECASE
        mention = re.compile(rf"(?:{_mention(name)})(?!\w|[ \t]*[=:]).*", flags)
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
                    if rival_title(layout, name) and not _line_below(window, position).strip():
                        break  # a title, which happens to have a word for each column
                    if layout.width == len(layout.names):
                        return layout
                    rowless = rowless or layout
        if rowless is not None:
            break
    return rowless


def rival_title(layout: Layout, name: str) -> str | None:
    """A lower line of the header that has the name above another column."""
    for line in layout.more_titles:
        names = _names_in(line, layout.delimiter)
        if len(names) == layout.width and matches(names, name) not in ([], matches(layout.names, name)):
            return line
    return None


def _line_below(window: Window, position: int) -> str:
    return next((text for _, text in itertools.islice(window.lines_from(position), 1, 2)), "")


def column_names(path: Path) -> Names:
    """The names in the likeliest header: the last one before the first row that fits it, or else the longest."""
    window = Window.read(path, 0)
    fitting: Names = ()
    longest: Names = ()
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


def is_header(line: str, layout: Layout) -> bool:
    return bool(layout.header) and layout.header[-1] in line and _names_in(line, layout.delimiter) == layout.header


def aligned(line: str, layout: Layout) -> list[str] | None:
    """The cells of a row with blanks in it, if its tabs, or the titles that its fields stand below, leave no doubt."""
    if "\t" in line:
        cells = split(line, "\t")
        return cells if len(cells) == max(layout.width, len(layout.names)) else None
    cells = [""] * len(layout.spans)
    for field in re.finditer(r"\S+", line):
        under = [k for k, (start, end) in enumerate(layout.spans) if start < field.end() and field.start() < end]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = field[0]
    return cells


def header_above(above: Sequence[Place], row: str, known: Names = ()) -> Layout | None:
    """The line just above a row that fits it best: one with `known` names, or else the nearest that is not units."""
    found: list[Layout] = []
    for place in reversed(above):
        window, position = place.window, place.position
        line = window.text[position : window.line_end(position)]
        if any(map(str.isalpha, line)) and _may_be_header(window, position):
            found += itertools.islice(filter(_is_titled, _layouts(window, position, row)), 1)
    return max(found, key=lambda one: (len({*one.names} & {*known}), not is_bracketed(one.names[-1])), default=None)


def _is_titled(layout: Layout) -> bool:
    is_numbered = layout.delimiter is not None and not layout.is_labelled and not is_numberlike(layout.names[0])
    return layout.width == len(layout.names) and (is_numbered or not any(map(is_numberlike, layout.names)))


def _with_header(window: Window, layout: Layout, row: str) -> Layout:
    """The layout of a first good row, with the bad rows and the names that stand above it."""
    above: list[Place] = []
    position = layout.start[1]
    while position > 0:
        start = window.line_start(position - 1)
        if not _is_bad_row(window.text[start : position - 1], layout):
            break
        position = start
    layout = replace(layout, start=(window.number, position))
    while position > 0 and len(above) < HEADER_LINES:
        position = window.line_start(position - 1)
        above.append(Place(window, position))
    header = header_above(above[::-1], row)
    if header is None or header.width < layout.width:
        return layout
    return replace(header, start=layout.start, is_at_header=False)


def _is_bad_row(line: str, layout: Layout) -> bool:
    """Whether a line is a row with a word for a number. `1 mm N` is a row of units."""
    fields = split(line, layout.delimiter)
    if NOT_DATA.match(line) or len(fields) != layout.width:
        return False
    if layout.is_labelled:
        return any(says_no_value(field) and not is_gap(field) for field in fields[1:])
    is_units = fields[0] == "1" and all(is_bracketed(field) or len(field) < 4 for field in fields)
    return looks_like_number(fields[0]) and not is_units


def _is_no_row(window: Window, position: int, fields: list[str], delimiter: str | None) -> bool:
    """Whether a line with something like a number is a banner, units or a header, to judge by the line below it."""
    if all(is_gap(field) or not is_numberlike(field) for field in fields):
        return True
    if is_numberlike(fields[0]) and not fields[0].startswith("**"):
        return False
    following = (text for _, text in itertools.islice(window.lines_from(position), 1, HEADER_LINES))
    below = split(next((text for text in following if not NOT_DATA.match(text)), ""), delimiter)
    if fields[0].startswith("**"):
        return is_banner(fields, len(below) if mostly_numbers(below) else 0)
    is_above_numbers = len(below) == len(fields) and all(map(is_numberlike, below))
    return continues_header(fields, below) or (is_above_numbers and bool(fields[0]) and position == 0)


def _first_row(below: list[str], delimiter: str | None) -> tuple[str, tuple[str, ...]]:
    """The first row among the lines below a header, and the further lines of titles above it."""
    lines = [(text, fields) for text in below if not NOT_DATA.match(text) and (fields := split(text, delimiter))]
    rows = (k for k, (_, fields) in enumerate(lines) if any(map(is_numberlike, fields)) and not is_banner(fields, 0))
    first, second = next(rows, None), next(rows, None)
    if first is None:
        return "", ()
    if second is not None and continues_header(lines[first][1], lines[second][1]):
        first = second
    if not is_numberlike(lines[first][1][0]):
        return lines[first][0], ()
    titles = (text for text, fields in lines[:first] if all(is_gap(f) or not says_no_value(f) for f in fields))
    return lines[first][0], tuple(map(str.strip, titles))


def _has_blanks(row: str, header: str, layout: Layout, in_csv: bool) -> bool:
    if layout.delimiter is not None:  # EnergyPlus leaves off the empty cells at the end of a row
        is_short = len(layout.names) > layout.width > 1
        return in_csv and is_short and not NOT_DATA.match(header) and any(map(str.isdigit, row.lstrip()[:2]))
    is_aligned = "  " in header.strip() and bool(layout.spans) and bool(row)
    return is_aligned and all(map(is_numberlike, row.split())) and aligned(row, layout) is not None


def _may_be_header(window: Window, position: int) -> bool:
    """A quick test, since a log may have the name beside a number on a million lines."""
    line = window.text[position : window.line_end(position)]
    if is_csv(window.path):
        return True
    line = _NUMBERED_TITLE.sub("", line) if "  " in line.strip() else line
    return not any(map(is_numberlike, _names_in(line, "\t" if "\t" in line else delimiter_of(line))))


def _layouts(window: Window, position: int, known_row: str = "") -> Iterator[Layout]:
    """The ways to read the line at `position` as a header. Those that its first row fits come first."""
    line = window.text[position : window.line_end(position)]
    natural = delimiter_of(line, is_csv(window.path))
    below = [text for _, text in itertools.islice(window.lines_from(position), 1, _LINES_TO_FIRST_ROW)]
    found: list[tuple[Layout, str]] = []
    delimiters = [natural]
    if "\t" in line:
        delimiters.append("\t")
    if line.startswith("%"):
        delimiters.append(None)  # white space
    for delimiter in dict.fromkeys(delimiters):
        row, more_titles = _first_row(below, delimiter)
        row = known_row or row
        fields = split(row, delimiter) if row else []
        if delimiter == "\t" and "\t(" in row and any(other.width == len(other.names) for other, _ in found):
            continue  # it would take a vector for one field
        header = _names_in(line, delimiter)
        for names in dict.fromkeys(_header_readings(line, delimiter, row)):
            surplus = fields[len(names) :]
            width = len(names) if surplus and not any(surplus) else len(fields)  # empty fields at the end do not count
            is_labelled = bool(fields) and width == len(names) and not is_numberlike(fields[0])
            layout = Layout((window.number, position), delimiter, width, names, header, is_labelled, more_titles)
            spans = () if delimiter else _name_spans(line, names)
            is_ruled = any(map(_RULER.fullmatch, below[: 1 + len(more_titles)]))
            found.append((replace(layout, spans=spans, is_at_header=True, is_ruled=is_ruled), row))
    fitting = [layout for layout, _ in found if layout.width == len(layout.names)]
    # A first row with blanks in it fits too. Titles that stand apart come first, since `Node Label` is one.
    sparse = [
        replace(one, width=len(one.names), is_labelled=not is_numberlike(split(row, one.delimiter)[0]))
        for one, row in reversed(found)
        if not fitting and _has_blanks(row, line, one, is_csv(window.path))
    ]
    yield from fitting or sparse or [layout for layout, _ in found]


def _mention(name: str) -> str:
    """A regular expression that any header with this column matches."""
    if _PROBE.fullmatch(name):
        return rf"{re.escape(name)}|(?:Probe|Time)[ \t]+\d+"
    return "|".join(map(re.escape, sorted({name, _COMPONENT.sub("", name) or name})))


def _mentioned_text(name: str) -> str:
    """Text that such a header holds. Seeking it is much quicker than the regular expression."""
    return "" if _PROBE.fullmatch(name) else _COMPONENT.sub("", name)


def _names_in(line: str, delimiter: str | None) -> Names:
    """The plainest reading of a header."""
    if probes := _PROBES.fullmatch(line):
        return ("Time", *(f"probe_{number}" for number in probes[1].split()))
    if line.startswith("#"):
        line = _FORCE_GROUP.sub(_force_columns, line)
    names = split(_HEADER_MARK.sub("", line).rstrip(",; \t"), delimiter)
    return tuple(name for name in names if delimiter or not _UNIT.fullmatch(name))


def _header_readings(line: str, delimiter: str | None, row: str) -> Iterator[Names]:
    """The ways to read a header, the plainest first. `row` is its first row, which shows the vectors."""
    names = _names_in(line, delimiter)
    yield names
    if delimiter is not None:
        yield tuple(tools.plain_titles(tools.recognise(names, ()), names, ()))
        return
    yield _with_components(names, row)
    bare = _HEADER_MARK.sub("", line).strip()
    if not any(is_bracketed(word) for word in bare.split()[:1]):
        yield tuple(_WORD_AND_UNIT.findall(bare))
    yield tuple(_GAP.split(bare))


def _name_spans(line: str, names: Names) -> tuple[tuple[int, int], ...]:
    """Where each name stands in the header; nothing if one of them is not written there."""
    found, end = [], 0
    for name in names:
        if (start := line.find(name, end)) < 0:
            return ()
        found.append((start, end := start + len(name)))
    return tuple(found)


def _force_columns(group: re.Match[str]) -> str:
    return " ".join(f"{group[1]}_{part}_{axis}" for part in re.findall(r"\w+", group[2]) for axis in "xyz")


def _with_components(names: Names, row: str) -> Names:
    """`U` above `(1 0 0)` is `U_x`, `U_y` and `U_z`."""
    sizes = [len(vector.split()) for vector in _VECTOR_OR_WORD.findall(row)]
    if len(sizes) != len(names):
        return names
    expanded: list[str] = []
    for name, size in zip(names, sizes, strict=True):
        expanded += [f"{name}_{axis}" for axis in _COMPONENTS[size].split()] if size in _COMPONENTS else [name]
    return tuple(expanded)
