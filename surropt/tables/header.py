"""Finding a table's header among its first lines, and giving its columns the names that the caller uses."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from surropt.core.errors import InputError, did_you_mean
from surropt.tables import tools
from surropt.tables.splitting import GAP, SPACE
from surropt.tables.syntax import continues_header, is_bracketed, looks_like_number
from surropt.tables.table import Line, Table
from surropt.tables.titles import list_titles, matches, split_unit

HEADER_WITHIN = 200  # lines from the top; tools write a preamble before the header
_ROW_WITHIN = 5  # lines below the header, past units, rules and comments


@dataclass(frozen=True)
class Wanted:
    """What the caller looks for. `read_table` explains the fields."""

    names: Sequence[str]
    columns: Mapping[str, str]
    objectives: Sequence[str]

    @property
    def titles(self) -> list[str]:
        return [*(name for name in self.names if name not in self.columns), *self.columns.values()]


class Rank(NamedTuple):
    """How likely a line is to be the header. Ranks compare field by field, and the greatest wins."""

    named: int = 0  # how many of the wanted names it has
    fits: bool = False  # whether the first row of numbers fits under it
    is_numeric: bool = False  # without names to go by: whether that row is all numbers, unlike a list of settings
    nearness: int = 0  # minus the number of lines between it and that row


@dataclass(frozen=True)
class Header:
    """A line that could be the header. `index` is its place among the lines that hold anything.

    A table without titles has the columns' numbers for them, and its index is that of the line before its first row.
    """

    index: int
    titles: list[str]
    above: list[str]
    delimiter: str | None
    rank: Rank


def candidates(head: list[Line], delimiter: str | None, wanted: Wanted) -> Iterator[Header]:
    """Each of the first lines that could be the header, with its rank."""
    above: list[str] = []
    seen = set()
    names = [title for title in wanted.titles if not looks_like_number(title)]
    numbers = [title for title in wanted.titles if looks_like_number(title)]
    has_rows_above = False
    for index, (_, cells) in enumerate(head):
        titles = titles_of(cells, delimiter)
        below = head[index + 1 : index + 1 + _ROW_WITHIN]
        # A column's number is also a value that any row may hold, so it is sought only in what looks like a header.
        sought = names + numbers if numbers and _has_numbers_as_titles(titles, below, index, numbers) else names
        is_mostly_numbers = 2 * sum(map(looks_like_number, cells)) > len(cells)
        if is_mostly_numbers and not set(titles) & set(sought):
            is_first_row = not has_rows_above and all(map(looks_like_number, cells))
            has_rows_above = True
            if is_first_row and numbers and not names:
                fits = len(cells) > 1 and _first_row(below, len(cells), delimiter)[0]
                places = [str(place) for place in range(1, len(cells) + 1)]
                yield Header(index - 1, places, above, delimiter, Rank(0, fits, fits, -_ROW_WITHIN))
                continue
            if index > 0:
                continue
        if tuple(titles) not in seen:  # where files were joined, the first header counts
            seen.add(tuple(titles))
            plain = tools.plain_titles(tools.recognise(titles, above), titles, above)
            spellings = list({*titles, *plain})
            named = sum(bool(matches(spellings, title, sought)) for title in sought)
            fits, distance = _first_row(below, len(titles), delimiter)
            is_plausible = len(titles) > 1 and not any(map(looks_like_number, cells))
            fits = fits and (named > 0 or is_plausible)
            row = below[distance][1] if distance < len(below) else []
            is_numeric = fits and not named and len(row) > 1 and all(map(looks_like_number, filter(None, row)))
            # Of two tables that no name tells apart, the first counts.
            nearness = -_ROW_WITHIN if has_rows_above and not named else -distance
            yield Header(index, titles, above, delimiter, Rank(named, fits, is_numeric, nearness))
        if str(cells[0]).startswith("#"):
            above = [*above, *map(str, cells)]


def _has_numbers_as_titles(titles: list[str], below: list[Line], index: int, numbers: list[str]) -> bool:
    """Whether the line is like `time,100,200` above rows of numbers, or is a first line such as pandas' `0,1,2`."""
    is_no_place = any(title in titles and not is_place(title, len(titles)) for title in numbers)
    if index == 0 and (is_no_place or titles == [str(place) for place in range(len(titles))]):
        return True
    row = next((cells for _, cells in below if any(map(looks_like_number, cells))), [""])
    is_above_numbers = looks_like_number(row[0]) and len(row) == len(titles) > 2
    return not looks_like_number(titles[0]) and (is_no_place or (is_above_numbers and titles[0] != ""))


