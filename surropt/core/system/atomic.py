"""Writing a file so that a kill, an error or a full disk leaves the old content or the new, never a part."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from surropt.core.errors import InputError

_MOST_LINKS = 40  # as Linux follows
_NAME_CHARACTERS = 40  # of the target's name in the draft's, which must fit in 255 bytes too


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 text file that takes the place of `path` when the block ends without an error.

    The old file's mode and a symbolic link to it are kept. Line ends are written as they are given.
    A pipe, a device or `/dev/stdout` cannot be replaced, so it is written directly.
    """
    target = _regular_file(path)
    if target is None:
        # Appending keeps what the shell has already sent to a redirected /dev/stdout.
        with path.open("a", encoding="utf-8", newline="") as file:
            yield file
        return
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = target.with_name(f".{target.name[:_NAME_CHARACTERS]}.{uuid.uuid4().hex[:8]}.part")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            _copy_permissions(target, file.fileno())
            yield file
            file.flush()
            sync(file.fileno())  # or a power cut could leave the new name on an empty file
        draft.replace(target)
    except OSError as error:
        if error.filename in (None, str(draft)) and error.errno:  # the user knows the target, not the draft
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def sync(descriptor: int) -> None:
    """Makes a file survive a power cut. On macOS `fsync` leaves it in the drive's cache."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with contextlib.suppress(OSError):  # network file systems lack it, and `fsync` reports any real fault
            fcntl.fcntl(descriptor, full_sync)
            return
    os.fsync(descriptor)


def _regular_file(path: Path) -> Path | None:
    """The file behind any links, which need not exist yet. None for anything else, and for an open descriptor."""
    with contextlib.suppress(FileNotFoundError):
        if not stat.S_ISREG(path.stat().st_mode):
            return None
    for _ in range(_MOST_LINKS):
        folder = path.parent.resolve()
        if folder.name == "fd" and folder.parts[1] in ("dev", "proc"):
            return None
        if not path.is_symlink():
            break
        path = folder / path.readlink()
    return path


def _copy_permissions(source: Path, descriptor: int) -> None:
    """As far as the file system and the user's rights allow."""
    try:
        old = source.stat()
    except FileNotFoundError:
        return
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, group)
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def check_target(target: Path | None, *sources: Path) -> None:
    """Refuses to write over a command's own input, or where there is no folder."""
    if target is None:
        return
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist")
    if target.exists() and any(source.exists() and target.samefile(source) for source in sources):
        raise InputError(f"{target}: this would overwrite an input; choose another name")
