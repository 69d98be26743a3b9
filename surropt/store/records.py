"""A run is one design. Its evaluations are the solver jobs that it needs, each with what went in and what came out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from surropt.core.formulas.vectors import PerCase, is_compound
from surropt.core.variables import Design
from surropt.store.journal import Event

STATUSES = ("ok", "failed", "timeout", "interrupted", "running", "excluded")
FAILURES = ("failed", "timeout")
FINISHED = ("ok", *FAILURES)
IMPORTED = ("data", "told")  # origins that cost this study nothing
TOLERANCE = "tolerance"  # the origin of the runs of `surropt tolerance`, which are apart from the search and its budget
ONLY_CASE = ""  # the load case of a study that lists none
# A run has the first of these that any of its evaluations has.
_PRECEDENCE = ("running", "failed", "timeout", "interrupted", "ok")
Layout = Mapping[str, Sequence[str]]  # the outputs of each load case; empty if the study lists none


class Plan(NamedTuple):
    """A design that waits its turn. `notes` may hold the `fidelity`, `forecast` and `optimum` of its run."""

    design: Design
    origin: str
    notes: dict[str, Any]


class Claim(NamedTuple):
    """What was told of a run before the solver made it. `is_checked`: surropt chose to, and not the user."""

    design: Design
    outputs: dict[str, Any]
    is_checked: bool


@dataclass(frozen=True, eq=False)
class Setup:
    """The part of a solver's input that many evaluations share, so that it is journalled once.

    constants: their values at the evaluation's fidelity.
    sources: a digest of the command and of each template, script and copied file, by label.
    used: the names that surely reach the solver.
    reads_all: the solver may read any other value too, from `parameters.json`.
    """

    constants: Mapping[str, Any]
    sources: Mapping[str, str]
    used: frozenset[str]
    reads_all: bool

    def as_json(self) -> dict[str, Any]:
        used = sorted(self.used)
        return {"constants": self.constants, "sources": self.sources, "used": used, "reads_all": self.reads_all}


@dataclass(eq=False, slots=True)
class Evaluation:
    """One solver job of a run, and its latest attempt.

    setup, derived: what the solver received beside the design. A result that was told, or that a version 1
        journal holds, has no `setup`; `made_under`, the settings event in force at the time, then stands in.
    read_under: the settings whose rules gave `status` and `outputs`.
    unread: outputs that keep the value of an older rule, because the newer one found nothing.
    token, handle: the latest attempt. One that was asked for or imported has none.
    readable: its command succeeded, so its folder can be read again.
    faults: how often each kind of fault has made it run again.
    made_as, read_as: its load case's name under `made_under` and `read_under`, since a case may be renamed.
    broken: why today's rules do not believe its outputs, although its status is ok.
    """

    run: Run = field(repr=False)
    load_case: str = ONLY_CASE
    status: str = "interrupted"
    setup: Setup | None = None
    derived: Mapping[str, Any] = field(default_factory=dict)
    made_under: Event | None = None
    read_under: Event | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    unread: tuple[str, ...] = ()
    reason: str = ""
    seconds: float | None = None
    token: str | None = None
    handle: dict[str, Any] | None = None
    readable: bool = False
    faults: dict[str, int] = field(default_factory=dict)
    started_at: float | None = None
    ended_at: float | None = None
    made_as: str = ONLY_CASE
    read_as: str = ONLY_CASE
    broken: str | None = None

    @property
    def outcome(self) -> str:
        """Its status by today's rules."""
        return "failed" if self.status == "ok" and self.broken else self.status

    @property
    def why(self) -> str:
        return self.broken if self.status == "ok" and self.broken else self.reason

    @property
    def label(self) -> str:
        return f"run {self.run.id} (case {self.load_case})" if self.load_case else f"run {self.run.id}"

    @property
    def address(self) -> Event:
        """What names it in an event."""
        return {"id": self.run.id} | ({"case": self.load_case} if self.load_case else {})

    def begin_attempt(self, token: str | None, time: float, settings: Event | None) -> None:
        """Forgets the last attempt and its result."""
        self.status = "running"
        self.token = token
        self.started_at = time
        self.made_under = settings
        self.made_as = self.load_case
        self.handle = None
        self.outputs = {}
        self.unread = ()
        self.readable = False
        self.reason = ""
        self.seconds = None

    def take_result(self, event: Event, settings: Event | None) -> None:
        """Takes the status and outputs of an event, which were read by the rules in `settings`."""
        if event["status"] not in FINISHED:
            raise ValueError(f"unknown status {event['status']!r}")
        self.status = event["status"]
        self.reason = event["reason"]
        self.outputs = {name: v if is_compound(v) else float(v) for name, v in event["outputs"].items()}
        self.unread = tuple(event.get("unread", ()))
        self.read_under = settings
        self.read_as = self.load_case

    def interrupt(self, cause: str, reason: str) -> None:
        """Marks it to be run again, and counts the cause. A user's request or repair clears the other counts."""
        count = self.faults.get(cause, 0) + 1
        if cause == "requested":
            self.faults = {}
            self.run.requested = True
        elif cause == "mended":
            self.faults = {cause: count}
            self.run.requested = False
        else:
            self.faults[cause] = count
        self.status = "interrupted"
        self.reason = reason


