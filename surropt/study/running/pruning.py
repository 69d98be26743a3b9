"""Removes the folders of successful runs that `keep` does not ask for."""

from __future__ import annotations

import logging
import shutil

from surropt.config.spec import Spec
from surropt.store.records import Evaluation, Run
from surropt.study.ledger import Ledger

log = logging.getLogger("surropt")


class Pruner:
    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec = spec
        self._ledger = ledger
        self._kept: dict[tuple[str | None, str], set[int]] = {}

    def after(self, run: Run) -> None:
        """`run` has just succeeded."""
        for case in run.evaluations:
            if (keep := self._spec.level(run.fidelity, case).settings.keep) != "all":
                self._prune(run, case, keep)

    def _prune(self, run: Run, case: str, keep: str) -> None:
        runs, solver = self._ledger.history.runs, (run.fidelity, case)
        if solver not in self._kept:
            self._kept[solver] = {other.id for other in runs.values() if other.fidelity == run.fidelity}
        best = self._ledger.front() if keep == "best" else []
        wanted = {other.id for other in best if other.fidelity == run.fidelity}
        for run_id in (self._kept[solver] | {run.id}) - wanted:
            if runs[run_id].status == "ok":  # one that was retried meanwhile may be running in its folder
                self._remove(runs[run_id].evaluations[case])
        self._kept[solver] = wanted

    def _remove(self, job: Evaluation) -> None:
        try:
            shutil.rmtree(self._ledger.folder.job(job))
        except FileNotFoundError:
            pass
        except OSError as error:
            log.warning("the folder of %s could not be removed: %s", job.label, error)
