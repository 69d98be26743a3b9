"""Everything that can be done to a study. `Study` and the command line are both thin layers over this."""

from __future__ import annotations

import contextlib
import logging
import operator
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surropt.config.spec import Spec, problem_of
from surropt.core import limits
from surropt.core.errors import InputError, SurroptError
from surropt.evaluation.manual import HOW_TO_RUN
from surropt.store.csv_writer import Rows
from surropt.store.folder import StudyFolder
from surropt.store.journal import events_with
from surropt.store.lock import StudyBusy, holder, locked, note_driving
from surropt.store.records import IMPORTED, TOLERANCE
from surropt.study.calibration.prediction import load_study
from surropt.study.editing.edits import IncompatibleEdit, reconcile
from surropt.study.exchange import relay, telling
from surropt.study.exchange.imports import import_data
from surropt.study.exchange.packing import packed
from surropt.study.exchange.requests import Request, carry_out, designs_of
from surropt.study.ledger import Ledger
from surropt.study.planning.opening import queue_given_designs, warn_of_short_budget, with_room_for_design
from surropt.study.reporting import exporting, results
from surropt.study.reporting.told import is_manual
from surropt.study.running.driver import Driver, Watcher, stop_reason
from surropt.study.running.interrupts import sigterm_advice
from surropt.study.running.pools import PoolsAfterMove
from surropt.study.running.runner import Runner
from surropt.study.running.trial import setup_warnings
from surropt.study.writer import Writer

if TYPE_CHECKING:
    from surropt.study.salvage.command import Salvaged

log = logging.getLogger("surropt")


