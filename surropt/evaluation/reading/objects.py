"""The outermost JSON objects among a log's other text, however many windows they span."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from surropt.evaluation.reading.logs import Window

LARGEST_DOCUMENT = 8 << 20  # characters; parsed JSON takes many times the memory of its text
DECODER = json.JSONDecoder(parse_int=float)
_OPENING = re.compile(r'\{\s*"')
_DEEPEST_INDENT = 400  # characters of white space before an object, past which its parent is not sought
_FIRST_TRY_CHARACTERS = 1024  # most objects in a log are shorter
_GROWTH = 16  # of the text from one try to the next, so that five tries reach the largest document
_LONGEST_TOKEN = 16  # characters; an error this near to the end may only mean that a token was cut

_Reach = tuple[int, int]  # a window's number, and a position counted from the start of its share
_UNKNOWN_END: _Reach = (sys.maxsize, 0)


@dataclass(frozen=True)
class Broken:
    """An object that cannot be parsed, with as much of its text as is known."""

    text: str
    cause: str


class TooLarge:
    """An object above the limit, which might hold any key."""


class Scanner:
    """Scans the windows of one file, in any order."""

    def __init__(self) -> None:
        self._reaches: dict[int, _Reach] = {-1: (0, 0)}

    def objects(self, window: Window, only_last: bool) -> Iterator[tuple[int, Any]]:
        """Each object that starts in the window: its position, and its content, `Broken` or `TooLarge`."""
        position = _last_opening(window) if only_last else window.start
        reach: _Reach | None = None
        while position is not None and (opening := _OPENING.search(window.text, position)):
            if (start := opening.start()) >= window.stop:
                return
            position = start + 1
            if _is_member(window.text, start):
                reach = reach or self._reach(window)
                if (window.number, start - window.start) < reach:
                    continue
            content, length = _decode(window, start)
            reach = (0, 0) if length else _UNKNOWN_END
            position = start + (length or 1)
            yield start, content

    def _reach(self, window: Window) -> _Reach:
        """Where the last object that was opened before this window ends."""
        number = window.number - 1
        while number not in self._reaches:
            earlier = Window.read(window.path, number)
            if (start := _last_opening(earlier)) is None:
                number -= 1
            else:
                self._reaches[number] = _end_of(earlier, start)
        self._reaches |= dict.fromkeys(range(number, window.number), self._reaches[number])
        return self._reaches[number]


def text_from(window: Window, start: int, size: int) -> str:
    text = ""
    for later, position in window.onward(start):
        text += later.text[position : min(later.stop, position + size - len(text))]
        if len(text) >= size:
            break
    return text


def _is_member(text: str, start: int) -> bool:
    """Whether an object stands where a list's item or a key's value would."""
    before = text[max(0, start - _DEEPEST_INDENT) : start].rstrip()
    return before.endswith((",", "[")) or (before.endswith(":") and before[:-1].rstrip().endswith('"'))


def _last_opening(window: Window) -> int | None:
    start = window.stop
    while (start := window.text.rfind("{", window.start, start)) >= 0:
        if _OPENING.match(window.text, start) and not _is_member(window.text, start):
            return start
    return None


def _end_of(window: Window, start: int) -> _Reach:
    if length := _decode(window, start)[1]:
        for later, end in window.onward(start + length):
            if end <= later.stop:
                return later.number, end - later.start
    return _UNKNOWN_END


def _decode(window: Window, start: int) -> tuple[Any, int]:
    """The object at `start`, and its length or 0. Most are short, and an error costs time for all the text given."""
    size = _FIRST_TRY_CHARACTERS
    while True:
        text = text_from(window, start, size)
        try:
            return DECODER.raw_decode(text)
        except RecursionError:
            return _broken(window, start, text, "nested too deeply"), 0
        except json.JSONDecodeError as error:
            ran_out = error.pos > len(text) - _LONGEST_TOKEN or error.msg.startswith("Unterminated")
            if not ran_out or len(text) < size:
                return _broken(window, start, text[: error.pos], error.msg), 0
        if size >= LARGEST_DOCUMENT:
            return TooLarge(), 0
        size = min(_GROWTH * size, LARGEST_DOCUMENT)


def _broken(window: Window, start: int, parsed: str, cause: str) -> Broken:
    """Its end is unknown, so it is taken to go on until the next object."""
    rest = start + max(1, len(parsed))
    openings = (match.start() for match in _OPENING.finditer(window.text, rest))
    end = next((opening for opening in openings if not _is_member(window.text, opening)), None)
    return Broken(parsed + window.text[rest:end], cause)
