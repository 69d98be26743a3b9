"""Asking a live run to stop. It needs no study file, so it works while that is half edited."""

from __future__ import annotations

import time

from surropt.store.folder import StudyFolder
from surropt.store.lock import holder

_PATIENCE = 60.0  # seconds that a stop `now` waits for the driver to go


def ask_to_stop(folder: StudyFolder, now: bool) -> str | None:
    """Returns who was running the study, if anybody was."""
    if driver := holder(folder.lock):
        folder.request_stop(now)
        deadline = time.monotonic() + _PATIENCE
        while now and holder(folder.lock) == driver and time.monotonic() < deadline:
            time.sleep(0.05)
    return driver
