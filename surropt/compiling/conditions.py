"""Each `when` of a study as recorded arithmetic, so that a compiled model ignores a variable that is not in use.

A truth value is 1 or 0. A part of a formula that depends on choices alone is computed for each of them and looked up,
so words never reach the compiled file's arithmetic.
"""

from __future__ import annotations

import ast
import functools
import itertools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from surropt.compiling.formula import Formula, folded, if_at_most, if_equal, inputs, lifted, product, sqrt, total
from surropt.compiling.program import given_as, words_of
from surropt.core.errors import InputError, shorten
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import PerCase, Vector, elements
from surropt.core.space import Space
from surropt.core.spelling import as_number
from surropt.core.variables import Categorical, Ordered

_MOST_LOOKED_UP = 4096  # combinations of choices in one part of a formula
_TIE = 4 * sys.float_info.epsilon  # of the size of their terms: numbers this near are equal, as in a study's formulas
_Value = Formula | list[Formula]


class _UnsupportedError(Exception):
    """A part of a formula that has no recorded form."""


def held_inputs(space: Space) -> list[Formula]:
    """The user's inputs, with each one that is not in use replaced by the value that the study held it at."""
    reader = _Reader(space)
    for name, condition in space.conditions.items():
        try:
            reader.active[name] = reader.holds(condition.test)
        except _UnsupportedError as error:
            raise InputError(
                f"the `when` of {name} cannot be compiled, because of '{shorten(str(error))}'. Write it with "
                "arithmetic on numbers and comparisons of choices, and fit again. Nothing was written"
            ) from None
        held = given_as(space.variables[space.names.index(name)], condition.held)
        reader.given[name] = if_equal(reader.active[name], 0, held, reader.given[name])
    return list(reader.given.values())


class _Reader:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._choices = {
            v.name: v for v in space.variables if isinstance(v, Categorical) or (isinstance(v, Ordered) and words_of(v))
        }
        self._derived: dict[str, tuple[_Value, _Value]] = {}
        self.given = dict(zip(space.names, inputs(space.dimension), strict=True))
        self.active: dict[str, Formula] = {}

    def holds(self, test: Expression) -> Formula:
        """As `Condition.holds`: a comparison that names an inactive variable is false."""
        if isinstance(test.tree, ast.BoolOp):
            return _joined(test.tree.op, *(self.holds(test.part(clause)) for clause in test.tree.values))
        value = self._read(test)[0]
        assert isinstance(value, Formula), "the study's check refuses a condition with several elements"
        return product([_truth(value), *(self.active[name] for name in test.names if name in self.active)])

    def _read(self, formula: Expression) -> tuple[_Value, _Value]:
        """The value, and the size of the terms behind it, to which its round-off is relative."""
        behind = self._space.inputs_behind(formula)
        varying = [name for name in self._space.names if name in behind]
        counts = (self._choices[name].levels if name in self._choices else math.inf for name in varying)
        if math.prod(counts) <= _MOST_LOOKED_UP:
            return _sized(self._looked_up(formula, varying, {}))
        match formula.tree:
            case ast.Name(name) if name in self._space.derived:
                if name not in self._derived:
                    self._derived[name] = self._read(self._space.derived[name])
                return self._derived[name]
            case ast.BinOp(left, operator, right):
                (a, a_size), (b, b_size) = self._read(formula.part(left)), self._read(formula.part(right))
                value = _each(_OPERATORS[type(operator)], a, b)
                rule = _SIZES.get(type(operator))
                return (value, _each(rule, a, b, a_size, b_size)) if rule else _sized(value)
            case ast.Call(ast.Name("sum"), [summed]):
                value, size = self._read(formula.part(summed))
                return total(_listed(value)), total(_listed(size))
        return _sized(self._value(formula))

    def _value(self, formula: Expression) -> _Value:
        def of(node: ast.expr) -> _Value:
            return self._read(formula.part(node))[0]

        match formula.tree:
            case ast.Name(name) if name in self._space.arrays:
                return [part for own in self._space.arrays[name] for part in _listed(of(ast.Name(own, ast.Load())))]
            case ast.Name(name) if name in self.given:
                return self.given[name]
            case ast.UnaryOp(ast.Not(), operand):
                return _each(lambda x: if_equal(x, 0, 1, 0), of(operand))
            case ast.UnaryOp(sign, operand):
                return _each(lambda x: x * (-1 if isinstance(sign, ast.USub) else 1), of(operand))
            case ast.BoolOp(operator, clauses):
                return _each(functools.partial(_joined, operator), *map(of, clauses))
            case ast.IfExp(test, then, otherwise):
                return _each(lambda t, a, b: if_equal(t, 0, b, a), of(test), of(then), of(otherwise))
            case ast.Compare(first, operators, others):
                pairs = zip(operators, itertools.pairwise([first, *others]), strict=True)
                return _each(lambda *held: product(held), *(self._compared(formula, op, *pair) for op, pair in pairs))
            case ast.Subscript(whole, index):
                parts = _listed(of(whole))
                numbered = formula.part(ast.Subscript(ast.Name("", ast.Load()), index, ast.Load()))
                places = numbered(self._space.values(self._space.centre()) | {"": Vector(np.arange(len(parts)))})
                if self._space.inputs_behind(numbered).isdisjoint(self._space.names):
                    return [parts[k] for k in places.data] if isinstance(places, Vector) else parts[places]
            case ast.Call(ast.Name(name), [argument]) if name in _REDUCTIONS:
                return _REDUCTIONS[name](_listed(of(argument)))
            case ast.Call(ast.Name(name), arguments) if name in _FUNCTIONS:
                return _each(_FUNCTIONS[name], *map(of, arguments))
        raise _UnsupportedError(formula.text)

    def _compared(self, whole: Expression, operator: ast.cmpop, left: ast.expr, right: ast.expr) -> _Value:
        def compare(a: Formula, a_size: Formula, b: Formula, b_size: Formula) -> Formula:
            tie = if_at_most(abs(a - b), (a_size + b_size) * _TIE, if_equal(a_size + b_size, math.inf, 0, 1), 0)
            if isinstance(operator, ast.Eq | ast.NotEq):
                equal = if_equal(a, b, 1, tie)
                return equal if isinstance(operator, ast.Eq) else 1 - equal
            a, b = (a, b) if isinstance(operator, ast.Lt | ast.LtE) else (b, a)
            is_strict = isinstance(operator, ast.Lt | ast.Gt)
            return if_at_most(a, b, if_equal(a, b, 0, 1 - tie), 0) if is_strict else if_at_most(a, b, 1, tie)

        return _each(compare, *self._read(whole.part(left)), *self._read(whole.part(right)))

    def _looked_up(self, formula: Expression, names: Sequence[str], chosen: dict[str, Any]) -> _Value:
        """By the value of each of these choices in turn."""
        if names:
            variable = self._choices[names[0]]
            first, *others = (self._looked_up(formula, names[1:], chosen | {names[0]: v}) for v in variable.values)
            for value, own in zip(variable.values[1:], others, strict=True):
                first = _each(functools.partial(if_equal, self.given[names[0]], given_as(variable, value)), own, first)
            return first
        space, behind = self._space, self._space.inputs_behind(formula)
        values = {**space.constants, **chosen}
        values |= {name: space.array(name, chosen) for name in behind & space.arrays.keys()}
        for name in (name for name in space.derived if name in behind):
            values[name] = space.derived[name](values)
        result = as_number(formula(values))
        is_curve = isinstance(result, Vector) and result.along is not None
        if is_curve or isinstance(result, PerCase) or elements(result).dtype.kind not in "fiub":
            raise _UnsupportedError(formula.text)
        return list(map(lifted, result.data.tolist())) if isinstance(result, Vector) else lifted(float(result))


