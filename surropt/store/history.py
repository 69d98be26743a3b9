"""The state of a study, rebuilt from the journal's events. docs/storage.md describes each event."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from surropt.store.journal import Event
from surropt.store.records import (
    FINISHED,
    IMPORTED,
    ONLY_CASE,
    TOLERANCE,
    Claim,
    Control,
    Evaluation,
    Layout,
    Plan,
    Run,
    Setup,
    share_of,
)

Validity = Callable[[Run], str | None]  # why a run's outputs cannot be believed, if they cannot
JobValidity = Callable[[Evaluation], str | None]  # the same for one load case


@dataclass
class History:
    """The runs of a study, and all else that its events have recorded.

    `finished` is in the order of finishing. `waiting` holds the runs that are running or interrupted.
    `revision` changes whenever `finished` does other than by growing at its end.
    `evaluations` is how many runs count against the budget.
    `estimates` holds the objectives of a study with statistics as they stood after a run, by its id. They are
    forgotten when the study or a result behind them changes.
    """

    runs: dict[int, Run] = field(default_factory=dict)
    finished: list[Run] = field(default_factory=list)
    waiting: dict[int, Run] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    evaluations: int = 0
    revision: int = 0
    settings: Event | None = None
    cases: Layout = field(default_factory=dict)
    setups: dict[str, Setup] = field(default_factory=dict)
    controls: list[Control] = field(default_factory=list)
    queue: deque[Plan] = field(default_factory=deque)
    designed: bool = False
    was_told: bool = False  # whether any result ever came from elsewhere
    memory: dict[str, Any] = field(default_factory=dict)
    estimates: dict[int, list[Any]] = field(default_factory=dict)
    seconds: float = 0.0
    reason: str = ""
    complete: bool = False
    _clock: float | None = None
    _validity: Validity | None = None
    _job_validity: JobValidity | None = None

    @property
    def next_id(self) -> int:
        return next(reversed(self.runs), 0) + 1

    def running_jobs(self) -> list[Evaluation]:
        """The evaluations that are under way or out with `ask`, controls included."""
        jobs = [job for run in self.waiting.values() for job in run.evaluations.values()]
        jobs += [control.evaluation for control in self.controls]
        return [job for job in jobs if job.status == "running"]

    def apply(self, event: Event) -> None:
        """Takes in one event. The method `_on_KIND` handles an event of that kind."""
        handler = getattr(self, f"_on_{event['event']}", None)
        if handler is None:
            raise ValueError(f"unknown event {event['event']!r}")
        if event["event"] in ("opened", "settings"):
            self._clock = None
        if self._clock is not None:
            self.seconds += max(0.0, event["time"] - self._clock)
            self._clock = event["time"]
        handler(event)

    def judge_by(self, validity: Validity | None, job_validity: JobValidity | None = None) -> None:
        """Fails the runs that break today's `valid` rules, now and as they come in.

        The verdict is not journalled, so it follows the study file both ways and needs no run folder.
        """
        if validity is None and self._validity is None:
            return
        self._validity, self._job_validity = validity, job_validity
        count = len(self.finished)
        for run in [*self.finished, *self.waiting.values()]:
            self._sum_up(run, in_place=True)
        if len(self.finished) > count:  # designs that were given up at an invalid case go back to their places
            self.finished.sort(key=lambda run: run.ended_at or 0.0)
        self.revision += 1

    def _on_opened(self, event: Event) -> None:
        """Someone took the lock. Only time spent driving counts towards the study's."""
        if event["driving"]:
            self._clock, self.reason, self.complete = event["time"], "", False

    def _on_stopped(self, event: Event) -> None:
        self._clock, self.reason, self.complete = None, event["reason"], event["complete"]

    def _on_settings(self, event: Event) -> None:
        if self.settings and _question(event) != _question(self.settings):
            self.estimates.clear()
        self.settings, self.reason, self.complete = event, "", False
        if event["replan"]:
            self.queue.clear()
            self.designed = False
        for run in self.runs.values():
            run.design = run.design | event["fill"] | event.get("fills", {}).get(str(run.id), {})
            run.fidelity = event.get("renamed", {}).get(run.fidelity or "", run.fidelity)
        if (cases := event.get("cases", {})) or self.cases:
            self._take_up_cases(cases, event.get("renamed_cases", {}))
        self.revision += 1

    def _take_up_cases(self, cases: Layout, renamed: dict[str, str]) -> None:
        """Gives every run an evaluation for each listed load case, and sets its others aside."""
        self.cases, listed = cases, list(cases) or [ONLY_CASE]
        for run in self.runs.values():
            # A design that this study's solver never ran gets its new cases from whoever gives the others.
            status = "interrupted" if run.token else run.deciding_evaluation().status
            known = run.evaluations_after(renamed)
            run.evaluations = {case: known.get(case) or self._new_job(run, case, status) for case in listed}
            run.set_aside = {case: job for case, job in known.items() if case not in listed}
            for case, job in (run.set_aside | run.evaluations).items():
                job.load_case = case
                if case in run.set_aside and job.status == "running" and job.token:  # nothing will collect it
                    job.status = "interrupted"
            self._sum_up(run, in_place=True)
        for job in (control.evaluation for control in self.controls):
            job.load_case = renamed.get(job.load_case, job.load_case)
            if job.status == "running" and job.load_case not in listed:
                job.status = "interrupted"

    def _new_job(self, run: Run, case: str, status: str) -> Evaluation:
        return Evaluation(run, case, status, made_under=self.settings, made_as=case)

    def _on_setup(self, event: Event) -> None:
        used = frozenset(event["used"])
        self.setups[event["key"]] = Setup(event["constants"], event["sources"], used, event["reads_all"])

    def _on_planned(self, event: Event) -> None:
        self.queue.extend(Plan(design, origin, dict(*notes)) for design, origin, *notes in event["designs"])
        self.designed = True
        self.memory = event.get("memory", self.memory)
        if estimate := event.get("estimate"):
            self.estimates[estimate["after"]] = estimate["objectives"]

    def _on_skipped(self, event: Event) -> None:
        self.queue.popleft()

    def _on_created(self, event: Event) -> None:
        salvaged = "salvaged" in event  # such a run was never queued, and those before it may be lost
        if event["id"] < self.next_id or (event["id"] > self.next_id and not salvaged):
            raise ValueError(f"run {event['id']} is out of sequence")
        if event["origin"] not in (*IMPORTED, TOLERANCE) and not salvaged:
            self.queue.popleft()
        run = Run(
            event["id"],
            dict(event["design"]),
            event["origin"],
            status="",
            fidelity=event.get("fidelity"),
            forecast=event.get("forecast"),
            optimum="optimum" in event,
            around=event.get("around"),
            stated=tuple(event.get("stated", ())),
        )
        self.runs[run.id] = run
        status = "running" if event["asked"] else "interrupted"
        run.evaluations = {case: self._new_job(run, case, status) for case in list(self.cases) or [ONLY_CASE]}
        self._move(run, status)
        if "result" in event:
            self._on_finished(event | event["result"])

    def _on_control(self, event: Event) -> None:
        model = self.runs[event["id"]]
        twin = Run(event["after"], model.design, "control", fidelity=model.fidelity)
        evaluation = Evaluation(
            twin, event.get("case", ONLY_CASE), "running", token=event["token"], started_at=event["time"]
        )
        self.controls.append(Control(evaluation, event["after"]))

    def _on_controlled(self, event: Event) -> None:
        evaluation = self.controls[-1].evaluation
        evaluation.status, evaluation.reason = event["status"], event["reason"]

    def _on_started(self, event: Event) -> None:
        run = self.runs[event["id"]]
        for evaluation, _ in self._addressed(event):
            self._start(evaluation, event)
        self._sum_up(run)

    def _start(self, evaluation: Evaluation, event: Event) -> None:
        for other in evaluation.run.evaluations_after({}).values():
            if other.made_as == evaluation.load_case:  # it was made under this name, so it loses its folder
                other.readable = False
        evaluation.begin_attempt(event["token"], event["time"], self.settings)
        evaluation.setup = self.setups[event["setup"]] if "setup" in event else None
        evaluation.derived = event.get("derived", {})

    def _on_submitted(self, event: Event) -> None:
        evaluation = self.controls[-1].evaluation if event.get("control") else self._evaluation(event)
        evaluation.handle = event["handle"]

    def _on_finished(self, event: Event) -> None:
        run = self.runs[event["id"]]
        if (design := event.get("design", run.design)) != run.design:  # a rig may not hit the asked values exactly
            run.design = dict(design)
            self.revision += 1
        run.batch = event.get("batch", run.batch)
        self.was_told = self.was_told or not event.get("token")
        for evaluation, outputs in self._addressed(event):
            if evaluation.outcome == "ok" and not outputs and len(run.evaluations) > 1:
                continue  # what was told says nothing of this load case
            if "salvaged" in event and evaluation.token is None:  # a salvaged journal creates all its runs first
                evaluation.made_under, evaluation.made_as = self.settings, evaluation.load_case
            evaluation.take_result(event | {"outputs": outputs}, self.settings)
            evaluation.seconds, evaluation.ended_at = event.get("seconds"), event["time"]
            evaluation.readable = event.get("readable", False)
            event = event | {"seconds": None}  # a time that was told is the whole design's
        run.requested = False
        self._sum_up(run)

    def _on_reread(self, event: Event) -> None:
        """A kept run folder was read and judged by newer rules."""
        evaluation = self._evaluation(event)
        evaluation.take_result(event, self.settings)
        self._sum_up(evaluation.run, in_place=True)
        self.estimates.clear()
        self.revision += 1

    def _on_amended(self, event: Event) -> None:
        for evaluation, outputs in self._addressed(event):
            evaluation.outputs = evaluation.outputs | outputs
        self._sum_up(self.runs[event["id"]], in_place=True)
        self.estimates.clear()
        self.revision += 1

    def _on_interrupted(self, event: Event) -> None:
        evaluation = self._evaluation(event)
        run = evaluation.run
        if "check" in event or "design" in event:
            run.claim = Claim(run.design, run.outputs, "check" in event)
        if "design" in event:  # the solver cannot be given the told values exactly
            run.design = dict(event["design"])
            self.revision += 1
            for job in run.evaluations.values():
                job.outputs = {}
        run.is_contradicted = False
        evaluation.interrupt(event["cause"], event["reason"])
        self._sum_up(evaluation.run)

    def _on_excluded(self, event: Event) -> None:
        run = self.runs[event["id"]]
        run.reason, run.is_contradicted = event.get("contradicted", "excluded by the user"), "contradicted" in event
        self._move(run, "excluded")

    def _evaluation(self, event: Event) -> Evaluation:
        run, case = self.runs[event["id"]], event.get("case", ONLY_CASE)
        if case in run.evaluations:
            return run.evaluations[case]
        return run.set_aside.setdefault(case, self._new_job(run, case, "interrupted"))  # as a salvage may find

    def _addressed(self, event: Event) -> list[tuple[Evaluation, dict[str, Any]]]:
        """The evaluations that an event is about, each with its outputs. Asking and telling cover all load cases."""
        outputs = event.get("outputs", {})
        if "case" in event or event.get("token") or not self.cases:
            return [(self._evaluation(event), outputs)]
        jobs = self.runs[event["id"]].evaluations
        return [(job, share_of(outputs, self.cases, case)) for case, job in jobs.items()]

    def _sum_up(self, run: Run, in_place: bool = False) -> None:
        """Brings a run into line with its evaluations. `in_place` keeps its place among the finished or excluded."""
        run.outputs = run.gathered_outputs(self.cases)
        if in_place and run.status == "excluded":
            return
        status, run.reason = self._verdict(run)
        if in_place and (status == run.status or (status in FINISHED and run.status in FINISHED)):
            self._recount(run, status)
        else:
            if in_place and run.status in FINISHED:
                run.reopened = True
            self._move(run, status)

    def _verdict(self, run: Run) -> tuple[str, str]:
        """A run's status and reason. If its outputs are invalid as a whole, so are those of each load case."""
        for job in run.evaluations.values():
            job.broken = self._job_validity(job) if self._job_validity and job.status == "ok" else None
        deciding = run.deciding_evaluation()
        if deciding.outcome == "ok" and self._validity and (broken := self._validity(run)):
            for job in run.evaluations.values():
                job.broken = broken
            return "failed", broken
        if deciding.load_case and deciding.token and deciding.why:
            return deciding.outcome, f"case {deciding.load_case}: {deciding.why}"
        return deciding.outcome, deciding.why

    def _move(self, run: Run, status: str) -> None:
        """Changes a run's status, and every tally that depends on it."""
        if run.status in FINISHED:
            self.finished.remove(run)
            if run.origin != TOLERANCE:
                self.estimates.clear()
            self.revision += 1
        if status != "excluded":  # excluding a run does not give its cost back
            if status in FINISHED:
                run.reopened = False
            paid = (status in FINISHED or run.reopened) and run.origin not in (*IMPORTED, TOLERANCE)
            if paid != run.paid:
                self.evaluations += 1 if paid else -1
            run.paid = paid
        self._recount(run, status)
        self.waiting.pop(run.id, None)
        if status in FINISHED:
            self.finished.append(run)
        elif status != "excluded":
            self.waiting[run.id] = run
            if run.origin != TOLERANCE:
                self.complete = False

    def _recount(self, run: Run, status: str) -> None:
        if run.status:
            self.counts[run.status] -= 1
        self.counts[status] += 1
        run.status = status


def _question(settings: Event) -> tuple[Any, ...]:
    """What a study asks, apart from when it stops and how its solver is run."""
    study = {key: part for key, part in settings["study"].items() if key not in ("convergence", "evaluation")}
    return study, settings.get("tables"), settings.get("cases")
