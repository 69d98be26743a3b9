"""What a study had found before statistics were added to it. The search starts there."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from surropt.core.formulas.expressions import STATISTICS
from surropt.core.formulas.vectors import VectorError, elementwise
from surropt.core.problem import Problem
from surropt.core.results.pareto import is_nondominated
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger
from surropt.uncertainty.design import Rows, rows_of

_CALL = re.compile(rf"\b({'|'.join(STATISTICS)})\s*\(")


def earlier_runs(ledger: Ledger) -> list[Run]:
    """The finished runs that were made while the study had no statistics."""
    is_plain: dict[int, bool] = {}

    def made_without(settings: Any) -> bool:
        if id(settings) not in is_plain:
            formulas = [settings["study"].get(key) for key in ("derived", "objectives", "constraints")]
            is_plain[id(settings)] = not _CALL.search(json.dumps(formulas))
        return is_plain[id(settings)]

    return [
        run
        for run in ledger.history.finished
        if run.origin != TOLERANCE
        and all(e.made_under and made_without(e.made_under) for e in run.evaluations.values())
    ]


def nominal_optima(ledger: Ledger, problem: Problem) -> list[tuple[Run, dict[str, float]]]:
    """The earlier runs that are best if nothing scatters, each with its objectives. The latest comes first."""
    space, found = problem.space, []
    for run in reversed(earlier_runs(ledger)) if problem.objectives else ():
        is_usable = run.status == "ok" and ledger.level(run) == ledger.problem.top and space.is_nominal(run.design)
        x = space.encode([run.design]) if is_usable else np.array([[np.nan]])
        if ((x >= 0) & (x <= 1)).all() and space.admits(run.design):
            rows = _without_scatter(problem, run)
            if rows and (rows.excess <= 0).all() and (np.abs(rows.objectives) < 1e30).all():
                found.append((run, rows.objectives[0]))
    if not found:
        return []
    is_best = is_nondominated(np.array([objectives for _, objectives in found]))
    return [
        (run, {o.name: o.sign * float(value) for o, value in zip(problem.objectives, objectives, strict=True)})
        for (run, objectives), best in zip(found, is_best, strict=True)
        if best
    ]


def _without_scatter(problem: Problem, run: Run) -> Rows | None:
    """Every build is then this run: a mean or a quantile is its value, and a probability is 0 or 1."""
    inputs, statistics = problem.space.values(run.design), {}
    try:
        values = problem.values(inputs, run.outputs)
        for key, statistic in problem.statistics.items():
            own = statistic.sampled(values)
            if statistic.kind == "probability":
                own = elementwise(lambda margin: np.heaviside(-margin, 0.0), own)
            statistics[key] = elementwise(lambda value: 0.0 * value, own) if statistic.kind == "deviation" else own
        return rows_of(problem, problem.values(inputs | statistics, run.outputs), {}, 1)
    except VectorError:
        return None
