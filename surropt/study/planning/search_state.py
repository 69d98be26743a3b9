"""A study's record as the arrays that infill methods and models work on."""

from __future__ import annotations

import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array, Mask
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import is_compound
from surropt.core.problem import Problem
from surropt.infill.base import Formula, Response, SearchState
from surropt.infill.default.elements import in_elements
from surropt.infill.models.screening import screened
from surropt.store.records import FAILURES, TOLERANCE, Run
from surropt.study.ledger import Ledger

if TYPE_CHECKING:
    from surropt.surrogates.vector_outputs import VectorOutput


def step_rng(spec: Spec, ledger: Ledger) -> np.random.Generator:
    """The random numbers of one step. They depend only on the seed and the step, so an interruption changes nothing."""
    return np.random.default_rng([spec.seed, ledger.history.next_id])


def search_state(
    spec: Spec, ledger: Ledger, wanted: int = 1, sceptical: bool = False, for_a_step: bool = False
) -> SearchState:
    """What an infill method sees of the study, when `wanted` designs are to be chosen.

    `sceptical` counts a run as crashed if its objective is far better than all others.
    `for_a_step` splits formulas into their elements and smooth parts, which only the default infill and models can use.
    """
    levels = [_level_state(spec, ledger, level, wanted) for level in range(len(spec.levels))]
    if for_a_step and len(levels) == 1 and spec.methods["infill"] == spec.methods["surrogate"] == "auto":
        levels = [in_elements(levels[0])]
    *cheaper, top = (screened(level, sceptical) for level in levels)
    return dataclasses.replace(top, cheaper=tuple(cheaper), memory=copy.deepcopy(ledger.history.memory))


def _level_state(spec: Spec, ledger: Ledger, level: int, wanted: int) -> SearchState:
    """The search state at one fidelity level."""
    problem, history = spec.problem.at(spec.levels[level].name), ledger.history
    assessed = [(run, a) for run, a in ledger.assessed() if ledger.level(run) == level and run.origin != TOLERANCE]
    runs = [run for run, _ in assessed]
    assessments = [assessment for _, assessment in assessed]
    x = ledger.points(runs)  # (runs, variables)
    compound = _compound_outputs(runs)
    numbers = [name for name in problem.outputs if name not in compound]
    formula_count = len(problem.objectives) + len(problem.constraints)
    rows = [(*a.objectives, *a.quantities, *(_number(a.values[name]) for name in numbers)) for a in assessments]
    table = np.array(rows, float).reshape(len(runs), formula_count + len(numbers))
    table[~np.isfinite(table)] = np.nan
    crashed = _crashed(runs, compound, formulas=table[:, :formula_count], outputs=table[:, formula_count:])
    placed = np.isfinite(x).all(axis=1)
    good = placed & ~crashed
    # Each call of `response` takes the next column: the objectives, then the constraints, then the outputs.
    columns = iter(table[good].T)
    running = [run for run in history.waiting.values() if run.status == "running"]
    pending = ledger.points([run for run in running if ledger.level(run) == level])

    def response(name: str, expression: Expression, sign: float = 1.0, **limits: Any) -> Response:
        surrogate = next((spec.surrogates[n] for n in expression.names if n in spec.surrogates), spec.surrogate)
        interval = (limits.get("lower", -math.inf), limits.get("upper", math.inf))
        parts, formula = problem.outputs_behind(expression), Formula(problem, expression, sign, limits=interval)
        return Response(name, next(columns), surrogate, parts=parts, formula=formula, **limits)

    return SearchState(
        space=problem.space,
        x=x[good],
        objectives=tuple(
            response(
                o.name, Expression.from_name(o.name), o.sign, worst=math.nan if o.worst is None else o.sign * o.worst
            )
            for o in problem.objectives
        ),
        constraints=tuple(
            response(c.quantity.text, c.quantity, lower=c.lower, upper=c.upper) for c in problem.constraints
        ),
        outputs=tuple(response(name, Expression.from_name(name)) for name in numbers),
        vectors=_vectors(problem, [runs[row] for row in np.flatnonzero(good)]),
        feasible=np.array([a.feasible for a in assessments], bool)[good],
        failed=x[placed & crashed],
        pending=pending[np.isfinite(pending).all(axis=1)],
        known=ledger.known(level),
        used=history.evaluations + len(running),
        budget=spec.budget,
        count=wanted,
        rng=step_rng(spec, ledger),
        memory={},
        cost=problem.cost(spec.levels[level].name),
    )


def _compound_outputs(runs: list[Run]) -> set[str]:
    """The outputs for which some successful run gave a vector, or a value for each load case."""
    names: set[str] = set()
    for run in runs:
        if run.status not in FAILURES:
            names.update(name for name, value in run.outputs.items() if is_compound(value))
    return names


def _crashed(runs: list[Run], compound: set[str], formulas: Array, outputs: Array) -> Mask:
    """The designs to avoid: those that failed, and those with an undefined formula although every output is there.

    formulas: shape (runs, objectives + constraints). outputs: shape (runs, outputs that are plain numbers).
    """
    failed = np.array([run.status in FAILURES for run in runs], bool)
    has_vectors = np.array([compound <= run.outputs.keys() for run in runs], bool)
    has_numbers = np.isfinite(outputs).all(axis=1)
    return failed | (has_vectors & has_numbers & np.isnan(formulas).any(axis=1))


def _number(value: Any) -> float:
    return math.nan if is_compound(value) else value


def _vectors(problem: Problem, runs: list[Run]) -> tuple[VectorOutput, ...]:
    """The vector outputs behind an objective or a constraint. Putting others on common abscissae would waste time."""
    formulas = [*(Expression.from_name(o.name) for o in problem.objectives), *(c.quantity for c in problem.constraints)]
    names = [name for name in problem.outputs if any(is_compound(run.outputs.get(name)) for run in runs)]
    names = [name for name in names if any(name in problem.outputs_behind(formula) for formula in formulas)]
    if not names:
        return ()
    from surropt.surrogates.vector_outputs import VectorOutput  # scipy is slow to load

    constants = problem.space.constants
    return tuple(VectorOutput.of(name, [run.outputs.get(name) for run in runs], constants) for name in names)
