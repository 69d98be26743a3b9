"""How much round-off a formula's value may carry, so that 0.1 + 0.2 can count as 0.3."""

from __future__ import annotations

import ast
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from surropt.core import limits

# Each term is off by half an ulp when it is read, and each operation adds as much. This covers long sums.
_TOLERANCE = 4 * sys.float_info.epsilon
# A divisor that is itself mostly round-off must not make every value a tie.
_MOST_AMPLIFICATION = 1000.0
_PASS_ERRORS_ON = ("abs", "min", "max")


def is_tie(left: Any, right: Any, size: Any) -> Any:
    """Whether two values differ by round-off only. `size` is the size of their terms."""
    return (abs(left - right) <= _TOLERANCE * size) & (size < math.inf)


class TermSizes:
    """The size of the terms behind a value, by first-order error propagation. Round-off is relative to it.

    `value` computes a node. `formulas` are the trees of derived values, whose terms count too.
    """

    def __init__(self, value: Callable[[ast.expr], Any], formulas: Mapping[str, ast.expr]) -> None:
        self._value = value
        self._formulas = formulas
        self._by_name: dict[str, Any] = {}

    def of(self, node: ast.expr, depth: int = 0) -> Any:
        depth += 1
        if depth > 2 * limits.EXPRESSION_DEPTH:  # a long chain of derived values
            return self._magnitude(node)
        if isinstance(node, ast.Name) and node.id in self._formulas:
            if node.id not in self._by_name:
                self._by_name[node.id] = self.of(self._formulas[node.id], depth)
            return self._by_name[node.id]
        if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.Not):
            return self.of(node.operand, depth)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
            return self._combined(node, self.of(node.left, depth), self.of(node.right, depth))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in _PASS_ERRORS_ON:
            return self._of_chosen(node, depth)
        return self._magnitude(node)

    def _combined(self, node: ast.BinOp, left_size: Any, right_size: Any) -> Any:
        if isinstance(node.op, ast.Add | ast.Sub):
            return left_size + right_size
        left, right = self._magnitude(node.left), self._magnitude(node.right)
        if isinstance(node.op, ast.Mult):
            return left_size * right + left * right_size
        amplification = np.minimum(np.divide(right_size, right), _MOST_AMPLIFICATION)
        return np.divide(left_size + left * amplification, right)

    def _of_chosen(self, call: ast.Call, depth: int) -> Any:
        """Only the argument that gave the result counts: a huge one that `min` passed over does not."""
        result, size = self._magnitude(call), 0.0
        for argument in call.args:
            size = np.where(self._magnitude(argument) == result, self.of(argument, depth), size)  # type: ignore[assignment]
        return size

    def _magnitude(self, node: ast.expr) -> Any:
        return abs(self._value(node) * 1.0)
