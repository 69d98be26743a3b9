"""Starts evaluations, and records how they end. Here a design's fault is told from a machine's."""

from __future__ import annotations

import dataclasses
import logging
import secrets
import time
from collections import Counter
from pathlib import Path

from surropt.config.sections import EvaluationSection
from surropt.config.spec import Spec
from surropt.core.numbers import format_duration
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Exit, Job
from surropt.store.attempt_notes import write_note
from surropt.store.journal import Event
from surropt.store.records import FAILURES, FINISHED, TOLERANCE, Evaluation, Run
from surropt.study.editing.inputs import InputRecorder
from surropt.study.reporting.digits import describe_objectives
from surropt.study.reporting.standings import why_infeasible
from surropt.study.running import evaluator_calls
from surropt.study.running.pools import Pools
from surropt.study.running.pruning import Pruner
from surropt.study.running.reasons import (
    MACHINE_TROUBLE,
    MOST_WAITS,
    Backoff,
    disk_is_full,
    log_tails,
    matching_line,
    with_telling_line,
)
from surropt.study.writer import Writer

log = logging.getLogger("surropt")
run_log = logging.getLogger("surropt.runs")
_MOST_LOSSES = 10  # of one evaluation under one driver; more than bad luck explains


class Runner:
    """Launches jobs and collects them. `obstacle` is set when no run can succeed until the user mends something."""

    def __init__(self, spec: Spec, ledger: Writer, pools: Pools, concurrent: bool = False) -> None:
        self._spec = spec
        self._ledger = ledger
        self._pools = pools
        self._concurrent = concurrent
        self._inputs = InputRecorder(spec, ledger)
        self._pruner = Pruner(spec, ledger)
        self._backoff = Backoff()
        self._losses: Counter[Evaluation] = Counter()
        self._cases_read: set[str] = set()
        self.active: dict[str, Evaluation] = {}
        self.obstacle: str | None = None

    @property
    def controlling(self) -> bool:
        """Whether a control run is under way."""
        controls = self._ledger.history.controls
        return bool(controls) and controls[-1].evaluation.status == "running"

    @property
    def backing_off(self) -> bool:
        return self._backoff.seconds_left > 0

    def attach(self) -> None:
        """Takes over the jobs that an earlier driver left behind."""
        for evaluation in self._ledger.history.running_jobs():
            if evaluation.token:
                self._pools.of(evaluation).attach(self._job(evaluation), evaluation.handle)
                self.active[evaluation.token] = evaluation

    def launch(self, evaluation: Evaluation) -> None:
        """Records an attempt's token, and then submits its job in an empty folder."""
        self._pools.of(evaluation)  # an executor that cannot open must leave the run as it is
        self._ledger.anchor.check()
        folder = self._ledger.folder.clear_run(evaluation.run.id, evaluation.load_case)
        case = evaluator_calls.case_of(self._spec, evaluation, folder)
        started = _event("started", evaluation) | {"token": secrets.token_hex(8)}
        self._ledger.record(*self._inputs.launch_events(case, started))
        write_note(case.folder, started["token"], _note(evaluation))
        self._submit(evaluation)

    def launch_control(self, model: Evaluation, failed: Run) -> None:
        """Runs a good run's design under the failed run's id, so that nothing but the design differs from that one."""
        self._ledger.record({"event": "control", **model.address, "after": failed.id, "token": secrets.token_hex(8)})
        evaluation = self._ledger.history.controls[-1].evaluation
        self._folder(evaluation).parent.mkdir(exist_ok=True)
        self._folder(evaluation).mkdir(exist_ok=True)
        self._submit(evaluation)

    def collect(self, seconds: float) -> None:
        """Records the jobs that end within `seconds`."""
        if not self.active:
            time.sleep(min(seconds, self._backoff.seconds_left))
            return
        endings = self._pools.wait(seconds)
        for token, handle in self._pools.late_handles().items():
            self._ledger.record(_event("submitted", self.active[token]) | {"handle": handle})
        for ending in endings:
            self._settle(self.active.pop(ending.token), ending)

    def cancel(self) -> None:
        for ending in self._pools.cancel():
            self._settle(self.active.pop(ending.token), ending)

    def repeat_declared_trouble(self) -> None:
        """Applies a `retry_on` that is new to the failures that are already on record."""
        history = self._ledger.history
        runs = [run for run in (*history.finished, *history.waiting.values()) if self._ledger.level(run) >= 0]
        for run in runs:
            for job in run.evaluations.values():
                failed_here = job.status in FAILURES and job.token
                if not failed_here or job.read_under is history.settings:
                    continue
                if line := self._declared_trouble(job, job.reason):
                    self._interrupt(job, "declared", line)

    def _settings(self, evaluation: Evaluation) -> EvaluationSection:
        return self._spec.level(evaluation.run.fidelity, evaluation.load_case).settings

    def _submit(self, evaluation: Evaluation) -> None:
        case = evaluator_calls.case_of(self._spec, evaluation, self._folder(evaluation))
        try:
            command = evaluator_calls.prepare(self._spec, dataclasses.replace(case, concurrent=self._concurrent))
        except RunFailure as failure:
            self._finish(evaluation, "failed", reason=str(failure))
            return
        self._ledger.anchor.check()  # preparing may have taken long
        job = self._job(evaluation)
        handle = self._pools.of(evaluation).submit(job, command)
        self.active[job.token] = evaluation
        self._ledger.record(_event("submitted", evaluation) | {"handle": handle})

    def _folder(self, evaluation: Evaluation) -> Path:
        if _is_control(evaluation):
            return self._ledger.folder.control(len(self._ledger.history.controls))
        return self._ledger.folder.job(evaluation)

    def _job(self, evaluation: Evaluation) -> Job:
        assert evaluation.token is not None
        timeout = self._settings(evaluation).timeout
        return Job(evaluation.token, self._folder(evaluation), timeout)

    def _settle(self, evaluation: Evaluation, ending: Exit) -> None:
        """Records an ended job as a result, as a failure, or as one to repeat."""
        outputs, reason = self._read(evaluation, ending)
        retries = self._settings(evaluation).retries
        may_retry = evaluation.faults.get("failed", 0) < retries and not _is_control(evaluation)
        if outputs is None:
            self._settle_failure(evaluation, ending, reason, may_retry)
        elif may_retry and (broken := self._ledger.invalid_job(evaluation, outputs)):
            self._interrupt(evaluation, "failed", broken)
        else:
            self._backoff.release()
            self._check_first_result(evaluation)
            self._finish(evaluation, "ok", ending, outputs=outputs)

    def _check_first_result(self, evaluation: Evaluation) -> None:
        """Once for each load case, warns of outputs that its solver gives and the study does not read."""
        if evaluation.load_case not in self._cases_read:
            self._cases_read.add(evaluation.load_case)
            case = evaluator_calls.case_of(self._spec, evaluation, self._folder(evaluation))
            evaluator_calls.warn_of_ignored_outputs(self._spec, case)

    def _read(self, evaluation: Evaluation, ending: Exit) -> tuple[dict[str, float] | None, str]:
        """The outputs, or else why there are none."""
        folder = self._folder(evaluation)
        if ending.kind in ("lost", "unstartable"):
            return None, ending.reason
        if ending.kind not in ("done", "timeout", "overtime"):
            return None, with_telling_line(ending.reason, folder)
        try:
            outputs = evaluator_calls.collect(self._spec, evaluator_calls.case_of(self._spec, evaluation, folder))
        except RunFailure as failure:
            reason = str(failure) if ending.kind == "done" else ending.reason
            return None, with_telling_line(reason, folder, only_errors=True)
        if ending.kind == "done":
            return outputs, ""
        return None, f"{ending.reason}, although its outputs are there; if they are final, the solver hangs as it ends"

    def _settle_failure(self, evaluation: Evaluation, ending: Exit, reason: str, may_retry: bool) -> None:
        """Decides whose fault a failure is. A machine's fault repeats the job, and a design's is recorded as failed."""
        folder, label = self._folder(evaluation), evaluation.label
        if disk_is_full(folder):
            self.obstacle = f"the disk is full, so {label} could not finish. Make room and run again."
            self._interrupt(evaluation, "lost", "the disk was full")
        elif ending.kind == "lost":
            self._losses[evaluation] += 1
            if self._losses[evaluation] >= _MOST_LOSSES:
                self.obstacle = f"{label} was lost {_MOST_LOSSES} times: {reason}. Mend that and run again."
            self._interrupt(evaluation, "lost", reason)
        elif _is_control(evaluation):
            self._finish(evaluation, "failed", ending, reason=reason)
        elif line := self._declared_trouble(evaluation, reason):
            self._wait_and_repeat(evaluation, line)
        elif ending.kind == "unstartable":
            hint = "It runs in the run's own folder, so write {{study_dir}}/ before your own files. "
            details = f"{log_tails(folder)}\n{hint}" if "exit code" in reason else ""
            self.obstacle = (
                f"the command of {label} cannot start: {reason}\n"
                f"{details}Mend it and run again; this run will be repeated."
            )
            self._interrupt(evaluation, "lost", reason)
        elif ending.kind in ("killed", "overtime") and not evaluation.faults.get("killed"):
            self._interrupt(evaluation, "killed", reason)
        elif may_retry:
            self._interrupt(evaluation, "failed", reason)
        elif self._may_be_passing_trouble(evaluation, reason):
            self._interrupt(evaluation, "machine", reason)
        else:
            status = "timeout" if ending.kind in ("timeout", "overtime") else "failed"
            self._finish(evaluation, status, ending, reason=reason)

    def _may_be_passing_trouble(self, evaluation: Evaluation, reason: str) -> bool:
        """Whether the machine is blamed, for the first time in this job, although the solver has worked before."""
        if not MACHINE_TROUBLE.search(reason) or evaluation.faults.get("machine"):
            return False
        return self._last_good_job(evaluation) is not None

    def _last_good_job(self, evaluation: Evaluation) -> Evaluation | None:
        alike = (run for run in reversed(self._ledger.history.finished) if run.fidelity == evaluation.run.fidelity)
        jobs = (run.evaluations[evaluation.load_case] for run in alike)
        return next((job for job in jobs if job.outcome == "ok" and job.token), None)

    def _declared_trouble(self, evaluation: Evaluation, reason: str) -> str | None:
        """The line that matches `retry_on`."""
        if not (patterns := self._settings(evaluation).retry_on):
            return None
        good = self._last_good_job(evaluation)
        good_folder = self._ledger.folder.job(good) if good else None
        return matching_line(patterns, reason, self._folder(evaluation), good_folder)

    def _wait_and_repeat(self, evaluation: Evaluation, line: str) -> None:
        self._backoff.hold(self._settings(evaluation).retry_wait)
        if self._backoff.waits > MOST_WAITS:
            self.obstacle = f"retry_on has matched {MOST_WAITS} times in a row: {line}\nMend that and run again."
        self._interrupt(evaluation, "declared", line, f" in {format_duration(self._backoff.seconds_left)}")

    def _interrupt(self, evaluation: Evaluation, cause: str, reason: str, when: str = "") -> None:
        """Records that the job is to be repeated."""
        if _is_control(evaluation):
            self._ledger.record({"event": "controlled", "status": "interrupted", "reason": reason})
            return
        self._ledger.record(_event("interrupted", evaluation) | {"cause": cause, "reason": reason})
        run_log.warning("%s will be repeated%s: %s", evaluation.label, when, reason)

    def _finish(
        self,
        evaluation: Evaluation,
        status: str,
        ending: Exit | None = None,
        outputs: dict[str, float] | None = None,
        reason: str = "",
    ) -> None:
        """Records the job's result, which is final."""
        if _is_control(evaluation):
            self._ledger.record({"event": "controlled", "status": status, "reason": reason})
            log.info("The solver still works" if status == "ok" else "That failed too")
            return
        result = {
            "status": status,
            "outputs": outputs or {},
            "reason": reason,
            "seconds": None if ending is None or ending.seconds is None else round(ending.seconds, 4),
            "readable": ending is not None and ending.kind == "done",
        }
        self._ledger.record(_event("finished", evaluation) | result | _identity(evaluation.run))
        if evaluation.run.status in FINISHED:
            self._announce(evaluation.run)
        if evaluation.run.status == "ok":
            self._pruner.after(evaluation.run)

    def _announce(self, run: Run) -> None:
        took = "" if run.seconds is None else f" in {format_duration(run.seconds)}"
        took += f" at fidelity {run.fidelity}" if run.fidelity else ""
        if run.status != "ok":
            run_log.warning("run %d %s%s: %s", run.id, run.status, took, run.reason)
            return
        problem, assessment = self._ledger.problem.at(run.fidelity), self._ledger.assessments()[-1]
        reason = "" if run.origin == TOLERANCE else why_infeasible(problem, assessment)
        feasibility = f" (infeasible): {reason}" if reason else ""
        run_log.info("run %d ok%s: %s%s", run.id, took, describe_objectives(self._ledger, run), feasibility)


def _is_control(evaluation: Evaluation) -> bool:
    return evaluation.run.origin == "control"


def _event(kind: str, evaluation: Evaluation) -> Event:
    """The start of an event about one evaluation."""
    if _is_control(evaluation):
        return {"event": kind, "control": True}
    return {"event": kind, **evaluation.address, "token": evaluation.token}


def _identity(run: Run) -> Event:
    """Kept with each result, so that it can be placed when the `created` event is lost."""
    optional = {"fidelity": run.fidelity, "around": run.around}
    return {"design": run.design, "origin": run.origin} | {key: value for key, value in optional.items() if value}


def _note(evaluation: Evaluation) -> Event:
    """What is written into an attempt's folder, so that `salvage` can rebuild its events."""
    assert evaluation.setup is not None
    setup = evaluation.setup.as_json()
    return {**evaluation.address, **_identity(evaluation.run), "setup": setup, "derived": evaluation.derived}
