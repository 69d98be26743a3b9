"""What a run's folder says about itself, so that its result can be placed without the journal."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

from surropt.execution.script import PRIVATE


def write_note(folder: Path, token: str, note: dict[str, Any]) -> None:
    """A note is only a spare copy, so a failure to write it stops nothing."""
    with contextlib.suppress(OSError):
        (folder / PRIVATE).mkdir(exist_ok=True)
        _path(folder, token).write_text(json.dumps(note) + "\n")


def add_to_note(folder: Path, token: str, **entries: Any) -> None:
    """Appends, so that a kill cannot harm what is there. Later lines win."""
    with contextlib.suppress(OSError), _path(folder, token).open("a") as file:
        file.write("\n" + json.dumps(entries) + "\n")


def read_note(folder: Path, token: str) -> dict[str, Any]:
    note: dict[str, Any] = {}
    with contextlib.suppress(OSError):
        for line in _path(folder, token).read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError):
                note |= json.loads(line)
    return note


def _path(folder: Path, token: str) -> Path:
    return folder / PRIVATE / f"{token}.attempt"
