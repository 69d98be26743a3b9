"""How much round-off a formula's value may carry, so that 0.1 + 0.2 can count as 0.3."""

from __future__ import annotations

import ast
import math
import operator
import sys
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from surropt.core import limits
from surropt.core.formulas.syntax import called_name
from surropt.core.formulas.vectors import elements, elementwise

# Each term is off by half an ulp when it is read, and each operation adds as much. This covers long sums.
_TOLERANCE = 4 * sys.float_info.epsilon
# A divisor that is itself mostly round-off must not make every value a tie.
_MOST_AMPLIFICATION = 1000.0


def is_tie(left: Any, right: Any, size: Any) -> Any:
    """Whether two values differ by round-off only. `size` is the size of their terms."""
    return (abs(left - right) <= _TOLERANCE * size) & (size < math.inf)


class Formula(Protocol):
    tree: ast.expr


class TermSizes:
    """The size of the terms behind a value, by first-order error propagation. Round-off is relative to it.

    `value` computes a node. `formulas` are those of derived values, whose terms count too.
    """

    def __init__(self, value: Callable[[ast.expr], Any], formulas: Mapping[str, Formula]) -> None:
        self._value = value
        self._formulas = formulas
        self._by_name: dict[str, Any] = {}

    def of(self, node: ast.expr, depth: int = 0) -> Any:
        depth += 1
        if depth > 2 * limits.EXPRESSION_DEPTH:  # a long chain of derived values
            return self._magnitude(node)
        if isinstance(node, ast.Name) and node.id in self._formulas:
            if node.id not in self._by_name:
                self._by_name[node.id] = self.of(self._formulas[node.id].tree, depth)
            return self._by_name[node.id]
        if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.Not):
            return self.of(node.operand, depth)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
            sizes = self.of(node.left, depth), self.of(node.right, depth)
            if isinstance(node.op, ast.Add | ast.Sub):
                return elementwise(operator.add, *sizes)
            rule = _of_product if isinstance(node.op, ast.Mult) else _of_quotient
            return elementwise(rule, self._magnitude(node.left), self._magnitude(node.right), *sizes)
        function = called_name(node)
        if isinstance(node, ast.Call) and function == "sum":
            return elements(self.of(node.args[0], depth)).sum(axis=-1)
        if isinstance(node, ast.Call) and (function == "abs" or (function in ("min", "max") and len(node.args) > 1)):
            return self._of_chosen(node, depth)
        return self._magnitude(node)

    def _of_chosen(self, call: ast.Call, depth: int) -> Any:
        """Only the argument that gave the result counts: a huge one that `min` passed over does not."""
        result, size = self._magnitude(call), 0.0
        for argument in call.args:
            chosen = elementwise(operator.eq, self._magnitude(argument), result)
            size = elementwise(np.where, chosen, self.of(argument, depth), size)
        return size

    def _magnitude(self, node: ast.expr) -> Any:
        return elementwise(lambda value: abs(value * 1.0), self._value(node))


def _of_product(left: Any, right: Any, left_size: Any, right_size: Any) -> Any:
    return left_size * right + left * right_size


def _of_quotient(left: Any, right: Any, left_size: Any, right_size: Any) -> Any:
    amplification = np.minimum(np.divide(right_size, right), _MOST_AMPLIFICATION)
    return np.divide(left_size + left * amplification, right)
