"""A study's runs, as the model of built and uncertain values takes them."""

from __future__ import annotations

import dataclasses

import numpy as np

from surropt.core.formulas.vectors import VectorError, elements, is_compound
from surropt.core.problem import Problem
from surropt.core.results.outliers import far_outliers, huge
from surropt.core.space import Space
from surropt.core.variables import Design
from surropt.infill.models.screening import stand_ins
from surropt.store.records import FAILURES, Run
from surropt.study.ledger import Ledger
from surropt.study.runs import runs_behind_answer
from surropt.uncertainty.model import Observations


def needed_outputs(problem: Problem) -> list[str]:
    """Those behind a derived value, an objective or a constraint."""
    formulas = [*problem.derived.values(), *(constraint.quantity for constraint in problem.constraints)]
    names = {name for formula in formulas for name in formula.names} | {o.name for o in problem.objectives}
    return [name for name in problem.outputs if name in names]


def observations(ledger: Ledger, problem: Problem, frame: Space, runs: list[Run] | None = None) -> Observations:
    """Of all runs, or of these. One that gave a stand-in such as 1e30 counts as failed, and so do the `misfits`."""
    outputs, runs = needed_outputs(problem), runs_behind_answer(ledger.history) if runs is None else runs
    good = [run for run in runs if run.status == "ok" and all(name in run.outputs for name in outputs)]
    x = frame.encode(inputs_of(problem, good))
    placed = np.flatnonzero(np.isfinite(x).all(axis=1))
    good, x = [good[row] for row in placed], x[placed]
    unfit = misfits(problem, good)
    is_stand_in = np.array([run.id in unfit for run in good], bool)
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


def misfits(problem: Problem, runs: list[Run]) -> dict[int, str]:
    """By id, why a run's outputs do not fit a formula, as when its curve ends early.

    The ledger cannot see that inside a statistic, since it computes none for a single run.
    """
    reasons = {run.id: problem.misfit(run.design, run.outputs) for run in _judged(problem, runs)}
    return {run_id: reason for run_id, reason in reasons.items() if reason}


def estimable(ledger: Ledger, problem: Problem) -> tuple[Problem, list[str]]:
    """The problem without the derived values for which most runs are of no use, and a sentence for each of those.

    They would fail those runs, and so take all other estimates with them. What a goal or a limit needs is kept.
    """
    runs = [run for run in runs_behind_answer(ledger.history) if run.status == "ok"]
    reasons: dict[str, list[str]] = {name: [] for name in problem.derived}
    for run in (run for run in _judged(problem, runs) if problem.misfit(run.design, run.outputs)):
        values = problem.space.values(run.design) | dict.fromkeys(problem.outputs, np.nan) | run.outputs
        for name, formula in problem.derived.items():
            try:
                values[name] = formula(values)
            except VectorError as error:
                values[name] = np.nan
                reasons[name].append(str(error))
    needed = {objective.name for objective in problem.objectives}
    for formula in [*(problem.derived[n] for n in needed & reasons.keys()), *(c.quantity for c in problem.constraints)]:
        needed |= formula.names_behind(problem.derived)
    lost: dict[str, str] = {}
    for name in needed_outputs(problem):
        count = sum(bool(huge(elements(run.outputs.get(name, 0.0))).any()) for run in runs)
        if 2 * count > len(runs):
            lost[name] = f"in {count} of {len(runs)} runs it is so large that it counts as a solver's mark of failure"
    sentences = [f"{name} cannot be modelled, because {reason}" for name, reason in lost.items()]
    for name, formula in problem.derived.items():
        if name in needed:
            continue
        if 2 * len(reasons[name]) > len(runs):
            lost[name] = f"{len(reasons[name])} of {len(runs)} runs do not fit it: {reasons[name][0]}"
        elif causes := [other for other in formula.names if other in lost]:
            lost[name] = f"it needs {causes[0]}"
    rest = dataclasses.replace(problem, derived={n: formula for n, formula in problem.derived.items() if n not in lost})
    if not lost or not rest.statistics:
        return problem, sentences
    return rest, sentences + [f"{name} is left out, because {lost[name]}" for name in problem.derived if name in lost]


def _judged(problem: Problem, runs: list[Run]) -> list[Run]:
    """The successful runs, unless plain numbers are all that they give and that the formulas take."""
    good = [run for run in runs if run.status == "ok"]
    has_vectors = problem.takes_elements or any(is_compound(value) for run in good for value in run.outputs.values())
    return good if has_vectors else []


def inputs_of(problem: Problem, runs: list[Run]) -> list[Design]:
    """A run without a draw of its own had the uncertain values at the means that were in force."""
    return [problem.randomness.means | run.design for run in runs]
