"""The public face of a study."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from surropt.config.mapping import read_mapping
from surropt.config.spec import Spec
from surropt.core.errors import InputError, StudyError
from surropt.core.system.atomic import check_target, replace_text
from surropt.store.inbox import ask_to_stop
from surropt.study.calibration.prediction import load_study, study_of
from surropt.study.reporting.exporting import Extras
from surropt.study.running.trial import setup_warnings, try_design
from surropt.study.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd


class Study:
    """A study file and the results kept beside it. Messages go to the `surropt` logger.

    Every method but `run`, `tolerance` and `salvage` also works while another process runs the study.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Loads and validates the file. Raises `InputError`, listing every mistake."""
        if not isinstance(path, str | os.PathLike):
            hint = "; for a mapping, use Study.from_dict(spec, folder='work')" if isinstance(path, Mapping) else ""
            raise InputError(f"Study takes the path of a study file, not {type(path).__name__}{hint}")
        self._start(functools.partial(load_study, Path(path).absolute()))

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], folder: str | os.PathLike[str]) -> Study:
        """A study from a copy of a mapping with a study file's keys. Its results are kept in `folder`.

        `evaluation.function` may be a callable, which runs in this process. Paths are relative to the current folder.
        """
        study = cls.__new__(cls)
        study._start(functools.partial(study_of, read_mapping(spec, Path.cwd()), Path(folder).absolute()))
        return study

    def check(self, *, run: bool = False) -> dict[str, Any]:
        """Checks all that a start would, and returns the `warnings`.

        `run` also makes `trials` outside the record, and raises `StudyError` if one fails.
        """
        workspace, trials = self._open(), []
        workspace.rehearse()
        tried_designs = try_design(workspace.spec) if run else ()
        for tried in tried_designs:
            if tried.failure:
                raise StudyError(f"the trial run failed: {tried.failure}")
            trials += [{"design": t.case.design, "outputs": t.outputs, "folder": t.case.folder} for t in tried.trials]
        return {"warnings": [*workspace.spec.ambiguities.sentences, *setup_warnings(workspace.spec)], "trials": trials}

    def run(
        self, *, workers: int | None = None, fresh: bool = False, on_sigterm: Literal["cancel", "detach"] | None = None
    ) -> dict[str, Any]:
        """Starts the study or goes on with it, and returns its `status()`.

        `fresh` first moves earlier results aside. Raises `StudyError` if the study cannot go on.
        """
        if on_sigterm not in (None, "cancel", "detach"):
            raise InputError(f"on_sigterm is 'cancel' or 'detach', not {on_sigterm!r}")
        return self._open().run(workers, fresh, on_sigterm=on_sigterm)

    def ask(self, n: int = 1) -> pd.DataFrame:
        """Designs to evaluate elsewhere: `id` and the variables. Fewer than `n` once the study is over."""
        return self._open().ask(n).frame()

    def pending(self) -> pd.DataFrame:
        """The designs that were asked for and not yet told."""
        return self._open().pending().frame()

    def tell(
        self,
        data: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
        *,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> int:
        """Records results from a DataFrame, mappings or a file, and returns how many were new. NaN is a failed run.

        `sheet` names a workbook's sheet. `columns` maps a name in the study to the title of its column.
        """
        counts = self._open().tell(data, sheet, columns)
        return counts["ok"] + counts["failed"]

    def retry(self, ids: Iterable[int]) -> None:
        """Has these runs made again: by the live run, by the next `run`, or in a manual study by `ask`."""
        self._open().retry(list(ids))

    def exclude(self, ids: Iterable[int]) -> None:
        """Keeps these runs out of the model and the results."""
        self._open().exclude(list(ids))

    def tolerance(self, id: int | str | None = None, *, runs: int = 20, workers: int | None = None) -> dict[str, Any]:
        """What the scatter does to the best design, or to the one with this `id`: its `yield`, and what limits it.

        It makes up to `runs` solver runs near the design, apart from the budget.
        """
        return self._open().tolerance(id, runs, workers)

    def status(self) -> dict[str, Any]:
        """Counts, the best design or the front, and why the study stopped."""
        return self._open().status()

    def results(
        self,
        which: Literal["pareto", "all", "predicted"] = "pareto",
        *,
        curve: str | None = None,
        curve_files: str | os.PathLike[str] | None = None,
        points: int | None = None,
    ) -> pd.DataFrame:
        """The feasible runs that no other beats, every run, or the model's front.

        With `curve`, that curve or vector of those runs instead, with one row for each point.
        With `curve_files`, curves and long vectors are written to that folder and named in the table.
        With `points`, the model's front is taken from so many random points.
        """
        extras = Extras(curve, None if curve_files is None else Path(curve_files), points=points)
        return self._open().export(which, extras).table.frame()

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Writes the study as one HTML page, by default beside its results, and returns the page's path."""
        from surropt.report.page import render

        workspace = self._open()
        spec = workspace.spec
        target = spec.stored_as.with_suffix(".report.html") if path is None else Path(path)
        if path is None:
            target.parent.mkdir(parents=True, exist_ok=True)
        check_target(target, spec.path, workspace.folder.journal, *spec.sampling.files)
        replace_text(target, render(workspace))
        return target

    def stop(self, *, now: bool = False) -> bool:
        """Stops a live run once its running work has finished, and returns whether there was one.

        `now` ends that work too, or the runs that a killed process left behind. They are repeated on resume.
        """
        if ask_to_stop(self._folder, now):
            return True
        if now and self._folder.journal.exists():
            self._open().end_orphans()
        return False

    def salvage(self) -> dict[str, Any] | None:
        """Rebuilds a damaged or lost journal, and returns what was recovered and left out. None if it is sound."""
        salvaged = self._open().salvage()
        return None if salvaged is None else dict(vars(salvaged))

    def _start(self, load: Callable[[], Spec]) -> None:
        self._load = load
        self._folder = self._open().folder

    def _open(self) -> Workspace:
        """Reads the study afresh, as each command does, so that no edit is missed."""
        return Workspace(self._load())
