"""The layout of the folder in which a study keeps its state."""

from __future__ import annotations

import contextlib
import fcntl
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from surropt.core.errors import StudyError
from surropt.store.records import Evaluation

_LONGEST_PATH = 1024  # bytes, on macOS


@dataclass(frozen=True)
class StudyFolder:
    path: Path

    @classmethod
    def beside(cls, study_file: Path) -> StudyFolder:
        return cls(study_file.absolute().with_suffix(".surropt"))

    @property
    def journal(self) -> Path:
        return self.path / "journal.jsonl"

    @property
    def lock(self) -> Path:
        return self.path / "lock"

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @property
    def estimates(self) -> Path:
        """The answer of a study with statistics. It can always be computed again."""
        return self.path / "estimates.json"

    @property
    def trial(self) -> Path:
        """Where `check --run` works: as deep as a run's folder, since solvers reach files through `..`."""
        return self.path / "check" / "trial"

    def run(self, run_id: int, case: str = "") -> Path:
        """A load case's folder is as deep as any run's, since solvers reach files through `..`."""
        return self.path / "runs" / (f"{run_id:04}-{case}" if case else f"{run_id:04}")

    def job(self, evaluation: Evaluation) -> Path:
        """Where an evaluation's latest attempt was made."""
        return self.run(evaluation.run.id, evaluation.made_as)

    def control(self, number: int) -> Path:
        return self.path / "controls" / f"{number:04}"

    def clear_run(self, run_id: int, case: str = "") -> Path:
        """An empty folder for a new attempt. An earlier attempt's files are kept under `attempts`."""
        folder = self.run(run_id, case)
        if folder.exists():
            self.keep_as_attempt(folder)
        folder.parent.mkdir(exist_ok=True)  # and no higher, or a study that has moved would get its old path again
        folder.mkdir()
        return folder

    def keep_as_attempt(self, run_folder: Path) -> Path:
        attempts = self.path / "attempts"
        attempts.mkdir(exist_ok=True)
        return run_folder.rename(_unused(attempts / run_folder.name))

    def unused_journal_copy(self) -> Path:
        return _unused(self.path / "journal.damaged")

    def set_aside(self) -> Path:
        """Renames the whole folder, and returns its new name."""
        return self.path.rename(_unused(self.path))

    def request_stop(self, now: bool) -> None:
        """A file, not a signal, so that it works from any machine that shares the folder."""
        (self.path / ("stop-now" if now else "stop")).touch()

    def stop_requested(self, now: bool) -> bool:
        return (self.path / ("stop-now" if now else "stop")).exists()

    def forget_stop(self) -> None:
        for name in ("stop", "stop-now"):
            with contextlib.suppress(FileNotFoundError):
                (self.path / name).unlink()


class FolderMoved(StudyError):
    """The study's folder is no longer where it was opened."""


class Anchor:
    """Holds the journal open, to tell whether the folder's path still leads to it."""

    def __init__(self, folder: StudyFolder, check_lock: Callable[[], None]) -> None:
        self._check_lock = check_lock
        self._folder = folder
        self._descriptor = os.open(folder.journal, os.O_RDONLY)
        self._opened = os.fstat(self._descriptor)

    def check(self) -> None:
        """Raises `FolderMoved` if the folder, or one above it, was renamed, deleted or replaced."""
        self._check_lock()  # first, since a takeover replaces the journal too
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if os.path.samestat(self._folder.journal.stat(), self._opened):
                return
        raise FolderMoved(self._explanation())

    def is_deleted(self) -> bool:
        """A move to another disk is a copy and a deletion too."""
        with contextlib.suppress(OSError):
            return os.fstat(self._descriptor).st_nlink == 0 and not self._folder.journal.exists()
        return False

    def close(self) -> None:
        os.close(self._descriptor)

    def _explanation(self) -> str:
        old, new = self._folder.path, self._new_place()
        if self.is_deleted():
            return (
                f"{old} was deleted, or moved to another disk, while the study ran. "
                "If you have a copy, go on with 'surropt run' there."
            )
        what = f"was moved to {new}" if new else "was moved or replaced"
        if new is None or new.name == old.name:
            how = "Go on with 'surropt run' at the new place"
        elif new.suffix == old.suffix:
            how = f"Name the study file {new.stem}.yaml, or rename the folder back, and go on with 'surropt run'"
        else:
            how = "Rename it back, and go on with 'surropt run'"
        return f"{old} {what} while the study ran. No result is lost. {how}; runs under way will be picked up."

    def _new_place(self) -> Path | None:
        """Linux and macOS can name an open file."""
        with contextlib.suppress(OSError):
            if get_path := getattr(fcntl, "F_GETPATH", None):
                name = fcntl.fcntl(self._descriptor, get_path, bytes(_LONGEST_PATH))
                journal = Path(os.fsdecode(name.split(b"\0")[0]))
            else:
                journal = Path(f"/proc/self/fd/{self._descriptor}").readlink()
            if journal.name == self._folder.journal.name:
                return journal.parent
        return None


def _unused(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
