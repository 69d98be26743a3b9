"""The expression language of study files: arithmetic over names, on scalars or whole columns."""

from __future__ import annotations

import ast
import functools
import operator
import re
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from simpleeval import SimpleEval

from surropt.core import limits
from surropt.core.errors import did_you_mean, shorten
from surropt.core.formulas import syntax, vectors
from surropt.core.formulas.round_off import TermSizes, is_tie
from surropt.core.formulas.syntax import ExpressionError
from surropt.core.formulas.vectors import PerCase, VectorError, elementwise
from surropt.core.spelling import as_number, same_value

__all__ = ["BUILT_IN_VALUES", "FUNCTIONS", "STATISTICS", "Expression", "ExpressionError", "statistic_key"]

_WITH_A_FLOAT = ({float}, {float, int})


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


def _plain(result: Any) -> Any:
    if isinstance(result, PerCase):
        return PerCase({case: _plain(entry) for case, entry in result.entries.items()}, result.fixed)
    return result.item() if isinstance(result, np.generic | np.ndarray) and result.ndim == 0 else result


def _is_text(value: Any) -> bool:
    """Whether a value or a column holds anything but plain numbers."""
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind in "USO")


def _arithmetic(function: Callable[[Any, Any], Any], keeps_integers: bool = True) -> Callable[[Any, Any], Any]:
    """Computes in floats, so nothing grows without bound and a division by zero is merely not finite."""

    plain = {np.add: operator.add, np.subtract: operator.sub, np.multiply: operator.mul, np.divide: operator.truediv}
    shortcut = plain.get(function)  # type: ignore[call-overload]

    def apply(left: Any, right: Any) -> Any:
        if shortcut and {type(left), type(right)} in _WITH_A_FLOAT and right:
            return shortcut(left, right)  # the same bits as numpy's, twenty times sooner
        left, right = as_number(left), as_number(right)
        if _is_text(left) or _is_text(right):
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
# Each takes all elements along the last axis. `min` and `max` do so when they have one argument.
_REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "sum": lambda values: values.sum(axis=-1),
    "mean": lambda values: values.mean(axis=-1),
    "std": lambda values: values.std(axis=-1),
    "rms": lambda values: np.sqrt((values * values).mean(axis=-1)),
    "min": lambda values: values.min(axis=-1),
    "max": lambda values: values.max(axis=-1),
}
_ELEMENTWISE = _ONE_ARGUMENT | {
    "atan2": _real(np.arctan2),
    "hypot": _real(_fold(np.hypot)),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "round": _round,
}
# A statistic is not computed here. Its value is looked up under its `statistic_key`, and is unknown for a single run.
STATISTICS = ("expected", "deviation", "quantile", "probability")
FUNCTIONS = _REDUCTIONS | _ELEMENTWISE | {"integral": vectors.integral} | dict.fromkeys(STATISTICS, lambda *_: np.nan)
_ANY_NUMBER = limits.EXPRESSION_CHARACTERS
_ARGUMENT_COUNTS = dict.fromkeys(FUNCTIONS, range(1, 2)) | {
    "atan2": range(2, 3),
    "quantile": range(2, 3),
    "round": range(1, 3),
    "hypot": range(2, _ANY_NUMBER),
    "min": range(1, _ANY_NUMBER),
    "max": range(1, _ANY_NUMBER),
}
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
_STRUCTURE = (
    ast.BinOp,
    ast.UnaryOp,
    ast.BoolOp,
    ast.And,
    ast.Or,
    ast.Compare,
    ast.IfExp,
    ast.Name,
    ast.Load,
    ast.Subscript,
    ast.Slice,
)
BUILT_IN_VALUES = {"pi": np.pi}
_TRUE_OF_EQUALS = (ast.LtE, ast.GtE, ast.Eq)
_same_values = np.frompyfunc(same_value, 2, 1)


@functools.lru_cache(maxsize=1024)
def statistic_key(call: ast.expr) -> str:
    return syntax.unparse(call)


