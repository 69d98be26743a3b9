"""Finds the few events that hold something which `History` does not keep."""

from __future__ import annotations

import json
from pathlib import Path

from surropt.store.journal import Event


def events_with(journal: Path, *texts: str) -> list[Event]:
    """The events whose line holds one of `texts`, in order. Other lines are not parsed, so this is quick."""
    try:
        data = journal.read_bytes()
    except FileNotFoundError:
        return []
    lines: dict[int, bytes] = {}  # by where they start
    for text in map(str.encode, texts):
        found = data.find(text)
        while found >= 0:
            end = data.find(b"\n", found)
            if end < 0:  # the last line is still being written
                break
            start = data.rfind(b"\n", 0, found) + 1
            lines[start] = data[start:end]
            found = data.find(text, end)
    return [json.loads(lines[start]) for start in sorted(lines)]
