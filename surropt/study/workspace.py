"""Everything that can be done to a study. `Study` and the command line are both thin layers over this."""

from __future__ import annotations

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from surropt.config.spec import load_spec, problem_of
from surropt.core import limits
from surropt.core.errors import InputError, SurroptError
from surropt.evaluation.manual import HOW_TO_RUN, ManualEvaluator
from surropt.store.csv_writer import Rows
from surropt.store.folder import StudyFolder
from surropt.store.history import Run
from surropt.store.lock import StudyBusy, holder, locked
from surropt.store.tables import as_table, read_table
from surropt.study import results, telling
from surropt.study.budget import runs_left
from surropt.study.driver import USED_UP, Driver, Watcher, stop_reason
from surropt.study.edits import IncompatibleEdit, reconcile
from surropt.study.ledger import Ledger
from surropt.study.planner import Planner
from surropt.study.pools import Pools
from surropt.study.runner import Runner

log = logging.getLogger("surropt")


class Workspace:
    def __init__(self, path: Path) -> None:
        self.spec = load_spec(path)
        self.folder = StudyFolder.beside(path)

    def read(self) -> Ledger:
        """The results so far, without the lock."""
        ledger = Ledger(self.folder, self.spec.problem)
        try:
            reconcile(self.spec, ledger, announce=False)
        except IncompatibleEdit:
            assert ledger.history.settings is not None
            log.warning("the study file no longer fits its results; showing them as they were recorded")
            ledger.problem = problem_of(ledger.history.settings["study"])
        return ledger

    def status(self) -> dict[str, Any]:
        return results.status(self.spec, self.read(), holder(self.folder.lock))

    def rehearse(self) -> None:
        """Checks and says all that a start would, without writing anything."""
        self._catch_up(Ledger(self.folder, self.spec.problem))

    def run(self, workers: int | None = None, fresh: bool = False, watcher: Watcher | None = None) -> dict[str, Any]:
        if any(isinstance(level.evaluator, ManualEvaluator) for level in self.spec.levels):
            raise InputError(f"{self.spec.path}: {HOW_TO_RUN}")
        if workers is not None and not 1 <= workers <= limits.WORKERS:
            raise InputError(f"workers must be from 1 to {limits.WORKERS:,}, not {workers}")
        if fresh and self.folder.journal.exists():
            self._set_aside()
        with self._write() as ledger:
            Driver(self.spec, ledger, workers or self.spec.level().settings.workers, watcher).drive()
            return results.status(self.spec, ledger, None)

    def ask(self, count: int) -> Rows:
        if not 1 <= count <= limits.DESIGN_POINTS:
            raise InputError(f"ask for 1 to {limits.DESIGN_POINTS:,} designs, not {count}")
        with self._write() as ledger:
            planner, runs = Planner(self.spec, ledger), list[Run]()
            reason = stop_reason(self.spec, ledger)
            while not reason and (wanted := runs_left(self.spec, ledger, count - len(runs))) > 0:
                if run := planner.next_run(wanted, asked=True):
                    runs.append(run)
                else:
                    reason = USED_UP
            if len(runs) < count:
                why = reason or "the rest of the budget is waiting for 'tell'; 'ask --pending' lists those designs"
                log.warning("%d of %d designs: %s", len(runs), count, why)
            self._note_if_finished(ledger)
        return self._designs(runs)

    def pending(self) -> Rows:
        """The designs that were asked for and not yet told."""
        return self._designs([r for r in self.read().history.waiting.values() if r.status == "running" and not r.token])

    def tell(self, data: Any) -> Counter[str]:
        table = as_table(data, telling.column_names(self.spec.problem))
        with self._write() as ledger:
            counts = telling.tell(ledger, table, "told")
            self._note_if_finished(ledger)
        return counts

    def retry(self, ids: Sequence[int]) -> None:
        with self._write() as ledger:
            runs = self._at_rest(ledger, ids)
            if outside := [run.id for run in runs if not self.spec.problem.space.admits(run.design)]:
                raise InputError(f"run {outside[0]} lies outside the bounds or input constraints, so it cannot be run")
            because = {"cause": "requested", "reason": "to be run again at the user's request"}
            ledger.record(*({"event": "interrupted", "id": run.id, **because} for run in runs))

    def exclude(self, ids: Sequence[int]) -> None:
        with self._write() as ledger:
            ledger.record(*({"event": "excluded", "id": run.id} for run in self._at_rest(ledger, ids)))

    def end_orphans(self) -> int:
        """Ends the runs that a dead driver left behind, and says how many there were."""
        with self._write() as ledger, contextlib.closing(Pools(self.spec)) as pools:
            runner = Runner(self.spec, ledger, pools)
            runner.attach()
            count = len(runner.active)
            runner.cancel()
            return count

    @contextlib.contextmanager
    def _write(self) -> Iterator[Ledger]:
        with Ledger.writing(self.folder, self.spec.problem) as ledger:
            self._catch_up(ledger)
            yield ledger

    def _catch_up(self, ledger: Ledger) -> None:
        """Takes in edits to the study file, and new rows in its data tables."""
        reconcile(self.spec, ledger)
        for path in self.spec.sampling.data:
            counts = telling.tell(ledger, read_table(path, telling.column_names(self.spec.problem)), "data")
            if counts["ok"] or counts["failed"]:
                log.info("%s: %s", path.name, telling.describe(counts))

    def _note_if_finished(self, ledger: Ledger) -> None:
        if not ledger.history.complete and not ledger.history.waiting and (reason := stop_reason(self.spec, ledger)):
            ledger.record({"event": "stopped", "reason": reason, "complete": True})

    def _designs(self, runs: list[Run]) -> Rows:
        names = [*self.spec.problem.space.names, *["fidelity"] * bool(self.spec.problem.fidelities)]
        designs = [run.design | {"fidelity": run.fidelity or "", "id": run.id} for run in runs]
        return Rows(["id", *names], [[design[name] for name in ("id", *names)] for design in designs])

    def _at_rest(self, ledger: Ledger, ids: Sequence[int]) -> list[Run]:
        runs = ledger.history.runs
        for run_id in ids:
            if run_id not in runs:
                raise InputError(f"{self.spec.path} has no run {run_id}; 'surropt export --all' lists its {len(runs)}")
            if runs[run_id].status == "running" and runs[run_id].token:
                raise InputError(
                    f"run {run_id} is under way; collect it with 'surropt run' or end it with 'stop --now'"
                )
        return [runs[run_id] for run_id in dict.fromkeys(ids)]

    def _set_aside(self) -> None:
        try:
            if Ledger(self.folder, self.spec.problem).history.counts["running"]:
                self.end_orphans()
        except StudyBusy:
            raise
        except SurroptError as error:  # a journal that cannot be used is a good reason to start again
            log.debug("runs under way were left alone: %s", error)
        with locked(self.folder.lock):
            log.info("Earlier results are now in %s", self.folder.set_aside())
