"""Finding a value by its name: a line `name = value` or `name: value`, or a key of a JSON object."""

from __future__ import annotations

import heapq
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from surropt.core.errors import did_you_mean
from surropt.evaluation.documents import JsonFinder
from surropt.evaluation.findings import Finding
from surropt.evaluation.logs import Place, Window, printable, windows

# XFOIL writes `1.000 e 6`, and some locales a no-break space after thousands; one word would be half a number.
_VALUE = r"[ \t]*[=:][ \t]*(\S{0,400}(?: +[eE] ?[+-]?\d+\b|[\xa0\u202f]\d{3}\S{0,40})?)"
_ANY_NAME = re.compile(r'(?:^[ \t]*|")([^\s=:"{][^\n=:"]{0,60}?)"?[ \t]*[=:]', re.MULTILINE)
_TAIL = 1 << 16  # characters in which to look for hints


class NameFinder:
    """With `taken`, finds the name in other letter case instead, except in spellings that mean something else."""

    def __init__(self, path: Path, name: str, spreads: bool, taken: Collection[str] | None = None) -> None:
        self._path, self._name, self._taken = path, name, taken
        self._json = JsonFinder(name, spreads, self._same)
        spelling = re.escape(name) if taken is None else f"(?i:{re.escape(name)})"
        self._first_line = re.compile(rf"[ \t]*({spelling}){_VALUE}")
        self._later_line = re.compile(rf"\n[ \t]*({spelling}){_VALUE}")  # far quicker to seek than ^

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
        names = list(dict.fromkeys(match[1] for match in _ANY_NAME.finditer(tail)))
        if mentions := list(re.finditer(rf"(?<!\w){re.escape(self._name)}(?!\w)", tail, re.IGNORECASE)):
            place = Place(window, len(window.text) - len(tail) + mentions[-1].start())
            return f"{missing}, though the name is in {place.describe(file_name)}"
        listing = f"; it has: {printable(', '.join(names[-8:]), 100)}" if names else ""
        return missing + (did_you_mean(self._name, names) or listing)

    def _same(self, written: str, wanted: str) -> bool:
        if self._taken is None:
            return written == wanted
        return written.lower() == wanted.lower() and written not in self._taken

    def _lines(self, window: Window) -> Iterator[Finding]:
        if not (self._name in window.text if self._taken is None else self._name.lower() in window.text.lower()):
            return
        first = self._first_line.match(window.text) if window.number == 0 else None
        for matches in ([first] if first else [], window.matches(self._later_line)):
            for match in matches:
                if self._same(match[1], self._name):
                    yield Finding.of(Place(window, match.start(1)), re.sub(r"[,;]\Z", "", match[2]))
