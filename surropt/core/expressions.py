"""The expression language of study files: arithmetic over names, on scalars or whole columns."""

from __future__ import annotations

import ast
import functools
import keyword
import operator
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from simpleeval import SimpleEval

from surropt.core import limits
from surropt.core.errors import did_you_mean, shorten

_WITH_A_FLOAT = ({float}, {float, int})


class ExpressionError(ValueError):
    """An expression is malformed, or cannot be computed from the values given."""


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(function, values)


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy would compute with a comparison's result in half precision, and not at all with a huge integer."""
    return lambda *values: function(*(np.multiply(float(v) if isinstance(v, int) else v, 1.0) for v in values))


def _whole(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Whole-number results stay integers, so that a deck gets `4` and not `4.0`."""

    def apply(value: Any) -> Any:
        result = _real(function)(value)
        return int(result) if np.ndim(result) == 0 and np.isfinite(result) else result

    return apply


def _round(value: Any, digits: Any = None) -> Any:
    return _whole(np.rint)(value) if digits is None else np.round(value, int(digits))


def _arithmetic(function: Callable[[Any, Any], Any], keeps_integers: bool = True) -> Callable[[Any, Any], Any]:
    """Computes in floats, so nothing grows without bound and a division by zero is merely not finite."""

    plain = {np.add: operator.add, np.subtract: operator.sub, np.multiply: operator.mul, np.divide: operator.truediv}
    shortcut = plain.get(function)  # type: ignore[call-overload]

    def apply(left: Any, right: Any) -> Any:
        if shortcut and {type(left), type(right)} in _WITH_A_FLOAT and right:
            return shortcut(left, right)  # the same bits as numpy's, twenty times sooner
        if any(np.asarray(side).dtype.kind in "US" for side in (left, right)):
            raise ExpressionError("text cannot be used in arithmetic")
        result = function(np.asarray(left, float), np.asarray(right, float))
        whole = keeps_integers and all(isinstance(side, int | np.integer) for side in (left, right))
        return int(result) if whole and abs(result) < 2**53 and result == int(result) else result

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
FUNCTIONS = _ONE_ARGUMENT | {
    "atan2": _real(np.arctan2),
    "hypot": _real(_fold(np.hypot)),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "round": _round,
}
_ARGUMENT_COUNTS = dict.fromkeys(_ONE_ARGUMENT, range(1, 2)) | {"atan2": range(2, 3), "round": range(1, 3)}
_OPERATORS: dict[type, Callable[..., Any]] = {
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
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.IfExp, ast.Name, ast.Load)
BUILT_IN_VALUES = {"pi": np.pi}

# Engineers call things `lambda` and `yield`; Python's parser must not see those as keywords.
_ESCAPE = "_keyword_"
_FREE_WORDS = set(keyword.kwlist) - {"and", "or", "not", "if", "else", "True", "False"}
_WORD_OR_TEXT = re.compile(r"""'[^']*'|"[^"]*"|\w+""")


class _ColumnEval(SimpleEval):
    """simpleeval with branches and comparisons that also work element by element."""

    def _eval_name(self, node: ast.Name) -> Any:
        name = node.id.removeprefix(_ESCAPE)
        return self.names[name] if name in self.names else BUILT_IN_VALUES[name]

    def _eval_ifexp(self, node: ast.IfExp) -> Any:
        test = self._eval(node.test)
        if np.ndim(test) == 0:
            return self._eval(node.body if test else node.orelse)
        return np.where(test, self._eval(node.body), self._eval(node.orelse))

    def _eval_boolop(self, node: ast.BoolOp) -> Any:
        combine = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
        return functools.reduce(combine, map(self._eval, node.values))

    def _eval_compare(self, node: ast.Compare) -> Any:
        terms = [self._eval(term) for term in (node.left, *node.comparators)]
        tests = (_OPERATORS[type(op)](a, b) for op, a, b in zip(node.ops, terms, terms[1:], strict=False))
        return functools.reduce(np.logical_and, tests)


