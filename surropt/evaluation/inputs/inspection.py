"""Checking placeholders against a problem, before any run."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from surropt.core.errors import Complaint, Location, did_you_mean
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.vectors import Vector, elements, is_compound
from surropt.core.numbers import parse_number
from surropt.core.problem import Problem
from surropt.core.variables import Integer, Real, Value, Variable
from surropt.evaluation.base import Inspection
from surropt.evaluation.inputs.formats import Format, FormatError
from surropt.evaluation.inputs.placeholders import Placeholder, Text, words_of

_RUN_VALUES: dict[str, Value] = {"run_id": 1, "run_dir": ".", "study_dir": "."}
_INNER_POINTS = (1 / math.pi**2, 1 / math.sqrt(5), math.e / 3)  # irrational, so that they need every digit


def inspect_texts(texts: Iterable[tuple[Location, Text]], problem: Problem) -> Inspection:
    """The complaints, formats and mentioned names of all these texts."""
    checker, texts = _Checker(problem), list(texts)
    complaints = [
        Complaint(location, f"{text.locate(placeholder)}: {mistake}")
        for location, text in texts
        for placeholder in text.placeholders
        for mistake in checker.mistakes(placeholder)
    ]
    formats = {name: tuple(specs) for name, specs in checker.formats.items()}
    places = {one.body: text.locate(one) for _, text in reversed(texts) for one in reversed(text.placeholders)}
    written = tuple((places[body], *parsed) for body, parsed in checker.parsed.items())
    return Inspection(tuple(dict.fromkeys(complaints)), formats, frozenset(checker.mentioned), written=written)


class _Checker:
    def __init__(self, problem: Problem) -> None:
        space = problem.space
        self.formats: dict[str, dict[str, None]] = {}
        self.mentioned: set[str] = set()
        self.parsed: dict[str | None, tuple[Expression, Format]] = {}
        self._variables = {variable.name: variable for variable in space.variables}
        self._uncertain = {name: problem.randomness.uncertain[name].variable(name) for name in space.uncertain}
        self._arrays = space.arrays
        self._varying = {*space.names, *space.arrays, *space.derived}
        self._inputs = [*space.names, *space.arrays, *space.constants, *space.derived, *_RUN_VALUES]
        self._results = {*problem.outputs, *problem.derived} - set(self._inputs)
        self._names = {*self._inputs, *self._results}
        self._seen: dict[str | None, list[str]] = {}
        designs = space.decode(np.outer(_INNER_POINTS, np.ones(space.dimension)))
        try:
            self._samples = [_RUN_VALUES | space.values(design) for design in designs]
        except ExpressionError:  # a mistake in `derived`, which is not this section's
            self._samples = []

    def mistakes(self, placeholder: Placeholder) -> list[str]:
        if placeholder.body not in self._seen:
            try:
                self.parsed[placeholder.body] = placeholder.parse(self._names)
                self._seen[placeholder.body] = self._check(*self.parsed[placeholder.body])
            except (ExpressionError, FormatError) as error:
                self._seen[placeholder.body] = [str(error)]
        return self._seen[placeholder.body]

    def _check(self, expression: Expression, number_format: Format) -> list[str]:
        self.mentioned.update(name for name in expression.names if name in self._inputs)
        if strangers := [name for name in expression.names if name not in self._inputs]:
            return [self._not_an_input(name) for name in strangers]
        if written := self._variables_written(expression):
            self.mentioned.update(written)
            for name in written:
                self._check_variable(self._variables[name], number_format)
        elif self._samples:
            errors = [self._error(expression, number_format, values) for values in self._samples]
            if all(errors):  # otherwise constraints may keep the study away from the bad values
                return errors[:1]
        drawn = self._uncertain.get(expression.tree.id) if isinstance(expression.tree, ast.Name) else None
        if isinstance(drawn, Real) and (
            spec := number_format.rounding(drawn)
        ):  # a build records the draw as its solver gets it
            self.formats.setdefault(drawn.name, {})[spec] = None
        return []

    def _variables_written(self, expression: Expression) -> list[str]:
        """The variables that the expression passes on unchanged: one, a whole array, or some of its elements."""
        tree = expression.tree
        if isinstance(tree, ast.Name):
            return [tree.id] if tree.id in self._variables else list(self._arrays.get(tree.id, ()))
        if not (isinstance(tree, ast.Subscript) and isinstance(tree.value, ast.Name) and tree.value.id in self._arrays):
            return []
        if not self._samples or any(isinstance(n, ast.Name) and n.id in self._varying for n in ast.walk(tree.slice)):
            return []
        parts = self._arrays[tree.value.id]
        places = {part: place for place, part in enumerate(parts)}
        chosen = expression(self._samples[0] | places | {tree.value.id: Vector(np.arange(len(parts)))})
        return [parts[int(place)] for place in elements(chosen)]

    def _not_an_input(self, name: str) -> str:
        if name in self._results:
            return f"'{name}' is a result, which is not known before the run; is it missing from the variables?"
        return f"unknown name '{name}'{did_you_mean(name, self._inputs)}"

    def _error(self, expression: Expression, number_format: Format, values: Mapping[str, Any]) -> str:
        try:
            value = expression(values)
            parts = elements(value).tolist() if is_compound(value) else [value]
            is_undefined = any(isinstance(part, float) and not math.isfinite(part) for part in parts)
            if is_undefined and self._varying.intersection(expression.names):
                return ""
            words_of(value, number_format)
        except (ExpressionError, FormatError) as error:
            return str(error)
        return ""

    def _check_variable(self, variable: Variable, number_format: Format) -> None:
        if isinstance(variable, Real):
            self._check_real(variable, number_format)
            return
        values: Iterable[Value]
        if isinstance(variable, Integer):
            values = (variable.low, min(variable.low + 1, variable.high), variable.high)
        else:
            values = variable.values
        for value in values:
            text = number_format.write(value)
            is_decimal = not isinstance(value, str) and number_format.type not in ("b", "o", "x", "X")
            if is_decimal and parse_number(text) not in (None, value):
                raise FormatError(f"the value {value} would reach the solver as {text.strip()}")

    def _check_real(self, variable: Real, number_format: Format) -> None:
        low, high = float(variable.low), float(variable.high)
        for value in (low, high, *(low + (high - low) * point for point in _INNER_POINTS)):
            number_format.write(value)
        if (spec := number_format.rounding(variable)) is None:
            return
        first, last = float(format(low, spec)), float(format(high, spec))
        if first == last and (low < high or first != low):
            raise FormatError(f"the format turns every value from {low:g} to {high:g} into {first:g}")
        if variable.log and first == 0:
            raise FormatError(f"the format turns the lower bound {low:g} into 0; use one such as .6e")
        self.formats.setdefault(variable.name, {})[spec] = None
