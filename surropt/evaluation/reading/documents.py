"""Finding a value in JSON: a whole file, or objects printed among other text."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from surropt.core.errors import did_you_mean
from surropt.evaluation.reading.findings import Finding, NotFound
from surropt.evaluation.reading.logs import Place, Window, printable
from surropt.evaluation.reading.objects import DECODER, LARGEST_DOCUMENT, Broken, Scanner, TooLarge, text_from

_LIMIT = f"the {LARGEST_DOCUMENT >> 20} MB limit for JSON; use `regex`"
_KEY = re.compile(r'"([^"\n]*)"\s*(?::|\Z)')
_ABSENT = object()

Matcher = Callable[[str, str], bool]  # whether a key in the file, given first, stands for the one asked for
_KEY_SEARCH_CHARACTERS = 100_000  # how far a key's text is sought, to give the line on which its value stands


class JsonFinder:
    """Finds the value of a key such as `forces.lift[0]`.

    `spreads` makes each item of a list a finding, for `pick` to choose from.
    """

    def __init__(self, key: str, spreads: bool, same: Matcher = str.__eq__) -> None:
        self._key, self._spreads, self._same = key, spreads, same
        self._parts = [part for part in re.sub(r"\[(-?\d+)\]", r".\1", key).split(".") if part] or [key]
        self._dead_end: tuple[str, Any] = (key, None)
        self._document: Any = None
        self._scanner = Scanner()
        self._holds_one_document: bool | None = None

    def find(self, window: Window) -> Iterator[Finding]:
        if window.path.suffix.lower() == ".json" and self._is_one_document(window):
            if window.number == 0:
                yield from self._in_document(self._document, window, 0)
            return
        # Where the key is not mentioned, only an object that runs on into the next window can hold it.
        for start, content in self._scanner.objects(window, only_last=not self._is_mentioned(window.text)):
            if isinstance(content, TooLarge):
                yield Finding(Place(window, start), None, f"an object is above {_LIMIT}")
            elif not isinstance(content, Broken):
                yield from self._in_document(content, window, start)
            elif self._has_key(content.text):
                yield Finding(Place(window, start), None, f"the JSON is broken or cut off ({content.cause})")

    def why_none(self, file_name: str) -> str:
        part, node = self._dead_end
        hint = ""
        if isinstance(node, dict):
            hint = did_you_mean(part, node) or f"; the keys are: {printable(', '.join(node)) or 'none'}"
        elif isinstance(node, list):
            hint = f"; '{part}' is no index into a list of {len(node)}, counted from 0"
        return f"{file_name} has no JSON key '{self._key}'{hint}"

    def _is_mentioned(self, text: str) -> bool:
        if "{" not in text:
            return False
        lower_case, first = text.lower(), self._parts[0]
        return f'"{first.lower()}' in lower_case or json.dumps(first)[:-1].lower() in lower_case

    def _has_key(self, broken_text: str) -> bool:
        """Whether JSON that cannot be parsed names the key, or its first part."""
        written = (match[1] for match in _KEY.finditer(broken_text))
        return any(self._same(key, self._key) or self._same(key, self._parts[0]) for key in written)

    def _is_one_document(self, window: Window) -> bool:
        if self._holds_one_document is None:
            text = text_from(Window.read(window.path, 0), 0, LARGEST_DOCUMENT)
            try:
                self._document, self._holds_one_document = DECODER.decode(text), True
            except RecursionError:
                raise NotFound(f"{window.path.name} is nested too deeply") from None
            except json.JSONDecodeError as error:
                if error.msg == "Extra data" and text.lstrip().startswith("{"):  # one object a line
                    self._holds_one_document = False
                elif len(text) >= LARGEST_DOCUMENT:
                    raise NotFound(f"{window.path.name} is above {_LIMIT}") from None
                else:
                    cause = f"line {error.lineno}: {error.msg}" if text.strip() else "it is empty"
                    raise NotFound(f"{window.path.name} is not valid JSON ({cause})") from None
        return self._holds_one_document

    def _in_document(self, document: Any, window: Window, position: int) -> Iterator[Finding]:
        value = self._child(document, self._key)
        if value is _ABSENT:
            value = self._descend(document, self._parts)
        if value is _ABSENT:
            return
        for part in self._parts:
            position = max(position, window.text.find(f'"{part}"', position, position + _KEY_SEARCH_CHARACTERS))
        place = Place(window, position)
        if not isinstance(value, list):
            yield _finding(place, value)
        elif not value:
            yield Finding(place, None, "the list is empty")
        elif self._spreads or len(value) == 1:
            yield from (_finding(place, item) for item in value)
        else:
            yield Finding(place, None, items=tuple(_finding(place, item) for item in value))

    def _descend(self, node: Any, parts: list[str]) -> Any:
        if not parts:
            return node
        for count in range(len(parts), 0, -1):  # a key may itself hold dots
            if (child := self._child(node, ".".join(parts[:count]))) is not _ABSENT:
                return self._descend(child, parts[count:])
        self._dead_end = parts[0], node
        return _ABSENT

    def _child(self, node: Any, key: str) -> Any:
        if isinstance(node, dict):
            return next((value for name, value in node.items() if self._same(name, key)), _ABSENT)
        if isinstance(node, list) and re.fullmatch(r"-?\d{1,9}", key) and -len(node) <= int(key) < len(node):
            return node[int(key)]
        return _ABSENT


def _finding(place: Place, value: Any) -> Finding:
    if isinstance(value, float) and math.isfinite(value):
        return Finding(place, value)
    if isinstance(value, list) and value:
        return Finding(place, None, f"it is a list of {len(value)} values; choose one with `key`")
    return Finding.of(place, value if isinstance(value, str) else json.dumps(value))
