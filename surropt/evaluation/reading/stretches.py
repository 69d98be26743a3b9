"""Where one table of a solver's file ends and the next begins. The rule is the same for names and for numbers."""

from __future__ import annotations

import functools
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from surropt.core.numbers import parse_number
from surropt.evaluation.reading import layouts
from surropt.evaluation.reading.fields import delimiter_of, is_banner, is_numberlike, mostly_numbers, split
from surropt.evaluation.reading.layouts import NOT_DATA, Layout, Spot
from surropt.evaluation.reading.logs import Place, Window

_STARTS_WITH_NUMBER = re.compile(r'[\s|("]*[+-]?\.?\d')
_DECIMAL = re.compile(r"(?<![\w.])[+-]?\d[\d.Ee+-]*")
_REMEMBERED = 1000


@dataclass
class Stretch:
    """The lines from `start` to the next stretch. They belong to the table with this `number`, counted from 0.

    `kind` is the number of the first table with the same header. `rows` is only known up to 2.
    `doubt` is a line of words within it that could also be a header.
    """

    start: Spot
    layout: Layout
    number: int = 0
    kind: int = 0
    rows: int = 0
    has_decimals: bool = False
    doubt: Spot | None = None

    @property
    def is_preamble(self) -> bool:
        """Whether it looks like settings, or like one line of counts, as may stand above the first real table."""
        return not self.layout.names and (self.layout.is_labelled or (self.rows < 2 and not self.has_decimals))


def stretches(path: Path, first: Layout) -> list[Stretch]:
    """The stretches from the table `first` to the end of the file."""
    status = path.stat()
    return _surveyed(path, first, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=8)
def _surveyed(path: Path, first: Layout, stamp: object) -> list[Stretch]:
    """Cached by the file's `stamp`, since a run often has many outputs in one table."""
    window, position = Window.read(path, first.start[0]), first.start[1]
    survey = _Survey(first, _caption(["", *window.text[:position].rsplit("\n", layouts.HEADER_LINES + 1)[:-1]]))
    while True:
        position = survey.read(window, position)
        if window.is_last:
            return survey.found
        overshoot = position - window.stop
        is_in_long_line = position > len(window.text)
        window = Window.read(path, window.number + 1)
        position = window.line_end(window.start) + 1 if is_in_long_line else window.start + overshoot


def _caption(above: Sequence[str]) -> str:
    """A line that stands between blank ones just above a row, as CalculiX titles its tables. Without its decimals."""
    is_set_apart = len(above) >= 3 and not above[-1].strip() and not above[-3].strip()
    return " ".join(_DECIMAL.sub("", above[-2]).split()) if is_set_apart else ""


@dataclass
class _Progress:
    """The first fields of a table's first and latest rows, which are usually times or indices."""

    layout: Layout
    kind: int
    caption: str
    first: str | None = None
    latest: str | None = None
    is_ragged: bool = False

    def starts_again(self, field: str) -> bool:
        first, latest, value = (parse_number(text or "") for text in (self.first, self.latest, field))
        if first is None or latest is None or value is None:
            return field == self.first
        return value == first or (first < latest and value < latest)


