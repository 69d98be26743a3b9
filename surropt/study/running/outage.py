"""Tells a solver that has stopped working from designs that really crash.

A run of failures alone cannot: a search may well spend ten runs in a region where the mesh fails. So a design that
has worked is run again, as a control. If that fails too, the fault is the machine's or the set-up's.
Each fidelity and load case may have a solver of its own, so each is judged apart.
"""

from __future__ import annotations

import logging
import re
import time
from dataclasses import dataclass

from surropt.config.levels import Level
from surropt.config.spec import Spec
from surropt.core.methods.abilities import offers
from surropt.sampling.base import HasSize
from surropt.store.history import History
from surropt.store.records import FAILURES, FINISHED, Control, Evaluation, Run
from surropt.study.ledger import Ledger
from surropt.study.running import outage
from surropt.study.running.reasons import MACHINE_TROUBLE, kind_of, log_tails
from surropt.study.running.runner import Runner

log = logging.getLogger("surropt")
_NEW_FAILURES = 3  # in a row, of a kind that the study has not seen before, call for a control
_FAMILIAR_FAILURES = 5  # the same for a kind that it has recovered from
_MORE_PER_FALSE_ALARM = 2  # a control costs a whole run, so each that passes makes the next rarer
_CONTROLS_TO_STOP = 2  # one may fail by chance on a flaky solver; in an outage both fail quickly
# Without any success there is no control, and only the message can tell. These are the failures that stop a study.
_TRIES_IF_SET_UP = 5  # when every message points at the set-up, more runs would only fail alike
_TRIES_IF_UNKNOWN = 10  # when the messages say nothing, the designs may be at fault, so more are tried
_SET_UP_TROUBLE = re.compile(
    r"(?:Import|ModuleNotFound|Syntax|Indentation|Name|Attribute|Key|Index|Type)Error|no such file|can't open"
    r"|cannot (?:open|find)|not found|usage:|permission denied|shared librar",
    re.IGNORECASE,
)
_DESIGN_TROUBLE = re.compile(
    r"diverg|converg|mesh|singular|negative|\bnan\b|overflow|SIGFPE|time ?step|geometr|intersect|not valid|unstable",
    re.IGNORECASE,
)
# New runs wait for a control only until it has clearly outlived the failures, so that workers do not idle for long.
_OUTLIVES = 3  # times the longest failed run
_START_SECONDS = 5.0  # on top of that, for the control to start


@dataclass(frozen=True)
class ControlNeeded:
    """A good job, `model`, should be run again to test the solver after these failures."""

    model: Evaluation
    failures: list[Evaluation]


@dataclass(frozen=True)
class Stoppage:
    """Failed jobs, oldest first, that should stop the study and be repeated. `controls` are the proof, if any."""

    failures: list[Evaluation]
    controls: tuple[Control, ...] = ()


def diagnose(spec: Spec, history: History, at_end: bool = False) -> ControlNeeded | Stoppage | None:
    """What the latest failures call for. `at_end` means that no further run will tell more."""
    return next(filter(None, (_diagnose_level(level, spec, history, at_end) for level in spec.solvers)), None)


def describe(stoppage: Stoppage, ledger: Ledger) -> str:
    """The message with which a stoppage ends the study."""
    last, count = stoppage.failures[-1], len(stoppage.failures)
    level = f" of case {last.load_case}" if last.load_case else ""
    level += f" at fidelity {last.run.fidelity}" if last.run.fidelity else ""
    if count == 1:
        which = "the last run"
    elif ledger.history.counts["ok"]:
        which = f"the last {count} runs"
    else:
        which = f"all {count} runs"
    proof, cure = "", "'surropt check --run' shows one run in detail."
    if stoppage.controls:
        proof, cure = ", and so do designs that worked before", "To wait for such trouble to pass, set 'retry_on'."
    return (
        f"{which}{level} failed{proof}. Run {last.run.id}: {last.why}\n"
        f"{log_tails(ledger.folder.job(last))}\n"
        f"{cure} Mend the cause and run again; these runs will be repeated."
    )


