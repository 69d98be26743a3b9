"""A run is one design. Its evaluations are the solver jobs that it needs, each with what went in and what came out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from surropt.core.variables import Design
from surropt.store.journal import Event

STATUSES = ("ok", "failed", "timeout", "interrupted", "running", "excluded")
FAILURES = ("failed", "timeout")
FINISHED = ("ok", *FAILURES)
IMPORTED = ("data", "told")  # origins that cost this study nothing
ONLY_CASE = ""  # the load case of a study that lists none
# A run has the first of these that any of its evaluations has.
_PRECEDENCE = ("running", "failed", "timeout", "interrupted", "ok")


class Plan(NamedTuple):
    """A design that waits its turn. `notes` may hold the `fidelity`, `forecast` and `optimum` of its run."""

    design: Design
    origin: str
    notes: dict[str, Any]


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


@dataclass(eq=False, slots=True)
class Run:
    """One design at one fidelity, and what became of it. `status`, `outputs` and `reason` sum up its evaluations.

    origin: baseline, initial or infill; data or told for results from elsewhere.
    evaluations: by load case.
    requested: the user asked for it to be run again.
    paid: it counts against the budget.
    forecast: the mean and deviation that were predicted for each objective, if the run is to verify them.
    optimum: it was made at the model's optimum.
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
        return min(self.evaluations.values(), key=lambda evaluation: _PRECEDENCE.index(evaluation.status))

    def gathered_outputs(self) -> dict[str, Any]:
        return {name: value for evaluation in self.evaluations.values() for name, value in evaluation.outputs.items()}


@dataclass(eq=False)
class Control:
    """A design that has worked, run again to see whether the solver still does. It is no run of the study.

    after: the failed run that prompted it.
    """

    evaluation: Evaluation
    after: int


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]
