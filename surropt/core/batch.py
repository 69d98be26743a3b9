"""Judges thousands of runs at once, by computing each formula on whole columns.

`Problem.assess` is the definition, and the results here must equal its results. A formula that columns could
change, such as one that gives whole numbers or reads text, is still computed run by run.
"""

from __future__ import annotations

import ast
import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.lookups import Lookup
from surropt.core.formulas.vectors import is_compound
from surropt.core.problem import Assessment, Problem
from surropt.core.variables import Design

_FEWEST_RUNS = 50  # for fewer, making the columns takes longer than it saves
# These may give an integer or a truth value for one run, where a column would hold a float.
_NOT_ARITHMETIC = (ast.Compare, ast.BoolOp, ast.IfExp, ast.Not, Lookup)
_WHOLE_FUNCTIONS = ("floor", "ceil", "int", "round")


def assess_all(problem: Problem, designs: Sequence[Design], outputs: Sequence[Mapping[str, float]]) -> list[Assessment]:
    """`problem.assess` for each design and its outputs."""
    needed, assessed = set(problem.outputs), {}
    whole = [row for row, given in enumerate(outputs) if needed <= given.keys()]
    if len(whole) >= _FEWEST_RUNS and not _has_vectors(problem, outputs):
        with contextlib.suppress(ExpressionError):  # a branch that no run takes may fail on columns
            found = _assess_columns(problem, [designs[row] for row in whole], [outputs[row] for row in whole])
            assessed = dict(zip(whole, found, strict=True))
    return [assessed.get(row) or problem.assess(designs[row], outputs[row]) for row in range(len(designs))]


def _has_vectors(problem: Problem, outputs: Sequence[Mapping[str, Any]]) -> bool:
    values = (*problem.space.constants.values(), *(value for given in outputs for value in given.values()))
    return bool(problem.space.arrays) or any(map(is_compound, values))


def _assess_columns(
    problem: Problem, designs: Sequence[Design], outputs: Sequence[Mapping[str, float]]
) -> list[Assessment]:
    space = problem.space
    box = dataclasses.replace(space, derived={}, constraints=())
    fixed = {name: value for name, value in space.constants.items() if name not in space.uncertain}
    table = _Table([box.values(design) for design in designs], fixed)
    for name, formula in space.derived.items():
        table.derive(name, formula)
    if space.conditions:
        admitted = np.array([space.admits(design) for design in designs])
    else:
        admitted = np.array([box.admits(design) for design in designs])
        admitted &= _holds(space.constraints, table.quantities(space.constraints))
    for name in problem.outputs:
        table.add(name, [given[name] for given in outputs])
    for name, formula in problem.derived.items():
        table.derive(name, formula)
    objectives = np.array([[o.sign * float(row[o.name]) for o in problem.objectives] for row in table.rows])
    quantities = table.quantities(problem.constraints)
    feasible = admitted & _holds(problem.constraints, quantities) & np.isfinite(objectives).all(axis=1)
    return [
        Assessment(
            values, tuple(objectives[i].tolist()), tuple(quantities[i].tolist()), bool(admitted[i]), bool(feasible[i])
        )
        for i, values in enumerate(table.rows)
    ]


def _holds(constraints: Sequence[Constraint], quantities: Array) -> Mask:
    lower, upper = np.array([c.lower for c in constraints]), np.array([c.upper for c in constraints])
    return np.asarray(((lower <= quantities) & (quantities <= upper)).all(axis=1))


class _Table:
    """The named values of each run. Those that are plain numbers in every run can be had as columns too."""

    def __init__(self, rows: list[dict[str, Any]], constants: Mapping[str, Any]) -> None:
        self.rows = rows
        self._constants = constants
        self._columns: dict[str, Array] = {}
        self._types: dict[str, set[type]] = {}
        self._behind: dict[str, set[str]] = {}

    def add(self, name: str, values: list[Any]) -> None:
        for row, value in zip(self.rows, values, strict=True):
            row[name] = value

    def derive(self, name: str, formula: Expression) -> None:
        self._behind[name] = self._names_behind(formula)
        columns = self._columns_for(formula, {float}) if _keeps_floats(formula) else None
        result = formula(columns) if columns else None
        if isinstance(result, np.ndarray):  # a formula of constants alone gives one number
            self.add(name, result.tolist())
        else:
            self.add(name, [formula(row) for row in self.rows])

    def quantities(self, constraints: Sequence[Constraint]) -> Array:
        """Shape (runs, constraints)."""
        quantities = np.empty((len(self.rows), len(constraints)))
        for k, quantity in enumerate(constraint.quantity for constraint in constraints):
            columns = self._columns_for(quantity, {float, int})
            quantities[:, k] = quantity(columns) if columns else [float(quantity(row)) for row in self.rows]
        return quantities

    def _names_behind(self, formula: Expression) -> set[str]:
        """A formula's names and those behind its derived values, by which its round-off is judged."""
        return set(formula.names).union(*(self._behind.get(name, ()) for name in formula.names))

    def _columns_for(self, formula: Expression, types: set[type]) -> dict[str, Any] | None:
        """The columns on which a formula can be computed, or None if some run has a value that is not of `types`."""
        names = self._names_behind(formula) - self._constants.keys()
        for name in names - self._types.keys():
            values = [row.get(name) for row in self.rows]
            self._types[name] = set(map(type, values))
            if self._types[name] <= {float, int}:
                self._columns[name] = np.array(values, float)
        return {**self._constants, **self._columns} if all(self._types[name] <= types for name in names) else None


def _keeps_floats(formula: Expression) -> bool:
    return not any(
        isinstance(node, _NOT_ARITHMETIC) or (isinstance(node, ast.Name) and node.id in _WHOLE_FUNCTIONS)
        for node in ast.walk(formula.tree)
    )
