"""Load cases. Formulas see a value for each case, and a case's solver sees only its own."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.vectors import CASE, PerCase
from surropt.core.space import Space
from surropt.core.variables import Design, Value

__all__ = ["CASE", "CaseSpace", "LoadCase", "cases_named", "over_cases"]


@dataclass(frozen=True)
class LoadCase:
    """constants: its own, which replace those of the study and of a fidelity. outputs: all that its solver gives."""

    name: str
    constants: Mapping[str, Any] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()


def over_cases(cases: Sequence[LoadCase], name: str, default: Any = None) -> Any:
    """A constant as formulas see it. `default` holds in the cases that have no value of their own."""
    if not any(name in case.constants for case in cases):
        return default
    values = {case.name: case.constants.get(name, default) for case in cases}
    entries = {case: value for case, value in values.items() if value is not None}
    return PerCase(entries, fixed=True) if len(entries) > 1 else next(iter(entries.values()))


def cases_named(expression: Expression) -> Iterator[tuple[str | None, str]]:
    """Each `cl['climb']` in a formula, as the name before the brackets, if it is one, and the case."""
    for node in ast.walk(expression.tree):
        if isinstance(node, ast.Subscript) and isinstance(case := getattr(node.slice, "value", None), str):
            yield node.value.id if isinstance(node.value, ast.Name) else None, case


@dataclass(frozen=True, kw_only=True)
class CaseSpace(Space):
    """The inputs of one case's solver. They are computed over all cases, so that `sum(share)` keeps its meaning."""

    whole: Space
    case: str

    @classmethod
    def of(cls, whole: Space, cases: Sequence[LoadCase], case: LoadCase) -> CaseSpace:
        elsewhere = {name for other in cases for name in other.constants} - case.constants.keys()
        # These belong to one other case alone, so neither they nor what is derived from them reach this solver.
        foreign = {name for name in elsewhere if not isinstance(whole.constants.get(name), PerCase)}
        sample = dict(whole.constants)
        if whole.variables:
            with contextlib.suppress(ExpressionError):  # the study file's check complains of it
                sample = whole.values(whole.centre())

        def is_own(name: str) -> bool:
            if isinstance(value := sample.get(name), PerCase):
                return case.name in value.entries
            behind = whole.inputs_behind(whole.derived[name]) if name in whole.derived else {name}
            return not behind & foreign

        constants = {name: _entry(value, case.name) for name, value in whole.constants.items() if is_own(name)}
        derived = {name: formula for name, formula in whole.derived.items() if is_own(name)}
        return cls(
            variables=whole.variables,
            constants=constants,
            derived=derived,
            conditions=whole.conditions,
            arrays=whole.arrays,
            uncertain=whole.uncertain,
            following=whole.following,
            whole=whole,
            case=case.name,
        )

    def values(self, design: Mapping[str, Any]) -> dict[str, Any]:
        hidden = {*self.whole.constants, *self.whole.derived} - {*self.constants, *self.derived}
        values = self.whole.values(design)
        return {name: _entry(value, self.case) for name, value in values.items() if name not in hidden}

    def hold(self, design: Mapping[str, Value]) -> Design:
        return self.whole.hold(design)


def _entry(value: Any, case: str) -> Any:
    return value.entries[case] if isinstance(value, PerCase) else value