def _diagnose_level(level: Level, spec: Spec, history: History, at_end: bool) -> ControlNeeded | Stoppage | None:
    if not (streak := _failures_since_last_success(level, history)):
        return None
    own = [job for run in (*history.finished, *history.waiting.values()) if (job := _finished_job(run, level))]
    # Neighbours in a grid crash together, so there a streak means nothing.
    structured = offers(spec.sampler, HasSize)
    telling = sum(job.run.origin == "infill" or not structured for job in streak)
    too_many = telling >= level.settings.max_failures_in_a_row
    if not any(job.outcome == "ok" for job in own):
        return Stoppage(streak) if too_many or _never_worked(streak, level, spec, history) else None
    if too_many and "max_failures_in_a_row" in level.settings.model_fields_set:
        return Stoppage(streak)
    solver = level.name, level.case
    controls = [c for c in history.controls if (c.evaluation.run.fidelity, c.evaluation.load_case) == solver]
    return _by_control(streak, own, controls, at_end)


def _finished_job(run: Run, level: Level) -> Evaluation | None:
    """The job that this solver has done for a run, if any."""
    job = run.evaluations[level.case]
    return job if run.fidelity == level.name and job.token and job.status in FINISHED else None


def _failures_since_last_success(level: Level, history: History) -> list[Evaluation]:
    """The failed jobs that started after the last good one started. A long run may well end in a later outage."""
    failures, worked_at = [], 0.0
    for run in reversed(history.finished):
        if not (job := _finished_job(run, level)):
            continue
        if (run.ended_at or 0.0) < worked_at:
            break
        if job.outcome in FAILURES:
            failures.append(job)
        else:
            worked_at = max(worked_at, _start(job))
    return sorted((job for job in failures if _start(job) > worked_at), key=_start)


def _by_control(
    streak: list[Evaluation], own: list[Evaluation], controls: list[Control], at_end: bool
) -> ControlNeeded | Stoppage | None:
    """What a streak of failures calls for, when the solver has worked before. `own` are all its finished jobs."""
    if any(control.evaluation.status == "running" for control in controls):
        return None
    passed = [control.evaluation for control in controls if control.evaluation.status == "ok"]
    # A control that passed, or a job whose outputs merely broke a `valid` rule, shows that the solver worked then.
    signs_of_life = passed + [job for job in streak if job.outputs]
    worked_at = max(map(_start, signs_of_life), default=0.0)
    if not (streak := [job for job in streak if _start(job) > worked_at]):
        return None
    familiar = {kind_of(job.why) for job in own if job.outcome in FAILURES and _start(job) < _start(streak[0])}
    new = [job for job in streak if kind_of(job.why) not in familiar]
    suspects = streak[streak.index(new[0]) :] if new else streak
    failed = tuple(c for c in controls if c.evaluation.status in FAILURES and _start(c.evaluation) > _start(streak[0]))
    if len(failed) >= _CONTROLS_TO_STOP:
        return Stoppage(suspects, failed)
    enough = _NEW_FAILURES if at_end else _FAMILIAR_FAILURES + _MORE_PER_FALSE_ALARM * len(passed)
    machine_is_blamed = any(map(_points_at_machine, new or streak[-1:]))
    if failed or machine_is_blamed or len(new) >= _NEW_FAILURES or len(streak) >= enough:
        quickest = sorted((job for job in own if job.outcome == "ok"), key=lambda job: job.seconds or 0.0)
        return ControlNeeded(quickest[len(failed) % len(quickest)], suspects)
    return None


def _points_at_machine(job: Evaluation) -> bool:
    return bool(MACHINE_TROUBLE.search(job.why) or job.faults.get("outage"))


