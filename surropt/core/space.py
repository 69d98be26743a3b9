"""The design space. Numerical code sees it as the unit cube, one column per variable."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.distributions import Marginal
from surropt.core.formulas.conditions import Condition
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import Vector, stacked
from surropt.core.spelling import Code, Spelled, as_number
from surropt.core.variables import Categorical, Design, Integer, Ordered, Real, Value, Variable

_MOST_LISTED = 200_000  # designs; listing more would take seconds


@dataclass(frozen=True)
class Space:
    """Variables, and all that follows from them without a solver run.

    `derived` and `constraints` use only variables, constants and earlier derived values.
    `conditions` holds the `when` of each variable that has one, after those on which it depends.
    `arrays` names the variables that make up each array variable: `area[0]`, `area[1]` and so on.
    `uncertain` names the constants that are the means of uncertain values. A design may hold another draw of them.
    `following` holds those of them whose mean follows the design. Their constants are only stand-ins.
    Points are arrays of shape (n, dimension).
    """

    variables: tuple[Variable, ...]
    constants: Mapping[str, Any] = field(default_factory=dict)
    derived: Mapping[str, Expression] = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    conditions: Mapping[str, Condition] = field(default_factory=dict)
    arrays: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    uncertain: tuple[str, ...] = ()
    following: Mapping[str, Marginal] = field(default_factory=dict)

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
        zeros = np.full(self.dimension, np.nan)
        for j, variable in enumerate(self.variables):
            if isinstance(variable, Real | Integer) and not variable.log:
                zeros[j] = variable.to_unit([0])[0]
        return zeros

    @property
    def size(self) -> float:
        """The number of designs in the box, before constraints. With conditions, a large count is an upper bound."""
        if self.conditions and self.grid is not None:
            return float(len(self.grid))
        return math.prod(float(_value_count(variable)) for variable in self.variables)

    @cached_property
    def grid(self) -> Array | None:
        """Every distinct design in the box, before constraints, or None if there are too many to list."""
        unconditional = [variable for variable in self.variables if variable.name not in self.conditions]
        if math.prod(map(_value_count, unconditional)) > _MOST_LISTED:
            return None
        x = np.full((1, self.dimension), 0.5)
        # Each variable in turn multiplies the rows in which it is active. Conditions come after what they depend on.
        for name in [variable.name for variable in unconditional] + list(self.conditions):
            j = self.names.index(name)
            variable = self.variables[j]
            active = self.held_columns(x)[1][name] if name in self.conditions else np.ones(len(x), bool)
            if not active.any():
                continue
            if not variable.levels or int(active.sum()) * variable.levels > _MOST_LISTED:
                return None
            axis = (np.arange(variable.levels) + 0.5) / variable.levels
            if isinstance(variable, Integer):  # its cells are unequal on a log scale
                axis = variable.to_unit(np.arange(variable.low, variable.high + 1, variable.step))
            varied = np.repeat(x[active], len(axis), axis=0)
            varied[:, j] = np.tile(axis, active.sum())
            x = np.vstack([x[~active], varied])
        return self._held_points(x)

    def encode(self, designs: Sequence[Mapping[str, Value]]) -> Array:
        """Designs as points. A value that the variable can no longer express becomes NaN.

        Designs that differ only in inactive variables are one point. One that is not nominal has no point.
        """
        designs = [self.hold(design) for design in designs] if self.conditions else designs
        x = np.empty((len(designs), self.dimension))
        for j, variable in enumerate(self.variables):
            x[:, j] = variable.to_unit([design[variable.name] for design in designs])
        if self.uncertain:
            x[[not self.is_nominal(design) for design in designs]] = np.nan
        return x

    def decode(self, x: Array) -> list[Design]:
        """Points as designs, with each inactive variable at its held value."""
        columns = [variable.from_unit(x[:, j]).tolist() for j, variable in enumerate(self.variables)]
        designs = [
            {name: column[row] for name, column in zip(self.names, columns, strict=True)} for row in range(len(x))
        ]
        return [self.hold(design) for design in designs] if self.conditions else designs

    def centre(self) -> Design:
        """The design at the centre of the box. It need not satisfy the input constraints."""
        return self.decode(np.full((1, self.dimension), 0.5))[0]

    def snap(self, x: Array) -> Array:
        """The nearest points that can be run: on the levels, and with inactive variables held."""
        return self._held_points(self.on_levels(x))

    def on_levels(self, x: Array) -> Array:
        """The nearest points inside the cube and on the levels, rounded as the solver sees them."""
        snapped = np.clip(x, 0.0, 1.0)
        for j in self._stepped:
            snapped[:, j] = self.variables[j].to_unit(self.variables[j].from_unit(snapped[:, j]))
        return snapped

    def inputs_of(self, design: Mapping[str, Value]) -> Design:
        """Today's variables of a stored design, and its own draw of the uncertain values if it has one."""
        return {name: design[name] for name in self.names} | self._own_draw(design)

    def is_nominal(self, design: Mapping[str, Value]) -> bool:
        """Whether every uncertain value is at its mean."""
        return all(design[name] == self.mean_of(name, design) for name in self.uncertain if name in design)

    def mean_of(self, name: str, design: Mapping[str, Any]) -> Any:
        """An uncertain value's mean, for one design or for columns of many."""
        return self.following[name].mean_for(design) if name in self.following else self.constants[name]

    def uncertain_in(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """Each uncertain value: the design's own draw, or else its mean."""
        return {name: design[name] if name in design else self.mean_of(name, design) for name in self.uncertain}

    def inactive(self, design: Mapping[str, Value]) -> list[str]:
        """The variables whose `when` is false."""
        return [name for name, active in self._apply_conditions(dict(design)).items() if not active]

    def hold(self, design: Mapping[str, Value]) -> Design:
        """The design with each inactive variable at its held value."""
        held = dict(design)
        self._apply_conditions(held)
        return held

    def as_written(self, design: Mapping[str, Value]) -> Design:
        """A stored design with each choice as the study file spells it."""
        written = dict(design)
        for variable in self._spelled:
            if variable.name in design:
                written[variable.name] = variable.as_listed(design[variable.name])
        return written

    def values(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The design, the constants and what is derived from them."""
        return self.with_derived(self.as_written(design) if self._spelled else design)

    def columns(self, x: Array) -> dict[str, Any]:
        """`values` for many points at once."""
        return self.with_derived(self.held_columns(x)[0])

    def quantities(self, x: Array) -> Array:
        """Shape (n, constraints): the value that each input constraint bounds."""
        quantities = np.empty((len(x), len(self.constraints)))
        if quantities.size:
            columns, active = self.held_columns(x)
            columns = self.with_derived(columns)
            for k, constraint in enumerate(self.constraints):
                quantities[:, k] = constraint.quantity(columns)
                if names := self._waived_without[k]:
                    waived = ~np.any([active[name] for name in names], axis=0)
                    quantities[waived, k] = np.clip(0.0, constraint.lower, constraint.upper)  # a value that holds
        return quantities

    def excess(self, x: Array) -> Array:
        """Shape (n, constraints): at most 0 where an input constraint holds, infinite where it is undefined."""
        excess = self.quantities(x)
        for k, constraint in enumerate(self.constraints):
            excess[:, k] = constraint.excess(excess[:, k])
        return np.where(np.isnan(excess), np.inf, excess)

    def allowed(self, x: Array) -> Mask:
        """Which points may be run: the input constraints hold, and no format rounds a value out of bounds."""
        allowed = np.asarray((self.excess(x) <= 0).all(axis=1))
        for j in self._stepped:
            if isinstance(variable := self.variables[j], Real) and variable.formats:
                values = variable.from_unit(x[:, j])
                allowed &= (variable.low <= values) & (values <= variable.high)
        return allowed

    def admits(self, design: Mapping[str, Value]) -> bool:
        """Whether a design lies within today's bounds and input constraints."""
        held = self.hold(design) if self.conditions else design
        in_bounds = all(variable.contains(held[variable.name]) for variable in self.variables)
        return in_bounds and self.is_nominal(held) and not self.broken(held)

    def broken(self, design: Mapping[str, Value]) -> list[Constraint]:
        """The input constraints that a design breaks."""
        if not self.constraints:
            return []
        held = dict(design)
        active = self._apply_conditions(held)
        values = self.values(held)
        broken = []
        for constraint, conditional in zip(self.constraints, self._waived_without, strict=True):
            holds = constraint.lower <= constraint.quantity(values) <= constraint.upper
            waived = bool(conditional) and not any(active[name] for name in conditional)
            if not holds and not waived:
                broken.append(constraint)
        return broken

    def inputs_behind(self, expression: Expression) -> set[str]:
        """The names on which an expression depends, directly or through derived values."""
        names = expression.names_behind(self.derived)
        for name in names & self.following.keys():
            names.update(self.following[name].inputs)
        for array in names & self.arrays.keys():
            names.update(self.arrays[array])
        return names

    def with_derived(self, design: Mapping[str, Any], only: Sequence[str] | None = None) -> dict[str, Any]:
        """Adds the constants, the arrays and the derived values to one design, or to columns of many.

        `only` names the derived values that are needed.
        """
        values = {**design, **self.constants, **self.uncertain_in(design)}
        for name in self.arrays:
            values[name] = self.array(name, design)
        needed = self.derived if only is None else only
        for name in needed:
            values[name] = self.derived[name](values)
        return values

    def array(self, name: str, design: Mapping[str, Any]) -> Vector:
        """An array variable, from its elements in one design or in columns. Codes such as 0012 keep their spelling."""
        parts = [design[part] for part in self.arrays[name]]
        if any(v.name == self.arrays[name][0] and Code in map(type, v.values) for v in self._spelled):
            return stacked([np.asarray(part, object) for part in parts])
        return stacked([as_number(part) for part in parts])

    def _apply_conditions(self, design: dict[str, Any]) -> dict[str, Any]:
        """Holds the inactive variables of a design or of columns, in place. Says where each one is active."""
        active: dict[str, Any] = {}
        for name, condition in self.conditions.items():
            active[name] = condition.holds(self.with_derived(design, self._derived_behind[name]), active)
            if isinstance(column := design[name], np.ndarray):
                active[name] = np.broadcast_to(active[name], len(column))
                design[name] = np.where(active[name], column, np.array(condition.held, column.dtype))
            elif not active[name]:
                design[name] = condition.held
        return active

    def held_columns(self, x: Array) -> tuple[dict[str, Any], dict[str, Mask]]:
        """Each variable's values, and where each conditional variable is active."""
        columns = {variable.name: variable.from_unit(x[:, j]) for j, variable in enumerate(self.variables)}
        for variable, dtype in self._plain_lists:
            columns[variable.name] = columns[variable.name].astype(dtype)
        return columns, self._apply_conditions(columns)

    def _held_points(self, x: Array) -> Array:
        """Sets the inactive coordinates of `x` to their held values, in place."""
        if not self.conditions:
            return x
        _, where_active = self.held_columns(x)
        for name, active in where_active.items():
            j = self.names.index(name)
            x[~active, j] = self.variables[j].to_unit([self.conditions[name].held])[0]
        return x

    def _own_draw(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The uncertain values that a design holds itself."""
        return {name: design[name] for name in self.uncertain if name in design}

    @cached_property
    def _derived_behind(self) -> dict[str, list[str]]:
        """The derived values that each variable's condition needs."""
        behind = {name: self.inputs_behind(condition.test) for name, condition in self.conditions.items()}
        return {name: [derived for derived in self.derived if derived in names] for name, names in behind.items()}

    @cached_property
    def _waived_without(self) -> list[set[str]]:
        """For each constraint on conditional variables alone, those variables. It is void while none is active."""
        behind = [self.inputs_behind(constraint.quantity) & set(self.names) for constraint in self.constraints]
        return [names if names <= self.conditions.keys() else set() for names in behind]

    @cached_property
    def _spelled(self) -> list[Categorical | Ordered]:
        """The lists with a value that keeps its spelling, such as 0012."""
        listed = [variable for variable in self.variables if isinstance(variable, Categorical | Ordered)]
        return [variable for variable in listed if any(isinstance(value, Code | Spelled) for value in variable.values)]

    @cached_property
    def _plain_lists(self) -> list[tuple[Variable, Any]]:
        """The lists of only words or only plain numbers, each with the type of array that holds it without loss."""
        plain: list[tuple[Variable, Any]] = []
        for variable in self.variables:
            if isinstance(variable, Categorical | Ordered) and variable not in self._spelled:
                is_text = [isinstance(value, str) for value in variable.values]
                if all(is_text) or not any(is_text):
                    plain.append((variable, np.array(variable.values).dtype))
        return plain

    @cached_property
    def _stepped(self) -> list[int]:
        """The columns that are not continuous: they have levels, or a format rounds them."""
        return [j for j, v in enumerate(self.variables) if not isinstance(v, Real) or v.levels or v.formats]


def _value_count(variable: Variable) -> float:
    """How many values a variable can take. A continuous one has infinitely many."""
    return variable.levels if variable.levels else math.inf
