"""Recognises an objective that is a sum of squares or its root, and finds the residuals in it."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas import syntax
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import elements, is_compound
from surropt.core.problem import Problem

_SHORTEST_CURVE = 8  # elements; fewer residuals say too little of a misfit's curvature
_MOST_VISITS = 20_000  # of nodes; derived values that each use the last one twice would double them with each link


class _NotSquaresError(Exception):
    """The formula has another form."""


@dataclass(frozen=True)
class Term:
    """The objective adds up the squares of `weighted`, which is `residual` times constant factors.

    roots: the square roots round it that are added to something else, as in `rms(a) + rms(b)`.
    sides: what is simulated and what is measured, if the residual holds their difference.
    """

    residual: Expression
    weighted: Expression
    roots: tuple[Expression, ...] = ()
    sides: tuple[Expression, Expression] | None = None


def terms_of(problem: Problem) -> list[Term]:
    """Empty unless the one objective is a sum of squares or its root, and depends on the solver."""
    if len(problem.objectives) != 1 or problem.objectives[0].maximize:
        return []
    try:
        terms = _Reader(problem).terms(ast.Name(problem.objectives[0].name, ast.Load()))
    except (_NotSquaresError, RecursionError):
        return []
    # A root round the whole sum moves no optimum, and weighs no term against another.
    shared = set.intersection(*({id(root) for root in term.roots} for term in terms))
    terms = [dataclasses.replace(t, roots=tuple(root for root in t.roots if id(root) not in shared)) for t in terms]
    return terms if any(problem.outputs_behind(term.residual) for term in terms) else []


def fits_a_curve(problem: Problem, outputs: Mapping[str, Any] = {}) -> bool:
    """Whether the objective is a sum of many squares, by the measured values in it or by one run's `outputs`."""
    formulas, known = {**problem.space.derived, **problem.derived}, {**problem.space.constants, **outputs}
    count = 0
    for term in terms_of(problem):
        values = (known.get(name) for name in term.residual.names_behind(formulas))
        count += max((elements(value).shape[-1] for value in values if is_compound(value)), default=0)
    return count >= _SHORTEST_CURVE


@np.errstate(all="ignore")
def residuals(terms: list[Term], values: Mapping[str, Any], at_best: Mapping[str, Any]) -> Array:
    """One run's weighted residuals in a row. Their sum of squares has the objective's slope at the best run."""
    parts = []
    for term in terms:
        slope_of_roots = np.prod([0.5 / np.float64(root(at_best)) for root in term.roots])
        parts.append(np.sqrt(slope_of_roots) * np.asarray(elements(term.weighted(values)), float))
    return np.concatenate(parts)


class _Reader:
    def __init__(self, problem: Problem) -> None:
        self._formulas = {**problem.space.derived, **problem.derived}
        self._varying = {*problem.space.names, *problem.space.arrays, *problem.outputs}
        for name, formula in self._formulas.items():
            if self._varying.intersection(formula.names):
                self._varying.add(name)
        self._known = {*self._varying, *self._formulas, *problem.space.constants}
        self._visits = 0

    def terms(self, node: ast.expr) -> list[Term]:
        match node := self._defined(node):
            case ast.BinOp(left, ast.Add(), right):
                return [*self.terms(left), *self.terms(right)]
            case ast.BinOp(left, ast.Mult(), right) if ast.dump(left) == ast.dump(right):
                return self._square_of(left)
            case ast.BinOp(left, ast.Mult(), right) if self._is_constant(left):
                return self._scaled(self.terms(right), ast.Mult(), left)
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right) if self._is_constant(right):
                return self._scaled(self.terms(left), operator, right)
            case ast.BinOp(base, ast.Pow(), ast.Constant(2)):
                return self._square_of(base)
            case ast.Call(ast.Name("sum"), [summed]):
                return self.terms(summed)
            case ast.Call(ast.Name("mean"), [summed]):
                return self._scaled(self.terms(summed), ast.Div(), _count(summed))
        root = self._expression(node)
        return [dataclasses.replace(term, roots=(*term.roots, root)) for term in self._under_root(node)]

    def _under_root(self, node: ast.expr) -> list[Term]:
        match self._defined(node):
            case ast.Call(ast.Name("sqrt"), [inner]) | ast.BinOp(inner, ast.Pow(), ast.Constant(0.5)):
                return self.terms(inner)
            case ast.Call(ast.Name("rms"), [residual]):
                return self._scaled(self._square_of(residual), ast.Div(), _count(residual))
            case ast.Call(ast.Name("hypot"), parts):
                return [term for part in parts for term in self._square_of(part)]
            case ast.BinOp(left, ast.Mult(), right) if self._is_constant(left):
                return self._scaled(self._under_root(right), ast.Mult(), _squared(left))
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right) if self._is_constant(right):
                return self._scaled(self._under_root(left), operator, _squared(right))
        raise _NotSquaresError

    def _square_of(self, node: ast.expr) -> list[Term]:
        match self._defined(node):
            case ast.Call(ast.Name("abs"), [signed]):  # the same square, without the kink
                return self._square_of(signed)
        try:
            return self._under_root(node)
        except _NotSquaresError:
            residual = self._expression(node)
            return [Term(residual, residual, sides=next(self._differences(node), None))]

    def _scaled(self, terms: list[Term], operator: ast.operator, factor: ast.expr) -> list[Term]:
        """A negative factor makes the residuals NaN, and the caller gives up."""
        root = _call("sqrt", factor)
        return [
            dataclasses.replace(term, weighted=self._expression(ast.BinOp(term.weighted.tree, operator, root)))
            for term in terms
        ]

    def _differences(self, node: ast.expr) -> Iterator[tuple[Expression, Expression]]:
        """Each subtraction of a constant from a result, or the reverse, the outermost first."""
        node = self._defined(node)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
            for simulated, measured in ((node.left, node.right), (node.right, node.left)):
                if self._is_constant(measured) and not self._is_constant(simulated):
                    yield self._expression(simulated), self._expression(measured)
        children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        for child in children:
            if isinstance(child, ast.expr):
                yield from self._differences(child)

    def _defined(self, node: ast.expr) -> ast.expr:
        """The formula behind a derived value's name."""
        self._visits += 1
        if self._visits > _MOST_VISITS:
            raise _NotSquaresError
        while isinstance(node, ast.Name) and node.id in self._formulas:
            node = self._formulas[node.id].tree
        return node

    def _is_constant(self, node: ast.expr) -> bool:
        return not any(isinstance(part, ast.Name) and part.id in self._varying for part in ast.walk(node))

    def _expression(self, node: ast.expr) -> Expression:
        return Expression(syntax.unparse(node), node, self._known)


def _call(function: str, argument: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), [argument], [])


def _squared(node: ast.expr) -> ast.expr:
    return ast.BinOp(node, ast.Pow(), ast.Constant(2))


def _count(node: ast.expr) -> ast.expr:
    """The number of elements, as `sum(node ** 0)`."""
    return _call("sum", ast.BinOp(node, ast.Pow(), ast.Constant(0)))
