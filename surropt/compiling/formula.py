"""Arithmetic that is recorded and not done. It holds only numbers, so no text of the user's can enter it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from surropt.core.arrays import Array

_SERIALS = itertools.count()


class Formula:
    """A number for each point. One that depends on a `column` has a number for each row of that column too.

    operation: the name of a NumPy function, or `input`, `number`, `column` or `dot`.
    value: an input's place, a number, a column, or the weights of a `dot`.
    """

    __array_ufunc__ = None  # a NumPy scalar on the left must leave the operation to this class

    def __init__(self, operation: str, *arguments: Operand, value: Any = None) -> None:
        self.operation, self.value = operation, value
        self.arguments: tuple[Formula, ...] = tuple(map(lifted, arguments))
        self.by_row: bool = operation == "column" or (operation != "dot" and any(a.by_row for a in self.arguments))
        self.serial = next(_SERIALS)

    def __add__(self, other: Operand) -> Formula:
        return Formula("add", self, other)

    def __sub__(self, other: Operand) -> Formula:
        return Formula("subtract", self, other)

    def __rsub__(self, other: Operand) -> Formula:
        return Formula("subtract", other, self)

    def __mul__(self, other: Operand) -> Formula:
        return Formula("multiply", self, other)

    def __truediv__(self, other: Operand) -> Formula:
        return Formula("divide", self, other)

    def __pow__(self, other: float) -> Formula:
        if other == 1:
            return self
        if other == 2:
            return self * self
        return Formula("power", self, other)

    def __abs__(self) -> Formula:
        return Formula("absolute", self)

    __radd__, __rmul__ = __add__, __mul__


Operand = Formula | float | Array
Point = Sequence[Formula]


def lifted(operand: Operand) -> Formula:
    """An array of shape (rows,) becomes a column."""
    if isinstance(operand, Formula):
        return operand
    if isinstance(operand, np.ndarray):
        return Formula("column", value=operand.astype(float))
    return Formula("number", value=float(operand))


def inputs(count: int) -> list[Formula]:
    return [Formula("input", value=place) for place in range(count)]


def dot(by_row: Formula, weights: Array) -> Formula:
    """The weighted sum over the rows."""
    return Formula("dot", by_row, value=np.array(weights, float))


def total(terms: Iterable[Operand]) -> Formula:
    return folded("add", terms, 0.0)


def product(factors: Iterable[Operand]) -> Formula:
    return folded("multiply", factors, 1.0)


def folded(operation: str, operands: Iterable[Operand], empty: float = np.nan) -> Formula:
    """From left to right."""
    rest = iter(operands)
    result = lifted(next(rest, empty))
    for operand in rest:
        result = Formula(operation, result, operand)
    return result


def exp(x: Operand) -> Formula:
    return Formula("exp", x)


def log(x: Operand) -> Formula:
    return Formula("log", x)


def sqrt(x: Operand) -> Formula:
    return Formula("sqrt", x)


def minimum(a: Operand, b: Operand) -> Formula:
    return Formula("minimum", a, b)


def maximum(a: Operand, b: Operand) -> Formula:
    return Formula("maximum", a, b)


def clip(x: Operand, low: Operand, high: Operand) -> Formula:
    return minimum(maximum(x, low), high)


def if_equal(a: Operand, b: Operand, then: Operand, otherwise: Operand) -> Formula:
    return Formula("where", Formula("equal", a, b), then, otherwise)


def if_at_most(a: Operand, b: Operand, then: Operand, otherwise: Operand) -> Formula:
    return Formula("where", Formula("less_equal", a, b), then, otherwise)


def parts(results: Iterable[Formula], by_row_only: bool = False) -> list[Formula]:
    """All that the results are made of, each after its arguments. A long sum is too deep for recursion."""
    found: set[Formula] = set()
    waiting = list(results)
    while waiting:
        part = waiting.pop()
        if part not in found and (part.by_row or not by_row_only):
            found.add(part)
            waiting += part.arguments
    return sorted(found, key=lambda part: part.serial)


def evaluate(result: Formula, x: Array) -> Array:
    """At points of shape (n, inputs). Sums are in extended precision, so their round-off is not that of `predict`."""
    values: dict[Formula, Any] = {}

    def value_of(part: Formula, known: dict[Formula, Any]) -> Any:
        if part.operation == "input":
            return x[:, [part.value]]
        if part.operation == "dot":
            rows = dict(known)
            for inner in parts(part.arguments, by_row_only=True):
                rows[inner] = value_of(inner, rows)
            return (rows[part.arguments[0]] @ part.value.astype(np.longdouble)).astype(float)[:, None]
        if not part.arguments:
            return part.value
        return getattr(np, part.operation)(*(known[argument] for argument in part.arguments))

    for part in parts([result]):
        if not part.by_row:
            values[part] = value_of(part, values)
    return np.broadcast_to(values[result], (len(x), 1))[:, 0]
