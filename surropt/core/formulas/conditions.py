"""The `when` of a variable that matters in some designs only."""

from __future__ import annotations

import ast
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.formulas.expressions import Expression
from surropt.core.variables import Value


@dataclass(frozen=True)
class Condition:
    """Where `test` is false, the variable is inactive and has the value `held`."""

    test: Expression
    held: Value

    def holds(self, values: Mapping[str, Any], active: Mapping[str, Any]) -> Any:
        """For one design or for columns. `active` says where the conditional variables that it names are active.

        A comparison that names an inactive variable is false, so a part that is absent has no sub-parts.
        """
        if isinstance(tree := self.test.tree, ast.BoolOp):
            combine = np.logical_and if isinstance(tree.op, ast.And) else np.logical_or
            return functools.reduce(combine, (clause.holds(values, active) for clause in self._clauses))
        parents = (active[name] for name in self.test.names if name in active)
        return functools.reduce(np.logical_and, parents, np.asarray(self.test(values), bool))

    @functools.cached_property
    def _clauses(self) -> list[Condition]:
        assert isinstance(self.test.tree, ast.BoolOp)
        return [Condition(self.test.part(clause), self.held) for clause in self.test.tree.values]
