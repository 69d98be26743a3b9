"""Reads YAML by the rules of version 1.2, and remembers the line of every entry."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from surropt.config.codes import keep_spelling
from surropt.core import limits
from surropt.core.errors import Complaint, InputError, Location, shorten
from surropt.core.system.text import decode, read_bytes

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_QUOTE_IT = "a value that starts with {{ or holds ': ' must be in quotes"
_KEY_WITHOUT_SPACE = re.compile(r"([^\W\d][\w.]*):(?![\s:\\]|//)(\S+)")
_PLUGIN = re.compile(r"[\w.]+:[A-Z]\w*|.*\.py:\w+")


@dataclass
class Document:
    """A file's data, and the complaints about it so far. `slips` are entries such as `workers:4`.

    A study that is no file may have `functions`, each under the label that stands for it in `data`.
    """

    path: Path
    data: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    complaints: list[Complaint] = field(default_factory=list)
    slips: dict[Location, tuple[int, str]] = field(default_factory=dict)
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    is_file: bool = True
    is_record: bool = False  # from a journal, which keeps the rows of each catalogue

    def complain(self, location: Location, message: str) -> None:
        self.complaints.append(Complaint(location, message))

    def raise_complaints(self) -> None:
        """Raises one error that lists every complaint by line, if there are any."""
        found = sorted(map(self._row, self.complaints), key=lambda row: row[0])
        rows = []
        for line, keys, message in found:
            in_file = f"{self.path}:{line}: " if self.is_file else ""
            at_keys = f"{keys}: " if keys else ""
            rows.append(in_file + at_keys + message)
        if rows:
            raise InputError("\n".join(dict.fromkeys(rows)))

    def _row(self, complaint: Complaint) -> tuple[int, str, str]:
        """A complaint's line, keys and message. If its entry lacks a space after a colon, that is the real cause."""
        for place, (line, cure) in self.slips.items():
            if complaint.location[: len(place)] == place:
                return line, "", cure
        line, keys = self._place(complaint.location)
        cures = [cure for at, cure in self.slips.values() if at == line]
        return (line, "", cures[0]) if cures else (line, keys, complaint.message)

    def _place(self, location: Location) -> tuple[int, str]:
        """The line and the keys of a location, or of the nearest one above it that the file has."""
        while location and location not in self.lines:
            location = location[:-1]
        return self.lines.get(location, 1), ".".join(part for part in location if isinstance(part, str))


def read_yaml(path: Path) -> Document:
    return parse_yaml(decode(read_bytes(path, limits.STUDY_FILE_BYTES), path), path)


def parse_yaml(text: str, path: Path) -> Document:
    document = Document(path)
    try:
        _check_depth(path, text)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: the character U+{error.character:04X} is not allowed") from None
    if root is not None:
        document.data = _Builder(document).build(root, ())
    return document


def _check_depth(path: Path, text: str) -> None:
    """Refuses deep nesting. It runs on the event stream, before anything recurses."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > limits.YAML_DEPTH and event.start_mark:
            raise _too_deep(path, event.start_mark.line + 1)


def _too_deep(path: Path, line: int) -> InputError:
    return InputError(f"{path}:{line}: nested deeper than the limit of {limits.YAML_DEPTH} levels")


def _missing_space(text: str) -> str | None:
    """The cure, if `text` starts with a key that has no space after its colon."""
    match = _KEY_WITHOUT_SPACE.match(text)
    if match is None or _PLUGIN.fullmatch(match[0].rstrip(":")):
        return None
    return f"put a space after the colon: '{match[1]}: {shorten(match[2], 40)}'"


def _syntax_message(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    lines = text.split("\n")
    mark, start = error.problem_mark, error.context_mark
    number = min(mark.line if mark else 0, len(lines) - 1)
    message = f"{path}:{number + 1}: not valid YAML: {error.problem}"
    if start and start.line != number:
        message += f" ({error.context} from line {start.line + 1})"
    line = lines[number]
    # YAML notices the slip at the next entry, which is some lines further down.
    above = [n for n in range(number) if lines[n].strip() and not lines[n].lstrip().startswith("#")]
    suspects = above[-1:]
    if start and start.line < len(lines):
        suspects.append(start.line)
    for suspect in [*suspects, number]:
        if cure := _missing_space(lines[suspect].lstrip(" -")):
            return f"{path}:{suspect + 1}: {cure}"
    if "\t" in line:
        return f"{message}; use spaces, not tabs"
    if spaced := [n for n in range(number + 1) if "\xa0" in lines[n]]:
        return f"{message}; line {spaced[-1] + 1} holds a non-breaking space"
    if "'`'" in str(error.problem):
        return f"{message}; put double quotes round a value that starts with a backtick"
    if "escape" in str(error.problem):
        return f"{message}; put text with backslashes in single quotes"
    if re.search(r"[:-]\s+\{\{", line) or line.count(": ") > 1:
        return f"{message}; {_QUOTE_IT}"
    return message


class _Builder:
    """Turns the nodes of a YAML tree into data, and notes the line of each entry in the document."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.nodes = 0

    def build(self, node: yaml.Node, location: Location) -> Any:
        self.nodes += 1
        line = node.start_mark.line + 1
        if self.nodes > limits.YAML_NODES:
            too_many = f"more entries than the limit of {limits.YAML_NODES:,}, with aliases expanded"
            raise InputError(f"{self.document.path}:{line}: {too_many}")
        if len(location) > limits.YAML_DEPTH:
            raise _too_deep(self.document.path, line)
        self.document.lines.setdefault(location, line)
        if not node.tag.endswith((":str", ":seq", ":map")):
            self.document.complain(location, f"YAML tags such as {node.tag} are not supported")
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                if not node.flow_style:
                    self._note_slip(item, (*location, index))
            items = [self.build(item, (*location, index)) for index, item in enumerate(node.value)]
            return keep_spelling(items, [item.value for item in node.value], location)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        value = node.value if getattr(node, "style", None) else _plain_scalar(node.value)
        return keep_spelling(value, node.value, location)

    def _note_slip(self, node: yaml.Node, location: Location) -> None:
        if isinstance(node, yaml.ScalarNode) and not node.style and (cure := _missing_space(node.value)):
            self.document.slips[location] = (node.start_mark.line + 1, cure)

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{self.document.path}:{key_node.start_mark.line + 1}: {_QUOTE_IT}")
            key, place = key_node.value, (*location, key_node.value)
            if key in own:
                first = self.document.lines[place]
                again = (*location, len(self.document.lines))  # a location of its own, for the second line
                self.document.lines[again] = key_node.start_mark.line + 1
                self.document.complain(again, f"duplicate key '{key}', first given on line {first}")
                continue
            self.document.lines[place] = key_node.start_mark.line + 1
            value = self.build(value_node, place)
            if value is None or value_node.start_mark.line > key_node.start_mark.line:
                self._note_slip(key_node if value is None else value_node, place)
            parts = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(part, dict) for part in parts):
                for part in parts:
                    merged = part | merged
            else:
                own[key] = value
        return merged | own


def as_choice(key: str) -> Any:
    """A mapping's key, which is text, as the number that it may spell."""
    is_number = _INTEGER.fullmatch(key) or _FLOAT.fullmatch(key)
    return keep_spelling(_plain_scalar(key), key, ("variables", "", "choices", 0)) if is_number else key


def _plain_scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text
