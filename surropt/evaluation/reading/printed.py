"""Finding a value by its name: a line `name = value`, `name: value` or `name.... value`, or a key of a JSON object."""

from __future__ import annotations

import heapq
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from surropt.core.errors import did_you_mean
from surropt.evaluation.reading import ltspice
from surropt.evaluation.reading.documents import JsonFinder
from surropt.evaluation.reading.findings import Finding
from surropt.evaluation.reading.logs import Place, Window, printable, windows
from surropt.evaluation.reading.series import series_in

# XFOIL writes `1.000 e 6`, and some locales a no-break space after thousands; one word would be half a number.
_VALUE = r"[ \t]*(\S{0,400}(?: +[eE] ?[+-]?\d+\b|[\xa0\u202f]\d{3}\S{0,40})?)"
_SIGN = r"[ \t]*[=:]"
_SIGN_OR_DOTS = rf"(?:{_SIGN}|(?:[ \t]?\.)+(?=[ \t=:+-])(?:{_SIGN})?)"  # LS-DYNA leads to a value with dots
_BETWEEN_WORDS = r"(?:[^\w\n=:]|_){1,4}"
_ANY_NAME = re.compile(r'(?:^[ \t]*|")([^\s=:"{][^\n=:"]{0,60}?)"?[ \t]*[=:]', re.MULTILINE)
_TAIL = 1 << 16  # characters in which to look for hints
_NAMES_LISTED = 8  # in a message; the last ones, since results come at the end of a log


def printed_names(path: Path) -> list[str]:
    """The names that stand before `=` or `:` near a file's start or end, for hints."""
    start, end = next(windows(path)).text[:_TAIL], next(windows(path, backwards=True)).text[-_TAIL:]
    return list(dict.fromkeys(match[1] for text in (start, end) for match in _ANY_NAME.finditer(text)))


class NameFinder:
    """Finds the value that is printed after a name.

    Given `taken`, it accepts the name in any letter case, except in those spellings, which mean something else.
    With `is_loose`, `kinetic_energy` is also the label `kinetic energy....`. `caution` is what the user should hear of.
    """

    def __init__(
        self, path: Path, name: str, spreads: bool, taken: Collection[str] | None = None, is_loose: bool = False
    ) -> None:
        self._path, self._name, self._taken = path, name, taken
        self._spreads, self._is_loose = spreads, is_loose
        self.caution = ""
        self._json = JsonFinder(name, spreads, self._same)
        spelling = re.escape(name) if taken is None else f"(?i:{re.escape(name)})"
        words = re.findall(r"[^\W_]+", name) if is_loose else []
        self._mention = max(words, key=len, default=name)
        if words:
            spelling = rf"(?i:{_BETWEEN_WORDS.join(words)}\)?)"
        line = rf"[ \t]*({spelling}){_SIGN_OR_DOTS if is_loose else _SIGN}{_VALUE}"
        self._first_line = re.compile(line)
        self._later_line = re.compile(rf"\n{line}")  # far quicker to seek than ^

    def find(self, window: Window) -> Iterator[Finding]:
        if self._path.suffix.lower() == ".json":
            return self._json.find(window)
        return heapq.merge(self._lines(window), self._json.find(window), key=lambda found: found.place.position)

    def why_none(self, file_name: str) -> str:
        if self._path.suffix.lower() == ".json":
            return self._json.why_none(file_name)
        window = next(windows(self._path, backwards=True))
        tail = window.text[-_TAIL:]
        missing = f"{file_name} has no line '{self._name} = ...'"
        names = printed_names(self._path)
        if mentions := list(re.finditer(rf"(?<!\w){re.escape(self._name)}(?!\w)", tail, re.IGNORECASE)):
            place = Place(window, len(window.text) - len(tail) + mentions[-1].start())
            return f"{missing}, though the name is in {place.describe(file_name)}"
        listing = f"; it has: {printable(', '.join(names[-_NAMES_LISTED:]), 100)}" if names else ""
        return missing + (did_you_mean(self._name, names) or listing)

    def _same(self, written: str, wanted: str) -> bool:
        if self._taken is None:
            return written == wanted
        return written.lower() == wanted.lower() and written not in self._taken

    def _is_mentioned(self, text: str) -> bool:
        """A first test, which is far quicker than the patterns."""
        if self._taken is None:
            return self._name in text
        return self._mention.lower() in text.lower()

    def _lines(self, window: Window) -> Iterator[Finding]:
        if not self._is_mentioned(window.text):
            return
        if self._is_loose:
            for steps in ltspice.stepped(window, self._name):
                yield from steps if self._spreads else [replace(steps[0], passed_over=len(steps) - 1)]
        first = self._first_line.match(window.text) if window.number == 0 else None
        for matches in ([first] if first else [], window.matches(self._later_line)):
            for match in matches:
                if self._same(match[1], self._name) or (self._is_loose and match[1] not in (self._taken or ())):
                    yield from self._on_line(window, match)

    def _on_line(self, window: Window, match: re.Match[str]) -> Iterator[Finding]:
        """Every number after the name if `pick` is to choose among them, and otherwise the first."""
        place, line_end = Place(window, match.start(1)), window.line_end(match.end())
        first = Finding.of(place, re.sub(r"[,;]\Z", "", match[2]))
        if first.value is not None and line_end == match.end():
            yield first
            return
        if first.value is None and (measured := ltspice.measured(place, window.text[match.start(2) : line_end])):
            self.caution = self.caution or measured[1]
            yield measured[0]
            return
        series = series_in(window.text[match.start(2) : line_end])
        is_split_number = len(match[2].split()) > 1
        if is_split_number or len(series) < 2:
            is_list_of_one = len(series) == 1 and match[2].startswith("[")
            yield Finding.of(place, series[0]) if is_list_of_one else first
        elif not self._spreads and first.value is None:
            yield replace(first, problem=f"{first.problem}; `pick` chooses among the numbers of a list, or takes `all`")
        elif not self._spreads:
            yield replace(first, passed_over=len(series) - 1)
        elif line_end == len(window.text) and not window.is_last:
            yield Finding(place, None, "the line is too long to be read whole")
        else:
            yield from (Finding.of(place, word) for word in series)
