"""Where one design stands against each limit, from its own values alone."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.vectors import VectorError, element_names, elements, is_compound
from surropt.core.numbers import digits_apart, format_value
from surropt.core.problem import Assessment, Problem

_NAMED_IN_A_LINE = 3  # constraints or variables, so that a run's line in the log stays short
_STRICT = re.compile(r"[<>](?!=)")


@dataclass(frozen=True)
class Standing:
    """values: shape (elements,), NaN where unknown. names: one for each element.

    waived: the constraint is on conditional variables, and none of them is in use.
    """

    constraint: Constraint
    values: Array
    names: list[str]
    waived: bool = False

    @property
    def margins(self) -> Array:
        return 0.0 - self.constraint.excess(self.values)

    @property
    def worst(self) -> int:
        return int(self.margins.argmin())  # NaN wins

    @property
    def holds(self) -> bool:
        return self.waived or bool((self.margins >= 0).all())

    @property
    def is_equality(self) -> bool:
        return "==" in self.constraint.text and math.isfinite(self.constraint.upper - self.constraint.lower)

    def side(self, element: int) -> str:
        """The limit that an element is nearest to, or beyond."""
        lower, upper, value = self.constraint.lower, self.constraint.upper, float(self.values[element])
        return "lower" if upper == math.inf or value - lower < upper - value else "upper"

    def limit(self, side: str) -> float | None:
        """As the user wrote it. That of `<` or `>` is kept as the next float inwards."""
        limit = float(getattr(self.constraint, side))
        if math.isinf(limit) or self.constraint.logical:
            return None
        outer = math.nextafter(limit, math.inf if side == "upper" else -math.inf) + 0.0
        return outer if _STRICT.search(self.constraint.text) and len(repr(outer)) < len(repr(limit)) else limit

    def record(self, active: bool) -> dict[str, Any]:
        """JSON values, for the worst element."""
        worst, measured = self.worst, not (self.waived or self.constraint.logical)
        value, margin = float(self.values[worst]), float(self.margins[worst])
        if abs(margin) <= math.ulp(0.0):  # a strict limit of 0 is kept as the smallest float
            margin = 0.0
        return {
            "constraint": self.constraint.text,
            "quantity": self.names[worst],
            "lower": self.limit("lower"),
            "upper": self.limit("upper"),
            "value": value if measured and math.isfinite(value) else None,
            "margin": margin if measured and math.isfinite(margin) else None,
            "active": active,
            "holds": self.holds,
            "gain": None,
            "gain_withheld": None,
        }


@np.errstate(all="ignore")
def standing(constraint: Constraint, values: Mapping[str, Any], waived: bool = False) -> Standing:
    """Where the values have a row for each draw of a model, the first row counts."""
    text = constraint.quantity.text
    try:
        quantity = constraint.quantity(values)
    except VectorError:
        quantity = math.nan
    if is_compound(quantity) and not text.isidentifier():
        text = f"({text})"
    return Standing(
        constraint, np.atleast_2d(elements(quantity).astype(float))[0], element_names(text, quantity), waived
    )


def input_standings(problem: Problem, values: Mapping[str, Any]) -> list[Standing]:
    space, found = problem.space, []
    unused = set(space.inactive(values))
    for constraint in space.constraints:
        behind = space.inputs_behind(constraint.quantity) & set(space.names) if unused else set()
        found.append(standing(constraint, values, waived=bool(behind) and behind <= unused))
    return found


def standings(problem: Problem, assessment: Assessment) -> list[Standing]:
    """The input constraints, and then those on outputs."""
    found = input_standings(problem, assessment.values)
    for constraint, quantity in zip(problem.constraints, assessment.quantities, strict=True):
        own = standing(constraint, assessment.values)
        if math.isnan(quantity) and not np.isnan(own.values).any():  # a rule whose outputs are missing
            own = Standing(constraint, np.full_like(own.values, math.nan), own.names)
        found.append(own)
    return found


def why_infeasible(problem: Problem, assessment: Assessment) -> str:
    """Such as `breaks stress <= 250 with stress[3] = 261.2`. Empty for a feasible design."""
    if assessment.feasible:
        return ""
    values, broken = assessment.values, {}
    for own in standings(problem, assessment):
        if not own.holds and own.constraint.text not in broken:
            broken[own.constraint.text] = _breach(own)
    named = list(broken.values())[:_NAMED_IN_A_LINE]
    more = f" and {len(broken) - len(named)} more" if len(broken) > len(named) else ""
    reasons = [f"breaks {'; '.join(named)}{more}"] if broken else []
    held = {**values, **problem.space.hold(values)}
    if outside := [v.name for v in problem.space.variables if not v.contains(held[v.name])]:
        reasons.append(f"is outside the bounds of {', '.join(outside[:_NAMED_IN_A_LINE])}")
    pairs = zip(problem.objectives, assessment.objectives, strict=True)
    if undefined := [objective.name for objective, value in pairs if not math.isfinite(value)]:
        reasons.append(f"has no finite {', '.join(undefined)}")
    return ", and ".join(reasons) or "is not a nominal design"


def _breach(own: Standing) -> str:
    if own.constraint.logical:
        return own.constraint.text
    value = float(own.values[own.worst])
    digits = digits_apart([value, own.limit("lower"), own.limit("upper")])
    return f"{own.constraint.text} with {own.names[own.worst]} = {format_value(value, digits)}"
