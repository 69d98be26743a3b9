"""The coordinates of the one model. Along each, the range 0 to 1 holds the values that builds usually have."""

from __future__ import annotations

import numpy as np

from surropt.core.as_built import nominal_range
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.variables import Design, Real, Variable

USUAL_SCORE = 3.0  # deviations; random inputs then spread about as widely as points in the unit cube
_USUAL_SCORES = np.array([-USUAL_SCORE, USUAL_SCORE])
_NEIGHBOURHOOD = 0.15  # of its range: how far an exact variable may be from the design, for a run to be near it


def frame(problem: Problem, design: Design | None = None) -> Space:
    """For all designs, or for the builds of one `design`. Its variables are the problem's, then the uncertain ones."""
    variables = [_axis(problem, variable, design) for variable in problem.space.variables]
    for name, distribution in problem.randomness.uncertain.items():
        low, high = distribution.at(_USUAL_SCORES).tolist()
        variables.append(Real(name, low, high, log=distribution.kind == "lognormal"))
    return Space(tuple(variables))


def _axis(problem: Problem, variable: Variable, design: Design | None) -> Variable:
    is_log = isinstance(variable, Real) and variable.log
    if scatter := problem.randomness.scatter.get(variable.name):
        nominal = (float(design[variable.name]),) if design else nominal_range(variable)
        reached = scatter.added_to(np.array(nominal)[:, None], scatter.error.at(_USUAL_SCORES))
        return Real(variable.name, float(reached.min()), float(reached.max()), is_log and reached.min() > 0)
    if design and isinstance(variable, Real) and variable.low < variable.high:
        value = float(design[variable.name])
        if is_log:
            factor = (variable.high / variable.low) ** _NEIGHBOURHOOD
            return Real(variable.name, value / factor, value * factor, log=True)
        reach = _NEIGHBOURHOOD * (variable.high - variable.low)
        return Real(variable.name, value - reach, value + reach)
    return variable
