"""The problem that the solver sees in a study with statistics: built values and uncertain ones are its variables."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from surropt.core.distributions import Scatter
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.nominal import spelled_out
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.variables import Ordered, Real, Variable

_LEAST_SHARE_ON_LOG_SCALE = 0.01  # of the lower bound; a wide normal scatter would pass zero


def as_built(nominal: Problem) -> Problem:
    """The problem of a single run. It has no objectives or constraints, since no single run can be the answer.

    It keeps the problem as stated in `nominal`.
    """
    space, randomness = nominal.space, nominal.randomness
    variables = [
        _widened(v, randomness.scatter[v.name]) if v.name in randomness.scatter else v for v in space.variables
    ]
    variables += [distribution.variable(name) for name, distribution in randomness.uncertain.items()]
    constants = {name: value for name, value in space.constants.items() if name not in randomness.uncertain}
    # A built part may break a constraint on a random input, so only the other constraints are kept.
    firm = tuple(c for c in space.constraints if space.inputs_behind(c.quantity).isdisjoint(randomness.names))
    # A saved model keeps each `when` as text, and has no lists of nominal values.
    conditions = {name: dataclasses.replace(c, test=_self_contained(c.test)) for name, c in space.conditions.items()}
    behind = {name for condition in space.conditions.values() for name in space.inputs_behind(condition.test)}
    derived = {name: _self_contained(one) if name in behind else one for name, one in space.derived.items()}
    built = Space(tuple(variables), constants, derived, firm, conditions, space.arrays)
    of_one_run = {name: formula for name, formula in nominal.derived.items() if name not in nominal.statistical}
    return dataclasses.replace(nominal, space=built, objectives=(), constraints=(), derived=of_one_run, nominal=nominal)


def _self_contained(formula: Expression) -> Expression:
    return formula.part(spelled_out(formula.tree)) if formula.calls("nominal") else formula


def nominal_range(variable: Variable) -> tuple[float, float]:
    """The least and greatest value of a variable that takes numbers."""
    if isinstance(variable, Real):
        return variable.low, variable.high
    assert isinstance(variable, Ordered), "no other kind may have scatter"
    values: list[Any] = list(variable.values)
    return min(map(float, values)), max(map(float, values))


def _widened(variable: Variable, scatter: Scatter) -> Real:
    """A built value may pass the bounds, and lies on no step."""
    low, high = nominal_range(variable)
    reached = scatter.added_to(np.array([[low], [high]]), np.array(scatter.error.ends))
    is_log = isinstance(variable, Real) and variable.log
    least = max(reached.min(), _LEAST_SHARE_ON_LOG_SCALE * low) if is_log else reached.min()
    return Real(variable.name, float(least), float(reached.max()), is_log, variable.unit)
