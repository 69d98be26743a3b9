"""Tells a solver that has stopped working from designs that really crash.

A run of failures alone cannot: a search may well spend ten runs in a region where the mesh fails. So a design that
has worked is run again, as a control. If that fails too, the fault is the machine's or the set-up's.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from surropt.config.levels import Level
from surropt.config.spec import Spec
from surropt.store.history import History
from surropt.store.records import FAILURES, Control, Run
from surropt.study.cases import log_tails
from surropt.study.ledger import Ledger
from surropt.study.reasons import MACHINE_TROUBLE, kind_of

_NEW_FAILURES = 3  # in a row, of a kind that the study has not seen before, call for a control
_FAMILIAR_FAILURES = 5  # the same for a kind that it has recovered from
_MORE_PER_FALSE_ALARM = 2  # a control costs a whole run, so each that passes makes the next rarer
_CONTROLS_TO_STOP = 2  # one may fail by chance on a flaky solver; in an outage both fail quickly
# Without any success there is no control, and only the message can tell. These are the failures that stop a study.
_TRIES_IF_SET_UP, _TRIES_IF_UNKNOWN = 5, 10
_SET_UP_TROUBLE = re.compile(
    r"(?:Import|ModuleNotFound|Syntax|Indentation|Name|Attribute|Key|Index|Type)Error|no such file|can't open"
    r"|cannot (?:open|find)|not found|usage:|permission denied|shared librar",
    re.IGNORECASE,
)
_DESIGN_TROUBLE = re.compile(
    r"diverg|converg|mesh|singular|negative|\bnan\b|overflow|SIGFPE|time ?step|geometr|intersect|not valid|unstable",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ControlNeeded:
    model: Run
    failures: list[Run]


@dataclass(frozen=True)
class Stoppage:
    """Failed runs, oldest first, that should stop the study and be repeated. `controls` are the proof, if any."""

    failures: list[Run]
    controls: tuple[Control, ...] = ()


def diagnose(spec: Spec, history: History, at_end: bool = False) -> ControlNeeded | Stoppage | None:
    """What the latest failures call for. `at_end` means that no further run will tell more."""
    return next(filter(None, (_diagnose_level(level, spec, history, at_end) for level in spec.levels)), None)


def describe(stoppage: Stoppage, ledger: Ledger) -> str:
    last, count = stoppage.failures[-1], len(stoppage.failures)
    level = f" at fidelity {last.fidelity}" if last.fidelity else ""
    which = f"{'the last' if ledger.history.counts['ok'] else 'all'} {count} runs" if count > 1 else "the last run"
    proof, cure = "", "'surropt check --run' shows one run in detail."
    if stoppage.controls:
        proof, cure = ", and so do designs that worked before", "To wait for such trouble to pass, set 'retry_on'."
    return (
        f"{which}{level} failed{proof}. Run {last.id}: {last.reason}\n"
        f"{log_tails(ledger.folder.run(last.id))}\n"
        f"{cure} Mend the cause and run again; these runs will be repeated."
    )


def _diagnose_level(level: Level, spec: Spec, history: History, at_end: bool) -> ControlNeeded | Stoppage | None:
    if not (streak := _failures_since_last_success(level, history)):
        return None
    own = [run for run in history.finished if run.token and run.fidelity == level.name]
    # Neighbours in a grid crash together, so there a streak means nothing.
    structured = hasattr(spec.sampler, "size")
    too_many = sum(run.origin == "infill" or not structured for run in streak) >= level.settings.max_failures_in_a_row
    if not any(run.status == "ok" for run in own):
        return Stoppage(streak) if too_many or _never_worked(streak, level, spec, history) else None
    if too_many and "max_failures_in_a_row" in level.settings.model_fields_set:
        return Stoppage(streak)
    return _by_control(streak, own, [c for c in history.controls if c.evaluation.run.fidelity == level.name], at_end)


def _failures_since_last_success(level: Level, history: History) -> list[Run]:
    """By the order of starting: a long run that began before an outage may well end in it."""
    failures, worked_at = [], 0.0
    for run in reversed(history.finished):
        if not run.token or run.fidelity != level.name:
            continue
        if (run.ended_at or 0.0) < worked_at:
            break
        if run.status in FAILURES:
            failures.append(run)
        else:
            worked_at = max(worked_at, _start(run))
    return sorted((run for run in failures if _start(run) > worked_at), key=_start)


def _by_control(
    streak: list[Run], own: list[Run], controls: list[Control], at_end: bool
) -> ControlNeeded | Stoppage | None:
    if any(control.evaluation.status == "running" for control in controls):
        return None
    passed = [control for control in controls if control.evaluation.status == "ok"]
    # A control that passed, or a run whose outputs merely broke a `valid` rule, shows that the solver worked then.
    signs_of_life = [_control_start(control) for control in passed] + [_start(run) for run in streak if run.outputs]
    worked_at = max(signs_of_life, default=0.0)
    if not (streak := [run for run in streak if _start(run) > worked_at]):
        return None
    familiar = {kind_of(run.reason) for run in own if run.status in FAILURES and _start(run) < _start(streak[0])}
    new = [run for run in streak if kind_of(run.reason) not in familiar]
    suspects = streak[streak.index(new[0]) :] if new else streak
    failed = tuple(c for c in controls if c.evaluation.status in FAILURES and _control_start(c) > _start(streak[0]))
    if len(failed) >= _CONTROLS_TO_STOP:
        return Stoppage(suspects, failed)
    enough = _NEW_FAILURES if at_end else _FAMILIAR_FAILURES + _MORE_PER_FALSE_ALARM * len(passed)
    if failed or len(new) >= _NEW_FAILURES or len(streak) >= enough or any(map(_points_at_machine, new or streak[-1:])):
        quickest = sorted((run for run in own if run.status == "ok"), key=lambda run: run.seconds or 0.0)
        return ControlNeeded(quickest[len(failed) % len(quickest)], suspects)
    return None


def _points_at_machine(run: Run) -> bool:
    return bool(MACHINE_TROUBLE.search(run.reason) or run.deciding_evaluation().faults.get("outage"))


def _never_worked(streak: list[Run], level: Level, spec: Spec, history: History) -> bool:
    """Whether to give up on a solver that has not yet succeeded once."""
    imported = any(run.status == "ok" and run.fidelity == level.name for run in history.finished)
    if spec.budget is not None and history.evaluations >= spec.budget:
        return True
    queued = any(plan.notes.get("fidelity") == level.name for plan in history.queue)
    running = any(r.origin != "infill" and r.token and r.fidelity == level.name for r in history.waiting.values())
    if (queued or running) and not imported:
        return False
    other_level_works = any(run.status == "ok" and run.fidelity != level.name for run in history.finished)
    if other_level_works or all(_points_at_set_up(run) for run in streak):
        own_size = spec.sampling.points is not None or hasattr(spec.sampler, "size")
        return len(streak) >= _TRIES_IF_SET_UP or (own_size and not imported)
    if any(_DESIGN_TROUBLE.search(run.reason) for run in streak):
        return False  # only `max_failures_in_a_row` ends the search for a design that works
    # Each resume reaches further, or a wide region of silent crashes would stop the study for good.
    resumes = streak[0].deciding_evaluation().faults.get("mended", 0)
    return len(streak) >= _TRIES_IF_UNKNOWN * (1 + resumes)


def _points_at_set_up(run: Run) -> bool:
    if MACHINE_TROUBLE.search(run.reason) or _SET_UP_TROUBLE.search(run.reason):
        return True
    # The command succeeded and its outputs were not found: most likely the rule for reading them is wrong.
    return run.deciding_evaluation().readable and not _DESIGN_TROUBLE.search(run.reason)


def _start(run: Run) -> float:
    return run.started_at or 0.0


def _control_start(control: Control) -> float:
    return control.evaluation.started_at or 0.0
