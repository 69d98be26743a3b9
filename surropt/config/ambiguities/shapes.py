"""Formulas whose meaning hangs on a value's shape: a list beside load cases, and a reduction of one number."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from surropt.config.ambiguities.formulas import Finding, Formulas, text_of
from surropt.config.levels import Level, evaluation_as_written
from surropt.core.formulas.expressions import FUNCTIONS, STATISTICS, Expression
from surropt.core.formulas.functions import REDUCTIONS
from surropt.core.formulas.syntax import called_name
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.problem import Problem

_KEYS_OF_ONE_NUMBER = {
    "regex",
    "column",
    "after",
    "row",
    "where",
    "pick",
}  # of a rule; without any, JSON may hold a list
_OVER_BUILDS = {
    "mean": "expected({})",
    "std": "deviation({})",
    "rms": "sqrt(expected(({})**2))",
    "max": "quantile({}, 0.999)",
    "min": "quantile({}, 0.001)",
}


@dataclass(frozen=True)
class Shape:
    """What a value is in each of its `cases`, of which a value without load cases has 0.

    basis: "printed" and "guess" stand for an output that no run has shown yet, and that may turn out to be a list.
    The first is a command's, which seldom is one.
    """

    kind: Literal["number", "list", "curve"] = "number"
    length: int | None = None
    cases: int = 0
    basis: Literal["known", "printed", "guess"] = "known"


def shape_of(value: Any) -> Shape:
    if isinstance(value, PerCase):
        entries = [shape_of(entry) for entry in value.entries.values()]
        return replace(max(entries, key=lambda entry: entry.kind != "number"), cases=len(entries))
    if isinstance(value, Vector):
        return Shape("list" if value.along is None else "curve", len(value))
    return Shape()


def expected_shapes(problem: Problem, solvers: Sequence[Level], data: dict[str, Any]) -> dict[str, Shape]:
    """The outputs' shapes, as far as their rules tell."""
    shapes = {}
    for solver in solvers:  # the top fidelity comes last
        keys = evaluation_as_written(data, solver.name, solver.case)
        rules = keys["outputs"] if isinstance(keys.get("outputs"), dict) else {}
        prints = solver.methods["evaluation"] == "shell" and "json" not in str(keys.get("command"))
        for name in problem.outputs_at(solver.name, solver.case):
            shapes[name] = _by_rule(rules.get(name), prints)
    return {name: _in_its_cases(problem, name, shapes.get(name, Shape(basis="guess"))) for name in problem.outputs}


def seen_shapes(problem: Problem, outputs: Mapping[str, Any]) -> dict[str, Shape] | None:
    """The shapes of one run's outputs, or None if it lacks some."""
    shapes = {}
    for name in problem.outputs:
        value = outputs.get(name, math.nan)
        is_missing = isinstance(value, float) and math.isnan(value)
        if is_missing and name not in problem.validity.outputs:
            return None
        shapes[name] = _in_its_cases(problem, name, Shape(basis="guess") if is_missing else shape_of(value))
    return shapes


def _by_rule(rule: Any, prints: bool) -> Shape:
    if not isinstance(rule, dict):
        rule = {}
    if "along" in rule:
        return Shape("curve")
    if rule.get("pick") == "all":
        return Shape("list", rule.get("last"))
    if _KEYS_OF_ONE_NUMBER & rule.keys():
        return Shape()
    return Shape(basis="printed" if prints and "json" not in str(rule) and "key" not in rule else "guess")


def _in_its_cases(problem: Problem, name: str, shape: Shape) -> Shape:
    count = len(problem.cases_giving(name))
    return replace(shape, cases=count if count > 1 else 0)


def findings(problem: Problem, formulas: Formulas, outputs: Mapping[str, Shape]) -> Iterator[Finding]:
    reader = _Reader(problem, outputs)
    derived = {id(formula): name for name, formula in {**problem.space.derived, **problem.derived}.items()}
    for place, formula in formulas:
        shape = reader.read(place, formula)
        if id(formula) in derived:
            reader.names[derived[id(formula)]] = shape
    yield from reader.found


