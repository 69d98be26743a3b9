"""The rules of a study that its models keep: each `when`, the input constraints, and the values behind them."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from surropt.core.formulas.conditions import Condition
from surropt.core.formulas.constraints import Constraint, parse_constraints
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import PerCase, Vector, elements, is_compound
from surropt.core.space import Space
from surropt.core.spelling import Code, Spelled, as_number, spelled
from surropt.core.variables import Variable

log = logging.getLogger("surropt")


def space_of_model(space: Space, inputs: Sequence[str], source: str) -> Space:
    """The space of these variables, with the rules that they alone decide. Uncertain values are at their means."""
    lost = set(space.names) - set(inputs)
    conditions = {}
    for name, condition in space.conditions.items():
        if name not in lost and (lacking := space.inputs_behind(condition.test) & lost):
            log.warning(
                "%s: the model cannot keep the `when` of %s without %s. Where %s is not in use, give it the value %s",
                *(source, name, ", ".join(sorted(lacking)), name, condition.held),
            )
            lost.add(name)
        elif name not in lost:
            conditions[name] = condition
    constraints = tuple(c for c in space.constraints if space.inputs_behind(c.quantity).isdisjoint(lost))
    formulas = [*(condition.test for condition in conditions.values()), *(c.quantity for c in constraints)]
    needed = {name for formula in formulas for name in space.inputs_behind(formula)}
    return Space(
        tuple(variable for variable in space.variables if variable.name in inputs),
        {name: value for name, value in space.constants.items() if name in needed},
        {name: formula for name, formula in space.derived.items() if name in needed},
        constraints,
        conditions,
        {name: parts for name, parts in space.arrays.items() if name in needed},
    )


def rules_entry(space: Space) -> dict[str, Any]:
    """JSON values. The elements of a constraint on an array share one entry."""
    constraints = {(c.text, _limited(c)): None for c in space.constraints}
    return {
        "constants": {name: value_entry(value) for name, value in space.constants.items()},
        "arrays": dict(space.arrays),
        "derived": [[name, _formula_entry(formula)] for name, formula in space.derived.items()],
        "when": [[name, _text(one.test), value_entry(one.held)] for name, one in space.conditions.items()],
        "constraints": list(constraints),
    }


def space_with_rules(variables: tuple[Variable, ...], entry: dict[str, Any]) -> Space:
    constants = {name: value_of(value) for name, value in entry["constants"].items()}
    arrays = {name: tuple(parts) for name, parts in entry["arrays"].items()}
    known = {*(variable.name for variable in variables), *constants, *arrays, *(name for name, _ in entry["derived"])}
    derived: dict[str, Expression] = {}
    for name, text in entry["derived"]:
        if isinstance(text, dict):
            choices, cells = (list(map(value_of, text[key])) for key in ("choices", "values"))
            derived[name] = Expression.from_catalogue(text["variable"], choices, cells)
        else:
            derived[name] = Expression(text, known=known, formulas=derived)
    conditions = {
        name: Condition(Expression(text, known=known, formulas=derived), value_of(held))
        for name, text, held in entry["when"]
    }
    space = Space(variables, constants, derived, (), conditions, arrays)
    if not conditions and not entry["constraints"]:
        return space
    values = space.values(space.centre())
    constraints: list[Constraint] = []
    for text, formula in entry["constraints"]:
        for parsed in parse_constraints(formula, None, {}, known, derived):
            whole = dataclasses.replace(parsed, text=text)
            quantity = whole.quantity(values)
            constraints += map(whole.element, range(len(elements(quantity)))) if is_compound(quantity) else [whole]
    return dataclasses.replace(space, constraints=tuple(constraints))


def value_entry(value: Any) -> Any:
    """A constant or a choice as JSON. Its spelling is kept, since a rule may compare with that."""
    if isinstance(value, PerCase):
        return {"cases": {case: value_entry(entry) for case, entry in value.entries.items()}, "fixed": value.fixed}
    if isinstance(value, Vector):
        along = None if value.along is None else value.along.tolist()
        return {"vector": list(map(value_entry, value.data.tolist())), "along": along, "fixed": value.fixed}
    if isinstance(value, Code):
        return {"code": str(value)}
    if isinstance(value, Spelled):
        return {"number": as_number(value), "text": value.text}
    return {"float": repr(float(value))} if isinstance(value, float) and not math.isfinite(value) else value


def value_of(entry: Any) -> Any:
    match entry:
        case {"cases": cases, "fixed": fixed}:
            return PerCase({case: value_of(own) for case, own in cases.items()}, fixed)
        case {"vector": data, "along": along, "fixed": fixed}:
            return Vector(np.array(list(map(value_of, data))), along and np.array(along, float), fixed)
        case {"code": text}:
            return Code(text)
        case {"number": number, "text": text}:
            return spelled(number, text)
        case {"float": text}:
            return float(text)
    return entry


def _formula_entry(formula: Expression) -> Any:
    if not (column := formula.catalogue):
        return _text(formula)
    choices, values = (list(map(value_entry, own)) for own in (column.choices, column.values))
    return {"variable": formula.names[0], "choices": choices, "values": values}


def _text(formula: Expression) -> str:
    return formula.part(formula.tree).text


def _limited(constraint: Constraint) -> str:
    """The constraint as a formula, with its tolerance and its fixed limits worked in."""
    if constraint.logical:
        return f"({_text(constraint.quantity)}) > 0"
    lower = f"{float(constraint.lower)!r} <= " if math.isfinite(constraint.lower) else ""
    upper = f" <= {float(constraint.upper)!r}" if math.isfinite(constraint.upper) else ""
    return f"{lower}({_text(constraint.quantity)}){upper}"
