"""A study's runs, as the model of built and uncertain values takes them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.formulas.vectors import VectorError, elements, is_compound
from surropt.core.numbers import format_ids
from surropt.core.problem import Problem
from surropt.core.results.outliers import huge
from surropt.modelling.screening import screened_outputs
from surropt.modelling.state import SearchState
from surropt.store.records import Run
from surropt.study.ledger import Ledger
from surropt.study.planning.search_state import outputs_at, stacked
from surropt.study.runs import Runs, runs_behind_answer
from surropt.uncertainty.histograms import subjects


def needed_outputs(problem: Problem) -> list[str]:
    """Those behind a derived value, an objective or a constraint."""
    formulas = [*problem.derived.values(), *(constraint.quantity for constraint in problem.constraints)]
    names = {name for formula in formulas for name in formula.names} | {o.name for o in problem.objectives}
    return [name for name in problem.outputs if name in names]


@dataclass(frozen=True)
class Observations:
    """`state` has the outputs over the frame, and `runs` are those of its top level.

    clipped: by output, the ids of the runs whose value was a far outlier, and was moved nearer to the others.
    stand_ins: the ids of those that count as failed, since they gave a value such as 1e30.
    """

    state: SearchState
    runs: Runs
    clipped: dict[str, list[int]]
    stand_ins: list[int]

    @property
    def all_tie(self) -> bool:
        """Whether every run gave the same, so that a model would be flat and sure."""
        outputs = self.state.all_outputs
        return bool(outputs) and not any(np.ptp(output.values, axis=0).any() for output in outputs)

    def warnings(self) -> list[str]:
        marked = f"run(s) {format_ids(self.stand_ins)} gave what looks like a mark of failure, and count as failed"
        return [marked] * bool(self.stand_ins) + [
            f"{name} is a far outlier in run(s) {format_ids(ids)}, so the model takes it as just beyond the other "
            "runs. If the solver went wrong there, `exclude` them; if not, a mean or a deviation may be far off"
            for name, ids in self.clipped.items()
        ]


def observations(spec: Spec, problem: Problem, runs: Runs, memory: dict[str, Any]) -> Observations:
    """The `runs` must have the frame as their space. The `misfits` among them count as failed."""
    names, runs = needed_outputs(problem), runs.placed()
    runs = runs[runs.failed | np.array([run.outputs.keys() >= set(names) for run in runs.runs], bool)]
    unfit, levels = misfits(problem, list(runs.runs)), []
    for level in range(len(spec.levels)):
        own = runs.at(level)
        crashed = own.failed | np.array([run.id in unfit for run in own.runs], bool)
        state, kept = screened_outputs(outputs_at(spec, own, level, crashed, names))
        good, marked = own[~crashed][kept], [run.id for run in own[~crashed][~kept].runs]
        clipped = _keep_sides(problem, state, good)
        levels.append(state)
    # The random numbers follow these runs alone, so that an estimate stays as it is while others are made.
    rng = np.random.default_rng([spec.seed, len(runs) + 1])
    return Observations(
        dataclasses.replace(stacked(spec, runs.ledger, levels), memory=memory, rng=rng), good, clipped, marked
    )


def _keep_sides(problem: Problem, state: SearchState, runs: Runs) -> dict[str, list[int]]:
    """Moves each clipped value back, in place, until its run breaks the limits that it did. Returns their ids."""

    def sides(row: int, outputs: dict[str, Any]) -> list[Any]:
        values = problem.values(problem.space.values(runs.designs[row]), runs.runs[row].outputs | outputs)
        found = ((elements(formula(values)), lower, upper) for formula, lower, upper in subjects(problem))
        return [((lower <= own) & (own <= upper)).tolist() for own, lower, upper in found if own.dtype.kind in "fi"]

    clipped: dict[str, list[int]] = {}
    for output in state.outputs:
        given = runs.column(output.name)
        for row in np.flatnonzero(output.values != given).tolist():
            trials = output.values[row] + (given[row] - output.values[row]) * np.append(0, np.logspace(-8, -0.5, 16))
            output.values[row] = next((v for v in trials if sides(row, {output.name: v}) == sides(row, {})), given[row])
            if output.values[row] != given[row]:
                clipped.setdefault(output.name, []).append(runs.runs[row].id)
    return clipped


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
