"""The layout of the folder in which a study keeps its state."""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import dataclass
from pathlib import Path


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
    def trial(self) -> Path:
        """Where `check --run` works: as deep as a run's folder, since solvers reach files through `..`."""
        return self.path / "check" / "trial"

    def run(self, run_id: int) -> Path:
        return self.path / "runs" / f"{run_id:04}"

    def clear_run(self, run_id: int) -> Path:
        """An empty folder for a new attempt. An earlier attempt's files are kept under `attempts`."""
        folder = self.run(run_id)
        if folder.exists():
            (attempts := self.path / "attempts").mkdir(exist_ok=True)
            folder.rename(_unused(attempts / folder.name))
        folder.mkdir(parents=True)
        return folder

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


def _unused(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
