"""Requests to a study's writer, and its answers. They are files, so they work from any machine that shares the folder.

The caller posts `ID.request`, the writer adds `ID.answer`, and the caller removes both. Neither file is durable:
the journal says whether a request was carried out, and a caller whose request has gone posts it again.
"""

from __future__ import annotations

import contextlib
import json
import time
from pathlib import Path
from typing import Any

from surropt.store.folder import StudyFolder
from surropt.store.lock import holder

Message = dict[str, Any]
_REQUEST = ".request"
_ANSWER = ".answer"
_DRAFT = ".draft"  # added to a name until its file is whole
_PATIENCE = 60.0  # seconds that a stop `now` waits for the driver to go


class Inbox:
    def __init__(self, path: Path) -> None:
        self._path = path

    def post(self, request_id: str, request: Message) -> None:
        """Does nothing if the request is there already."""
        if request_id + _REQUEST not in self._names():
            self._write(request_id + _REQUEST, request)

    def unanswered(self) -> list[str]:
        """The ids of the requests that wait, in order."""
        names = self._names()
        ids = (name.removesuffix(_REQUEST) for name in names if name.endswith(_REQUEST))
        return sorted(request_id for request_id in ids if request_id + _ANSWER not in names)

    def request(self, request_id: str) -> Message | None:
        return self._read(request_id + _REQUEST)

    def reply(self, request_id: str, answer: Message) -> None:
        self._write(request_id + _ANSWER, answer)

    def answer(self, request_id: str) -> Message | None:
        return self._read(request_id + _ANSWER) if request_id + _ANSWER in self._names() else None

    def withdraw(self, request_id: str) -> None:
        self._remove([request_id + _REQUEST, request_id + _ANSWER])  # in this order, so it never looks unanswered

    def clear(self) -> None:
        """Drops what killed callers left, so that it is not carried out days later."""
        self._remove(sorted(self._names(), key=lambda name: name.endswith(_ANSWER)))

    def _names(self) -> set[str]:
        """NFS remembers for a while that a name was missing, but looks again when a folder is listed."""
        try:
            return {path.name for path in self._path.iterdir()}
        except FileNotFoundError:
            return set()

    def _read(self, name: str) -> Message | None:
        try:
            return json.loads((self._path / name).read_bytes())
        except FileNotFoundError:
            return None

    def _write(self, name: str, message: Message) -> None:
        draft = self._path / (name + _DRAFT)
        with contextlib.suppress(FileNotFoundError):  # cleared or moved meanwhile, which the next look will show
            self._path.mkdir(exist_ok=True)
            draft.write_text(json.dumps(message))
            draft.replace(self._path / name)

    def _remove(self, names: list[str]) -> None:
        for name in names:
            with contextlib.suppress(OSError):
                (self._path / name).unlink()


def ask_to_stop(folder: StudyFolder, now: bool) -> str | None:
    """Returns who was running the study, if anybody was. It needs no study file, which may be half edited."""
    if driver := holder(folder.lock):
        folder.request_stop(now)
        deadline = time.monotonic() + _PATIENCE
        while now and holder(folder.lock) == driver and time.monotonic() < deadline:
            time.sleep(0.05)
    return driver
