"""Jobs that were under way when the study's folder moved. They hold the old paths, so their failure proves nothing."""

from __future__ import annotations

import contextlib
import dataclasses
from pathlib import Path

from surropt.config.spec import Spec
from surropt.evaluation.base import RunFailure
from surropt.execution.base import Exit
from surropt.store.history import Run
from surropt.store.lookup import events_with
from surropt.study import cases
from surropt.study.ledger import Ledger
from surropt.study.pools import Pools


class PoolsAfterMove(Pools):
    """Reports such a job as lost unless it gave a result. Without a move it is just `Pools`."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        super().__init__(spec)
        self._folder = ledger.folder
        self._displaced = _displaced(ledger)

    def wait(self, seconds: float) -> list[Exit]:
        return [self._judged(ending) for ending in super().wait(seconds)]

    def cancel(self) -> list[Exit]:
        return [self._judged(ending) for ending in super().cancel()]

    def _judged(self, ending: Exit) -> Exit:
        run, reason = self._displaced.get(ending.token), ending.reason
        if run is None or ending.kind == "lost":
            return ending
        if ending.kind == "done":
            try:
                cases.collect(self._spec, cases.make_case(self._spec, run, self._folder.run(run.id)))
            except RunFailure as failure:
                reason = str(failure)
            else:
                return ending
        return dataclasses.replace(ending, kind="lost", reason=f"the study's folder was moved while it ran ({reason})")


def _displaced(ledger: Ledger) -> dict[str, Run]:
    """By token, the running jobs that were started at another place, or before a move that was undone since."""
    running = {run.token: run for run in ledger.history.waiting.values() if run.status == "running" and run.token}
    if not running:
        return {}
    started: dict[str, Run] = {}
    displaced: dict[str, Run] = {}
    here = True
    for event in events_with(ledger.folder.journal, '"folder":', '"moved":', *running):
        if event["event"] == "opened":
            here = _is_same(event["folder"], ledger.folder.path)
        elif event.get("moved"):
            displaced |= started
        elif event["event"] == "started" and event["token"] in running:
            (started if here else displaced)[event["token"]] = running[event["token"]]
    return displaced


def _is_same(old: str, new: Path) -> bool:
    with contextlib.suppress(OSError):
        return new.samefile(old)
    return False
