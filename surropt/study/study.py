"""The public face of a study."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from surropt.config.spec import load_spec, problem_of
from surropt.core.errors import InputError, SurroptError
from surropt.store.csv_writer import Rows
from surropt.store.folder import StudyFolder
from surropt.store.lock import StudyBusy, holder, locked
from surropt.study import results
from surropt.study.driver import Driver, Watcher
from surropt.study.edits import IncompatibleEdit, reconcile
from surropt.study.ledger import Ledger
from surropt.study.runner import Runner

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("surropt")


class Study:
    """A study file and the results kept beside it. Messages go to the `surropt` logger."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Loads and validates the file. Raises `InputError`, listing every mistake."""
        self._spec = load_spec(Path(path))
        self._folder = StudyFolder.beside(self._spec.path)

    def run(self, *, workers: int | None = None, fresh: bool = False) -> dict[str, Any]:
        """Starts the study or goes on with it, and returns its `status()`.

        `fresh` first moves earlier results aside. Raises `StudyError` if the study cannot go on.
        """
        return self._run(workers, fresh)

    def status(self) -> dict[str, Any]:
        """Counts, the best design or the front, and why the study stopped. Works beside a live run."""
        return results.status(self._spec, self._read(), holder(self._folder.lock))

    def results(self, which: Literal["pareto", "all"] = "pareto") -> pd.DataFrame:
        """The feasible runs that no other beats, or every run."""
        return self._table(self._read(), which).frame()

    def _run(self, workers: int | None, fresh: bool, watcher: Watcher | None = None) -> dict[str, Any]:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}")
        if fresh and self._folder.journal.exists():
            self._set_aside()
        with self._write() as ledger:
            Driver(self._spec, ledger, workers or self._spec.evaluation.workers, watcher).drive()
            return results.status(self._spec, ledger, None)

    def _table(self, ledger: Ledger, which: str) -> Rows:
        if which not in ("pareto", "all"):
            raise InputError(f"expected 'pareto' or 'all', not {which!r}")
        runs = ledger.front() if which == "pareto" else list(ledger.history.runs.values())
        return results.table(ledger, runs, with_status=which == "all")

    def _read(self) -> Ledger:
        ledger = Ledger(self._folder, self._spec.problem)
        try:
            reconcile(self._spec, ledger, announce=False)
        except IncompatibleEdit:
            assert ledger.history.settings is not None
            log.warning("the study file no longer fits its results; showing them as they were recorded")
            ledger.problem = problem_of(ledger.history.settings["study"])
        return ledger

    def _rehearse(self) -> Ledger:
        """All that a start would check and say, without writing anything."""
        ledger = Ledger(self._folder, self._spec.problem)
        reconcile(self._spec, ledger)
        return ledger

    @contextlib.contextmanager
    def _write(self) -> Iterator[Ledger]:
        with Ledger.writing(self._folder, self._spec.problem) as ledger:
            reconcile(self._spec, ledger)
            yield ledger

    def _end_orphans(self) -> int:
        """Ends the runs that a dead driver left behind, and says how many there were."""
        with self._write() as ledger, contextlib.closing(self._spec.executor.open()) as pool:
            runner = Runner(self._spec, ledger, pool)
            runner.attach()
            count = len(runner.active)
            runner.cancel()
            return count

    def _set_aside(self) -> None:
        try:
            if Ledger(self._folder, self._spec.problem).history.counts["running"]:
                self._end_orphans()
        except StudyBusy:
            raise
        except SurroptError as error:  # a journal that cannot be used is a good reason to start again
            log.debug("runs under way were left alone: %s", error)
        with locked(self._folder.lock):
            log.info("Earlier results are now in %s", self._folder.set_aside())
