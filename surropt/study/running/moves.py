"""Jobs that were under way when the study's folder moved. They hold the old paths, so their failure proves nothing."""

from __future__ import annotations

import contextlib
import dataclasses
from pathlib import Path

from surropt.config.spec import Spec
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Exit
from surropt.store.lookup import events_with
from surropt.store.records import Evaluation
from surropt.study.ledger import Ledger
from surropt.study.running import evaluator_calls
from surropt.study.running.pools import Pools

Jobs = dict[str, tuple[Evaluation, Path]]  # by token: the job and its folder


class PoolsAfterMove(Pools):
    """Reports such a job as lost unless it gave a result. Without a move it is just `Pools`."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        super().__init__(spec)
        self._ledger = ledger
        self._displaced = _displaced(ledger)

    def wait(self, seconds: float) -> list[Exit]:
        return [self._judged(ending) for ending in super().wait(seconds)]

    def cancel(self) -> list[Exit]:
        return [self._judged(ending) for ending in super().cancel()]

    def _judged(self, ending: Exit) -> Exit:
        if ending.token not in self._displaced or ending.kind == "lost":
            return ending
        failure = self._fault_in_result(*self._displaced[ending.token]) if ending.kind == "done" else ending.reason
        if failure is None:
            return ending
        return dataclasses.replace(ending, kind="lost", reason=f"the study's folder was moved while it ran ({failure})")

    def _fault_in_result(self, job: Evaluation, folder: Path) -> str | None:
        try:
            outputs = evaluator_calls.collect(self._spec, evaluator_calls.case_of(self._spec, job, folder))
        except RunFailure as failure:
            return str(failure)
        return self._ledger.invalid_job(job, outputs)


def _running(ledger: Ledger) -> Jobs:
    history, folder = ledger.history, ledger.folder
    places = [(job, folder.job(job)) for run in history.waiting.values() for job in run.evaluations.values()]
    places += [(control.evaluation, folder.control(number)) for number, control in enumerate(history.controls, 1)]
    return {job.token: (job, place) for job, place in places if job.status == "running" and job.token}


def _displaced(ledger: Ledger) -> Jobs:
    """The running jobs that were started at another place, or before a move that was undone since."""
    running = _running(ledger)
    if not running:
        return {}
    started: Jobs = {}
    displaced: Jobs = {}
    here = True
    for event in events_with(ledger.folder.journal, '"folder":', '"moved":', *running):
        if event["event"] == "opened":
            here = _is_same(event["folder"], ledger.folder.path)
        elif event.get("moved"):
            displaced |= started
        elif event.get("token") in running:
            jobs = started if here else displaced
            jobs[event["token"]] = running[event["token"]]
    return displaced


def _is_same(old: str, new: Path) -> bool:
    with contextlib.suppress(OSError):
        return new.samefile(old)
    return False
