"""The executors of all fidelities and load cases, watched as one, also after the study's folder has moved."""

from __future__ import annotations

import contextlib
import dataclasses
from pathlib import Path

from surropt.config.spec import Spec
from surropt.core.methods.abilities import offers
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Executor, Exit, Handle, Pool, SubmitsLate
from surropt.store.journal import events_with
from surropt.store.records import Evaluation
from surropt.study.ledger import Ledger
from surropt.study.running import evaluator_calls

Jobs = dict[str, tuple[Evaluation, Path]]  # by token: the job and its folder


class Pools:
    """Each is opened when it is first needed. Levels with equal executors share one."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._open: list[tuple[Executor, Pool]] = []

    def of(self, job: Evaluation) -> Pool:
        executor = self._spec.level(job.run.fidelity, job.load_case).executor
        if not any(other == executor for other, _ in self._open):
            self._open.append((executor, executor.open()))
        return next(pool for other, pool in self._open if other == executor)

    def wait(self, seconds: float) -> list[Exit]:
        exits: list[Exit] = []
        for _, pool in self._open:
            exits += pool.wait(0.0 if exits else seconds / len(self._open))
        return exits

    def late_handles(self) -> dict[str, Handle]:
        late = (pool.late_handles() for _, pool in self._open if offers(pool, SubmitsLate))
        return {token: handle for handles in late for token, handle in handles.items()}

    def cancel(self) -> list[Exit]:
        return [ending for _, pool in self._open for ending in pool.cancel()]

    def close(self) -> None:
        while self._open:
            self._open.pop()[1].close()


class PoolsAfterMove(Pools):
    """A job that was under way when the study's folder moved holds the old paths, so its failure proves nothing.

    It is reported as lost unless it gave a result. Without a move this is just `Pools`.
    """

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
