"""Refuses everything in the tree of an expression that is not arithmetic, a comparison or a known function."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Callable, Collection
from typing import Any

from surropt.core import limits
from surropt.core.errors import did_you_mean, shorten
from surropt.core.formulas import syntax
from surropt.core.formulas.functions import (
    ARGUMENT_COUNTS,
    FUNCTIONS,
    OPERATORS,
    is_function,
)
from surropt.core.formulas.syntax import ExpressionError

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


def check_tree(
    node: ast.AST, text: str, known: Collection[str], fixed_value: Callable[[ast.expr], Any], depth: int = 1
) -> None:
    """Raises `ExpressionError` for the first thing that is not allowed.

    `fixed_value` gives the value of a checked node, or None if it depends on a name.
    """
    if depth > limits.EXPRESSION_DEPTH:
        raise syntax.too_deep()
    _check_node(node, text, known)
    for child in ast.iter_child_nodes(node):
        check_tree(child, text, known, fixed_value, depth + 1)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        exponent = fixed_value(node.right)
        if exponent is not None and not isinstance(exponent, str) and abs(exponent) > limits.EXPONENT:
            raise ExpressionError(f"an exponent is above the limit of {limits.EXPONENT:,}")


def _check_node(node: ast.AST, text: str, known: Collection[str]) -> None:
    if isinstance(node, ast.Call):
        _check_call(node, text, known)
    elif isinstance(node, ast.BitXor):
        raise ExpressionError("write ** for a power, not ^")
    elif isinstance(node, ast.Constant):
        if not isinstance(node.value, int | float | str):
            raise ExpressionError(f"{node.value!r} is not allowed in an expression")
        if not isinstance(node.value, str) and node.value > sys.float_info.max:
            raise ExpressionError("a number in the expression is too large to compute with")
    elif not isinstance(node, _STRUCTURE) and type(node) not in OPERATORS:
        what = f"'{shorten(ast.unparse(node))}'" if isinstance(node, ast.expr) else "this operator"
        hint = "." + _backtick_hint(ast.unparse(node)) if isinstance(node, ast.Attribute) else ""
        raise ExpressionError(
            f"{what} is not allowed: expressions hold arithmetic, comparisons and functions only{hint}"
        )


def _check_call(node: ast.Call, text: str, known: Collection[str]) -> None:
    name = node.func.id if isinstance(node.func, ast.Name) else None
    if name is None:
        raise ExpressionError(f"only these functions can be called: {', '.join(sorted(FUNCTIONS))}")
    if not is_function(name, known) and name in known and len(node.args) == 1 and not node.keywords:
        return  # a curve at one abscissa
    if name not in FUNCTIONS:
        written = re.search(rf"\b{re.escape(name)}\s*\([^()]*\)", text)
        hint = _backtick_hint(written[0]) if written else ""
        raise ExpressionError(f"unknown function '{name}'{did_you_mean(name, FUNCTIONS) or '.'}{hint}")
    if node.keywords or len(node.args) not in ARGUMENT_COUNTS[name]:
        raise ExpressionError(f"{name}() has the wrong number of arguments")


def _backtick_hint(name: str) -> str:
    return f" If it is one name, put it in backticks: `{shorten(name)}`"
