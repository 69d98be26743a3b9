"""What a study with statistics may and may not ask for."""

from __future__ import annotations

import dataclasses

from surropt.config.stages import Stage
from surropt.config.yaml_file import Document
from surropt.core.problem import Problem
from surropt.core.variables import Categorical, Design, Real, Value, Variable


def held_still(problem: Problem, design: Design | None) -> Problem:
    """With every variable pinned at its value in `design`, or else at the middle of its range."""
    space = problem.space
    design = design or space.centre()
    variables = tuple(_pinned(v, design[v.name], v.name in problem.randomness.scatter) for v in space.variables)
    return dataclasses.replace(problem, space=dataclasses.replace(space, variables=variables))


def _pinned(variable: Variable, value: Value, scatters: bool) -> Variable:
    if scatters or isinstance(variable, Real):
        return Real(variable.name, float(value), float(value), unit=variable.unit)
    return Categorical(variable.name, (value,), variable.unit)


def check_statistical(document: Document, problem: Problem, infill: Stage) -> None:
    data = document.data
    if problem.nominal is None:
        if not data.get("uncertain") or document.complaints:
            return
        for key in ("variables", "objectives"):
            if key not in data:
                example = "such as 'mean_stress: expected(stress)'"
                document.complain((), f"the key '{key}' is missing. To only estimate, derive a statistic {example}")
        return
    if problem.nominal.objectives and not data.get("variables"):
        document.complain(("objectives",), "there are no variables to optimise; remove 'objectives' to only estimate")
    if infill.name != "auto":
        reason = "an infill seeks the best single run, but a study with statistics needs the builds that settle them"
        document.complain(("infill",), f"{reason}. It has its own infill, so remove this key")