def is_place(title: str, width: int) -> bool:
    """Whether a title could be the number of a column."""
    return title.isdecimal() and 1 <= int(title) <= width


def titles_of(cells: list[Any], delimiter: str | None) -> list[str]:
    """A line's cells as titles: without a comment mark, and with `(mm)` joined to the word before it."""
    titles = [str(cell) for cell in cells]
    titles[0] = re.sub(r"\A(?:[#%!]+|//)\s*(?=\S)", "", titles[0])
    if delimiter != SPACE:
        return titles
    joined = titles[:1]
    for title in titles[1:]:
        if is_bracketed(title) and not is_bracketed(joined[-1]):
            joined[-1] += f" {title}"
        else:
            joined.append(title)
    return joined


def named_table(path: Path, header: Header, wanted: Wanted) -> Table:
    """The table without its rows, with its columns named by the tool's layout and the user's mapping."""
    written = header.titles
    tool = tools.recognise(written, header.above)
    plain = tools.plain_titles(tool, written, header.above)
    names = [title if title in wanted.names else name for title, name in zip(written, plain, strict=True)]
    mapped = {name: _mapped_column(path, name, title, written, plain) for name, title in wanted.columns.items()}
    if len(set(mapped.values())) < len(mapped):
        raise InputError(f"{path}: two names are mapped to the same column")
    notes = [
        f"{path}: '{title}' is read as the title of column {written.index(title) + 1}, and not as column {title}"
        for title in wanted.titles
        if title in written and is_place(title, len(written)) and written[int(title) - 1] != title
    ]
    numbered = tools.numbered_results(tool, written)
    if len(numbered) == len(wanted.objectives):
        for name, column in zip(wanted.objectives, numbered, strict=True):
            is_free = column not in mapped.values() and written[column] not in wanted.names
            if is_free and name not in mapped and not matches(names, name):
                mapped[name] = column
                notes.append(f"{path}: {tool}'s column '{written[column]}' is read as {name}")
    units = [""] * len(names)
    names = [f"{name} in the file" if name in mapped else name for name in names]  # the mapped column takes its name
    for name, column in mapped.items():
        names[column] = name
        # OpenFOAM's `max(p)` has no unit; a space or square brackets show one.
        units[column] = split_unit(plain[column])[1] if re.search(r"\s\(|\[\D", plain[column]) else ""
    return Table(path, names, [], header.delimiter, written, units, tool, notes)


def _mapped_column(path: Path, name: str, title: str, written: list[str], plain: list[str]) -> int:
    found = matches(written, title) or matches(plain, title)
    if not found and is_place(title, len(written)):
        return int(title) - 1
    if not found:
        hint = did_you_mean(title, written) or f"; its columns are: {list_titles(written)}"
        raise InputError(f"{path}: no column '{title}' to read {name} from{hint}")
    if len(found) > 1:
        raise InputError(f"{path}: columns {found[0] + 1} and {found[1] + 1} could both be '{title}'; give its number")
    return found[0]


def _first_row(below: list[Line], width: int, delimiter: str | None) -> tuple[bool, int]:
    """Whether the first row with a number fits a header of this width, and how many lines come before it."""
    rows = (index for index, (_, cells) in enumerate(below) if any(map(looks_like_number, cells)))
    distance, second = next(rows, None), next(rows, None)
    if distance is not None and second is not None and continues_header(below[distance][1], below[second][1]):
        distance = second
    if not below:
        return False, _ROW_WITHIN
    count = len(below[distance or 0][1])
    fits = count == width if delimiter in (SPACE, GAP) else count <= width
    return fits, _ROW_WITHIN if distance is None else distance
