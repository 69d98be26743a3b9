"""Constraints, each reduced to one quantity that must lie in an interval."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.expressions import Expression, ExpressionError
from surropt.core.variables import Value


@dataclass(frozen=True)
class Constraint:
    """Holds where `lower <= quantity <= upper`. `text` is what the user wrote."""

    text: str
    quantity: Expression
    lower: float = -math.inf
    upper: float = math.inf

    def excess(self, quantity: Any) -> Array:
        """How far outside the interval a value lies: at most 0 where it holds, NaN where unknown."""
        quantity = np.asarray(quantity, float)
        with np.errstate(invalid="ignore"):
            return np.fmax(self.lower - quantity, quantity - self.upper)


def parse_constraints(text: str, tolerance: float | None, constants: Mapping[str, Value]) -> list[Constraint]:
    """The constraints that one line of a study file states. A chain such as `a <= b <= c` may give several."""
    tree = Expression(text).tree
    if _is_logical(tree, constants):
        return [Constraint(text, Expression.from_tree(tree), lower=0.5)]
    if not isinstance(tree, ast.Compare):
        raise ExpressionError(f"'{text}' compares nothing; write it like '{text} <= 0'")
    terms = [Expression.from_tree(term) for term in (tree.left, *tree.comparators)]
    merged: dict[str, Constraint] = {}
    for op, left, right in zip(tree.ops, terms, terms[1:], strict=False):
        quantity, lower, upper = _interval(left, op, right, constants)
        same = merged.get(quantity.text, Constraint(text, quantity))
        slack = tolerance or 0.0
        merged[quantity.text] = Constraint(
            text, quantity, max(same.lower, lower - slack), min(same.upper, upper + slack)
        )
    if any(constraint.lower > constraint.upper for constraint in merged.values()):
        raise ExpressionError(f"'{text}' can never hold")
    return list(merged.values())


def _is_logical(tree: ast.expr, constants: Mapping[str, Value]) -> bool:
    """Whether the line is a yes-or-no rule, with no distance from holding."""
    if isinstance(tree, ast.Compare):
        text = any(_is_text(term, constants) for term in (tree.left, *tree.comparators))
        return text or any(isinstance(op, ast.NotEq) for op in tree.ops)
    return isinstance(tree, ast.BoolOp | ast.IfExp) or (isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.Not))


def _is_text(term: ast.expr, constants: Mapping[str, Value]) -> bool:
    if isinstance(term, ast.Name):
        return isinstance(constants.get(Expression.from_tree(term).text), str)
    return isinstance(term, ast.Constant) and isinstance(term.value, str)


def _interval(
    left: Expression, op: ast.cmpop, right: Expression, constants: Mapping[str, Value]
) -> tuple[Expression, float, float]:
    at_most = isinstance(op, ast.Lt | ast.LtE)
    if all(name in constants for name in right.names):
        quantity, limit = left, right(constants)
    elif all(name in constants for name in left.names):
        quantity, limit, at_most = right, left(constants), not at_most
    else:
        quantity, limit = Expression.from_tree(ast.BinOp(left.tree, ast.Sub(), right.tree)), 0.0
    if isinstance(limit, str) or not math.isfinite(limit):
        raise ExpressionError(f"the limit {limit!r} is not a finite number")
    if isinstance(op, ast.Eq):
        return quantity, limit, limit
    if isinstance(op, ast.Lt | ast.Gt):
        limit = math.nextafter(limit, -math.inf if at_most else math.inf)
    return (quantity, -math.inf, limit) if at_most else (quantity, limit, math.inf)
