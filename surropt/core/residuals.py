"""Recognises an objective that is a monotone function of a sum of squares, and finds the residuals in it."""

from __future__ import annotations

import ast
import contextlib
import copy
import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas import syntax
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.functions import ELEMENTWISE, REDUCTIONS
from surropt.core.formulas.vectors import VectorError, elements, is_compound
from surropt.core.problem import Problem

_SHORTEST_CURVE = 8  # elements; fewer residuals say too little of a misfit's curvature
_MOST_VISITS = 20_000  # of nodes; derived values that each use the last one twice would double them with each link
_SUMS = np.geomspace(1e-30, 1e30, 241)  # at which a function of a sum of squares is tested for being monotone
_ROUND_OFF = 1e-12  # of that function's value: a smaller step has no direction


class _NotSquaresError(Exception):
    """The formula has another form."""


@dataclass(frozen=True)
class Term:
    """The objective adds up the squares of `weighted`, which is `residual` times constant factors.

    unit: what `weighted` is where the residual, with the factors on its own square, is 1.
    roots: the square roots round it that are added to something else, as in `rms(a) + rms(b)`.
    sides: what is simulated and what is measured, if the residual holds their difference.
    is_summed: its squares have been added up, so a further factor is no single point's weight.
    factors: the places of its constant factors, among "residual", "square" and "sum". "number" is a bare number on
        the square.
    """

    residual: Expression
    weighted: Expression
    unit: Expression
    roots: tuple[Expression, ...] = ()
    sides: tuple[Expression, Expression] | None = None
    is_summed: bool = False
    factors: frozenset[str] = frozenset()

    @property
    def hides_sigma(self) -> bool:
        """Whether a factor may or may not be a precision: the 2 of `sum(r**2) / 2` or of `sum((r / s)**2 / 2)`."""
        return self.factors == {"sum"} or self.factors >= {"residual", "number"}


def terms_of(problem: Problem) -> list[Term]:
    """Empty unless the one objective gets better as a sum of squares falls, and that sum depends on the solver."""
    if len(problem.objectives) != 1:
        return []
    objective = problem.objectives[0]
    try:
        terms = _Reader(problem).least_squares(ast.Name(objective.name, ast.Load()), objective.sign)
    except (_NotSquaresError, RecursionError):
        return []
    # A root round the whole sum moves no optimum, and weighs no term against another.
    shared = set.intersection(*({id(root) for root in term.roots} for term in terms))
    terms = [dataclasses.replace(t, roots=tuple(root for root in t.roots if id(root) not in shared)) for t in terms]
    return terms if any(problem.outputs_behind(term.residual) for term in terms) else []


def compares_with_measurements(problem: Problem) -> bool:
    """Whether the one objective subtracts more given values from a result than there are variables."""
    if len(problem.objectives) != 1:
        return False
    reader = _Reader(problem)
    with contextlib.suppress(_NotSquaresError, RecursionError):
        for simulated, measured in reader.differences(ast.Name(problem.objectives[0].name, ast.Load())):
            if problem.outputs_behind(simulated) and reader.numbers(measured.tree).size > len(problem.space.names):
                return True
    return False


def fits_a_curve(problem: Problem, outputs: Mapping[str, Any] = {}) -> bool:
    """Whether the objective is a sum of many squares, by the measured values in it or by one run's `outputs`."""
    formulas, known = {**problem.space.derived, **problem.derived}, {**problem.space.constants, **outputs}
    count = 0
    for term in terms_of(problem):
        values = (known.get(name) for name in term.residual.names_behind(formulas))
        count += max((elements(value).shape[-1] for value in values if is_compound(value)), default=0)
    return count >= _SHORTEST_CURVE


def residuals(terms: list[Term], values: Mapping[str, Any], at_best: Mapping[str, Any]) -> Array:
    """One run's weighted residuals in a row. Their sum of squares has the objective's slope at the best run."""
    return _in_a_row(terms, [term.weighted(values) for term in terms], at_best)


def known_deviations(terms: list[Term], at_best: Mapping[str, Any]) -> Array:
    """The deviation of each of `residuals`, if the study file has divided them by their true deviations."""
    return _in_a_row(terms, [term.unit(at_best) for term in terms], at_best)


@np.errstate(all="ignore")
def _in_a_row(terms: list[Term], values: list[Any], at_best: Mapping[str, Any]) -> Array:
    parts = []
    for term, value in zip(terms, values, strict=True):
        slope_of_roots = np.prod([0.5 / np.float64(root(at_best)) for root in term.roots])
        parts.append(np.sqrt(slope_of_roots) * np.asarray(elements(value), float))
    return np.concatenate(parts)


