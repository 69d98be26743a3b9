"""Takes the kinks out of a formula: `max(a, b) - 1` is the greater of the smooth pieces `a - 1` and `b - 1`."""

from __future__ import annotations

import ast
from collections.abc import Mapping

from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.syntax import called_name

_MOST_PIECES = 200  # formulas; each may still be a vector
_MOST_NODES = 600  # of one piece, which grows with each link in a chain of derived values


def smooth_pieces(expression: Expression, derived: Mapping[str, Expression], split_abs: bool) -> list[Expression]:
    """Formulas among whose elements the expression's value is always found.

    Whether it is the greatest or the least of them depends on signs that only values show, so the caller checks.
    """
    behind = expression.names_behind(derived)
    kinked: dict[str, list[ast.expr]] = {}  # each derived value is split once, however often it is used
    for name, formula in derived.items():
        if name in behind and (own := _pieces(formula.tree, kinked, split_abs)) != [formula.tree]:
            if len(own) > _MOST_PIECES or sum(1 for _ in ast.walk(own[0])) > _MOST_NODES:
                return []
            kinked[name] = own
    trees = _pieces(expression.tree, kinked, split_abs)
    if trees == [expression.tree] or len(trees) > _MOST_PIECES:
        return []
    known = {name for formula in (expression, *derived.values()) for name in formula.names}
    return [Expression(ast.unparse(tree), tree, known) for tree in trees]


def _pieces(node: ast.expr, kinked: Mapping[str, list[ast.expr]], split_abs: bool) -> list[ast.expr]:
    def of(child: ast.expr) -> list[ast.expr]:
        return _pieces(child, kinked, split_abs)

    if isinstance(node, ast.Name):
        return kinked.get(node.id, [node])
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
