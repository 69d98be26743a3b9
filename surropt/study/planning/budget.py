"""What is left to spend, counting the runs that are under way."""

from __future__ import annotations

import math

from surropt.config.spec import Spec
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger


def cost_left(spec: Spec, ledger: Ledger) -> float:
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
    begun = (run for run in ledger.history.waiting.values() if run.is_begun and not run.reopened)
    begun = (run for run in begun if run.origin != TOLERANCE)
    can_go_on = ledger.problem.space.admits
    return [run for run in begun if run.status == "running" or (ledger.level(run) >= 0 and can_go_on(run.design))]