@dataclass(eq=False, slots=True)
class Run:
    """One design at one fidelity, and what became of it. `status`, `outputs` and `reason` sum up its evaluations.

    origin: baseline, initial or infill; data or told for results from elsewhere.
    evaluations: by load case.
    set_aside: the evaluations of load cases that are no longer listed.
    reopened: it had finished, and an edit left it with cases to run. Those cost no budget.
    requested: the user asked for it to be run again.
    paid: it counts against the budget.
    forecast: the mean and deviation that were predicted for each objective, if the run is to verify them.
    optimum: it was made at the model's optimum.
    around: for a tolerance run, a digest of the nominal design and the distributions.
    batch: a number that the results of one told table share.
    stated: the constants for which its imported row gave the study's own values.
    is_contradicted: it is excluded, because the solver contradicts others of its batch.
    """

    id: int
    design: Design
    origin: str
    status: str = "running"
    outputs: dict[str, Any] = field(default_factory=dict)
    reason: str = ""
    evaluations: dict[str, Evaluation] = field(default_factory=dict)
    requested: bool = False
    paid: bool = False
    fidelity: str | None = None
    forecast: dict[str, list[float]] | None = None
    optimum: bool = False
    set_aside: dict[str, Evaluation] = field(default_factory=dict)
    reopened: bool = False
    around: str | None = None
    batch: int = 0
    stated: tuple[str, ...] = ()
    claim: Claim | None = None
    is_contradicted: bool = False

    @property
    def is_told(self) -> bool:
        """Whether some of its result came from elsewhere, and not from this study's solver."""
        jobs = self.evaluations.values()
        return any(job.token is None and job.status in FINISHED and (job.outputs or not self.token) for job in jobs)

    @property
    def is_begun(self) -> bool:
        """Whether a waiting run is to be completed before any other design starts."""
        return self.reopened or any(job.status in ("running", "ok") for job in self.evaluations.values())

    @property
    def token(self) -> str | None:
        """Some attempt's token, or None if this study's solver never ran the design."""
        return next((evaluation.token for evaluation in self.evaluations.values() if evaluation.token), None)

    @property
    def seconds(self) -> float | None:
        times = _known(evaluation.seconds for evaluation in self.evaluations.values())
        return sum(times) if times else None

    @property
    def started_at(self) -> float | None:
        return min(_known(evaluation.started_at for evaluation in self.evaluations.values()), default=None)

    @property
    def ended_at(self) -> float | None:
        return max(_known(evaluation.ended_at for evaluation in self.evaluations.values()), default=None)

    def deciding_evaluation(self) -> Evaluation:
        """The one whose status and reason are the run's."""
        return min(self.evaluations.values(), key=lambda evaluation: _PRECEDENCE.index(evaluation.outcome))

    def jobs_to_start(self) -> list[Evaluation]:
        """None once a load case has failed, since the design has then failed too."""
        jobs = self.evaluations.values()
        if any(job.outcome in FAILURES for job in jobs):
            return []
        return [job for job in jobs if job.status == "interrupted"]

    def gathered_outputs(self, layout: Layout) -> dict[str, Any]:
        """An output of several load cases is a `PerCase`. One that lacks any of its cases is missing."""
        if not layout:
            return dict(self.evaluations[ONLY_CASE].outputs)
        entries: dict[str, dict[str, Any]] = {}
        for case, names in layout.items():
            job = self.evaluations[case]
            for name in names:
                entries.setdefault(name, {})[case] = job.outputs.get(name) if job.status in FINISHED else None
        whole = {name: own for name, own in entries.items() if all(value is not None for value in own.values())}
        return {name: PerCase(own) if len(own) > 1 else next(iter(own.values())) for name, own in whole.items()}

    def partial_outputs(self, layout: Layout) -> dict[str, Any]:
        """`outputs`, and those that were told for only some of their load cases."""
        found: dict[str, dict[str, Any]] = {}
        for case, names in layout.items():
            job = self.evaluations[case]
            for name in names:
                if job.token is None and name in job.outputs and name not in self.outputs and job.status == "ok":
                    found.setdefault(name, {})[case] = job.outputs[name]
        return self.outputs | {name: PerCase(entries) for name, entries in found.items()}

    def evaluations_after(self, renamed: Mapping[str, str]) -> dict[str, Evaluation]:
        """Every evaluation that it ever had, by the name that its load case has after an edit."""
        kept = {case: job for case, job in (self.set_aside | self.evaluations).items() if case not in renamed}
        return kept | {new: self.evaluations[old] for old, new in renamed.items() if old in self.evaluations}


def share_of(outputs: Mapping[str, Any], layout: Layout, case: str) -> dict[str, Any]:
    """The part of a whole design's outputs that one load case gives."""
    own = {name: outputs[name] for name in layout[case] if name in outputs}
    values = {name: value.entries.get(case) if isinstance(value, PerCase) else value for name, value in own.items()}
    return {name: value for name, value in values.items() if value is not None}


@dataclass(eq=False)
class Control:
    """A design that has worked, run again to see whether the solver still does. It is no run of the study.

    after: the failed run that prompted it.
    """

    evaluation: Evaluation
    after: int


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]
