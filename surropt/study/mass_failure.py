"""Recognises when failures say more about the set-up than about the designs."""

from __future__ import annotations

import itertools

from surropt.config.levels import Level
from surropt.config.spec import Spec
from surropt.store.history import FAILURES, History, Run
from surropt.study.cases import log_tails
from surropt.study.ledger import Ledger

_FIRST_TRIES = 5  # when imported results stand in for a first design, or it is too small to tell


def suspect_runs(spec: Spec, history: History) -> list[Run]:
    """The failed runs that should stop the study and be repeated once it is mended. Usually none."""
    return next(filter(None, (_suspects_at(level, spec, history) for level in spec.levels)), [])


def _suspects_at(level: Level, spec: Spec, history: History) -> list[Run]:
    own = (run for run in reversed(history.finished) if run.token and run.fidelity == level.name)
    streak = list(itertools.takewhile(lambda run: run.status in FAILURES, own))
    if not streak:
        return []
    # Neighbours in a grid crash together, so there a streak means nothing.
    structured = hasattr(spec.sampler, "size")
    if sum(run.origin == "infill" or not structured for run in streak) >= level.settings.max_failures_in_a_row:
        return streak
    successes = [run for run in history.finished if run.status == "ok" and run.fidelity == level.name]
    if any(run.token for run in successes):
        return []
    if spec.budget is not None and history.evaluations >= spec.budget:
        return streak
    if len(streak) < _FIRST_TRIES and (successes or (spec.sampling.points is None and not structured)):
        return []
    queued = any(plan.notes.get("fidelity") == level.name for plan in history.queue)
    running = any(
        run.origin != "infill" and run.token and run.fidelity == level.name for run in history.waiting.values()
    )
    return streak if successes or not (queued or running) else []


def describe(suspects: list[Run], ledger: Ledger) -> str:
    last = suspects[0]
    level = f" at fidelity {last.fidelity}" if last.fidelity else ""
    what = "the last" if ledger.history.counts["ok"] else "all"
    return (
        f"{what} {len(suspects)} runs{level} failed. Run {last.id}: {last.reason}\n"
        f"{log_tails(ledger.folder.run(last.id))}\n"
        "'surropt check --run' shows one run in detail. Mend the cause and run again; these runs will be repeated."
    )
