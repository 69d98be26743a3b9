"""The journal: one JSON event a line, only ever appended to, and synced before it is acted on."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from surropt.core.errors import InputError, StudyError
from surropt.core.system.atomic import replacing, sync
from surropt.store.vector_files import VectorFiles

VERSION = 2
Event = dict[str, Any]


class JournalDamaged(StudyError):
    """A line cannot be read, or does not follow from those before it."""


def replay(path: Path, apply: Callable[[Event], None]) -> int:
    """Passes each event to `apply`, and returns the length in bytes of the part that is whole."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return 0
    lines = data.splitlines(keepends=True)
    whole, vectors = 0, VectorFiles(path)
    for number, line in enumerate(lines, 1):
        try:
            event = _parse(line) if line.strip() else None
        except ValueError:
            if number == len(lines) and (number > 1 or not line.endswith(b"\n")):
                break  # torn by a crash, or being written at this moment
            raise _damaged(path, number, "it is not JSON") from None
        try:
            if number == 1:
                _check_version(path, event)
            elif event is not None:
                vectors.restore(event)
                apply(event)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise _damaged(path, number, f"{type(error).__name__}: {error}") from None
        whole += len(line)
    return whole


def _parse(line: bytes) -> Any:
    try:
        return from_json(line)  # three times faster
    except ValueError:
        return json.loads(line)  # also takes a byte-order mark, and text that is not valid Unicode


def _check_version(path: Path, header: Any) -> None:
    if header["version"] > VERSION:
        raise InputError(
            f"{path} has format version {header['version']}, and this surropt reads up to version {VERSION}. "
            "It was written by a newer surropt: upgrade to open it. Nothing was changed."
        )


def _damaged(path: Path, number: int, cause: str) -> JournalDamaged:
    return JournalDamaged(
        f"{path}:{number}: line {number} of the journal is damaged ({cause}). Nothing was changed. "
        f"To recover the results from the other lines and the run folders, use: {salvage_command(path)}"
    )


def salvage_command(path: Path) -> str:
    studies = (path.parent.with_suffix(ending) for ending in (".yaml", ".yml", ".json"))
    return f"surropt salvage {shlex.quote(next((str(study) for study in studies if study.exists()), 'STUDY'))}"


def as_lines(events: Sequence[Event], journal: Path) -> str:
    """Long vectors are written to their own files beside the journal."""
    encoder = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=VectorFiles(journal).as_json)
    return "".join(encoder.encode(event) + "\n" for event in events)


def replace_journal(path: Path, content: bytes) -> None:
    """Puts a new file in its place. Whoever still has the old one open can no longer reach the study."""
    with replacing(path) as file:
        file.buffer.write(content)
    _sync_folder(path.parent)


class JournalWriter:
    """Appends events. The caller holds the study's lock, and `whole` is what `replay` returned."""

    def __init__(self, path: Path, whole: int) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        self._length = whole
        try:
            self._mend()
        except BaseException:
            self.close()
            raise

    def append(self, events: Sequence[Event]) -> None:
        self._write(as_lines(events, self._path))

    def close(self) -> None:
        os.close(self._descriptor)

    def _mend(self) -> None:
        torn = os.pread(self._descriptor, os.fstat(self._descriptor).st_size - self._length, self._length)
        if torn:
            with contextlib.suppress(OSError), self._path.with_suffix(".torn").open("ab") as kept:
                kept.write(torn + b"\n")
            os.ftruncate(self._descriptor, self._length)
        if not self._length:
            self.append([{"event": "journal", "version": VERSION}])
            for folder in self._path.absolute().parents[:2]:
                _sync_folder(folder)
            return
        if os.pread(self._descriptor, 1, self._length - 1) != b"\n":
            self._write("\n")
        self._raise_version()

    def _raise_version(self) -> None:
        """Migrates version 1, whose events all hold in version 2. One byte changes, so no crash can tear it.

        An older surropt then asks for an upgrade, and does not take the newer events for damage.
        """
        with self._path.open("r+b") as file:
            if version := re.search(rb'"version": *(1)\b', file.readline()):
                file.seek(version.start(1))
                file.write(b"2")
                file.flush()
                sync(file.fileno())

    def _write(self, text: str) -> None:
        data = text.encode()
        try:
            written = 0
            while written < len(data):
                written += os.write(self._descriptor, data[written:])
            sync(self._descriptor)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._length)
            raise StudyError(
                f"{self._path} cannot be written: {error.strerror}. No result is lost; mend that and run again."
            ) from error
        self._length += len(data)


def _sync_folder(folder: Path) -> None:
    """Makes a new file's name survive a power cut. Some network file systems cannot."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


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