class Workspace:
    def __init__(self, study: Path | Spec) -> None:
        self.spec = with_room_for_design(study if isinstance(study, Spec) else load_study(study))
        self.folder = StudyFolder.beside(self.spec.stored_as)

    def read(self) -> Ledger:
        """The results so far, without the lock."""
        ledger = Ledger(self.folder, self.spec.problem)
        try:
            reconcile(self.spec, ledger, announce=False)
        except IncompatibleEdit:
            assert ledger.history.settings is not None
            log.warning("the study file no longer fits its results; showing them as they were recorded")
            ledger.judge_by(problem_of(ledger.history.settings["study"], self.spec.path))
        return ledger

    def status(self) -> dict[str, Any]:
        return results.status(self.spec, self.read(), holder(self.folder.lock))

    def runs_outside_budget(self) -> Counter[str]:
        """How many runs are "imported", and how many are for "tolerance". The status counts them among its `counts`."""
        marks = [f'"origin":"{origin}"' for origin in (*IMPORTED, TOLERANCE)]
        origins = Counter(e["origin"] for e in events_with(self.folder.journal, *marks) if e["event"] == "created")
        return Counter(tolerance=origins[TOLERANCE], imported=sum(origins[origin] for origin in IMPORTED))

    def export(self, which: str, extras: exporting.Extras | None = None) -> exporting.Export:
        return exporting.export(self.spec, self.read(), which, extras or exporting.Extras())

    def salvage(self) -> Salvaged | None:
        """None if the journal is sound."""
        from surropt.study.salvage import command

        if not self.folder.path.is_dir():
            raise InputError(f"{self.spec.path} has not been run yet")
        return command.salvage(self.spec, self.folder)

    def rehearse(self) -> None:
        """Checks and says all that a start would, without writing anything."""
        self._catch_up(Ledger(self.folder, self.spec.problem))

    def run(
        self,
        workers: int | None = None,
        fresh: bool = False,
        watcher: Watcher | None = None,
        on_sigterm: str | None = None,
    ) -> dict[str, Any]:
        if is_manual(self.spec):
            raise InputError(f"{self.spec.path}: {HOW_TO_RUN}")
        if workers is not None and not 1 <= workers <= limits.WORKERS:
            raise InputError(f"workers must be from 1 to {limits.WORKERS:,}, not {workers}")
        if fresh and self.folder.journal.exists():
            self._set_aside()
        with self._write() as ledger:
            note_driving(self.folder.lock)
            for sentence in setup_warnings(self.spec):
                log.info("Note: %s", sentence)
            settings = self.spec.level().settings
            on_sigterm = on_sigterm or settings.on_sigterm
            if on_sigterm is None and (advice := sigterm_advice(self.spec)):
                log.info("Note: %s", advice)
            serve = relay.Server(self.spec, ledger).serve
            Driver(self.spec, ledger, workers or settings.workers, serve, watcher, on_sigterm or "cancel").drive()
            return results.status(self.spec, ledger, None)

    def tolerance(self, design: int | str | None = None, runs: int = 20, workers: int | None = None) -> dict[str, Any]:
        """`runs` is the most that may be made for this design, earlier ones included."""
        from surropt.study.statistical.tolerance import Tolerance, ToleranceDriver  # scipy is slow to load

        if runs < 0:
            raise InputError(f"the number of runs cannot be {runs}")
        if not self.folder.journal.exists():
            raise InputError(f"{self.spec.path} has not been run yet")
        if not runs or is_manual(self.spec):
            return Tolerance(self.spec, self.read(), design).findings()
        with self._write() as ledger:
            tolerance, workers = Tolerance(self.spec, ledger, design), workers or self.spec.level().settings.workers
            note_driving(self.folder.lock)
            ToleranceDriver(self.spec, ledger, workers, relay.Server(self.spec, ledger).serve, tolerance, runs).drive()
            return tolerance.findings()

    def ask(self, count: int) -> Rows:
        if not 1 <= count <= limits.DESIGN_POINTS:
            raise InputError(f"ask for 1 to {limits.DESIGN_POINTS:,} designs, not {count}")
        return Rows(**self._request("ask", count)[0])

    def pending(self) -> Rows:
        """The designs that were asked for and not yet told."""
        waiting = self.read().history.waiting.values()
        return designs_of(self.spec, [run for run in waiting if run.status == "running" and not run.token])

    def tell(self, data: Any, sheet: str | None = None, columns: Mapping[str, str] | None = None) -> Counter[str]:
        table = telling.read(self.spec.problem, data, sheet, columns)
        counts: Counter[str] = Counter(self._request("tell", packed(table))[0])
        telling.report(self.spec.problem, table)
        return counts

    def retry(self, ids: Sequence[int]) -> bool:
        """Returns whether a live run will repeat them."""
        return self._request("retry", [operator.index(run_id) for run_id in ids])[1]

    def exclude(self, ids: Sequence[int]) -> None:
        self._request("exclude", [operator.index(run_id) for run_id in ids])

    def end_orphans(self) -> int:
        """Ends the runs that a dead driver left behind, and says how many there were."""
        with self._write() as ledger, contextlib.closing(PoolsAfterMove(self.spec, ledger)) as pools:
            runner = Runner(self.spec, ledger, pools)
            runner.attach()
            count = len(runner.active)
            runner.cancel()
            return count

    def _request(self, command: str, argument: Any) -> tuple[Any, bool]:
        """Has a live run do it, or else does it here. Returns the result, and whether a live run goes on."""
        request = Request(command, argument)
        while not (answer := relay.send(self.spec, self.folder, request)):
            with contextlib.suppress(StudyBusy), self._write() as ledger:  # busy if a run started just now
                result = carry_out(self.spec, ledger, request)
                if command in ("ask", "tell"):
                    self._note_if_finished(ledger)
                return result, False
        return answer["result"], answer["going_on"]

    @contextlib.contextmanager
    def _write(self) -> Iterator[Writer]:
        if self.spec.stored_as != self.spec.path:  # no study file shows that its folder exists
            self.folder.path.parent.mkdir(parents=True, exist_ok=True)
        with Writer.holding(self.folder, self.spec.problem) as ledger:
            self._catch_up(ledger)
            yield ledger

    def _catch_up(self, ledger: Ledger) -> None:
        """Takes in edits to the study file, and new rows in its tables."""
        reconcile(self.spec, ledger)
        import_data(self.spec, ledger)
        queue_given_designs(self.spec, ledger)
        warn_of_short_budget(self.spec, ledger)

    def _note_if_finished(self, ledger: Ledger) -> None:
        if not ledger.history.complete and not ledger.history.waiting and (reason := stop_reason(self.spec, ledger)):
            ledger.record({"event": "stopped", "reason": reason, "complete": True})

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
