"""A study's record as the arrays that infill methods and models work on."""

from __future__ import annotations

import copy
import dataclasses
import math
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.expressions import Expression
from surropt.infill.base import Formula, Response, SearchState
from surropt.infill.screening import screened
from surropt.store.history import FAILURES
from surropt.study.ledger import Ledger


def step_rng(spec: Spec, ledger: Ledger) -> np.random.Generator:
    """Depends only on the seed and the step, so an interruption changes nothing."""
    return np.random.default_rng([spec.seed, ledger.history.next_id])


def search_state(spec: Spec, ledger: Ledger, wanted: int = 1, sceptical: bool = False) -> SearchState:
    """`sceptical` counts a run as crashed if its objective is far better than all others."""
    levels = [_level_state(spec, ledger, level, wanted) for level in range(len(spec.levels))]
    *cheaper, top = (screened(level, sceptical) for level in levels)
    return dataclasses.replace(top, cheaper=tuple(cheaper), memory=copy.deepcopy(ledger.history.memory))


def _level_state(spec: Spec, ledger: Ledger, level: int, wanted: int) -> SearchState:
    problem, history = spec.problem.at(spec.levels[level].name), ledger.history
    pairs = [
        pair for pair in zip(history.finished, ledger.assessments(), strict=True) if ledger.level(pair[0]) == level
    ]
    x = ledger.points([run for run, _ in pairs])
    width = len(problem.objectives) + len(problem.constraints)
    table = np.array(
        [(*a.objectives, *a.quantities, *(a.values[name] for name in problem.outputs)) for _, a in pairs], float
    ).reshape(len(x), width + len(problem.outputs))
    table[~np.isfinite(table)] = np.nan
    # A formula that is undefined although every output is there marks a design to avoid, like a crash.
    crashed = np.array([run.status in FAILURES for run, _ in pairs], bool)
    crashed |= np.isfinite(table[:, width:]).all(axis=1) & np.isnan(table[:, :width]).any(axis=1)
    placed = np.isfinite(x).all(axis=1)
    good = placed & ~crashed
    columns = iter(table[good].T)
    running = [run for run in history.waiting.values() if run.status == "running"]
    pending = ledger.points([run for run in running if ledger.level(run) == level])

    def response(name: str, expression: Expression, sign: float = 1.0, **limits: Any) -> Response:
        surrogate = next((spec.surrogates[n] for n in expression.names if n in spec.surrogates), spec.surrogate)
        parts, formula = problem.outputs_behind(expression), Formula(problem, expression, sign)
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
        outputs=tuple(response(name, Expression.from_name(name)) for name in problem.outputs),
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
