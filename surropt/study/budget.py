"""What is left to spend, counting the runs that are under way."""

from __future__ import annotations

import math

from surropt.config.spec import Spec
from surropt.study.ledger import Ledger


def cost_left(spec: Spec, ledger: Ledger) -> float:
    if spec.max_cost is None:
        return math.inf
    running = (run for run in ledger.history.waiting.values() if run.status == "running")
    return spec.max_cost - ledger.cost() - sum(spec.problem.cost(run.fidelity) for run in running)


def runs_left(spec: Spec, ledger: Ledger, limit: int) -> int:
    """How many more runs at the top fidelity may start, `limit` at most."""
    history = ledger.history
    by_count = limit if spec.budget is None else spec.budget - history.evaluations - history.counts["running"]
    return math.floor(min(limit, by_count, cost_left(spec, ledger) / spec.problem.cost(None)))
