"""Computes the tree of a checked expression, for one design or for columns of many designs."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from surropt.core.formulas import nominal, syntax, vectors
from surropt.core.formulas.functions import (
    BUILT_IN_VALUES,
    ELEMENTWISE,
    FUNCTIONS,
    OPERATORS,
    OVER_CASES,
    REDUCTIONS,
    STATISTICS,
    fold,
    is_function,
    is_text,
)
from surropt.core.formulas.lookups import Lookup
from surropt.core.formulas.round_off import Formula, TermSizes, is_tie
from surropt.core.formulas.vectors import PerCase, VectorError, elementwise
from surropt.core.spelling import as_number, same_value

_TRUE_OF_EQUALS = (ast.LtE, ast.GtE, ast.Eq)
_same_values = np.frompyfunc(same_value, 2, 1)


@functools.lru_cache(maxsize=1024)
def statistic_key(call: ast.expr) -> str:
    """The name under which the value of a statistic is looked up: the text of its call."""
    return syntax.unparse(call)


def as_python(result: Any) -> Any:
    """Turns NumPy scalars into Python numbers. Columns and vectors stay as they are."""
    if isinstance(result, PerCase):
        return PerCase({case: as_python(entry) for case, entry in result.entries.items()}, result.fixed)
    return result.item() if isinstance(result, np.generic | np.ndarray) and result.ndim == 0 else result


class ColumnEvaluator:
    """Its branches and comparisons also work element by element. It has a method for each node that may be written."""

    def __init__(self, formulas: Mapping[str, Formula]) -> None:
        self.formulas = formulas
        self.names: Mapping[str, Any] = {}
        self.results: dict[ast.AST, Any] = {}  # of this call; judging round-off asks for a node's value again

    def _eval(self, node: ast.AST) -> Any:
        if node not in self.results:
            self.results[node] = _METHODS[type(node)](self, node)
        return self.results[node]

    def number(self, node: ast.expr) -> Any:
        return elementwise(as_number, self._eval(node))

    def term_size(self, node: ast.expr) -> Any:
        """The size of the terms behind a node's value, to which its round-off is relative."""
        return TermSizes(self.number, self.formulas).of(node)

    def number_and_size(self, node: ast.expr) -> tuple[Any, Any]:
        value = as_python(self.number(node))
        return value, 0.0 if is_text(value) else as_python(self.term_size(node))

    def _eval_constant(self, node: ast.Constant) -> Any:
        return node.value

    def _eval_name(self, node: ast.Name) -> Any:
        return self.names[node.id] if node.id in self.names else BUILT_IN_VALUES[node.id]

    def _eval_call(self, node: Any) -> Any:
        name = node.func.id
        if name in STATISTICS and statistic_key(node) in self.names:
            return self.names[statistic_key(node)]
        arguments = [self.number(argument) for argument in node.args]
        if not is_function(name, self.names):  # a curve, read at one abscissa
            return vectors.value_at(self.names[name], *arguments)
        if name in OVER_CASES:
            if vectors.CASE not in self.names:
                raise VectorError(f"{name}() needs load cases; list them under evaluation.cases")
            spread = vectors.by_case if name == "by_case" else vectors.in_each_case
            return spread(arguments[0], arguments[1] if len(arguments) > 1 else self.names[vectors.CASE])
        if (listed := nominal.listed_on(node)) is not None:
            return as_python(elementwise(functools.partial(nominal.nearest, listed), *arguments))
        if name in REDUCTIONS and len(arguments) == 1:
            numbers = np.multiply(vectors.elements(arguments[0]), 1)  # truth values count as 1 and 0
            return REDUCTIONS[name](numbers)
        if name in ELEMENTWISE:
            return elementwise(ELEMENTWISE[name], *arguments)
        return FUNCTIONS[name](*arguments)

    def _eval_lookup(self, node: Lookup) -> Any:
        return elementwise(node.column, self._eval(node.choice))

    def _eval_binop(self, node: ast.BinOp) -> Any:
        return elementwise(OPERATORS[type(node.op)], self._eval(node.left), self._eval(node.right))

    def _eval_unaryop(self, node: ast.UnaryOp) -> Any:
        return elementwise(OPERATORS[type(node.op)], self._eval(node.operand))

    def _eval_subscript(self, node: ast.Subscript) -> Any:
        index = self._eval(node.slice)
        if isinstance(index, np.ndarray) and index.ndim:
            raise VectorError("an index must not depend on the design")
        return as_python(vectors.element(self._eval(node.value), index))

    def _eval_slice(self, node: ast.Slice) -> Any:
        parts = (node.lower, node.upper, node.step)
        start, stop, step = (None if part is None else as_python(self.number(part)) for part in parts)
        return slice(start, stop, step)

    def _eval_ifexp(self, node: ast.IfExp) -> Any:
        test = self._eval(node.test)
        if not vectors.is_compound(test) and np.ndim(test) == 0:
            return self._eval(node.body if test else node.orelse)
        return elementwise(np.where, test, self._eval(node.body), self._eval(node.orelse))

    def _eval_boolop(self, node: ast.BoolOp) -> Any:
        combine = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
        return elementwise(fold(combine), *map(self._eval, node.values))

    def _eval_compare(self, node: ast.Compare) -> Any:
        """A chain such as `a < b < c` holds where each neighbouring pair does."""
        terms = (node.left, *node.comparators)
        pairs = zip(terms, node.ops, terms[1:], strict=False)
        comparisons = [self._compare(left, op, right) for left, op, right in pairs]
        return elementwise(fold(np.logical_and), *comparisons)

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        """Numbers that differ by round-off only are equal."""
        a, b = self._eval(left), self._eval(right)
        has_text = any(is_text(vectors.elements(side) if vectors.is_compound(side) else side) for side in (a, b))
        if not has_text:
            return elementwise(functools.partial(_compared, op), a, b, self.term_size(left), self.term_size(right))
        return elementwise(functools.partial(_compared, op), a, b)


