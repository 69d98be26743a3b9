"""What the stopping rules see of a study with statistics: its answer as it stood after each run.

An answer takes seconds to find, and an earlier one cannot be found again, so the journal keeps what the rules need.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.convergence.base import Progress
from surropt.convergence.estimates import Estimated, tested
from surropt.core.arrays import Array
from surropt.core.formulas.vectors import VectorError
from surropt.core.problem import Problem
from surropt.store.history import History
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger
from surropt.study.statistical.answer import answer


def note_answer(spec: Spec, ledger: Ledger, again: bool = False) -> bool:
    """Journals the answer once the first design is done, if a run has finished since, or `again`.

    Says whether that changed anything.
    """
    history, nominal = ledger.history, ledger.problem.nominal
    assert nominal is not None
    runs = [run for run in history.finished if run.origin != TOLERANCE]
    if not runs or not (history.estimates or _has_opened(history)):
        return False
    if runs[-1].id in history.estimates and not again:
        return False
    good = [run.outputs for run in runs if run.status == "ok"]
    is_flat = all(outputs == good[0] for outputs in good)  # its model is sure, but knows nothing
    found = [] if is_flat else answer(spec, ledger)["designs"]
    designs = [[_numbers(one, goal.name) for goal in nominal.objectives] for one in found if one["feasible"]]
    designs = [one for one in designs if np.isfinite(np.array(one, float)).all()]
    if history.estimates.get(runs[-1].id) == designs:
        return False
    ledger.record({"event": "planned", "designs": [], "estimate": {"after": runs[-1].id, "objectives": designs}})
    return True


def with_estimates(ledger: Ledger, progress: Progress) -> Progress:
    """The progress of the problem as stated, in place of that of single builds."""
    assert ledger.problem.nominal is not None
    problem = dataclasses.replace(ledger.problem.nominal, fidelities=ledger.problem.fidelities)
    runs, signs = ledger.history.finished, np.array([goal.sign for goal in problem.objectives])
    tests = np.cumsum(progress.searched & np.array([run.status == "ok" for run in runs], bool))
    by_row = {}
    for row, run in enumerate(runs):
        if (designs := ledger.history.estimates.get(run.id)) is not None:
            table = np.reshape(designs, (-1, len(signs), 3)) * signs[:, None]
            by_row[row] = Estimated(int(tests[row]), table[..., 0], table.min(axis=2), table.max(axis=2))
    estimates = tuple(by_row.values())
    objectives, feasible = np.full((len(runs), len(signs)), np.nan), np.zeros(len(runs), bool)
    for row, then in by_row.items():
        if len(then.cautious):
            objectives[row] = then.cautious[len(then.cautious) // 2]
            feasible[row] = (estimates[-1].cautious <= objectives[row]).all(axis=1).any()
    pairs = [(earlier.values[0, 0], later.values[0, 0]) for earlier, later in tested(estimates)]
    first = [run for run in runs if run.status == "ok" and run.origin not in ("infill", TOLERANCE)]
    return dataclasses.replace(
        progress,
        problem=problem,
        objectives=objectives,
        feasible=feasible,
        verified=np.reshape(pairs, (-1, 2)) * signs[:1].sum(),
        estimates=estimates,
        first_builds=np.reshape([_as_if_certain(problem, run) for run in first], (len(first), len(signs))) * signs,
    )


def _has_opened(history: History) -> bool:
    """Whether the first design is done, or the search has results although some of that design is still out."""
    ahead = {plan.origin for plan in history.queue} | {run.origin for run in history.waiting.values()}
    is_done = history.designed and ahead <= {"infill", TOLERANCE}
    return is_done or any(run.origin == "infill" for run in history.finished)


def _numbers(design: dict[str, Any], name: str) -> list[float | None]:
    """An objective's value, and the ends of its interval."""
    if estimate := design["estimates"].get(name):
        return [estimate["value"], *estimate["interval"]]
    return [design["exact"].get(name)] * 3


def _as_if_certain(problem: Problem, run: Run) -> Array:
    """The objectives if every build came out like this one. One build says nothing of a deviation or a chance."""
    problem = problem.at(run.fidelity)
    values = problem.space.values(problem.randomness.with_means(run.design))
    values = values | dict.fromkeys((*problem.outputs, *problem.derived), math.nan) | run.outputs
    try:
        with np.errstate(all="ignore"):
            for name, formula in problem.derived.items():
                for key, statistic in problem.statistics.items() if formula.has_statistic else ():
                    values[key] = statistic.argument(values) if statistic.kind in ("expected", "quantile") else 0.0
                values[name] = formula(values)
        return np.array([float(values[goal.name]) for goal in problem.objectives])
    except (VectorError, TypeError):  # as for an element of a deviation
        return np.full(len(problem.objectives), math.nan)
