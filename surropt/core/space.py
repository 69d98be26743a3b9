"""The design space. Numerical code sees it as the unit cube, one column per variable."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.constraints import Constraint
from surropt.core.expressions import Expression
from surropt.core.variables import Categorical, Design, Integer, Real, Value, Variable


@dataclass(frozen=True)
class Space:
    """Variables, and all that follows from them without a solver run.

    `derived` and `constraints` use only variables, constants and earlier derived values.
    Points are arrays of shape (n, dimension).
    """

    variables: tuple[Variable, ...]
    constants: Mapping[str, Value] = field(default_factory=dict)
    derived: Mapping[str, Expression] = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.variables)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @cached_property
    def levels(self) -> Indices:
        """How many values each column can take; 0 for a continuous one."""
        return np.array([variable.levels for variable in self.variables])

    @cached_property
    def categories(self) -> Indices:
        """How many unordered choices each column has; 0 for a column with an order."""
        return np.array([v.levels if isinstance(v, Categorical) else 0 for v in self.variables])

    @cached_property
    def zeros(self) -> Array:
        """Where the value 0 lies in each column with a linear scale; NaN in the others."""
        linear = [isinstance(v, Real | Integer) and not v.log for v in self.variables]
        return np.array([v.to_unit([0])[0] if ok else np.nan for v, ok in zip(self.variables, linear, strict=True)])

    @property
    def size(self) -> float:
        """The number of designs in the box, before constraints."""
        return math.prod(float(variable.levels) or math.inf for variable in self.variables)

    def encode(self, designs: Sequence[Mapping[str, Value]]) -> Array:
        """Designs as points. A value that the variable can no longer express becomes NaN."""
        return np.column_stack([v.to_unit([design[v.name] for design in designs]) for v in self.variables])

    def decode(self, x: Array) -> list[Design]:
        columns = [variable.from_unit(x[:, j]).tolist() for j, variable in enumerate(self.variables)]
        return [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]

    def snap(self, x: Array) -> Array:
        """The nearest points that can be run: inside the cube, on the levels, rounded as the solver sees them."""
        snapped = np.clip(x, 0.0, 1.0)
        for j in self._stepped:
            snapped[:, j] = self.variables[j].to_unit(self.variables[j].from_unit(snapped[:, j]))
        return snapped

    def values(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The design, the constants and what is derived from them."""
        values = {**design, **self.constants}
        for name, expression in self.derived.items():
            values[name] = expression(values)
        return values

    def columns(self, x: Array) -> dict[str, Any]:
        """`values` for many points at once."""
        columns = {variable.name: variable.from_unit(x[:, j]) for j, variable in enumerate(self.variables)}
        return self.values({name: np.array(c.tolist()) if c.dtype == object else c for name, c in columns.items()})

    def excess(self, x: Array) -> Array:
        """Shape (n, constraints): at most 0 where an input constraint holds, infinite where it is undefined."""
        excess = np.empty((len(x), len(self.constraints)))
        if self.constraints and len(x):
            columns = self.columns(x)
            for k, constraint in enumerate(self.constraints):
                excess[:, k] = constraint.excess(constraint.quantity(columns))
        return np.where(np.isnan(excess), np.inf, excess)

    def allowed(self, x: Array) -> Mask:
        """Which points may be run: the input constraints hold, and no format rounds a value out of bounds."""
        allowed = np.asarray((self.excess(x) <= 0).all(axis=1))
        for j in self._stepped:
            if isinstance(variable := self.variables[j], Real):
                values = variable.from_unit(x[:, j])
                allowed &= (variable.low <= values) & (values <= variable.high)
        return allowed

    def admits(self, design: Mapping[str, Value]) -> bool:
        """Whether a design lies within today's bounds and input constraints."""
        if not all(variable.contains(design[variable.name]) for variable in self.variables):
            return False
        values = self.values(design) if self.constraints else {}
        return all(constraint.excess(constraint.quantity(values)) <= 0 for constraint in self.constraints)

    @cached_property
    def _stepped(self) -> list[int]:
        return [j for j, v in enumerate(self.variables) if not isinstance(v, Real) or v.levels or v.formats]