def _never_worked(streak: list[Evaluation], level: Level, spec: Spec, history: History) -> bool:
    """Whether to give up on a solver that has not yet succeeded once."""
    imported = any(run.status == "ok" and run.fidelity == level.name for run in history.finished)
    if any(run.reopened and run.fidelity == level.name for run in history.waiting.values()):
        # A load case was added, and more designs wait for it.
        return len(streak) >= _TRIES_IF_SET_UP and all(map(_points_at_set_up, streak))
    if spec.budget is not None and history.evaluations >= spec.budget:
        return True
    queued = any(plan.notes.get("fidelity") == level.name for plan in history.queue)
    running = any(r.origin != "infill" and r.token and r.fidelity == level.name for r in history.waiting.values())
    if (queued or running) and not imported:
        return False
    other_level_works = any(run.status == "ok" and run.fidelity != level.name for run in history.finished)
    if other_level_works or all(map(_points_at_set_up, streak)):
        own_size = spec.sampling.points is not None or offers(spec.sampler, HasSize)
        return len(streak) >= _TRIES_IF_SET_UP or (own_size and not imported)
    if any(_DESIGN_TROUBLE.search(job.why) for job in streak):
        return False  # only `max_failures_in_a_row` ends the search for a design that works
    # Each resume reaches further, or a wide region of silent crashes would stop the study for good.
    resumes = streak[0].faults.get("mended", 0)
    return len(streak) >= _TRIES_IF_UNKNOWN * (1 + resumes)


def _points_at_set_up(job: Evaluation) -> bool:
    if MACHINE_TROUBLE.search(job.why) or _SET_UP_TROUBLE.search(job.why):
        return True
    # The command succeeded and its outputs were not found: most likely the rule for reading them is wrong.
    return job.readable and not _DESIGN_TROUBLE.search(job.why)


def _start(job: Evaluation) -> float:
    return job.started_at or 0.0


class OutageWatch:
    """Looks at the latest failures whenever they change, and starts a control or stops the study."""

    def __init__(self, spec: Spec, ledger: Ledger, runner: Runner) -> None:
        self._spec = spec
        self._ledger = ledger
        self._runner = runner
        self._seen: tuple[object, ...] = ()
        self._hold_until = 0.0

    @property
    def holding(self) -> bool:
        """Whether new runs should wait for a control's verdict."""
        return self._runner.controlling and time.monotonic() < self._hold_until

    def repeat_suspects(self) -> None:
        """On resuming: the user has had the chance to mend what stopped the study."""
        if isinstance(verdict := outage.diagnose(self._spec, self._ledger.history), outage.Stoppage):
            log.info("Repeating the %d runs whose failure stopped the study", len(verdict.failures))
            self._repeat(verdict, "mended")

    def look(self, at_end: bool = False) -> bool:
        """Starts a control or stops the study if the latest failures call for it, and says whether it did."""
        history = self._ledger.history
        state = (len(history.finished), history.revision, len(history.controls), self._runner.controlling, at_end)
        if self._runner.obstacle or state == self._seen:
            return False
        self._seen = state
        verdict = outage.diagnose(self._spec, history, at_end)
        if isinstance(verdict, outage.Stoppage):
            self._runner.obstacle = outage.describe(verdict, self._ledger)
        elif verdict and not self._runner.controlling:
            log.info("Running the design of %s again, to see whether the solver still works", verdict.model.label)
            longest = max(job.seconds or 0.0 for job in verdict.failures)
            self._hold_until = time.monotonic() + _START_SECONDS + _OUTLIVES * longest
            self._runner.launch_control(verdict.model, verdict.failures[-1].run)
        return verdict is not None

    def conclude(self) -> None:
        """Failures in a proven outage are no results: they cost no budget and teach the search nothing."""
        verdict = outage.diagnose(self._spec, self._ledger.history)
        if isinstance(verdict, outage.Stoppage) and verdict.controls:
            self._repeat(verdict, "outage")

    def _repeat(self, stoppage: outage.Stoppage, cause: str) -> None:
        self._ledger.record(
            *({"event": "interrupted", **job.address, "cause": cause, "reason": job.why} for job in stoppage.failures)
        )
