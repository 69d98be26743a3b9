"""What a study asks for: objectives and constraints over a space."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from surropt.core.constraints import Constraint
from surropt.core.expressions import Expression
from surropt.core.space import Space
from surropt.core.variables import Value


@dataclass(frozen=True)
class Objective:
    name: str
    maximize: bool = False
    worst: float | None = None
    unit: str = ""

    @property
    def sign(self) -> float:
        """The factor between the user's value and the one that is minimised."""
        return -1.0 if self.maximize else 1.0


@dataclass(frozen=True)
class Fidelity:
    name: str
    cost: float
    points: int | None = None
    constants: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Assessment:
    """One run, judged by today's problem. Numbers that cannot be known are NaN."""

    values: dict[str, Any]
    objectives: tuple[float, ...]  # signed so that less is better
    quantities: tuple[float, ...]  # one per output constraint
    admitted: bool  # within the bounds and input constraints
    feasible: bool


@dataclass(frozen=True)
class Problem:
    """`outputs` are the names that the solver must deliver. `derived` and `constraints` depend on them."""

    space: Space
    objectives: tuple[Objective, ...]
    outputs: tuple[str, ...]
    derived: Mapping[str, Expression] = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    fidelities: tuple[Fidelity, ...] = ()  # cheapest first

    @property
    def top(self) -> int:
        return max(len(self.fidelities) - 1, 0)

    def level(self, fidelity: str | None) -> int:
        """A fidelity's place in the list. None is the top one, and -1 stands for one that is no longer listed."""
        if fidelity is None:
            return self.top
        return next((level for level, known in enumerate(self.fidelities) if known.name == fidelity), -1)

    def cost(self, fidelity: str | None) -> float:
        if (level := self.level(fidelity)) < 0:
            return 0.0
        return self.fidelities[level].cost if self.fidelities else 1.0

    def at(self, fidelity: str | None) -> Problem:
        """With the constants of that fidelity, and its name as the constant `fidelity`."""
        return self._variants.get(fidelity or "", self)

    @cached_property
    def _variants(self) -> dict[str, Problem]:
        constants = {f.name: {**self.space.constants, **f.constants, "fidelity": f.name} for f in self.fidelities}
        spaces = {name: dataclasses.replace(self.space, constants=own) for name, own in constants.items()}
        return {name: dataclasses.replace(self, space=space) for name, space in spaces.items()}

    def outputs_behind(self, expression: Expression) -> tuple[str, ...]:
        """The solver's outputs on which an expression depends."""
        names = set(expression.names)
        for name in reversed(list(self.derived)):
            names.update(self.derived[name].names if name in names else ())
        return tuple(name for name in self.outputs if name in names)

    def values(self, inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> dict[str, Any]:
        """Every named value, from those of `Space.values` and the solver's."""
        values = {**inputs, **{name: outputs.get(name, math.nan) for name in self.outputs}}
        for name, expression in self.derived.items():
            values[name] = expression(values)
        return values

    def assess(self, design: Mapping[str, Value], outputs: Mapping[str, float]) -> Assessment:
        values = self.values(self.space.values(design), outputs)
        objectives = tuple(objective.sign * float(values[objective.name]) for objective in self.objectives)
        quantities = tuple(float(constraint.quantity(values)) for constraint in self.constraints)
        admitted = self.space.admits(design)
        holds = all(c.lower <= quantity <= c.upper for c, quantity in zip(self.constraints, quantities, strict=True))
        feasible = admitted and holds and all(map(math.isfinite, objectives))
        return Assessment(values, objectives, quantities, admitted, feasible)
