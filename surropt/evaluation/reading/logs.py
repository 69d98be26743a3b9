"""Reading text files of any size, from either end, a window at a time."""

from __future__ import annotations

import codecs
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, BinaryIO

from pydantic import AfterValidator

from surropt.core.errors import shorten

BODY_BYTES = 1 << 20  # of one window, which bounds the memory that a huge log takes
MARGIN_BYTES = 1 << 16  # the longest match that is sure to be seen whole
_LONGEST_LINE = 1 << 20  # the rest of a longer line is dropped
_QUOTED_BEFORE = 80  # characters before a place that a message quotes, so that the value's label shows
_QUOTED_CHARACTERS = 400  # taken from the line, before its white space is squeezed
_UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_UNFINISHED_COLOUR = re.compile(r"\x1b(?:\[[0-9;]*)?\Z")
_OPENING_WORDS = re.compile(r"(?:\^|\\b|(?:\\s| )[*+])*+([\w =:]+)(?![*?{])")
_LEADING_ANYTHING = re.compile(r"\A\^?\.\*\??(?![+*?{])")


def _valid_regex(pattern: str) -> str:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        hint = r"; write \* for a star" if pattern.startswith("*") else ""
        raise ValueError(f"'{shorten(pattern)}' is not a valid regular expression: {error}{hint}") from None
    if not compiled.pattern:
        raise ValueError("an empty regular expression matches everything")
    return pattern


Regex = Annotated[str, AfterValidator(_valid_regex)]


@dataclass(frozen=True)
class Window:
    """`text[start:stop]` is this window's share of the file, and the rest is context from its neighbours.

    Line ends are `\\n`, and colour codes are gone. Whatever starts within the share belongs to the window.
    """

    path: Path
    number: int
    text: str
    start: int
    stop: int
    is_last: bool

    @classmethod
    def read(cls, path: Path, number: int, body_bytes: int | None = None) -> Window:
        """`body_bytes` ends the share early."""
        offset = number * BODY_BYTES
        before = min(offset, MARGIN_BYTES)
        with path.open("rb") as file:
            encoding = _encoding(file)
            if encoding != "utf-8":  # UTF-16 must be read from an even offset
                before -= (offset - before) % 2
            file.seek(offset - before)
            body_bytes = BODY_BYTES if body_bytes is None else body_bytes
            parts = [file.read(size) for size in (before, body_bytes, MARGIN_BYTES)]
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
        is_last = not parts[2]
        if encoding == "utf-8" and any(b"\0" in part for part in parts):
            parts = [_narrowed(part) for part in parts]
        texts = [decoder.decode(parts[0]), decoder.decode(parts[1], final=is_last), decoder.decode(parts[2], True)]
        texts = [text.replace("\ufeff", "") for text in texts]  # joined files have such marks in the middle too
        head, body, tail = _without_colour(texts) if any("\x1b" in text for text in texts) else texts
        return cls(path, number, head + body + tail, len(head), len(head) + len(body), is_last)

    def matches(self, pattern: re.Pattern[str], position: int = 0) -> Iterator[re.Match[str]]:
        # Beginning in the context keeps the end of a neighbour's match from passing for a new one.
        for match in pattern.finditer(self.text, position or min(1, self.start)):
            if match.start() >= self.stop and not self.is_last:
                return
            if match.start() >= self.start:
                yield match

    def onward(self, position: int) -> Iterator[tuple[Window, int]]:
        """This window and the later ones, each with the position at which the text from `position` goes on."""
        window = self
        while True:
            yield window, position
            if window.is_last:
                return
            overshoot, window = max(0, position - window.stop), Window.read(self.path, window.number + 1)
            position = window.start + overshoot

    def lines_from(self, position: int) -> Iterator[tuple[Place, str]]:
        """The lines from `position` to the end of the file."""
        place, begun = Place(self, position), ""
        for window, start in self.onward(position):
            while (end := window.text.find("\n", start, window.stop)) >= 0:
                yield place, begun + window.text[start:end]
                start = end + 1
                place, begun = Place(window, start), ""
            if len(begun) < _LONGEST_LINE:
                begun += window.text[start : window.stop]
        if begun:
            yield place, begun

    def line_start(self, position: int) -> int:
        return self.text.rfind("\n", 0, position) + 1

    def line_end(self, position: int) -> int:
        end = self.text.find("\n", position)
        return len(self.text) if end < 0 else end


