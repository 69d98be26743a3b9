"""`nominal(t)`: the listed value that is nearest to a built one. The list is noted on the call's node."""

from __future__ import annotations

import ast
import copy
from typing import Any

import numpy as np

from surropt.core.arrays import Array


def note_listed(call: ast.Call, listed: Array) -> None:
    vars(call)["listed"] = listed


def listed_on(node: ast.AST) -> Array | None:
    """The ascending values among which a call chooses. None for other nodes, and for what does not scatter."""
    return vars(node).get("listed")


def nearest(listed: Array, built: Any) -> Any:
    return listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, np.asarray(built, float))]


def spelled_out(tree: ast.expr) -> ast.expr:
    """With each call as branches, such as `3 if t <= 3.5 else 4`, so that its text alone has its meaning."""
    return _SpellOut().visit(copy.deepcopy(tree))


class _SpellOut(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        listed = listed_on(node)
        return self.generic_visit(node) if listed is None else _branches(node.args[0], listed.tolist())


def _branches(built: ast.expr, listed: list[float]) -> ast.expr:
    if len(listed) == 1:
        return ast.parse(repr(listed[0]), mode="eval").body
    half = len(listed) // 2
    test = ast.Compare(built, [ast.LtE()], [ast.Constant((listed[half - 1] + listed[half]) / 2)])
    return ast.IfExp(test, _branches(built, listed[:half]), _branches(built, listed[half:]))
