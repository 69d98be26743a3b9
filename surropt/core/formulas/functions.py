"""The functions and operators that an expression may use. Each takes single values or whole columns."""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from surropt.core import limits
from surropt.core.formulas import vectors
from surropt.core.formulas.syntax import ExpressionError
from surropt.core.spelling import as_number

BUILT_IN_VALUES = {"pi": np.pi}
_LARGEST_EXACT_INTEGER = 2**53  # above it, a float cannot hold every whole number
# With a float among the operands, Python's operators give the same bits as NumPy's, twenty times sooner.
_WITH_A_FLOAT = ({float}, {float, int})
_PYTHON_OPERATORS: dict[Any, Callable[[Any, Any], Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
}


def fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Extends a function of two values to any number of them."""
    return lambda *values: functools.reduce(function, values)


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """Gives the function floats. NumPy would take a truth value in half precision, and a huge integer not at all."""

    def as_float(value: Any) -> Any:
        return np.multiply(float(value) if isinstance(value, int) else value, 1.0)

    return lambda *values: function(*map(as_float, values))


def _whole(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Whole-number results stay integers, so that a deck gets `4` and not `4.0`."""

    def apply(value: Any) -> Any:
        result = _real(function)(value)
        return int(result) if np.ndim(result) == 0 and np.isfinite(result) else result

    return apply


def _round(value: Any, digits: Any = None) -> Any:
    return _whole(np.rint)(value) if digits is None else np.round(value, int(digits))


def is_text(value: Any) -> bool:
    """Whether a value or a column holds anything but plain numbers."""
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind in "USO")


def _arithmetic(function: Callable[[Any, Any], Any], keeps_integers: bool = True) -> Callable[[Any, Any], Any]:
    """Computes in floats, so nothing grows without bound and a division by zero is merely not finite."""
    shortcut = _PYTHON_OPERATORS.get(function)

    def apply(left: Any, right: Any) -> Any:
        if shortcut and {type(left), type(right)} in _WITH_A_FLOAT and right != 0:  # Python refuses to divide by 0
            return shortcut(left, right)
        left, right = as_number(left), as_number(right)
        if is_text(left) or is_text(right):
            raise ExpressionError("text cannot be used in arithmetic")
        result = function(np.asarray(left, float), np.asarray(right, float))
        both_integers = all(isinstance(side, int | np.integer) for side in (left, right))
        if keeps_integers and both_integers and abs(result) < _LARGEST_EXACT_INTEGER and result == int(result):
            return int(result)
        return result

    return apply


_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sign")},
    **{name: _real(getattr(np, name)) for name in ("sqrt", "exp", "log", "log2", "log10", "radians", "degrees")},
    **{name: _real(getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": _real(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "floor": _whole(np.floor),
    "ceil": _whole(np.ceil),
    "int": _whole(np.trunc),
}
# Each takes all elements along the last axis. `min` and `max` do so when they have one argument.
REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "sum": lambda values: values.sum(axis=-1),
    "mean": lambda values: values.mean(axis=-1),
    "std": lambda values: values.std(axis=-1),
    "rms": lambda values: np.sqrt((values * values).mean(axis=-1)),
    "min": lambda values: values.min(axis=-1),
    "max": lambda values: values.max(axis=-1),
}
ELEMENTWISE = _ONE_ARGUMENT | {
    "atan2": _real(np.arctan2),
    "hypot": _real(fold(np.hypot)),
    "min": fold(np.minimum),
    "max": fold(np.maximum),
    "round": _round,
}
# A statistic is not computed here. Its value is looked up under its `statistic_key`, and is unknown for a single run.
STATISTICS = ("expected", "deviation", "quantile", "probability")
FUNCTIONS = REDUCTIONS | ELEMENTWISE | {"integral": vectors.integral} | dict.fromkeys(STATISTICS, lambda *_: np.nan)
# These need more than their arguments, so the evaluator computes them. A curve of the same name comes first.
OVER_CASES = ("by_case", "in_each_case")
GIVING_WAY = ("nominal", *OVER_CASES)
FUNCTIONS |= dict.fromkeys(GIVING_WAY, lambda value: value)
_ANY_NUMBER = limits.EXPRESSION_CHARACTERS  # no call has more arguments than characters
ARGUMENT_COUNTS = dict.fromkeys(FUNCTIONS, range(1, 2)) | {
    "atan2": range(2, 3),
    "quantile": range(2, 3),
    "round": range(1, 3),
    "by_case": range(1, 3),
    "hypot": range(2, _ANY_NUMBER),
    "min": range(1, _ANY_NUMBER),
    "max": range(1, _ANY_NUMBER),
}


def is_function(name: str, known: Container[str]) -> bool:
    """Whether a called name is a function, and not one of the user's curves."""
    return name in FUNCTIONS and not (name in GIVING_WAY and name in known)


OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _arithmetic(np.add),
    ast.Sub: _arithmetic(np.subtract),
    ast.Mult: _arithmetic(np.multiply),
    ast.Div: _arithmetic(np.divide, keeps_integers=False),
    ast.FloorDiv: _arithmetic(np.floor_divide),
    ast.Mod: _arithmetic(np.mod),
    ast.Pow: _arithmetic(np.power),
    ast.USub: functools.partial(_arithmetic(np.multiply), -1),
    ast.UAdd: functools.partial(_arithmetic(np.multiply), 1),
    ast.Not: np.logical_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
