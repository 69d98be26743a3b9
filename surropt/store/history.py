"""The state of a study, rebuilt from the journal's events. docs/resuming.md describes each event."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from surropt.core.variables import Design
from surropt.store.journal import Event

STATUSES = ("ok", "failed", "timeout", "interrupted", "running", "excluded")
FAILURES = ("failed", "timeout")
FINISHED = ("ok", *FAILURES)
IMPORTED = ("data", "told")  # origins that cost this study nothing


class Plan(NamedTuple):
    """A design that waits its turn. `notes` may hold the `fidelity`, `forecast` and `optimum` of its run."""

    design: Design
    origin: str
    notes: dict[str, Any]


@dataclass
class Run:
    """One design and what became of it.

    origin: baseline, initial or infill; data or told for results from elsewhere.
    token, handle: the latest attempt. A run that was asked for or imported has none.
    readable: its command succeeded, so its folder can be read again.
    faults: how often each kind of fault has made it run again.
    requested: the user asked for it to be run again.
    paid: it counts against the budget.
    forecast: the mean and deviation that were predicted for each objective, if the run is to verify them.
    optimum: it was made at the model's optimum.
    """

    id: int
    design: Design
    origin: str
    status: str = "running"
    outputs: dict[str, float] = field(default_factory=dict)
    reason: str = ""
    seconds: float | None = None
    token: str | None = None
    handle: dict[str, Any] | None = None
    readable: bool = False
    faults: dict[str, int] = field(default_factory=dict)
    requested: bool = False
    paid: bool = False
    started_at: float | None = None
    ended_at: float | None = None
    fidelity: str | None = None
    forecast: dict[str, list[float]] | None = None
    optimum: bool = False


@dataclass
class History:
    """`finished` is in the order of finishing. `waiting` holds the runs that are running or interrupted.

    `revision` changes whenever `finished` does other than by growing at its end.
    """

    runs: dict[int, Run] = field(default_factory=dict)
    finished: list[Run] = field(default_factory=list)
    waiting: dict[int, Run] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    evaluations: int = 0
    revision: int = 0
    settings: Event | None = None
    queue: deque[Plan] = field(default_factory=deque)
    designed: bool = False
    memory: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    reason: str = ""
    complete: bool = False
    _clock: float | None = None

    @property
    def next_id(self) -> int:
        return next(reversed(self.runs), 0) + 1

    def apply(self, event: Event) -> None:
        handler = getattr(self, f"_on_{event['event']}", None)
        if handler is None:
            raise ValueError(f"unknown event {event['event']!r}")
        if event["event"] in ("opened", "settings"):
            self._clock = None
        if self._clock is not None:
            self.seconds += max(0.0, event["time"] - self._clock)
            self._clock = event["time"]
        handler(event)

    def _on_opened(self, event: Event) -> None:
        """Someone took the lock. Only time spent driving counts towards the study's."""
        if event["driving"]:
            self._clock, self.reason, self.complete = event["time"], "", False

    def _on_stopped(self, event: Event) -> None:
        self._clock, self.reason, self.complete = None, event["reason"], event["complete"]

    def _on_settings(self, event: Event) -> None:
        self.settings, self.reason, self.complete = event, "", False
        if event["replan"]:
            self.queue.clear()
            self.designed = False
        for run in self.runs.values():
            run.design = run.design | event["fill"]
            run.fidelity = event.get("renamed", {}).get(run.fidelity or "", run.fidelity)
        self.revision += 1

    def _on_planned(self, event: Event) -> None:
        self.queue.extend(Plan(design, origin, dict(*notes)) for design, origin, *notes in event["designs"])
        self.designed = True
        self.memory = event.get("memory", self.memory)

    def _on_skipped(self, event: Event) -> None:
        self.queue.popleft()

    def _on_created(self, event: Event) -> None:
        if event["id"] != self.next_id:
            raise ValueError(f"run {event['id']} is out of sequence")
        if event["origin"] not in IMPORTED:
            self.queue.popleft()
        run = self.runs[event["id"]] = Run(event["id"], dict(event["design"]), event["origin"], status="")
        run.fidelity, run.forecast, run.optimum = event.get("fidelity"), event.get("forecast"), "optimum" in event
        self._move(run, "running" if event["asked"] else "interrupted")
        if "result" in event:
            self._on_finished(event | event["result"])

    def _on_started(self, event: Event) -> None:
        run = self.runs[event["id"]]
        run.token, run.handle, run.started_at = event["token"], None, event["time"]
        run.outputs, run.reason, run.seconds, run.readable = {}, "", None, False
        self._move(run, "running")

    def _on_submitted(self, event: Event) -> None:
        self.runs[event["id"]].handle = event["handle"]

    def _on_finished(self, event: Event) -> None:
        run = self.runs[event["id"]]
        if event["status"] not in FINISHED:
            raise ValueError(f"unknown status {event['status']!r}")
        if (design := event.get("design", run.design)) != run.design:  # a rig may not hit the asked values exactly
            run.design = dict(design)
            self.revision += 1
        run.outputs = {name: float(value) for name, value in event["outputs"].items()}
        run.reason, run.seconds, run.ended_at = event["reason"], event.get("seconds"), event["time"]
        run.readable, run.requested = event.get("readable", False), False
        self._move(run, event["status"])

    def _on_amended(self, event: Event) -> None:
        run = self.runs[event["id"]]
        run.outputs = run.outputs | event["outputs"]
        self.revision += 1

    def _on_interrupted(self, event: Event) -> None:
        run = self.runs[event["id"]]
        run.reason, cause = event["reason"], event["cause"]
        if cause in ("requested", "mended"):
            run.faults, run.requested = {}, cause == "requested"
        else:
            run.faults[cause] = run.faults.get(cause, 0) + 1
        self._move(run, "interrupted")

    def _on_excluded(self, event: Event) -> None:
        run = self.runs[event["id"]]
        run.reason = "excluded by the user"
        self._move(run, "excluded")

    def _move(self, run: Run, status: str) -> None:
        """Changes a run's status, and every tally that depends on it."""
        if run.status in FINISHED:
            self.finished = [other for other in self.finished if other is not run]
            self.revision += 1
        if status != "excluded":  # excluding a run does not give its cost back
            paid = status in FINISHED and run.origin not in IMPORTED
            self.evaluations += paid - run.paid
            run.paid = paid
        if run.status:
            self.counts[run.status] -= 1
        self.counts[status] += 1
        run.status = status
        self.waiting.pop(run.id, None)
        if status in FINISHED:
            self.finished.append(run)
        elif status != "excluded":
            self.waiting[run.id] = run
            self.complete = False
