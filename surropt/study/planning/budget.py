"""What is left to spend, counting the runs that are under way."""

from __future__ import annotations

import math

from surropt.config.spec import Spec
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger


def cost_left(spec: Spec, ledger: Ledger) -> float:
    """What is left of `max_cost`, or infinity if the study has none."""
    if spec.max_cost is None:
        return math.inf
    return spec.max_cost - ledger.cost() - sum(spec.problem.cost(run.fidelity) for run in _under_way(ledger))


def runs_left(spec: Spec, ledger: Ledger, limit: int) -> int:
    """How many more runs at the top fidelity may start, `limit` at most."""
    history = ledger.history
    by_count = limit if spec.budget is None else spec.budget - history.evaluations - len(_under_way(ledger))
    return math.floor(min(limit, by_count, cost_left(spec, ledger) / spec.problem.cost(None)))


def _under_way(ledger: Ledger) -> list[Run]:
    """The runs that are not yet paid for, but will be."""
    runs = []
    for run in ledger.history.waiting.values():
        if not run.is_begun or run.reopened or run.origin == TOLERANCE:
            continue
        if run.status == "running" or ledger.can_run(run):
            runs.append(run)
    return runs
