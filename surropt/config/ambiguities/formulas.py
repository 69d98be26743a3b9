"""What the searches for ambiguities share."""

from __future__ import annotations

import ast
from typing import NamedTuple

from surropt.core.errors import shorten
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.syntax import unparse
from surropt.core.problem import Problem

Formulas = list[tuple[str, Expression]]  # each with its place, in words


class Finding(NamedTuple):
    """A warning in two parts. The `subject` names the place and the thing, and nothing is said of it twice."""

    subject: str
    rest: str


def formulas_of(problem: Problem) -> Formulas:
    space, validity = problem.space, problem.validity
    rules = [rule for own in (*validity.rules.values(), *validity.of_cases.values()) for rule in own]
    constraints = {c.quantity.tree: c for c in (*space.constraints, *problem.constraints)}  # elements share a tree
    return [
        *((f"the derived value {name}", formula) for name, formula in {**space.derived, **problem.derived}.items()),
        *((f"the constraint '{shorten(c.text)}'", c.quantity) for c in constraints.values()),
        *((f"the `when` of {name}", condition.test) for name, condition in space.conditions.items()),
        *((f"the `valid` rule '{shorten(rule.text)}'", rule) for rule in rules),
    ]


def text_of(node: ast.expr) -> str:
    return shorten(unparse(node))
