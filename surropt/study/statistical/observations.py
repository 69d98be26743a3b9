"""A study's runs, as the model of built and uncertain values takes them."""

from __future__ import annotations

import numpy as np

from surropt.core.formulas.vectors import elements, is_compound
from surropt.core.problem import Problem
from surropt.core.results.outliers import far_outliers, huge
from surropt.core.space import Space
from surropt.core.variables import Design
from surropt.infill.models.screening import stand_ins
from surropt.store.records import FAILURES, Run
from surropt.study.ledger import Ledger
from surropt.study.statistical.basis import runs_behind_answer
from surropt.uncertainty.model import Observations


def needed_outputs(problem: Problem) -> list[str]:
    """Those behind a derived value, an objective or a constraint."""
    formulas = [*problem.derived.values(), *(constraint.quantity for constraint in problem.constraints)]
    names = {name for formula in formulas for name in formula.names} | {o.name for o in problem.objectives}
    return [name for name in problem.outputs if name in names]


def observations(ledger: Ledger, problem: Problem, frame: Space, runs: list[Run] | None = None) -> Observations:
    """Of all runs, or of these. A run that gave a stand-in such as 1e30 counts as failed."""
    outputs, runs = needed_outputs(problem), runs_behind_answer(ledger.history) if runs is None else runs
    good = [run for run in runs if run.status == "ok" and all(name in run.outputs for name in outputs)]
    x = frame.encode(inputs_of(problem, good))
    placed = np.flatnonzero(np.isfinite(x).all(axis=1))
    good, x = [good[row] for row in placed], x[placed]
    is_stand_in = np.zeros(len(good), bool)
    for name in outputs:
        if not good:
            break
        if is_compound(good[0].outputs[name]):
            is_stand_in |= [huge(elements(run.outputs[name])).any() for run in good]
        else:
            values = np.array([run.outputs[name] for run in good])
            is_stand_in |= stand_ins(x, values, far_outliers(values))
    failed = [run for run in runs if run.status in FAILURES] + [good[row] for row in np.flatnonzero(is_stand_in)]
    good = [good[row] for row in np.flatnonzero(~is_stand_in)]
    return Observations(
        inputs_of(problem, good),
        [{name: run.outputs[name] for name in outputs} for run in good],
        inputs_of(problem, failed),
        inputs_of(problem, [run for run in runs if run.status == "running"]),
    )


def inputs_of(problem: Problem, runs: list[Run]) -> list[Design]:
    """A run without a draw of its own had the uncertain values at the means that were in force."""
    return [problem.randomness.means | run.design for run in runs]
