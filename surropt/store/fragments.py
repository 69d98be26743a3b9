"""Finds the events in a damaged journal, wherever on a line they start."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Any

from surropt.store.journal import Event

_START = re.compile(r'\{\s*"event"\s*:')
_CUT_EXCLUSION = re.compile(r'"excluded",\s*"id":\s*(\d+),')
_NUMBER = (int, float)
_NOTHING = type(None)
# What each kind of event must hold. Two halves of different lines can be valid JSON, but rarely fit this.
_FIELDS: dict[str, dict[str, Any]] = {
    "opened": {"driving": bool},
    "stopped": {"reason": str, "complete": bool},
    "settings": {"study": dict, "fingerprints": dict, "fill": dict},
    "setup": {"key": str, "constants": dict, "sources": dict, "used": list, "reads_all": bool},
    "planned": {"designs": list},
    "created": {"id": int, "design": dict, "origin": str, "asked": bool},
    "started": {"id": int, "token": (str, _NOTHING)},
    "submitted": {"handle": (dict, _NOTHING)},
    "finished": {"id": int, "status": str, "outputs": dict, "reason": str},
    "reread": {"id": int, "status": str, "outputs": dict, "reason": str},
    "amended": {"id": int, "outputs": dict},
    "interrupted": {"id": int, "cause": str, "reason": str},
    "excluded": {"id": int},
    "skipped": {},
    "control": {},
    "controlled": {},
}


@dataclass(frozen=True)
class Found:
    """`gaps` is how many unreadable stretches come before the event."""

    event: Event
    line: int
    gaps: int


@dataclass
class Fragments:
    events: list[Found] = field(default_factory=list)
    unreadable_lines: list[int] = field(default_factory=list)


def read_fragments(data: bytes) -> Fragments:
    """An event that was written twice counts once."""
    fragments, seen, time = Fragments(), set(), 0.0
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_refuse)
    for number, line in enumerate(data.decode("utf-8-sig", errors="replace").split("\n"), 1):
        starts = sorted({0, *(match.start() for match in _START.finditer(line))})
        for start, end in zip(starts, [*starts[1:], len(line)], strict=True):
            piece = line[start:end].strip()
            event, rest = _decode(decoder, piece)
            if event is None and (cut := _CUT_EXCLUSION.search(piece)):
                event = {"event": "excluded", "id": int(cut[1]), "time": time}
            if event is not None and event["event"] != "journal" and piece not in seen:
                seen.add(piece)
                time = event["time"]
                fragments.events.append(Found(event, number, len(fragments.unreadable_lines)))
            if rest:
                fragments.unreadable_lines.append(number)
    return fragments


def _decode(decoder: json.JSONDecoder, piece: str) -> tuple[Event | None, str]:
    """The event that the piece begins with, and the text that is left."""
    try:
        event, end = decoder.raw_decode(piece)
        if event["event"] != "journal":
            wanted = _FIELDS[event["event"]] | {"time": _NUMBER}
            # A journal is written in ASCII, so any other byte is damage.
            if "\ufffd" in piece[:end] or not all(isinstance(event[key], kind) for key, kind in wanted.items()):
                return None, piece
    except (ValueError, LookupError, TypeError, RecursionError):
        return None, piece
    return event, piece[end:]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not finite")
