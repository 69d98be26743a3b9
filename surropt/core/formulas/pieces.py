"""Takes the kinks out of a formula: `max(a, b) - 1` is the greater of the smooth pieces `a - 1` and `b - 1`."""

from __future__ import annotations

import ast
from collections.abc import Mapping

from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.syntax import called_name

_MOST_PIECES = 200  # formulas; each may still be a vector


def smooth_pieces(expression: Expression, derived: Mapping[str, Expression], split_abs: bool) -> list[Expression]:
    """Formulas among whose elements the expression's value is always found.

    Whether it is the greatest or the least of them depends on signs that only values show, so the caller checks.
    """
    trees = _pieces(expression.tree, derived, split_abs)
    if trees == [expression.tree] or len(trees) > _MOST_PIECES:
        return []
    known = {name for formula in (expression, *derived.values()) for name in formula.names}
    return [Expression(ast.unparse(tree), tree, known) for tree in trees]


def _pieces(node: ast.expr, derived: Mapping[str, Expression], split_abs: bool) -> list[ast.expr]:
    def of(child: ast.expr) -> list[ast.expr]:
        return _pieces(child, derived, split_abs)

    if isinstance(node, ast.Name) and node.id in derived:
        formula = derived[node.id].tree
        inner = of(formula)
        return [node] if inner == [formula] else inner
    function = called_name(node)
    if isinstance(node, ast.Call) and function in ("max", "min"):
        return [piece for argument in node.args for piece in of(argument)]
    if isinstance(node, ast.Call) and function == "abs" and split_abs:
        return [node.args[0], ast.UnaryOp(ast.USub(), node.args[0])]
    if isinstance(node, ast.UnaryOp) and (inner := of(node.operand)) != [node.operand]:
        return [ast.UnaryOp(node.op, piece) for piece in inner]
    if isinstance(node, ast.BinOp):
        left, right = of(node.left), of(node.right)
        left_is_smooth, right_is_smooth = left == [node.left], right == [node.right]
        if left_is_smooth != right_is_smooth:  # with kinks on both sides, the number of pieces would multiply
            return [ast.BinOp(one, node.op, other) for one in left for other in right]
    return [node]
