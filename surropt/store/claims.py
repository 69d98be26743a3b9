"""Numbered claims on a study, which decide between hosts where `flock` does not reach from one to the other.

The highest number holds the study. Creating the next one succeeds for only one process, on every file system.
A claim has two lines: who made it, and a heartbeat that ends as the word "released".
"""

from __future__ import annotations

import contextlib
import itertools
import os
import threading
from dataclasses import dataclass
from pathlib import Path

from surropt.core.system import heartbeat

_RELEASED = "released"
_WIDTH = 12  # of the second line, which is overwritten in place


@dataclass(frozen=True)
class Claim:
    """A claim as it was read. `changed_at` may be by any host's clock."""

    number: int
    who: str
    beat: str
    changed_at: float

    @property
    def is_released(self) -> bool:
        return self.beat == _RELEASED


def latest_claim(folder: Path) -> Claim | None:
    while numbers := _numbers(folder):
        with contextlib.suppress(FileNotFoundError), (folder / str(max(numbers))).open(errors="replace") as file:
            who, _, beat = file.read().partition("\n")
            return Claim(max(numbers), who, beat.strip(), os.fstat(file.fileno()).st_mtime)
    return None


class OwnClaim:
    """This process's claim. It follows the folder if that is moved."""

    def __init__(self, folder: Path, number: int, who: str) -> None:
        """Raises `FileExistsError` if another process was first."""
        folder.mkdir(exist_ok=True)
        self._folder, self._number, self._who = folder, number, who
        self._descriptor = os.open(folder, os.O_RDONLY)
        try:
            self._create()
        except BaseException:
            os.close(self._descriptor)
            raise
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat_until_released, name="surropt-heartbeat", daemon=True)
        self._heart.start()

    def is_overtaken(self) -> bool:
        return max(_numbers(self._folder), default=0) > self._number

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            self._write(_RELEASED)
        os.close(self._descriptor)

    def _create(self) -> None:
        path = self._folder / str(self._number)
        path.touch(exist_ok=False)
        try:
            if self.is_overtaken():  # the number was free only because a later holder had cleared it away
                raise FileExistsError(path)
            self._write("0")
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        for number in _numbers(self._folder):
            if number < self._number:
                with contextlib.suppress(OSError):
                    (self._folder / str(number)).unlink()

    def _beat_until_released(self) -> None:
        for count in itertools.count(1):
            if self._released.wait(heartbeat.BEAT):
                return
            with contextlib.suppress(OSError):
                self._write(str(count))

    def _write(self, beat: str) -> None:
        """Opens the file each time, because NFS passes a change on when the file is closed."""
        with os.fdopen(os.open(str(self._number), os.O_WRONLY, dir_fd=self._descriptor), "w") as file:
            file.write(f"{self._who}\n{beat:{_WIDTH}}\n")


def _numbers(folder: Path) -> list[int]:
    try:
        return [int(path.name) for path in folder.iterdir() if path.name.isdecimal()]
    except (FileNotFoundError, NotADirectoryError):
        return []
