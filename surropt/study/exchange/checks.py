"""Holds told results against the solver: which to run, and what follows when the solver gives something else."""

from __future__ import annotations

import logging
from collections import defaultdict

import numpy as np

from surropt.config.spec import Spec
from surropt.core.numbers import format_ids
from surropt.core.variables import Real
from surropt.store.journal import Event
from surropt.store.records import FAILURES, Evaluation, Run
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import least_violating
from surropt.study.reporting.estimates import Estimates
from surropt.study.reporting.told import contradiction

log = logging.getLogger("surropt")
_CONDEMNING = 2  # one wrong row may be a slip of the pen, and a second shows that the table is of another problem
_MOST_CHECKS = 5  # for one table; a row that leads after these is only marked


def run_again(ledger: Ledger, jobs: list[Evaluation], reason: str) -> list[Event]:
    """The events that have the solver make these jobs of one run. Its design becomes what the solver will get."""
    space, run = ledger.problem.space, jobs[0].run
    design = space.hold(run.design)
    for variable in space.variables:
        if isinstance(variable, Real) and variable.formats and run.is_told:
            design[variable.name] = float(variable.rounded(np.array([design[variable.name]]))[0])
    moved = run.is_told and design != run.design
    jobs = list(run.evaluations.values()) if moved else jobs
    events = [{"event": "interrupted", **job.address, "cause": "requested", "reason": reason} for job in jobs]
    if moved:
        events[0]["design"] = design
    return events


class Checks:
    """Decides the next step whenever results have changed. A check costs no budget."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._ledger = spec, ledger
        self._seen: tuple[int, int] | None = None
        self._has_noise = False

    def advance(self) -> bool:
        """Asks for a run, or excludes a table's results. Says whether it did either."""
        history = self._ledger.history
        state = history.revision, len(history.finished)
        if not history.was_told or self._seen == state:
            return False
        self._seen = state
        told = [run for run in history.finished if run.is_told]
        repeats = (run for run in history.waiting.values() if run.claim or run.requested)
        if not told or any(map(self._ledger.can_run, repeats)):  # what is being repeated may be the answer
            return False
        checked: dict[tuple[int, str | None], list[Run]] = defaultdict(list)
        for run in history.runs.values():
            if run.claim and run.claim.is_checked and run.token:
                checked[run.batch, run.fidelity].append(run)
        for key, runs in checked.items():
            rest = [run for run in told if (run.batch, run.fidelity) == key]
            if rest and self._follow_up(runs, rest):
                return True
        for run in self._runnable(self._answer(told)):
            if self._may_check(checked.get((run.batch, run.fidelity), [])):
                self._check(run, "the answer rests on it")
                return True
        return False

    def _may_check(self, earlier: list[Run]) -> bool:
        """A solver that is out of order must not use up one told result after another."""
        if len(earlier) >= _MOST_CHECKS or any(run.status in FAILURES for run in earlier):
            return False
        return not earlier or (len(self._spec.problem.objectives) == 1 and not self._is_noisy())

    def _is_noisy(self) -> bool:
        """Remembered, since under noise the question costs a fit."""
        self._has_noise = self._has_noise or bool(Estimates(self._spec, self._ledger).noise)
        return self._has_noise

    def _answer(self, told: list[Run]) -> list[Run]:
        if not self._ledger.problem.objectives:  # estimates rest on every run
            return told
        return self._ledger.front() or least_violating(self._ledger)

    def _runnable(self, runs: list[Run]) -> list[Run]:
        return [run for run in runs if run.is_told and run.status == "ok" and self._ledger.can_run(run)]

    def _follow_up(self, checked: list[Run], rest: list[Run]) -> bool:
        """Acts on the checks of one table, whose other rows are `rest`."""
        wrong = [run.id for run in checked if contradiction(self._ledger, run)]
        if not wrong or self._is_noisy():
            return False
        if len(wrong) >= _CONDEMNING and 2 * len(wrong) > len(checked):
            self._exclude(rest, wrong)
            return True
        if len(checked) < _CONDEMNING and (others := self._runnable(rest)):
            self._check(others[-1], f"it came with run {wrong[0]}, which the solver contradicts")
            return True
        return False

    def _check(self, run: Run, why: str) -> None:
        log.info("Run %d was told or imported, and %s. The solver checks it, outside the budget", run.id, why)
        jobs = [job for job in run.evaluations.values() if job.token is None]
        first, *others = run_again(self._ledger, jobs, "to be checked by the solver")
        self._ledger.record(first | {"check": True}, *others)

    def _exclude(self, runs: list[Run], wrong: list[int]) -> None:
        """Their designs are free to be run, so the first design is planned again."""
        reason = f"told together with runs {format_ids(wrong)}, which the solver contradicts"
        log.warning("these runs are excluded, since they were %s: %s", reason, format_ids(run.id for run in runs))
        self._ledger.record(*({"event": "excluded", "id": run.id, "contradicted": reason} for run in runs))
        self._ledger.plan_again()