class _Reader:
    def __init__(self, problem: Problem) -> None:
        self._formulas = {**problem.space.derived, **problem.derived}
        self._varying = {*problem.space.names, *problem.space.arrays, *problem.outputs}
        for name, formula in self._formulas.items():
            if self._varying.intersection(formula.names):
                self._varying.add(name)
        self._known = {*self._varying, *self._formulas, *problem.space.constants}
        self._given = problem.space.constants
        self._visits = 0
        self._is_shifted = False  # the sum that was read last has a constant or a minus in it, so it may be negative

    def least_squares(self, objective: ast.expr, sign: float) -> list[Term]:
        """The terms of the innermost sum of squares with which `sign * objective` rises."""
        layers = self._layers(objective)
        for depth, core in reversed(list(enumerate(layers))):
            for direction in (1.0, -1.0):
                self._is_shifted = direction < 0
                with contextlib.suppress(_NotSquaresError):
                    terms = self._terms(core, direction)
                    if (self._direction(objective, core) if depth else 1.0) * direction == sign:
                        outer = {"sum"} if any(map(self._has_a_factor, layers[:depth])) else set()
                        return [dataclasses.replace(term, factors=term.factors | outer) for term in terms]
        raise _NotSquaresError

    def _layers(self, node: ast.expr) -> list[ast.expr]:
        """The node, and each part of it through which alone it varies, from the outside in."""
        match node := self._defined(node):
            case ast.Call(ast.Name(name), parts) if name in ELEMENTWISE and (name not in REDUCTIONS or len(parts) > 1):
                pass
            case ast.BinOp() | ast.UnaryOp() | ast.IfExp() | ast.Compare():
                parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
            case _:
                parts = []
        first, *others = [self._layers(part) for part in parts if not self._is_constant(part)] or [[]]
        return [node, *(part for part in first if all(ast.dump(part) in map(ast.dump, other) for other in others))]

    @np.errstate(all="ignore")
    def _direction(self, objective: ast.expr, core: ast.expr) -> float:
        """1 if the objective only rises with its `core`, -1 if it only falls, and 0 otherwise."""
        tree = self._as_function(objective, ast.dump(core))
        function = Expression(syntax.unparse(tree), tree, {"core"})
        sums = np.concatenate([-_SUMS[::-1], _SUMS]) if self._is_shifted else _SUMS
        values = np.array([function({"core": value}) for value in sums.tolist()], float)
        values = values[np.isfinite(values)]
        steps = np.diff(values)
        directions = set(np.sign(steps[np.abs(steps) > _ROUND_OFF * np.abs(values[1:])]).tolist())
        return float(directions.pop()) if len(directions) == 1 else 0.0

    def _as_function(self, node: ast.expr, core: str) -> ast.expr:
        """With the name `core` for the part of that dump, and with each constant part worked out."""
        if self._is_constant(node):
            if (numbers := self.numbers(node)).size != 1:
                raise _NotSquaresError
            return ast.Constant(numbers.item())
        if ast.dump(node := self._defined(node)) == core:
            return ast.Name("core", ast.Load())
        node = copy.copy(node)
        for key, part in ast.iter_fields(node):
            if isinstance(part, ast.expr) and key != "func":
                setattr(node, key, self._as_function(part, core))
            elif key in ("args", "comparators"):
                setattr(node, key, [self._as_function(item, core) for item in part])
        return node

    def _terms(self, node: ast.expr, sign: float) -> list[Term]:
        """Those of `sign * node`, which must rise with each of them."""
        match node := self._defined(node):
            case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
                signed = [(left, sign), (right, sign if isinstance(operator, ast.Add) else -sign)]
                varying = [(part, own) for part, own in signed if not self._is_constant(part)] or signed
                self._is_shifted |= len(varying) == 1 or isinstance(operator, ast.Sub)
                terms = [term for part, own in varying for term in self._terms(part, own)]
                return _summed(terms) if len(varying) > 1 else terms
            case ast.UnaryOp(ast.USub(), negated):
                self._is_shifted = True
                return self._terms(negated, -sign)
            case ast.BinOp(left, ast.Mult(), right) if ast.dump(left) == ast.dump(right):
                return self._square_of(left, sign)
            case ast.BinOp(left, ast.Mult(), right) if self._is_constant(left):
                return self._times(right, ast.Mult(), left, sign)
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right) if self._is_constant(right):
                return self._times(left, operator, right, sign)
            case ast.BinOp(base, ast.Pow(), ast.Constant(2)):
                return self._square_of(base, sign)
            case ast.Call(ast.Name("sum"), [summed]):
                return _summed(self._terms(summed, sign))
            case ast.Call(ast.Name("mean"), [summed]):
                return self._averaged(self._terms(summed, sign), summed)
        root = self._expression(node)
        return [dataclasses.replace(term, roots=(*term.roots, root)) for term in self._under_root(node, sign)]

    def _times(self, node: ast.expr, operator: ast.operator, factor: ast.expr, sign: float) -> list[Term]:
        if (numbers := self.numbers(factor)).size and numbers.max() < 0:
            self._is_shifted, sign, factor = True, -sign, _call("abs", factor)
        return self._scaled(self._terms(node, sign), operator, factor)

    def _under_root(self, node: ast.expr, sign: float) -> list[Term]:
        match self._defined(node):
            case ast.Call(ast.Name("sqrt"), [inner]) | ast.BinOp(inner, ast.Pow(), ast.Constant(0.5)):
                return self._terms(inner, sign)
            case ast.Call(ast.Name("rms"), [residual]):
                return self._averaged(self._square_of(residual, sign), residual)
            case ast.Call(ast.Name("hypot"), parts):
                return _summed([term for part in parts for term in self._square_of(part, sign)])
            case ast.BinOp(left, ast.Mult(), right) if self._is_constant(left):
                return self._scaled(self._under_root(right, sign), ast.Mult(), _squared(left))
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right) if self._is_constant(right):
                return self._scaled(self._under_root(left, sign), operator, _squared(right))
        raise _NotSquaresError

    def _square_of(self, node: ast.expr, sign: float) -> list[Term]:
        match self._defined(node):
            case ast.Call(ast.Name("abs"), [signed]):  # the same square, without the kink
                return self._square_of(signed, sign)
        with contextlib.suppress(_NotSquaresError):
            return self._under_root(node, sign)
        if sign < 0:
            raise _NotSquaresError
        residual, unit = self._expression(node), self._expression(_ones(node))
        factors = frozenset({"residual"} if self._has_a_factor(node) else ())
        return [Term(residual, residual, unit, sides=next(self.differences(node), None), factors=factors)]

    def _averaged(self, terms: list[Term], over: ast.expr) -> list[Term]:
        scaled = self._scaled(_summed(terms), ast.Div(), _call("sum", _ones(over)))
        return [dataclasses.replace(new, factors=old.factors) for new, old in zip(scaled, terms, strict=True)]

    def _scaled(self, terms: list[Term], operator: ast.operator, factor: ast.expr) -> list[Term]:
        """A factor with some negative elements makes those residuals NaN, and the caller gives up."""
        root, scaled = _call("sqrt", factor), []
        is_bare = not any(isinstance(part, ast.Name) for part in ast.walk(factor))
        for term in terms:
            weighted = ast.BinOp(term.weighted.tree, operator, root)
            unit = ast.BinOp(term.unit.tree, operator, root) if term.is_summed else _ones(weighted)
            factors = term.factors | {"sum" if term.is_summed else "number" if is_bare else "square"}
            scaled.append(
                dataclasses.replace(
                    term, weighted=self._expression(weighted), unit=self._expression(unit), factors=factors
                )
            )
        return scaled

    def _has_a_factor(self, node: ast.expr) -> bool:
        match self._defined(node):
            case ast.BinOp(left, ast.Mult() | ast.Div(), right):
                return self._is_constant(left) or self._is_constant(right)
        return False

    def differences(self, node: ast.expr) -> Iterator[tuple[Expression, Expression]]:
        """Each subtraction of a constant from a result, or the reverse, the outermost first."""
        node = self._defined(node)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
            for simulated, measured in ((node.left, node.right), (node.right, node.left)):
                if self._is_constant(measured) and not self._is_constant(simulated):
                    yield self._expression(simulated), self._expression(measured)
        children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        for child in children:
            if isinstance(child, ast.expr):
                yield from self.differences(child)

    def numbers(self, constant: ast.expr) -> Array:
        """A constant formula's elements. There are none if it gives words, or cannot be worked out."""
        try:
            return np.asarray(elements(self._expression(constant)(self._constants)), float).ravel()
        except (VectorError, KeyError, ValueError):
            return np.empty(0)

    @cached_property
    def _constants(self) -> dict[str, Any]:
        values = dict(self._given)
        for name, formula in self._formulas.items():
            if name not in self._varying:
                values[name] = formula(values)
        return values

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


def _ones(node: ast.expr) -> ast.expr:
    """A 1 for each element."""
    return ast.BinOp(node, ast.Pow(), ast.Constant(0))


def _summed(terms: list[Term]) -> list[Term]:
    return [dataclasses.replace(term, is_summed=True) for term in terms]