class _Survey:
    def __init__(self, first: Layout, caption: str) -> None:
        self.found = [Stretch(first.start, first)]
        self._tables = [_Progress(first, 0, caption)]
        self._latest = {0: 0}  # the number of the latest table of each kind
        self._harmless: set[object] = set()
        self._above: deque[tuple[Place, str]] = deque(maxlen=layouts.HEADER_LINES)  # the lines since the last row

    def read(self, window: Window, position: int) -> int:
        """Reads the lines that start in the window's share. Returns where the next one starts."""
        while position < window.stop:
            end = window.line_end(position)
            place, line = Place(window, position), window.text[position:end]
            position = end + 1
            if not (fields := self._row(line, place)):
                self._above.append((place, line))
                continue
            if self.found[-1].rows:
                self._judge_once(place, line, fields)
            self._above.clear()
            stretch = self.found[-1]
            table = self._tables[stretch.number]
            table.first, table.latest = fields[0] if table.first is None else table.first, fields[0]
            stretch.rows += 1
            stretch.has_decimals |= "." in line
            alike = _rows_like(len(fields), table.layout.delimiter).match(window.text, position, window.stop)
            if alike and alike[0] and len(fields) == table.layout.width and not table.layout.is_labelled:
                table.latest = split(alike[1], table.layout.delimiter)[0]
                position, stretch.rows = alike.end(), stretch.rows + 1
        return position

    def _row(self, line: str, place: Place) -> list[str]:
        """The fields of a line that could be a row of some table."""
        layout = self.found[-1].layout
        has_words = layout.is_labelled or layout.delimiter is not None
        if not (has_words or _STARTS_WITH_NUMBER.match(line)) or NOT_DATA.match(line):
            return []
        if (place.window.number, place.position) == layout.start and layout.is_at_header:
            return []
        if line.strip() in layout.more_titles or layouts.is_header(line, layout):
            return []
        fields = split(line, self._delimiter(line, place))
        if not fields or is_banner(fields, layout.width) or not any(map(is_numberlike, fields)):
            return []
        if is_numberlike(fields[0]):
            return fields if mostly_numbers(fields) or len(fields) == layout.width else []
        return fields if len(fields) == layout.width or (layout.delimiter and layout.delimiter in line) else []

    def _delimiter(self, line: str, place: Place) -> str | None:
        own = self.found[-1].layout.delimiter
        return own if own and own in line else delimiter_of(line, layouts.is_csv(place.window.path))

    def _judge_once(self, place: Place, line: str, fields: list[str]) -> None:
        """A log has the same messages between all its rows, and seeking a header among them is slow."""
        stretch = self.found[-1]
        table = self._tables[stretch.number]
        is_ordinary = len(fields) == table.layout.width and is_numberlike(fields[0]) != table.layout.is_labelled
        if not (self._above and is_ordinary) or table.starts_again(fields[0]):
            self._judge(place, line, fields)
            return
        key = (table.kind, _DECIMAL.sub("0.0", "\n".join(text for _, text in self._above)))
        if key not in self._harmless:
            self._judge(place, line, fields)
            if self.found[-1] is stretch and len(self._harmless) < _REMEMBERED:
                self._harmless.add(key)

    def _judge(self, place: Place, line: str, fields: list[str]) -> None:
        """Starts a new stretch if this row does not go on with the table above it."""
        table = self._tables[self.found[-1].number]
        own, is_labelled = table.layout, not is_numberlike(fields[0])
        is_short = own.delimiter is not None or "\t" in line or bool(own.spans and layouts.aligned(line, own))
        is_short = is_short and not (self._above and self._has_width(len(fields)))
        is_alike = (
            len(fields) == own.width or (is_short and len(fields) < own.width)
        ) and is_labelled == own.is_labelled
        if is_alike and not self._above:
            return
        again = table.starts_again(fields[0])
        is_apart = any(not text.strip(" \t,;") for _, text in self._above)
        here = Layout((place.window.number, place.position), self._delimiter(line, place), len(fields))
        here = replace(here, is_labelled=is_labelled)
        if header := layouts.header_above([above for above, _ in self._above], line, self.found[0].layout.names):
            is_known = any(self._tables[kind].layout.header == header.header for kind in self._latest)
            is_sure = not is_alike or again or header.names[:1] == own.names[:1] or header.width != own.width
            if is_known or is_sure or (is_apart and (own.delimiter or header.is_ruled)):
                self._begin(header, fields[0])
                return
            if is_apart:
                self.found[-1].doubt = header.start
        if is_alike:
            is_retitled = not own.names and self._caption not in ("", table.caption)
            if again or (is_retitled and table.caption):
                self._begin(replace(own, start=here.start, is_at_header=False), fields[0])
            elif is_retitled:
                self.found[-1].doubt = (self._above[-2][0].window.number, self._above[-2][0].position)
        elif is_labelled or table.is_ragged:
            return
        elif self._is_table(place, here, table, again):
            self._begin(here, fields[0])
        else:
            table.is_ragged = not own.is_labelled

    @property
    def _caption(self) -> str:
        return _caption([text for _, text in self._above])

    def _has_width(self, width: int) -> bool:
        return any(self._tables[kind].layout.width == width for kind in self._latest)

    def _is_table(self, place: Place, row: Layout, table: _Progress, starts_again: bool) -> bool:
        """Whether a row of another shape starts a table without a header, and is not just cut off."""
        if table.layout.is_labelled:
            return bool(self._above) and row.width != table.layout.width
        if self._has_width(row.width):
            return bool(self._above)
        lines = place.window.lines_from(place.position)
        next(lines)
        below = split(next(lines, (place, ""))[1], row.delimiter)
        is_followed = len(below) == row.width and mostly_numbers(below)
        return is_followed and (starts_again or bool(self._above))

    def _begin(self, layout: Layout, first_field: str) -> None:
        """Rows under a known header go on with its table, unless their first column starts again."""
        kinds = [kind for kind in self._latest if _is_same_kind(layout, self._tables[kind].layout)]
        if self._caption and not layout.header:
            kinds = [kind for kind in kinds if self._tables[kind].caption in ("", self._caption)]
        number = self._latest[kinds[0]] if kinds else len(self._tables)
        if kinds and not layout.header:
            layout = replace(self._tables[number].layout, start=layout.start, is_at_header=False)
        if not kinds or self._tables[number].starts_again(first_field):
            number = len(self._tables)
            self._tables.append(_Progress(layout, kinds[0] if kinds else number, self._caption))
        kind = self._tables[number].kind
        self._latest[kind] = number
        if number != self.found[-1].number:
            blanks = [(at.window.number, at.position) for at, text in self._above if not text.strip(" \t,;")]
            self.found.append(Stretch(min([*blanks, layout.start]), layout, number, kind))


def _is_same_kind(new: Layout, known: Layout) -> bool:
    if new.header:
        return new.header == known.header
    return (new.width, new.is_labelled) == (known.width, known.is_labelled)


@functools.lru_cache(maxsize=64)
def _rows_like(width: int, delimiter: str | None) -> re.Pattern[str]:
    """Matches a run of plain rows at once, since a table may have millions. Its group is the last of them."""
    if delimiter is None:
        rest = rf"\S*+(?:[ \t]++\S++){{{width - 1}}}[ \t]*+"
    else:
        rest = rf"[^{delimiter}\n]*+(?:{delimiter}[^{delimiter}\n]*+){{{width - 1}}}"
    return re.compile(rf"(?:([ \t]*+[+-]?\.?\d{rest})\n){{0,1000}}")