class Expression:
    """A checked formula. Call it with a mapping from names to numbers, text or equal-length arrays."""

    def __init__(self, text: str, tree: ast.expr | None = None) -> None:
        self.text = text.strip()
        self.tree = _parse(self.text) if tree is None else tree
        nodes = list(ast.walk(self.tree))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        named = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
        named.sort(key=lambda node: getattr(node, "col_offset", 0))
        names = dict.fromkeys(node.id.removeprefix(_ESCAPE) for node in named)
        self.names = tuple(name for name in names if name not in BUILT_IN_VALUES)
        self._evaluator = _ColumnEval(operators=_OPERATORS, functions=FUNCTIONS)

    @classmethod
    def from_tree(cls, tree: ast.expr) -> Expression:
        return cls(ast.unparse(tree).replace(_ESCAPE, ""), tree)

    @classmethod
    def from_name(cls, name: str) -> Expression:
        """The value of one name, which need not be an identifier: `v(out)` or `L/D`."""
        return cls(name, ast.Name(name, ast.Load()))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if isinstance(self.tree, ast.Name) and self.tree.id in values:
            return values[self.tree.id]
        self._evaluator.names = values
        try:
            with np.errstate(all="ignore"):
                result = self._evaluator.eval(self.text, previously_parsed=self.tree)
        except KeyError as error:
            raise ExpressionError(f"unknown name {error}{did_you_mean(error.args[0], values)}") from None
        except (TypeError, ValueError, OverflowError) as error:
            cause = "it mixes text and numbers" if isinstance(error, TypeError) else error
            raise ExpressionError(f"'{shorten(self.text)}' cannot be computed: {cause}") from None
        return result.item() if isinstance(result, np.generic | np.ndarray) and result.ndim == 0 else result

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def _parse(text: str) -> ast.expr:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ExpressionError(f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters")
    escaped = _WORD_OR_TEXT.sub(lambda word: _ESCAPE + word[0] if word[0] in _FREE_WORDS else word[0], text)
    try:
        tree = ast.parse(escaped.replace("\n", " "), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise _too_deep() from None
        hint = "; write == to compare" if re.search(r"(?<![<>=!])=(?![<>=])", text) else ""
        raise ExpressionError(f"'{shorten(text)}' is not a valid expression{hint}") from None
    _check(tree, depth=1)
    return tree


def _too_deep() -> ExpressionError:
    return ExpressionError(f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}")


def _check(node: ast.AST, depth: int) -> None:
    if depth > limits.EXPRESSION_DEPTH:
        raise _too_deep()
    if isinstance(node, ast.Call):
        _check_call(node)
    elif isinstance(node, ast.BitXor):
        raise ExpressionError("write ** for a power, not ^")
    elif isinstance(node, ast.Constant):
        if not isinstance(node.value, int | float | str):
            raise ExpressionError(f"{node.value!r} is not allowed in an expression")
        if not isinstance(node.value, str) and node.value > sys.float_info.max:
            raise ExpressionError("a number in the expression is too large to compute with")
    elif not isinstance(node, _STRUCTURE) and type(node) not in _OPERATORS:
        what = f"'{shorten(ast.unparse(node))}'" if isinstance(node, ast.expr) else "this operator"
        raise ExpressionError(f"{what} is not allowed: expressions hold arithmetic, comparisons and functions only")
    for child in ast.iter_child_nodes(node):
        _check(child, depth + 1)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        exponent = Expression("exponent", node.right)
        if not exponent.names and not isinstance(size := exponent({}), str) and abs(size) > limits.EXPONENT:
            raise ExpressionError(f"an exponent is above the limit of {limits.EXPONENT:,}")


def _check_call(node: ast.Call) -> None:
    name = node.func.id if isinstance(node.func, ast.Name) else None
    if name is None:
        raise ExpressionError(f"only these functions can be called: {', '.join(sorted(FUNCTIONS))}")
    if name not in FUNCTIONS:
        raise ExpressionError(f"unknown function '{name}'{did_you_mean(name, FUNCTIONS)}")
    if node.keywords or len(node.args) not in _ARGUMENT_COUNTS.get(name, range(2, limits.EXPRESSION_CHARACTERS)):
        raise ExpressionError(f"{name}() has the wrong number of arguments")
