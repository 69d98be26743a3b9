"""Keeps a report's file fresh beside a live run. The page reloads itself, so there is no server."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path

from surropt.core.system.atomic import replace_text
from surropt.report.page import render, without_reloading
from surropt.store.lock import holder
from surropt.study.workspace import Workspace

_RELOAD_SECONDS = 10  # long enough to read a page before it is drawn again
_POLL_SECONDS = 0.5  # a look at the journal is cheap, and the end of a run should show soon
_START_SECONDS = 5.0  # a run that was started together with the watcher has taken its lock by then
_REST = 3  # times as long as the last page took, which leaves most of a core to the solver


def keep_fresh(workspace: Workspace, target: Path) -> None:
    """Returns when the run ends, or on Ctrl-C. However it ends, the page that is left does not reload."""
    page = ""
    with contextlib.suppress(KeyboardInterrupt):
        try:
            deadline = time.monotonic() + _START_SECONDS
            while _is_over(workspace) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
            shown, rested_at = None, 0.0
            while not _is_over(workspace):
                mark, began = _journal_mark(workspace), time.monotonic()
                if mark != shown and began >= rested_at:
                    page, shown = render(workspace, _RELOAD_SECONDS), mark
                    replace_text(target, page)
                    rested_at = time.monotonic() + _REST * (time.monotonic() - began)
                time.sleep(_POLL_SECONDS)
            page = render(workspace)
        finally:
            if page:
                replace_text(target, without_reloading(page))
    if not page:
        raise KeyboardInterrupt  # before the first page, so there is nothing to announce


def _is_over(workspace: Workspace) -> bool:
    """A study that has never run is waited for."""
    return workspace.folder.journal.exists() and holder(workspace.folder.lock) is None


def _journal_mark(workspace: Workspace) -> tuple[int, ...]:
    """Changes whenever the journal does."""
    try:
        found = workspace.folder.journal.stat()
    except FileNotFoundError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns
