"""Which random inputs a formula depends on."""

from __future__ import annotations

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from surropt.core.formulas.expressions import STATISTICS, Expression
from surropt.core.formulas.nominal import listed_on
from surropt.core.formulas.syntax import called_name

ROUNDINGS = ("round", "floor", "ceil", "int")


@dataclass(frozen=True)
class Dependence:
    """inputs: the random inputs behind a value. smooth: those whose every small change changes it too."""

    inputs: frozenset[str] = frozenset()
    smooth: frozenset[str] = frozenset()


def jumps(node: ast.AST) -> bool:
    """Whether a node's value moves in steps."""
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.FloorDiv)
    return isinstance(node, ast.Compare) or called_name(node) in (*ROUNDINGS, "sign")


class Dependences:
    """`random` are names that differ from build to build. Each formula in `derived` uses earlier ones only."""

    def __init__(self, random: Collection[str], derived: Mapping[str, Expression]) -> None:
        whole = {name.partition("[")[0] for name in random if name.endswith("]")}  # arrays
        self._of_names = {name: Dependence(frozenset([name]), frozenset([name])) for name in {*random, *whole}}
        self._of_nodes: dict[ast.AST, Dependence] = {}
        for name, formula in derived.items():
            self._of_names[name] = self.of(formula.tree)

    def of(self, node: ast.AST) -> Dependence:
        if isinstance(node, ast.Name):
            return self._of_names.get(node.id, Dependence())
        if called_name(node) in STATISTICS or listed_on(node) is not None:
            return Dependence()
        if node not in self._of_nodes:
            found = self.of_operands(node)
            self._of_nodes[node] = Dependence(found.inputs) if jumps(node) else found
        return self._of_nodes[node]

    def of_operands(self, node: ast.AST) -> Dependence:
        parts = [self.of(child) for child in ast.iter_child_nodes(node)]
        none = frozenset[str]()
        return Dependence(none.union(*(part.inputs for part in parts)), none.union(*(part.smooth for part in parts)))