class _ColumnEval(SimpleEval):
    """simpleeval with branches and comparisons that also work element by element."""

    formulas: Mapping[str, ast.expr]
    results: dict[ast.AST, Any]  # of this call; judging round-off asks for a node's value again

    def _eval(self, node: ast.AST) -> Any:
        if node not in self.results:
            self.results[node] = self.nodes[type(node)](node)
        return self.results[node]

    def number(self, node: ast.expr) -> Any:
        return as_number(self._eval(node))

    def term_size(self, node: ast.expr) -> Any:
        return TermSizes(self.number, self.formulas).of(node)

    def number_and_size(self, node: ast.expr) -> tuple[Any, Any]:
        value = _plain(self.number(node))
        return value, 0.0 if _is_text(value) else _plain(self.term_size(node))

    def _eval_name(self, node: ast.Name) -> Any:
        return self.names[node.id] if node.id in self.names else BUILT_IN_VALUES[node.id]

    def _eval_call(self, node: Any) -> Any:
        if node.func.id in STATISTICS and (key := statistic_key(node)) in self.names:
            return self.names[key]
        name, arguments = node.func.id, list(map(self.number, node.args))
        if name not in FUNCTIONS:
            return vectors.value_at(self.names[name], *arguments)
        if name in _REDUCTIONS and len(arguments) == 1:
            return _REDUCTIONS[name](np.multiply(vectors.elements(*arguments), 1))  # truth values count as 1 and 0
        return elementwise(_ELEMENTWISE[name], *arguments) if name in _ELEMENTWISE else FUNCTIONS[name](*arguments)

    def _eval_binop(self, node: ast.BinOp) -> Any:
        return elementwise(_OPERATORS[type(node.op)], self._eval(node.left), self._eval(node.right))

    def _eval_unaryop(self, node: ast.UnaryOp) -> Any:
        return elementwise(_OPERATORS[type(node.op)], self._eval(node.operand))

    def _eval_subscript(self, node: ast.Subscript) -> Any:
        index = self._eval(node.slice)
        if isinstance(index, np.ndarray) and index.ndim:
            raise VectorError("an index must not depend on the design")
        return _plain(vectors.element(self._eval(node.value), index))

    def _eval_slice(self, node: ast.Slice) -> Any:
        return slice(*(part and _plain(self.number(part)) for part in (node.lower, node.upper, node.step)))

    def _eval_ifexp(self, node: ast.IfExp) -> Any:
        test = self._eval(node.test)
        if not vectors.is_compound(test) and np.ndim(test) == 0:
            return self._eval(node.body if test else node.orelse)
        return elementwise(np.where, test, self._eval(node.body), self._eval(node.orelse))

    def _eval_boolop(self, node: ast.BoolOp) -> Any:
        combine = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
        return elementwise(_fold(combine), *map(self._eval, node.values))

    def _eval_compare(self, node: ast.Compare) -> Any:
        terms = (node.left, *node.comparators)
        return elementwise(_fold(np.logical_and), *map(self._compare, terms, node.ops, terms[1:]))

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        """Numbers that differ by round-off only are equal."""
        a, b = self._eval(left), self._eval(right)
        has_text = any(_is_text(vectors.elements(side) if vectors.is_compound(side) else side) for side in (a, b))
        if not has_text:
            return elementwise(functools.partial(_compared, op), a, b, self.term_size(left), self.term_size(right))
        return elementwise(functools.partial(_compared, op), a, b)


def _compared(op: ast.cmpop, a: Any, b: Any, size_of_a: Any = None, size_of_b: Any = None) -> Any:
    if isinstance(op, ast.Eq | ast.NotEq) and (_is_text(a) or _is_text(b)):
        same = np.asarray(_same_values(np.asarray(a, object), np.asarray(b, object)), bool)
        return same if isinstance(op, ast.Eq) else ~same
    a, b = as_number(a), as_number(b)
    exact = _OPERATORS[type(op)](a, b)
    if _is_text(a) or _is_text(b):
        return exact
    tie = is_tie(a * 1.0, b * 1.0, abs(a) + abs(b) if size_of_a is None else size_of_a + size_of_b)
    return np.logical_or(exact, tie) if isinstance(op, _TRUE_OF_EQUALS) else np.logical_and(exact, np.logical_not(tie))