class _Reader:
    """Follows shapes through formulas as `vectors` does with values, but through both sides of every branch."""

    def __init__(self, problem: Problem, outputs: Mapping[str, Shape]) -> None:
        self._problem = problem
        self.names = {name: shape_of(value) for name, value in problem.space.constants.items()}
        self.names |= {name: Shape("list", len(parts)) for name, parts in problem.space.arrays.items()}
        self.names |= outputs
        self.found: list[Finding] = []

    def read(self, place: str, formula: Expression) -> Shape:
        self._place, self._formula = place, formula
        return self._of(formula.tree)

    def _of(self, node: ast.expr) -> Shape:
        if isinstance(node, ast.Name):
            return self.names.get(node.id, Shape())
        if isinstance(node, ast.Call):
            return self._of_call(node)
        if isinstance(node, ast.Subscript):
            return self._of_element(node)
        return self._joined([child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)])

    def _of_call(self, node: ast.Call) -> Shape:
        name, count = called_name(node), len(self._problem.cases)
        if name not in FUNCTIONS or node in self._formula.curves_read:
            place = self._of(node.args[0])
            return replace(place, cases=place.cases or self._of(node.func).cases)
        if name in REDUCTIONS and len(node.args) == 1:
            self._check_reduction(node, self._of(node.args[0]))
            return Shape()
        if name == "integral":
            return Shape(cases=self._of(node.args[0]).cases)
        if name == "by_case":
            return Shape(cases=[self._of(argument) for argument in node.args][-1].cases or count)
        if name == "in_each_case":
            return replace(self._of(node.args[0]), cases=count)
        return self._joined(node.args[:1] if name in STATISTICS else node.args)

    def _of_element(self, node: ast.Subscript) -> Shape:
        whole = self._of(node.value)
        if whole.cases:
            return replace(whole, cases=0)
        kind = "list" if whole.kind == "number" else whole.kind  # what has elements is no number
        if isinstance(node.slice, ast.Slice):
            return Shape(kind)
        index = self._of(node.slice)
        return Shape() if index.kind == "number" else Shape(kind, index.length)

    def _joined(self, operands: Sequence[ast.expr]) -> Shape:
        """The shape of what is computed element by element."""
        shapes = {operand: self._of(operand) for operand in operands}
        by_case = [operand for operand, shape in shapes.items() if shape.cases]
        cases = min((shapes[operand].cases for operand in by_case), default=0)
        if by_case and all(shapes[operand].kind == "number" for operand in by_case):
            lead = min(by_case, key=lambda operand: shapes[operand].cases)
            for operand, shape in shapes.items():
                if shape.kind == "list" and shape.length in (None, cases):
                    if shape.length or shapes[lead].basis != "guess":
                        self._note_pairing(operand, lead, shapes[lead])
                    shapes[operand] = Shape(basis=shapes[lead].basis)
        vectors = sorted((shape for shape in shapes.values() if shape.kind != "number"), key=lambda shape: shape.kind)
        if vectors:
            return Shape(vectors[0].kind, next((shape.length for shape in vectors if shape.length), None), cases)
        bases = {shape.basis for shape in shapes.values()}
        return Shape(cases=cases, basis="guess" if "guess" in bases else "printed" if "printed" in bases else "known")

    def _note_pairing(self, vector: ast.expr, by_case: ast.expr, shape: Shape) -> None:
        listed, other = text_of(vector), text_of(by_case)
        paired = listed if shape.cases == len(self._problem.cases) else f"{listed}, {other}"
        unless = "" if shape.basis == "known" else f", unless the solver gives a vector for {other}"
        self.found.append(
            Finding(
                f"in {self._place}, the elements of {listed} meet the load cases of {other}.",
                f"The first element goes with the first case only, and so on{unless}. If that is meant, write "
                f"by_case({paired}). For every element in every case, write in_each_case({listed})",
            )
        )

    def _check_reduction(self, node: ast.Call, shape: Shape) -> None:
        name, argument = called_name(node), text_of(node.args[0])
        is_random = bool(self._problem.randomness)
        looks_statistical = is_random and shape.basis == "printed" and name in ("mean", "std", "rms")
        if shape.kind != "number" or shape.cases or not (shape.basis == "known" or looks_statistical):
            return
        result = "0" if name == "std" else f"abs({argument})" if name == "rms" else argument
        advice = [f"If that is meant, write {result}"]
        if is_random and name in _OVER_BUILDS:
            advice.append(f"Over the builds, write {_OVER_BUILDS[name].format(argument)}")
        if self._problem.outputs_behind(self._formula.part(node.args[0])):
            advice.append("For all values of an output, give its rule `pick: all`")
        self.found.append(
            Finding(
                f"in {self._place}, {text_of(node)}",
                f"is taken over the elements of one run. {argument} is a single number, so this is just {result}. "
                + ". ".join(advice),
            )
        )
