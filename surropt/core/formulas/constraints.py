"""Constraints, each reduced to one quantity that must lie in an interval."""

from __future__ import annotations

import ast
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.round_off import is_tie
from surropt.core.formulas.vectors import elements, elementwise, is_compound
from surropt.core.spelling import is_word
from surropt.core.variables import Value

_BETWEEN_FALSE_AND_TRUE = 0.5  # the lower limit of a yes-or-no rule, whose quantity is 0 or 1


@dataclass(frozen=True)
class Constraint:
    """Holds where `lower <= quantity <= upper`. `text` is what the user wrote."""

    text: str
    quantity: Expression
    lower: float = -math.inf
    upper: float = math.inf
    logical: bool = False  # a yes-or-no rule, with no distance from holding

    def excess(self, quantity: Any) -> Array:
        """How far outside the interval a value lies: at most 0 where it holds, NaN where unknown."""
        quantity = np.asarray(quantity, float)
        with np.errstate(invalid="ignore"):
            return np.fmax(self.lower - quantity, quantity - self.upper)

    def worst(self, values: Mapping[str, Any]) -> float:
        """The quantity for one design. Of a vector, the element that is furthest outside the limits, or nearest."""
        if not is_compound(quantity := self.quantity(values)):
            return float(quantity)
        each = elements(quantity).astype(float)
        return float(each[self.excess(each).argmax()])  # NaN wins

    def element(self, index: int) -> Constraint:
        """The constraint on one element of a vector quantity."""
        return Constraint(self.text, _Element(self.quantity, index), self.lower, self.upper, self.logical)


class _Element(Expression):
    """One of the `elements` of a vector."""

    def __init__(self, whole: Expression, index: int) -> None:
        self._adopt(whole)
        self.text = f"({whole.text})[{index}]"
        self._whole, self._index = whole, index

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return elements(self._whole(values))[..., self._index]


class _Quantity(Expression):
    """A constraint's quantity. Within round-off of a limit it is that limit, so `<=` holds there and `<` does not.

    limits: each limit, with the size of its terms.
    """

    def __init__(self, plain: Expression, limits: list[tuple[float, float]]) -> None:
        self._adopt(plain)
        self._limits = limits

    def __call__(self, values: Mapping[str, Any]) -> Any:
        value, size = self.with_term_size(values)
        if isinstance(value, str):
            return value
        return elementwise(self._snapped, value, size)

    def _snapped(self, value: Any, size: Any) -> Any:
        for limit, limit_size in self._limits:
            tie = is_tie(value, limit, size + limit_size)
            if isinstance(tie, np.ndarray):
                value = np.where(tie, limit, value)
            elif tie:
                value = limit
        return value


def parse_constraints(
    text: str,
    tolerance: float | None,
    constants: Mapping[str, Value],
    known: Collection[str] = (),
    formulas: Mapping[str, Expression] | None = None,
    words: Collection[str] = (),
) -> list[Constraint]:
    """The constraints that one line of a study file states. A chain such as `a <= b <= c` may give several.

    `known` and `formulas` are as for `Expression`. `words` names the variables whose values may be text.
    """
    whole = Expression(text, known={*known, *constants}, formulas=formulas)
    tree = whole.tree
    text_constants = [name for name, value in constants.items() if is_word(value)]
    if _is_logical(tree, {*words, *text_constants}):
        return [Constraint(text, whole.part(tree), lower=_BETWEEN_FALSE_AND_TRUE, logical=True)]
    if not isinstance(tree, ast.Compare):
        raise ExpressionError(f"'{text}' compares nothing; write it like '{text} <= 0'")
    terms = [whole.part(term) for term in (tree.left, *tree.comparators)]
    sides: dict[str, list[_Side]] = {}
    for op, left, right in zip(tree.ops, terms, terms[1:], strict=False):
        for side in _sides(whole, left, op, right, constants, tolerance or 0.0):
            sides.setdefault(side.quantity.text, []).append(side)
    constraints = [_merged(text, same_quantity) for same_quantity in sides.values()]
    if any(constraint.lower > constraint.upper for constraint in constraints):
        raise ExpressionError(f"'{text}' can never hold")
    return constraints


@dataclass(frozen=True)
class _Side:
    """One limit on a quantity. `size` is the size of the limit's terms."""

    quantity: Expression
    limit: float
    size: float
    at_most: bool
    strict: bool

    @property
    def last_allowed(self) -> float:
        inwards = -math.inf if self.at_most else math.inf
        return math.nextafter(self.limit, inwards) if self.strict else self.limit


def _merged(text: str, sides: list[_Side]) -> Constraint:
    """One constraint from all limits on the same quantity."""
    lower = max((side.last_allowed for side in sides if not side.at_most), default=-math.inf)
    upper = min((side.last_allowed for side in sides if side.at_most), default=math.inf)
    return Constraint(text, _Quantity(sides[0].quantity, [(side.limit, side.size) for side in sides]), lower, upper)


def _is_logical(tree: ast.expr, words: Collection[str]) -> bool:
    """Whether the line is a yes-or-no rule, with no distance from holding."""
    if isinstance(tree, ast.Compare):
        text = any(_is_text(term, words) for term in (tree.left, *tree.comparators))
        return text or any(isinstance(op, ast.NotEq) for op in tree.ops)
    return isinstance(tree, ast.BoolOp | ast.IfExp) or (isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.Not))


def _is_text(term: ast.expr, words: Collection[str]) -> bool:
    if isinstance(term, ast.Name):
        return term.id in words
    return isinstance(term, ast.Constant) and isinstance(term.value, str)


def _is_one_number(term: Expression, constants: Mapping[str, Value]) -> bool:
    return all(name in constants for name in term.names) and not is_compound(term(constants))


def _sides(
    whole: Expression, left: Expression, op: ast.cmpop, right: Expression, constants: Mapping[str, Value], slack: float
) -> list[_Side]:
    """The limits that one comparison sets: two for `==`, and otherwise one. `slack` widens each."""
    at_most = isinstance(op, ast.Lt | ast.LtE)
    if _is_one_number(right, constants):
        quantity, fixed = left, right
    elif _is_one_number(left, constants):
        quantity, fixed, at_most = right, left, not at_most
    else:
        quantity, fixed = whole.part(ast.BinOp(left.tree, ast.Sub(), right.tree)), Expression("0.0")
    limit, size = fixed.with_term_size(constants)
    if isinstance(limit, str) or not math.isfinite(limit):
        raise ExpressionError(f"the limit {limit!r} is not a finite number")
    strict = isinstance(op, ast.Lt | ast.Gt)
    upper = _Side(quantity, limit + slack, size + slack, at_most=True, strict=strict)
    lower = _Side(quantity, limit - slack, size + slack, at_most=False, strict=strict)
    if isinstance(op, ast.Eq):
        return [upper, lower]
    return [upper] if at_most else [lower]