class Expression:
    """A checked formula. Call it with a mapping from names to numbers, text, equal-length arrays or vectors.

    known: the names that the user has declared. They win over built-in ones such as `pi`.
    formulas: the derived values that it may use. They only serve to judge round-off.
    """

    def __init__(
        self,
        text: str,
        tree: ast.expr | None = None,
        known: Collection[str] = (),
        formulas: Mapping[str, Expression] | None = None,
    ) -> None:
        self.text = text.strip()
        quoted: set[str] = set()
        if tree is None:
            _check_backticks(self.text, known)
            tree, quoted = syntax.parse(self.text, known)
            _check(tree, self.text, known, depth=1)
        self.tree = tree
        self.names = tuple(n for n in _names_in(tree) if n not in BUILT_IN_VALUES or n in known or n in quoted)
        self._formulas = dict(formulas or {})
        self._evaluator = _ColumnEval(operators=_OPERATORS, functions=FUNCTIONS)
        self._evaluator.formulas = {name: formula.tree for name, formula in self._formulas.items()}

    @classmethod
    def from_tree(cls, tree: ast.expr) -> Expression:
        return cls(syntax.unparse(tree), tree)

    @classmethod
    def from_name(cls, name: str) -> Expression:
        """The value of one name, which need not be an identifier: `v(out)` or `L/D`."""
        return cls(name, ast.Name(name, ast.Load()), known=(name,))

    @property
    def takes_elements(self) -> bool:
        called = (getattr(node.func, "id", "") for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        indexes = any(isinstance(node, ast.Subscript) for node in ast.walk(self.tree))
        return indexes or any(name == "integral" or name not in FUNCTIONS for name in called)

    @property
    def has_statistic(self) -> bool:
        calls = (node for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        return any(getattr(call.func, "id", "") in STATISTICS for call in calls)

    def part(self, tree: ast.expr) -> Expression:
        """An expression made of nodes of this one, in which names mean the same."""
        return Expression(syntax.unparse(tree), tree, self.names, self._formulas)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if isinstance(self.tree, ast.Name) and self.tree.id in values:
            return values[self.tree.id]
        return _plain(self._compute(self._evaluator._eval, values))

    def with_term_size(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """The value as a number, and the size of the terms behind it, to which its round-off is relative."""
        if isinstance(self.tree, ast.Name) and self.tree.id in values and self.tree.id not in self._formulas:
            value = as_number(values[self.tree.id])
            return value, 0.0 if _is_text(value) else elementwise(abs, value)
        return self._compute(self._evaluator.number_and_size, values)

    def _compute(self, function: Callable[[ast.expr], Any], values: Mapping[str, Any]) -> Any:
        self._evaluator.names, self._evaluator.results = values, {}
        try:
            with np.errstate(all="ignore"):
                return function(self.tree)
        except KeyError as error:
            raise ExpressionError(f"unknown name {error}{did_you_mean(error.args[0], values)}") from None
        except VectorError as error:
            raise VectorError(f"in '{shorten(self.text)}', {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            cause = "it mixes text and numbers" if isinstance(error, TypeError) else error
            raise ExpressionError(f"'{shorten(self.text)}' cannot be computed: {cause}") from None

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def _names_in(tree: ast.expr) -> list[str]:
    """In the order written, without those of functions."""
    nodes = list(ast.walk(tree))
    called = {
        id(node.func) for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") in FUNCTIONS
    }
    named = [node for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
    named.sort(key=lambda node: getattr(node, "col_offset", 0))
    return list(dict.fromkeys(node.id for node in named))


def _check_backticks(text: str, known: Collection[str]) -> None:
    """A declared name such as `L/D` needs backticks, unless it is also a formula of declared names."""
    for name in syntax.unquoted_names(text, known):
        try:
            is_formula = all(part in known for part in Expression(name).names)
            Expression(text)
        except ExpressionError:
            is_formula = False
        if not is_formula:
            raise ExpressionError(f"put the name '{name}' in backticks: `{name}`")


def _backtick_hint(name: str) -> str:
    return f" If it is one name, put it in backticks: `{shorten(name)}`"


def _check(node: ast.AST, text: str, known: Collection[str], depth: int) -> None:
    if depth > limits.EXPRESSION_DEPTH:
        raise syntax.too_deep()
    if isinstance(node, ast.Call):
        _check_call(node, text, known)
    elif isinstance(node, ast.BitXor):
        raise ExpressionError("write ** for a power, not ^")
    elif isinstance(node, ast.Constant):
        if not isinstance(node.value, int | float | str):
            raise ExpressionError(f"{node.value!r} is not allowed in an expression")
        if not isinstance(node.value, str) and node.value > sys.float_info.max:
            raise ExpressionError("a number in the expression is too large to compute with")
    elif not isinstance(node, _STRUCTURE) and type(node) not in _OPERATORS:
        what = f"'{shorten(ast.unparse(node))}'" if isinstance(node, ast.expr) else "this operator"
        hint = "." + _backtick_hint(ast.unparse(node)) if isinstance(node, ast.Attribute) else ""
        raise ExpressionError(
            f"{what} is not allowed: expressions hold arithmetic, comparisons and functions only{hint}"
        )
    for child in ast.iter_child_nodes(node):
        _check(child, text, known, depth + 1)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        exponent = Expression("exponent", node.right, known=BUILT_IN_VALUES)
        if not exponent.names and not isinstance(size := exponent({}), str) and abs(size) > limits.EXPONENT:
            raise ExpressionError(f"an exponent is above the limit of {limits.EXPONENT:,}")


def _check_call(node: ast.Call, text: str, known: Collection[str]) -> None:
    name = node.func.id if isinstance(node.func, ast.Name) else None
    if name is None:
        raise ExpressionError(f"only these functions can be called: {', '.join(sorted(FUNCTIONS))}")
    if name not in FUNCTIONS and name in known and len(node.args) == 1 and not node.keywords:
        return  # a curve at one abscissa
    if name not in FUNCTIONS:
        written = re.search(rf"\b{re.escape(name)}\s*\([^()]*\)", text)
        hint = _backtick_hint(written[0]) if written else ""
        raise ExpressionError(f"unknown function '{name}'{did_you_mean(name, FUNCTIONS) or '.'}{hint}")
    if node.keywords or len(node.args) not in _ARGUMENT_COUNTS[name]:
        raise ExpressionError(f"{name}() has the wrong number of arguments")