_METHODS: dict[type, Callable[[ColumnEvaluator, Any], Any]] = {
    ast.Constant: ColumnEvaluator._eval_constant,
    ast.Name: ColumnEvaluator._eval_name,
    ast.Call: ColumnEvaluator._eval_call,
    Lookup: ColumnEvaluator._eval_lookup,
    ast.BinOp: ColumnEvaluator._eval_binop,
    ast.UnaryOp: ColumnEvaluator._eval_unaryop,
    ast.Subscript: ColumnEvaluator._eval_subscript,
    ast.Slice: ColumnEvaluator._eval_slice,
    ast.IfExp: ColumnEvaluator._eval_ifexp,
    ast.BoolOp: ColumnEvaluator._eval_boolop,
    ast.Compare: ColumnEvaluator._eval_compare,
}


def _same(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Texts alone need no look at spellings, which is slow over many builds."""
    are_texts = all(isinstance(value, str) for value in {*a.ravel().tolist(), *b.ravel().tolist()})
    return np.asarray(a == b if are_texts else _same_values(a, b), bool)


def _compared(op: ast.cmpop, a: Any, b: Any, size_of_a: Any = None, size_of_b: Any = None) -> Any:
    """Compares two plain values. The sizes are those of the terms behind them; see `round_off`."""
    if isinstance(op, ast.Eq | ast.NotEq) and (is_text(a) or is_text(b)):
        same = _same(np.asarray(a, object), np.asarray(b, object))
        return same if isinstance(op, ast.Eq) else ~same
    a, b = as_number(a), as_number(b)
    exact = OPERATORS[type(op)](a, b)
    if is_text(a) or is_text(b):
        return exact
    size = abs(a) + abs(b) if size_of_a is None else size_of_a + size_of_b
    tie = is_tie(a * 1.0, b * 1.0, size)
    if isinstance(op, _TRUE_OF_EQUALS):
        return np.logical_or(exact, tie)
    return np.logical_and(exact, np.logical_not(tie))
