"""One writer at a time. The lock is the kernel's, so it dies with its holder."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import logging
import os
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from surropt.core.errors import StudyError

log = logging.getLogger("surropt")
_BUSY = (errno.EAGAIN, errno.EACCES)
_PATIENCE = 1.0  # seconds; a reader holds the lock for an instant to see whether it is free
_PATIENCE_WITH_COMMANDS = 20.0  # seconds; `ask` or `tell` is soon done
_DRIVING = "driving"  # the second line of the lock file, while its holder runs the study


class StudyBusy(StudyError):
    """Another process holds the study."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        start = time.monotonic()
        while not _try_lock(descriptor, fcntl.LOCK_EX, path):
            who, _, doing = path.read_text().partition("\n")
            if time.monotonic() - start > (_PATIENCE if doing == _DRIVING else _PATIENCE_WITH_COMMANDS):
                raise StudyBusy(
                    f"the study is in use by {who or 'another process'}. "
                    "Watch it with 'surropt status', or end it with 'surropt stop'."
                )
            time.sleep(0.02)
        os.ftruncate(descriptor, 0)
        since = time.strftime("%Y-%m-%d %H:%M:%S")
        os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()} since {since}\n".encode())
        yield
    finally:
        os.close(descriptor)


def note_driving(path: Path) -> None:
    """Tells others that the lock will be held for long, so that they do not wait for it."""
    with path.open("a") as file:
        file.write(_DRIVING)


def holder(path: Path) -> str | None:
    """Who holds the lock now, if anyone."""
    try:
        with path.open() as file:
            is_free = _try_lock(file.fileno(), fcntl.LOCK_SH, path)
            return None if is_free else file.readline().strip() or "another process"
    except FileNotFoundError:
        return None


def _try_lock(descriptor: int, mode: int, path: Path) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _BUSY:
            return False
        log.warning("%s cannot be locked (%s); take care to run this study only once at a time", path, error.strerror)
    return True
