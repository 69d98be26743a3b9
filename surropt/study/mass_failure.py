"""Recognises when failures say more about the set-up than about the designs."""

from __future__ import annotations

import itertools

from surropt.config.spec import Spec
from surropt.store.history import FAILURES, History, Run
from surropt.study.cases import log_tails
from surropt.study.ledger import Ledger

_FIRST_TRIES = 5  # when imported results stand in for a first design, or it is too small to tell


def suspect_runs(spec: Spec, history: History) -> list[Run]:
    """The failed runs that should stop the study and be repeated once it is mended. Usually none."""
    own = (run for run in reversed(history.finished) if run.token)
    streak = list(itertools.takewhile(lambda run: run.status in FAILURES, own))
    if not streak:
        return []
    # Neighbours in a grid crash together, so there a streak means nothing.
    counted = [run for run in streak if run.origin == "infill" or not hasattr(spec.sampler, "size")]
    if len(counted) >= spec.evaluation.max_failures_in_a_row:
        return streak
    if any(run.status == "ok" and run.token for run in history.finished):
        return []
    if spec.budget is not None and history.evaluations >= spec.budget:
        return streak
    if len(streak) < _FIRST_TRIES and (history.counts["ok"] or spec.sampling.points is None):
        return []
    if history.counts["ok"]:
        return streak
    undecided = history.queue or any(run.origin != "infill" and run.token for run in history.waiting.values())
    return [] if undecided else streak


def describe(suspects: list[Run], ledger: Ledger) -> str:
    last = suspects[0]
    what = "the last" if ledger.history.counts["ok"] else "all"
    return (
        f"{what} {len(suspects)} runs failed. Run {last.id}: {last.reason}\n{log_tails(ledger.folder.run(last.id))}\n"
        "'surropt check --run' shows one run in detail. Mend the cause and run again; these runs will be repeated."
    )
