"""Removes the folders of successful runs that `keep` does not ask for."""

from __future__ import annotations

import logging
import shutil

from surropt.config.spec import Spec
from surropt.store.records import Run
from surropt.study.ledger import Ledger

log = logging.getLogger("surropt")


class Pruner:
    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec = spec
        self._ledger = ledger
        self._kept: dict[str | None, set[int]] = {}

    def after(self, run: Run) -> None:
        """`run` has just succeeded."""
        if (keep := self._spec.level(run.fidelity).settings.keep) == "all":
            return
        runs = self._ledger.history.runs
        if run.fidelity not in self._kept:
            self._kept[run.fidelity] = {other.id for other in runs.values() if other.fidelity == run.fidelity}
        best = self._ledger.front() if keep == "best" else []
        wanted = {other.id for other in best if other.fidelity == run.fidelity}
        for run_id in (self._kept[run.fidelity] | {run.id}) - wanted:
            if runs[run_id].status == "ok":  # one that was retried meanwhile may be running in its folder
                self._remove(run_id)
        self._kept[run.fidelity] = wanted

    def _remove(self, run_id: int) -> None:
        try:
            shutil.rmtree(self._ledger.folder.run(run_id))
        except FileNotFoundError:
            pass
        except OSError as error:
            log.warning("the folder of run %d could not be removed: %s", run_id, error)
