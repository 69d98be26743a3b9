"""Starts runs, and records how they end. Here a design's fault is told from a machine's."""

from __future__ import annotations

import logging
import secrets
import shutil
from collections import Counter

from surropt.config.spec import Spec
from surropt.core.numbers import format_duration, format_value
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Exit, Job
from surropt.store.history import Run
from surropt.study import cases
from surropt.study.ledger import Ledger
from surropt.study.pools import Pools

log = logging.getLogger("surropt")
run_log = logging.getLogger("surropt.runs")
_MOST_LOSSES = 10  # of one run under one driver; more than bad luck explains


class Runner:
    """`obstacle` is set when no further run can succeed until the user mends something."""

    def __init__(self, spec: Spec, ledger: Ledger, pools: Pools) -> None:
        self._spec = spec
        self._ledger = ledger
        self._pools = pools
        self._kept: dict[str | None, set[int]] = {}
        self._losses: Counter[int] = Counter()
        self.active: dict[str, Run] = {}
        self.obstacle: str | None = None

    def attach(self) -> None:
        """Takes over the runs that an earlier driver left behind."""
        for run in self._ledger.history.waiting.values():
            if run.status == "running" and run.token:
                self._pools.of(run.fidelity).attach(self._job(run), run.handle)
                self.active[run.token] = run

    def launch(self, run: Run) -> None:
        pool, folder = self._pools.of(run.fidelity), self._ledger.folder.clear_run(run.id)
        token = secrets.token_hex(8)
        self._ledger.record({"event": "started", "id": run.id, "token": token})
        try:
            command = cases.prepare(self._spec, cases.make_case(self._spec, run, folder))
        except RunFailure as failure:
            self._finish(run, "failed", reason=str(failure))
            return
        handle = pool.submit(self._job(run), command)
        self.active[token] = run
        self._ledger.record({"event": "submitted", "id": run.id, "handle": handle})

    def collect(self, seconds: float) -> None:
        """Records the runs that end within `seconds`."""
        endings = self._pools.wait(seconds)
        for token, handle in self._pools.late_handles().items():
            self._ledger.record({"event": "submitted", "id": self.active[token].id, "handle": handle})
        for ending in endings:
            self._settle(self.active.pop(ending.token), ending)

    def cancel(self) -> None:
        for ending in self._pools.cancel():
            self._settle(self.active.pop(ending.token), ending)

    def _job(self, run: Run) -> Job:
        assert run.token is not None
        return Job(run.token, self._ledger.folder.run(run.id), self._spec.level(run.fidelity).settings.timeout)

    def _settle(self, run: Run, ending: Exit) -> None:
        folder, reason = self._ledger.folder.run(run.id), ending.reason
        if ending.kind == "done":
            try:
                outputs = cases.collect(self._spec, cases.make_case(self._spec, run, folder))
            except RunFailure as failure:
                reason = str(failure)
            else:
                self._finish(run, "ok", ending, outputs=outputs)
                return
        if cases.disk_is_full(folder):
            self.obstacle = f"the disk is full, so run {run.id} could not finish. Make room and run again."
            self._interrupt(run, "lost", "the disk was full")
        elif ending.kind == "unstartable":
            hint = "It runs in the run's own folder, so write {{study_dir}}/ before your own files. "
            details = f"{cases.log_tails(folder)}\n{hint}" if "exit code" in reason else ""
            self.obstacle = (
                f"the command of run {run.id} cannot start: {reason}\n"
                f"{details}Mend it and run again; this run will be repeated."
            )
            self._interrupt(run, "lost", reason)
        elif ending.kind == "lost":
            self._losses[run.id] += 1
            if self._losses[run.id] >= _MOST_LOSSES:
                self.obstacle = f"run {run.id} was lost {_MOST_LOSSES} times: {reason}. Mend that and run again."
            self._interrupt(run, "lost", reason)
        elif ending.kind in ("killed", "overtime") and not run.faults.get("killed"):
            self._interrupt(run, "killed", reason)
        elif run.faults.get("failed", 0) < self._spec.level(run.fidelity).settings.retries:
            self._interrupt(run, "failed", reason)
        else:
            self._finish(run, "timeout" if ending.kind in ("timeout", "overtime") else "failed", ending, reason=reason)

    def _interrupt(self, run: Run, cause: str, reason: str) -> None:
        self._ledger.record({"event": "interrupted", "id": run.id, "cause": cause, "reason": reason})
        run_log.warning("run %d will be repeated: %s", run.id, reason)

    def _finish(
        self,
        run: Run,
        status: str,
        ending: Exit | None = None,
        outputs: dict[str, float] | None = None,
        reason: str = "",
    ) -> None:
        seconds = None if ending is None or ending.seconds is None else round(ending.seconds, 4)
        readable = ending is not None and ending.kind == "done"
        result = {
            "status": status,
            "outputs": outputs or {},
            "reason": reason,
            "seconds": seconds,
            "readable": readable,
        }
        self._ledger.record({"event": "finished", "id": run.id, **result})
        took = "" if seconds is None else f" in {format_duration(seconds)}"
        took += f" at fidelity {run.fidelity}" if run.fidelity else ""
        if status != "ok":
            run_log.warning("run %d %s%s: %s", run.id, status, took, reason)
            return
        assessment = self._ledger.assessments()[-1]
        shown = " ".join(f"{o.name}={format_value(assessment.values[o.name])}" for o in self._spec.problem.objectives)
        run_log.info("run %d ok%s: %s%s", run.id, took, shown, "" if assessment.feasible else " (infeasible)")
        self._prune(run)

    def _prune(self, run: Run) -> None:
        """Removes the folders of successful runs that `keep` does not ask for."""
        if (keep := self._spec.level(run.fidelity).settings.keep) == "all":
            return
        if run.fidelity not in self._kept:
            alike = (other for other in self._ledger.history.finished if other.fidelity == run.fidelity)
            self._kept[run.fidelity] = {other.id for other in alike if other.status == "ok"}
        wanted = (
            {best.id for best in self._ledger.front() if best.fidelity == run.fidelity} if keep == "best" else set()
        )
        for run_id in (self._kept[run.fidelity] | {run.id}) - wanted:
            try:
                shutil.rmtree(self._ledger.folder.run(run_id))
            except FileNotFoundError:
                pass
            except OSError as error:
                log.warning("the folder of run %d could not be removed: %s", run_id, error)
        self._kept[run.fidelity] = wanted