def _each(function: Callable[..., Formula], *values: _Value) -> _Value:
    """Element by element. A single value goes with every element."""
    if not (lengths := [len(value) for value in values if isinstance(value, list)]):
        return function(*values)
    return [function(*(v[k] if isinstance(v, list) else v for v in values)) for k in range(lengths[0])]


def _listed(value: _Value) -> list[Formula]:
    return value if isinstance(value, list) else [value]


def _sized(value: _Value) -> tuple[_Value, _Value]:
    return value, _each(abs, value)


def _truth(value: Formula) -> Formula:
    return if_equal(value, 0, 0, 1)


def _joined(operator: ast.boolop, *values: Formula) -> Formula:
    return folded("minimum" if isinstance(operator, ast.And) else "maximum", map(_truth, values))


def _sign(x: Formula) -> Formula:
    return if_at_most(x, 0, if_equal(x, 0, 0, -1), 1)


def _modulo(a: Formula, b: Formula) -> Formula:
    """With the sign of `b`, as in Python."""
    rest = Formula("fmod", a, b)
    return if_equal(_sign(rest) * _sign(b), -1, rest + b, rest)


def _rounded(x: Formula, digits: Formula | None = None) -> Formula:
    if digits is None:
        return Formula("rint", x)
    return Formula("rint", x * (scale := Formula("power", 10, digits))) / scale


def _mean(values: Sequence[Formula]) -> Formula:
    return total(values) / len(values)


def _rms(values: Sequence[Formula]) -> Formula:
    return sqrt(_mean([value * value for value in values]))


def _recorded(operation: str) -> Callable[..., Formula]:
    return lambda *operands: Formula(operation, *operands) if len(operands) == 1 else folded(operation, operands)


_OPERATORS: dict[type, Callable[..., Formula]] = {
    ast.Add: _recorded("add"),
    ast.Sub: _recorded("subtract"),
    ast.Mult: _recorded("multiply"),
    ast.Div: _recorded("divide"),
    ast.Pow: _recorded("power"),
    ast.Mod: _modulo,
    ast.FloorDiv: lambda a, b: _rounded((a - _modulo(a, b)) / b),
}
_SIZES: dict[type, Callable[..., Formula]] = {
    **dict.fromkeys((ast.Add, ast.Sub), lambda a, b, a_size, b_size: a_size + b_size),
    ast.Mult: lambda a, b, a_size, b_size: a_size * abs(b) + abs(a) * b_size,
    ast.Div: lambda a, b, a_size, b_size: (a_size + abs(a) * Formula("minimum", b_size / abs(b), 1000)) / abs(b),
}
_REDUCTIONS: dict[str, Callable[[list[Formula]], Formula]] = {
    "mean": _mean,
    "rms": _rms,
    "std": lambda values: _rms([value - mean for mean in [_mean(values)] for value in values]),
    "min": functools.partial(folded, "minimum"),
    "max": functools.partial(folded, "maximum"),
}
_FUNCTIONS: dict[str, Callable[..., Formula]] = {
    **{name: _recorded(name) for name in ("sqrt", "exp", "log", "log2", "log10", "floor", "ceil", "hypot")},
    **{name: _recorded(name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": _recorded(f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    "abs": _recorded("absolute"),
    "sign": _sign,
    "int": _recorded("trunc"),
    "round": _rounded,
    "min": _recorded("minimum"),
    "max": _recorded("maximum"),
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
}
