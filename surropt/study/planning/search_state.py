"""A study's record as the arrays that infill methods and models work on."""

from __future__ import annotations

import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.config.spec import Spec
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
    """Depends only on the seed and the step, so an interruption changes nothing."""
    return np.random.default_rng([spec.seed, ledger.history.next_id])


def search_state(
    spec: Spec, ledger: Ledger, wanted: int = 1, sceptical: bool = False, for_a_step: bool = False
) -> SearchState:
    """`sceptical` counts a run as crashed if its objective is far better than all others.

    `for_a_step` takes vectors and kinks apart, if the infill and the models are the defaults that can use that.
    """
    levels = [_level_state(spec, ledger, level, wanted) for level in range(len(spec.levels))]
    if for_a_step and len(levels) == 1 and spec.methods["infill"] == spec.methods["surrogate"] == "auto":
        levels = [in_elements(levels[0])]
    *cheaper, top = (screened(level, sceptical) for level in levels)
    return dataclasses.replace(top, cheaper=tuple(cheaper), memory=copy.deepcopy(ledger.history.memory))


def _level_state(spec: Spec, ledger: Ledger, level: int, wanted: int) -> SearchState:
    problem, history = spec.problem.at(spec.levels[level].name), ledger.history
    pairs = [
        pair for pair in zip(history.finished, ledger.assessments(), strict=True) if ledger.level(pair[0]) == level
    ]
    pairs = [(run, assessment) for run, assessment in pairs if run.origin != TOLERANCE]
    x = ledger.points([run for run, _ in pairs])
    width = len(problem.objectives) + len(problem.constraints)
    results = [run.outputs for run, _ in pairs if run.status not in FAILURES]
    compound = {name for outputs in results for name, value in outputs.items() if is_compound(value)}
    numbers = [name for name in problem.outputs if name not in compound]
    table = np.array(
        [(*a.objectives, *a.quantities, *(_number(a.values[name]) for name in numbers)) for _, a in pairs], float
    ).reshape(len(x), width + len(numbers))
    table[~np.isfinite(table)] = np.nan
    # A formula that is undefined although every output is there marks a design to avoid, like a crash.
    crashed = np.array([run.status in FAILURES for run, _ in pairs], bool)
    whole = np.array([compound <= run.outputs.keys() for run, _ in pairs], bool)
    crashed |= whole & np.isfinite(table[:, width:]).all(axis=1) & np.isnan(table[:, :width]).any(axis=1)
    placed = np.isfinite(x).all(axis=1)
    good = placed & ~crashed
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
        vectors=_vectors(problem, [run for (run, _), kept in zip(pairs, good, strict=True) if kept]),
        feasible=np.array([a.feasible for _, a in pairs], bool)[good],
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


def _number(value: Any) -> float:
    return math.nan if is_compound(value) else value


def _vectors(problem: Problem, runs: list[Run]) -> tuple[VectorOutput, ...]:
    """Only those that an objective or a constraint needs, since putting curves on common abscissae takes time."""
    formulas = [*(Expression.from_name(o.name) for o in problem.objectives), *(c.quantity for c in problem.constraints)]
    names = [name for name in problem.outputs if any(is_compound(run.outputs.get(name)) for run in runs)]
    if not (names := [name for name in names if any(name in problem.outputs_behind(f) for f in formulas)]):
        return ()
    from surropt.surrogates.vector_outputs import VectorOutput  # scipy is slow to load

    constants = problem.space.constants
    return tuple(VectorOutput.of(name, [run.outputs.get(name) for run in runs], constants) for name in names)