@dataclass(frozen=True, slots=True)
class Place:
    window: Window
    position: int

    @classmethod
    def at_byte(cls, path: Path, offset: int) -> Place:
        number, within = divmod(offset, BODY_BYTES)
        return cls(Window.read(path, number), Window.read(path, number, within).stop)

    def is_before(self, other: Place) -> bool:
        if self.window.number == other.window.number:
            return self.position < other.position
        first, second = sorted((self, other), key=lambda place: place.window.number)
        if second.window.number - first.window.number > 1:
            return first is self
        # A place may lie in the context, which is the next window's share.
        lead = (second.position - second.window.start) - (first.position - first.window.stop)
        return lead > 0 if first is self else lead < 0

    def line_number(self) -> int:
        """Reads the file up to here, so it is only asked for messages."""
        window = self.window
        earlier = (Window.read(window.path, number) for number in range(window.number))
        lines = sum(other.text.count("\n", other.start, other.stop) for other in earlier)
        return 1 + lines + window.text.count("\n", window.start, self.position)

    def describe(self, file_name: str) -> str:
        start = max(self.window.line_start(self.position), self.position - _QUOTED_BEFORE)
        line = self.window.text[start : min(self.window.line_end(self.position), start + _QUOTED_CHARACTERS)]
        return f"{file_name} line {self.line_number()}: {printable(line, 160)}"


def _encoding(file: BinaryIO) -> str:
    """UTF-16 if the file is marked as such and still is at its end; several programs may write to one log."""
    if (encoding := _UTF_16.get(file.read(2))) is None or file.seek(-2, io.SEEK_END) % 2:
        return "utf-8"
    return encoding if 0 in file.read(2) else "utf-8"


def _narrowed(data: bytes) -> bytes:
    """Makes the ASCII of unmarked or interspersed UTF-16 readable. A hole in the file still spoils a number."""
    return data.replace(b"\0\0\0", b"?").translate(None, b"\0\xfe\xff")


def _without_colour(texts: list[str]) -> list[str]:
    cleaned, carried = [], ""
    for text in texts:
        text = _COLOUR.sub("", carried + text)
        unfinished = _UNFINISHED_COLOUR.search(text)
        cut = unfinished.start() if unfinished else len(text)
        cleaned.append(text[:cut])
        carried = text[cut:]
    return cleaned


def required_text(pattern: str) -> str:
    """Text that every match holds, or ''. Seeking it first is ten times quicker than a pattern that starts with ^."""
    opening = _OPENING_WORDS.match(pattern)
    return opening[1] if opening and "|" not in pattern else ""


def printable(text: str, width: int = 60) -> str:
    """Text from a solver, made fit for a one-line message."""
    words = " ".join(text[: 10 * width].split())
    return shorten("".join(character if character.isprintable() else "?" for character in words), width)


def windows(path: Path, backwards: bool = False, offset: int = 0) -> Iterator[Window]:
    """With `offset`, only from the window before the one that holds that byte, in whose context it may lie."""
    count = max(1, math.ceil(path.stat().st_size / BODY_BYTES))
    numbers = range(max(0, offset // BODY_BYTES - 1), count)
    return (Window.read(path, number) for number in (reversed(numbers) if backwards else numbers))


def search(path: Path, pattern: str, backwards: bool = False, offset: int = 0) -> Place | None:
    """Some place from byte `offset` on where the pattern matches: the first, unless it is sought backwards."""
    # A leading `.*` adds nothing to a search but time, which grows with the square of a line's length.
    compiled = re.compile(_LEADING_ANYTHING.sub("", pattern), re.MULTILINE)
    required = required_text(compiled.pattern)
    start = Place.at_byte(path, offset) if offset else None
    for window in windows(path, backwards, offset):
        if required not in window.text or (start and window.number < start.window.number):
            continue
        position = start.position if start and window.number == start.window.number else 0
        for match in window.matches(compiled, position):
            leading_line_ends = len(match[0]) - len(match[0].lstrip("\n"))
            return Place(window, match.start() + leading_line_ends)
    return None
