"""A study's runs as the arrays that infill methods and models work on."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Mask
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import is_compound
from surropt.core.problem import Problem
from surropt.core.residuals import fits_a_curve
from surropt.modelling.elements import in_elements
from surropt.modelling.screening import screened
from surropt.modelling.state import Formula, Response, SearchState
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import cost_left
from surropt.study.runs import Runs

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
    `for_a_step` splits formulas into their elements and smooth parts, which only the default infill can use.
    """
    runs = Runs.of(ledger).nominal().placed()
    levels = [_with_responses(spec, runs.at(level), level) for level in range(len(spec.levels))]
    if for_a_step and spec.methods["infill"] == "auto":
        levels[-1] = in_elements(levels[-1])
    return stacked(spec, ledger, [screened(level, sceptical) for level in levels], wanted)


def stacked(spec: Spec, ledger: Ledger, levels: Sequence[SearchState], wanted: int = 1) -> SearchState:
    """The state of the top level, with those of the others and a copy of the study's memory."""
    *cheaper, top = (dataclasses.replace(level, count=wanted) for level in levels)
    memory = copy.deepcopy(ledger.history.memory)
    return dataclasses.replace(top, cheaper=tuple(cheaper), memory=memory, cost_left=cost_left(spec, ledger))


def outputs_at(spec: Spec, runs: Runs, level: int, crashed: Mask, names: Sequence[str]) -> SearchState:
    """The state of one level with these outputs, and no objective or constraint."""
    ledger, good, fidelity = runs.ledger, runs[~crashed], spec.levels[level].name
    problem, pending = spec.problem.at(fidelity), runs.pending(level)
    compound = [name for name in names if any(map(is_compound, good.values(name)))]
    is_own_space = runs.space is ledger.problem.space
    return SearchState(
        space=problem.space if is_own_space else runs.space,
        x=runs.x[~crashed],
        objectives=(),
        constraints=(),
        outputs=tuple(
            _response(spec, problem, name, Expression.from_name(name), good.column(name))
            for name in names
            if name not in compound
        ),
        vectors=tuple(_vector(spec, problem, name, good) for name in compound),
        feasible=good.feasible,
        failed=runs.x[crashed],
        pending=pending,
        known=ledger.known(level) if is_own_space else np.vstack([runs.x, pending]),
        used=ledger.history.evaluations + sum(run.status == "running" for run in ledger.history.waiting.values()),
        budget=spec.budget,
        count=1,
        rng=step_rng(spec, ledger),
        memory={},
        cost=problem.cost(fidelity),
    )


def _with_responses(spec: Spec, runs: Runs, level: int) -> SearchState:
    problem = spec.problem.at(spec.levels[level].name)
    formulas = [*(Expression.from_name(o.name) for o in problem.objectives), *(c.quantity for c in problem.constraints)]
    behind = {name for formula in formulas for name in problem.outputs_behind(formula)}
    compound = {name for run in runs[~runs.failed].runs for name, value in run.outputs.items() if is_compound(value)}
    numbers = [name for name in problem.outputs if name not in compound]

    # A design is also avoided if a formula is undefined there, although every output is known.
    is_whole = np.array([compound <= run.outputs.keys() for run in runs.runs], bool)
    for name in numbers:
        is_whole &= np.isfinite(runs.column(name))
    crashed = runs.failed | (is_whole & ~np.isfinite(np.hstack([runs.objectives, runs.quantities])).all(axis=1))

    # Putting a vector that no formula needs on common abscissae would waste time.
    state = outputs_at(spec, runs, level, crashed, [n for n in problem.outputs if n in behind or n not in compound])
    objectives = (
        _response(
            spec, problem, o.name, formula, values, o.sign, worst=math.nan if o.worst is None else o.sign * o.worst
        )
        for o, formula, values in zip(problem.objectives, formulas, runs.objectives[~crashed].T, strict=False)
    )
    constraints = (
        _response(spec, problem, c.quantity.text, c.quantity, values, lower=c.lower, upper=c.upper)
        for c, values in zip(problem.constraints, runs.quantities[~crashed].T, strict=True)
    )
    is_fit = fits_a_curve(problem, {output.name: output.template for output in state.vectors})
    return dataclasses.replace(state, objectives=tuple(objectives), constraints=tuple(constraints), fits_a_curve=is_fit)


def _response(
    spec: Spec, problem: Problem, name: str, expression: Expression, values: Any, sign: float = 1.0, **limits: float
) -> Response:
    """A surrogate that was chosen for a derived value behind it comes first, and then one for an output."""
    behind = sorted(expression.names_behind(problem.derived) & spec.surrogates.keys())
    chosen = [name for name in behind if name in problem.derived]
    surrogate = next((spec.surrogates[name] for name in (*chosen, *behind)), spec.surrogate)
    lower, upper = limits.get("lower", -math.inf), limits.get("upper", math.inf)
    return Response(
        name,
        np.where(np.isfinite(values), values, np.nan),
        surrogate,
        lower,
        upper,
        limits.get("worst", math.nan),
        problem.outputs_behind(expression),
        Formula(problem, expression, sign, limits=(lower, upper)),
        own_model=bool(chosen),
    )


def _vector(spec: Spec, problem: Problem, name: str, runs: Runs) -> VectorOutput:
    from surropt.surrogates.vector_outputs import VectorOutput  # scipy is slow to load

    output = VectorOutput.of(name, runs.values(name), problem.space.constants)
    return dataclasses.replace(output, surrogate=spec.surrogates.get(name, spec.surrogate))
