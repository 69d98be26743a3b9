"""Gives the default search each element of a vector constraint, and each smooth piece of a formula with kinks.

The worst element of a vector has a kink wherever another takes over, and optima lie on just those kinks.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.pieces import smooth_pieces
from surropt.core.formulas.vectors import elements, is_compound
from surropt.modelling.state import Formula, Response, SearchState

_MOST_ELEMENTS = 150  # of one constraint or objective; of more, only those nearest to deciding it are kept
_LATEST_RUNS = 5  # near which the next step will be
_AGREEMENT = 1e-3  # of a response's range; curves on common abscissae differ slightly from the solver's


def in_elements(state: SearchState) -> SearchState:
    """With constraints replaced by their elements, and with the pieces of a single objective."""
    if not len(state.x):
        return state
    outputs: dict[str, Any] = {output.name: output.values for output in state.outputs}
    outputs |= {output.name: output.as_value(output.values) for output in state.vectors}
    splitter = _Splitter(state, outputs)
    constraints: list[Response] = []
    for constraint in state.constraints:
        constraints += splitter.parts(constraint, is_objective=False) or [constraint]
    pieces = splitter.parts(state.objectives[0], is_objective=True) if len(state.objectives) == 1 else []
    return dataclasses.replace(state, constraints=tuple(constraints), objective_pieces=tuple(pieces))


def _has_vector_inputs(state: SearchState) -> bool:
    return bool(state.space.arrays) or any(map(is_compound, state.space.constants.values()))


class _Splitter:
    """Splits responses into smooth ones, and computes the values of those at the runs."""

    def __init__(self, state: SearchState, outputs: dict[str, Any]) -> None:
        self._state, self._outputs = state, outputs
        self._named_values: dict[str, Any] = {}

    def parts(self, response: Response, is_objective: bool) -> list[Response]:
        """The response's pieces or elements. The list is empty if the response is one smooth number."""
        formula = response.formula
        if not isinstance(formula, Formula) or response.own_model:
            return []
        if not response.parts or not np.isfinite(response.values).any():
            return []
        one_sided = is_objective or math.isinf(response.lower) != math.isinf(response.upper)
        pieces = smooth_pieces(formula.expression, formula.problem.derived, is_objective) if one_sided else []
        may_be_vector = not is_objective and bool(self._state.vectors or _has_vector_inputs(self._state))
        try:
            if pieces:
                parts = self._elements(response, formula, pieces)
                if self._agree(response, parts):
                    return self._deciding(parts)
            if may_be_vector and is_compound(self._value(formula, formula.expression)):
                return self._deciding(self._elements(response, formula, [formula.expression]))
        except ExpressionError:  # too few runs have the vector
            pass
        return []

    def _value(self, formula: Formula, expression: Expression) -> Any:
        if not self._named_values:
            self._named_values = formula.named_values(self._state.x, self._outputs)
        return expression(self._named_values)

    def _elements(self, whole: Response, formula: Formula, expressions: list[Expression]) -> list[Response]:
        parts: list[Response] = []
        for expression in expressions:
            table = formula.sign * elements(self._value(formula, expression)).astype(float)
            table = np.broadcast_to(np.where(np.isfinite(table), table, np.nan), (len(self._state.x), table.shape[-1]))
            behind = formula.problem.outputs_behind(expression)
            for index, values in enumerate(table.T):
                own = Formula(formula.problem, expression, formula.sign, index)
                name = f"{whole.name}, element {len(parts)}"
                parts.append(
                    Response(name, values, whole.surrogate, whole.lower, whole.upper, parts=behind, formula=own)
                )
        return parts

    def _agree(self, whole: Response, parts: list[Response]) -> bool:
        """Whether the response is the worst of the parts in every run."""
        table = np.column_stack([part.values for part in parts])
        worst = table.min(axis=1) if math.isfinite(whole.lower) else table.max(axis=1)
        known = np.isfinite(whole.values) & np.isfinite(worst)
        if not known.any():
            return False
        tolerance = _AGREEMENT * np.ptp(whole.values[known])
        return bool((np.abs(worst - whole.values)[known] <= tolerance).all())

    def _deciding(self, parts: list[Response]) -> list[Response]:
        """Keeps at most `_MOST_ELEMENTS` of the parts: those that are likeliest to be the worst."""
        if len(parts) <= _MOST_ELEMENTS:
            return parts
        table, lower, upper = np.column_stack([part.values for part in parts]), parts[0].lower, parts[0].upper
        badness = table if math.isinf(lower) and math.isinf(upper) else np.fmax(lower - table, table - upper)
        badness = badness[np.isfinite(badness).all(axis=1)]
        if not len(badness):
            return []
        # Each run's worst element; then the worst of each stretch, so that not all crowd round one peak of a curve.
        worst_of_runs = list(dict.fromkeys(badness.argmax(axis=1)[::-1]))[: _MOST_ELEMENTS // 3]
        lately = badness[-_LATEST_RUNS:].max(axis=0)
        stretches = np.array_split(np.arange(len(parts)), _MOST_ELEMENTS - len(worst_of_runs))
        worst_of_stretches = [stretch[lately[stretch].argmax()] for stretch in stretches]
        return [parts[j] for j in sorted({*worst_of_runs, *worst_of_stretches})]
