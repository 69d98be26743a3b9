"""Gives each `nominal(t)` in a formula its meaning.

A run records only the built value, which its solver got. The nominal one is the listed value that is nearest to it.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping

import numpy as np

from surropt.core import limits
from surropt.core.arrays import Array
from surropt.core.distributions import Marginal, Scatter
from surropt.core.formulas.dependence import Dependences
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.nominal import nearest, note_listed
from surropt.core.spelling import as_number
from surropt.core.variables import Variable

_CLEAR_SCORE = 4.5  # deviations to halfway between two values; three builds in a million pass that on each side


def bind_nominal_values(
    expression: Expression,
    variables: Mapping[str, Variable],
    scatter: Mapping[str, Scatter],
    uncertain: Mapping[str, Marginal],
    derived: Mapping[str, Expression],
) -> None:
    """Notes on each call's node the values that the nominal one may have."""
    for call in expression.calls("nominal"):
        argument = call.args[0]
        named = argument.value if isinstance(argument, ast.Subscript) else argument
        name = named.id if isinstance(named, ast.Name) else ""
        first = name if name in variables else f"{name}[0]"  # the elements of an array are all alike
        if name in uncertain:
            if uncertain[name].inputs:
                raise ExpressionError(
                    f"the mean of {name} follows the design, so write its formula for nominal({name})"
                )
            if uncertain[name].has_words:
                raise ExpressionError(f"nominal({name}) is always '{uncertain[name].mean}', so write that word")
            note_listed(call, np.array([uncertain[name].mean]))
        elif first in scatter:
            note_listed(call, _told_apart(name, variables[first], scatter[first]))
        elif first in variables:
            continue
        elif random := Dependences([*scatter, *uncertain], derived).of(argument).inputs:
            raise ExpressionError(f"nominal() takes the random input itself, as in nominal({min(random)})")
        else:
            raise ExpressionError("nominal() takes a variable or an uncertain value")


def listed_values(variable: Variable) -> Array:
    """The numbers that a variable can take, in ascending order. There are none for a continuous one."""
    count = variable.levels if variable.levels <= limits.DESIGN_POINTS else 0
    return np.array([as_number(value) for value in variable.from_unit((np.arange(count) + 0.5) / max(count, 1))])


def _told_apart(name: str, variable: Variable, scatter: Scatter) -> Array:
    listed = listed_values(variable)
    cure = f"Compare {name} itself with a limit, which each build then meets or not"
    if not len(listed):
        raise ExpressionError(f"nominal({name}) needs `values` or a `step`, to tell which one a build is of. {cure}")
    for error in scatter.error.at(np.array([-_CLEAR_SCORE, _CLEAR_SCORE])):
        if (mistaken := nearest(listed, scatter.added_to(listed, error)) != listed).any():
            raise ExpressionError(
                f"nominal({name}) cannot be told: a build of {listed[mistaken][0]:g} may lie nearer to another of "
                f"its values. {cure}"
            )
    return listed
