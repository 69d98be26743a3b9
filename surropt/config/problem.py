"""Builds the `Problem` from a study file's variables, constants, derived values, objectives and constraints."""

from __future__ import annotations

import ast
import dataclasses
import graphlib
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from surropt.config import load_cases, sections
from surropt.config.constants import read_constants
from surropt.config.levels import entries as fidelity_entries
from surropt.config.levels import promised_outputs
from surropt.config.randomness import read_randomness, read_uncertain
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core import limits
from surropt.core.distributions import Distribution, Scatter
from surropt.core.errors import Location, did_you_mean
from surropt.core.formulas.conditions import Condition
from surropt.core.formulas.constraints import Constraint, parse_constraints
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.statistics import statistics_in
from surropt.core.formulas.vectors import elements, is_compound
from surropt.core.load_cases import CASE, LoadCase, over_cases
from surropt.core.methods.options import listed
from surropt.core.problem import Objective, Problem, Validity, not_one_number
from surropt.core.space import Space
from surropt.core.spelling import as_number, is_word
from surropt.core.variables import Categorical, Design, Ordered, Real, Value, Variable, canonical

RESERVED = {
    **dict.fromkeys(("id", "feasible", "status", "reason", "origin", "seconds", "fidelity"), "an export column"),
    **dict.fromkeys(("run_id", "run_dir", "study_dir"), "a built-in placeholder"),
}


class ProblemBuilder:
    """Complains of every mistake it meets, and builds as much as is sound so that later checks can go on."""

    def __init__(self, document: Document) -> None:
        self._document = document
        data = document.data
        common = (data.get("evaluation"), *fidelity_entries(data))
        self._declared_for_all = [name for part in common for name in load_cases.listed_outputs(part)]
        self._declared_for_all += [name for name in promised_outputs(document) if name not in self._declared_for_all]
        of_cases = [name for part in load_cases.case_entries(data) for name in load_cases.listed_outputs(part)]
        self._declared = [*self._declared_for_all, *of_cases]
        self._cases: tuple[LoadCase, ...] = ()
        self._linked: dict[Location, list[Expression]] = {}
        self._owners: dict[str, str] = {}
        self._variables: dict[str, Variable] = {}
        self._baseline: Design = {}
        self._arrays: dict[str, tuple[str, ...]] = {}
        self._all_sound = True
        self._whens: dict[str, str] = {}
        self._scatter: dict[str, Scatter] = {}
        self._uncertain: dict[str, Distribution] = {}
        self._statistical: set[str] = set()  # the derived values that depend on a statistic
        self._constants: dict[str, Any] = {}
        self._from_inputs: dict[str, Expression] = {}
        self._from_outputs: dict[str, Expression] = {}
        self._outputs: dict[str, None] = {}
        self._input_constraints: list[Constraint] = []
        self._output_constraints: list[Constraint] = []

    def build(self) -> tuple[Problem, Design | None]:
        """The problem as the file states it, and the baseline design if there is one."""
        self._read_variables()
        self._read_constants()
        self._read_uncertain()
        randomness = read_randomness(self._document, self._scatter, self._uncertain)
        self._read_cases()
        self._read_derived()
        objectives = self._read_objectives()
        self._read_constraints()
        conditions = self._read_conditions()
        for name in self._declared:
            if self._claim(name, "an output", ("evaluation", "outputs", name)):
                self._outputs[name] = None
        validity = self._read_validity()
        outputs = dict.fromkeys([o.name for o in objectives if o.name in self._outputs]) | self._outputs
        variables, input_constraints = tuple(self._variables.values()), tuple(self._input_constraints)
        space = Space(variables, self._constants, self._from_inputs, input_constraints, conditions, self._arrays)
        space = dataclasses.replace(space, uncertain=tuple(self._uncertain))
        problem = Problem(space, objectives, tuple(outputs), self._from_outputs, tuple(self._output_constraints))
        problem = dataclasses.replace(problem, validity=validity, cases=self._cases, randomness=randomness)
        problem = load_cases.with_outputs(problem, self._document.data, self._declared_for_all)
        self._check_cases(problem)
        return problem, self._baseline or None

    def _read_cases(self) -> None:
        self._cases = load_cases.read_cases(self._document)
        if self._cases:
            self._claim(CASE, "the load case", load_cases.PLACE)
        places = {name: index for index, case in enumerate(self._cases) for name in case.constants}
        for name, index in places.items():
            if name == CASE or self._claim(name, "a constant", (*load_cases.PLACE, index, "constants", name)):
                self._constants[name] = over_cases(self._cases, name, self._constants.get(name))

    def _check_cases(self, problem: Problem) -> None:
        for location, mistake in load_cases.mistakes(problem, self._linked):
            self._document.complain(location, mistake)
        if problem.cases and self._variables and not self._document.complaints:
            centre = problem.space.decode(np.full((1, problem.space.dimension), 0.5))[0]
            for location, mistake in load_cases.unreduced_objectives(problem, problem.space.values(centre)):
                self._document.complain(location, mistake)

    def _entries(self, section: str, example: str) -> dict[str, Any]:
        entries = self._document.data.get(section)
        if isinstance(entries, dict) and entries:
            return entries
        if section in self._document.data:
            self._document.complain((section,), f"expected at least one entry such as '{example}'")
        return {}

    def _known(self) -> set[str]:
        """Every name that the file has declared so far. An objective declares its output."""
        objectives = self._document.data.get("objectives")
        return {*self._owners, *self._declared, *(objectives if isinstance(objectives, dict) else ())}

    def _formulas(self) -> dict[str, Expression]:
        return self._from_inputs | self._from_outputs

    def _claim(self, name: str, owner: str, location: Location) -> bool:
        taken = RESERVED.get(name) or self._owners.setdefault(name, owner)
        if taken != owner:
            self._document.complain(location, f"'{name}' is already the name of {taken}; choose another")
        elif not name.strip() or not name.isprintable():
            self._document.complain(location, f"{name!r} cannot be a name")
        return taken == owner

    def _read_variables(self) -> None:
        entries = self._entries("variables", "width: {bounds: [0.01, 0.1]}")
        for name, raw in entries.items():
            self._claim(name, "a variable", ("variables", name))
            if section := validate(self._document, sections.VariableSection, raw, ("variables", name)):
                self._add_variable(name, section)
            else:
                self._variables[name], self._all_sound = Real(name, 1.0, 2.0), False
        if len(self._variables) > limits.VARIABLES:
            self._document.complain(("variables",), f"more variables than the limit of {limits.VARIABLES:,}")
        if self._baseline:  # a partial baseline takes the middle of every other range
            self._baseline = {name: self._baseline.get(name, _middle(v)) for name, v in self._variables.items()}

    def _add_variable(self, name: str, section: sections.VariableSection) -> None:
        parts: tuple[str, ...] = (name,)
        if section.size is not None:
            parts = self._arrays[name] = tuple(f"{name}[{index}]" for index in range(section.size))
        baselines = section.baseline if isinstance(section.baseline, list) else [section.baseline] * len(parts)
        for part, baseline in zip(parts, baselines, strict=True):
            if part != name:
                self._claim(part, f"an element of {name}", ("variables", name))
            self._variables[part] = section.variable(part)
            if baseline is not None:
                self._baseline[part] = canonical(self._variables[part], baseline)
            if section.scatter:
                self._scatter[part] = section.scatter.scatter()
            if section.when is not None:
                self._whens[part] = section.when

    def _read_constants(self) -> None:
        constants = read_constants(self._document, self._document.data.get("constants") or {}, ())
        self._constants = {n: v for n, v in constants.items() if self._claim(n, "a constant", ("constants", n))}

    def _read_uncertain(self) -> None:
        """Outside a statistic, an uncertain value is a constant at its mean."""
        for name, distribution in read_uncertain(self._document).items():
            if self._claim(name, "an uncertain value", ("uncertain", name)):
                self._uncertain[name], self._constants[name] = distribution, distribution.mean

    def _read_derived(self) -> None:
        section = validate(
            self._document, sections.DerivedSection, {"derived": self._document.data.get("derived") or {}}, ()
        )
        formulas = section.derived if section else {}
        for name, text in formulas.items():
            location = ("derived", name)
            try:
                expression = Expression(text, known=self._known() - {name}, formulas=self._formulas())
                for used in expression.names:
                    if used in formulas and used not in self._owners:
                        raise ExpressionError(f"'{used}' must be defined above the value that uses it")
                needs_run = self._link(expression, location)
            except ExpressionError as error:
                self._document.complain(location, str(error))
                expression, needs_run = Expression("1.0"), False
            if self._claim(name, "a derived value", location):
                (self._from_outputs if needs_run else self._from_inputs)[name] = expression
                if self._is_statistical(expression):
                    self._statistical.add(name)

    def _read_objectives(self) -> tuple[Objective, ...]:
        objectives = []
        for name, raw in self._entries("objectives", "mass: minimize").items():
            location = ("objectives", name)
            try:
                self._link(Expression.from_name(name), location, must_be_number=True)
                if is_compound(self._tried(Expression.from_name(name))):
                    raise ExpressionError(not_one_number(name))
                if name in self._constants:
                    raise ExpressionError(f"'{name}' is a constant, so it cannot be optimised")
            except ExpressionError as error:
                self._document.complain(location, str(error))
            if section := validate(self._document, sections.ObjectiveSection, raw, location):
                objectives.append(Objective(name, section.goal.startswith("max"), section.worst, section.unit))
        return tuple(objectives)

    def _read_constraints(self) -> None:
        entries = self._document.data.get("constraints") or []
        if isinstance(entries, dict) and "expression" not in entries:
            self._document.complain(("constraints",), "expected a list with entries such as '- stress <= 250e6'")
            return
        listed = [variable for variable in self._variables.values() if isinstance(variable, Categorical | Ordered)]
        words = [variable.name for variable in listed if any(map(is_word, variable.values))]
        for index, raw in enumerate(entries if isinstance(entries, list) else [entries]):
            location = ("constraints", index)
            if section := validate(self._document, sections.ConstraintSection, raw, location):
                try:
                    names = (self._fixed_constants(), self._known(), self._formulas(), words)
                    for constraint in parse_constraints(section.expression, section.tolerance, *names):
                        self._add_constraint(constraint, location)
                except ExpressionError as error:
                    self._document.complain(location, str(error))

    def _read_validity(self) -> Validity:
        """Entries of the wrong type are passed over here; the evaluation section complains of them."""
        data, known = self._document.data, set(self._outputs)
        places: dict[str | None, tuple[Location, Any]] = {None: (("evaluation",), data.get("evaluation"))}
        for index, level in enumerate(fidelity_entries(data)):
            if isinstance(level, dict) and "name" in level:
                places[str(level["name"])] = (("evaluation", "fidelities", index), level)
        rules = {
            name: tuple(self._valid_rules(listed(raw["valid"]), (*location, "valid")))
            for name, (location, raw) in places.items()
            if isinstance(raw, dict) and "valid" in raw
        }
        of_cases = {
            case.name: tuple(self._valid_rules(listed(raw["valid"]), (*load_cases.PLACE, index, "valid")))
            for index, (case, raw) in enumerate(zip(self._cases, load_cases.case_entries(data), strict=True))
            if isinstance(raw, dict) and "valid" in raw
        }
        return Validity(rules, frozenset(self._outputs) - known, of_cases)

    def _valid_rules(self, texts: Iterable[Any], location: Location) -> Iterator[Expression]:
        for index, text in enumerate(texts):
            try:
                if isinstance(text, str):
                    known, formulas = self._known(), self._formulas()
                    parse_constraints(text, None, self._constants, known, formulas)  # a rule must compare something
                    rule = Expression(text, known=known, formulas=formulas)
                    if self._is_statistical(rule):
                        raise ExpressionError("a `valid` rule judges one run, so it cannot use a statistic")
                    if not self._link(rule, (*location, index), must_be_number=True):
                        raise ExpressionError(f"'{text}' names no output; put limits on inputs under 'constraints'")
                    yield rule
            except ExpressionError as error:
                self._document.complain((*location, index), str(error))

    def _fixed_constants(self) -> dict[str, Value]:
        """Those that are certain, and that no fidelity replaces. Only they may be worked into a constraint's limit."""
        own = [level.get("constants") for level in fidelity_entries(self._document.data) if isinstance(level, dict)]
        replaced = {name for constants in own if isinstance(constants, dict) for name in constants}
        return {name: value for name, value in self._constants.items() if name not in {*replaced, *self._uncertain}}

    def _add_constraint(self, constraint: Constraint, location: Location) -> None:
        needs_run = self._link(constraint.quantity, location, must_be_number=True)
        if constraint.lower == constraint.upper and (needs_run or self._is_continuous(constraint.quantity.tree)):
            cure = f"give a tolerance: {{expression: {constraint.text}, tolerance: 0.001}}"
            if needs_run and constraint.lower in (0, 1):
                rule = f"{constraint.quantity.text} {'>= 1' if constraint.lower else '<= 0'}"
                cure += f". If it is an output of true or false, write {rule}"
            raise ExpressionError(f"an equality is never met exactly; {cure}")
        if needs_run:
            self._output_constraints.append(constraint)
        elif is_compound(value := self._tried(constraint.quantity)):
            self._input_constraints += map(constraint.element, range(len(elements(value))))
        else:
            self._input_constraints.append(constraint)

    def _is_continuous(self, node: ast.AST) -> bool:
        """Whether a formula varies without steps. A count of comparisons does not."""
        if isinstance(node, ast.Name):
            if node.id in self._from_inputs:
                return self._is_continuous(self._from_inputs[node.id].tree)
            name = self._arrays.get(node.id, (node.id,))[0]
            return name in self._variables and not self._variables[name].levels
        parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        return not isinstance(node, ast.Compare) and any(map(self._is_continuous, parts))

    def _read_conditions(self) -> dict[str, Condition]:
        """Each variable's `when`, after those on which it depends."""
        conditions = {}
        for name, text in self._whens.items():
            try:
                held = self._baseline.get(name, _middle(self._variables[name]))
                conditions[name] = Condition(self._condition_test(text, ("variables", name, "when")), held)
            except ExpressionError as error:
                self._document.complain(("variables", name, "when"), str(error))
        space = self._space_so_far()
        parents = {name: sorted(space.inputs_behind(c.test) & conditions.keys()) for name, c in conditions.items()}
        try:
            return {name: conditions[name] for name in graphlib.TopologicalSorter(parents).static_order()}
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            message = f"a variable cannot decide whether it is active itself: {' depends on '.join(circle)}"
            self._document.complain(("variables", circle[0], "when"), message)
            return {}

    def _condition_test(self, text: str, location: Location) -> Expression:
        test = Expression(text, known=self._known(), formulas=self._from_inputs)
        self._check_words(test)
        inputs = [*self._variables, *self._arrays, *self._constants, *self._from_inputs]
        for name in test.names:
            if name not in inputs and name in self._known():
                raise ExpressionError(f"'{name}' is a result of the run, but 'when' must be known before the run")
            if name not in inputs:
                hint = did_you_mean(name, inputs) or "; 'when' must be known before the run, so it cannot use outputs"
                raise ExpressionError(f"unknown name '{name}'{hint}")
        if random := sorted(self._space_so_far().inputs_behind(test) & {*self._scatter, *self._uncertain}):
            raise ExpressionError(f"'when' cannot depend on {random[0]}, which differs from build to build")
        if test.has_statistic:
            raise ExpressionError("'when' must be known before the run, so it cannot use a statistic")
        self._link(test, location, must_be_number=True)
        if is_compound(self._tried(test)):
            raise ExpressionError("'when' must be one condition, not one for each element or load case")
        return test

    def _link(self, expression: Expression, location: Location, must_be_number: bool = False) -> bool:
        """Takes each unknown name for an output, tries the expression, and says whether it needs a solver run."""
        for name in expression.names:
            if name not in self._owners:
                if name not in self._declared and (meant := self._slip_for(name)):
                    escape = f"If '{name}' is an output, list it under evaluation.outputs"
                    raise ExpressionError(f"unknown name '{name}'; did you mean '{meant}'? {escape}")
                self._claim(name, "an output", location)
                self._outputs[name] = None
        self._check_words(expression)
        self._check_statistics(expression)
        self._linked.setdefault(location, []).append(expression)
        value = self._tried(expression)
        if must_be_number and isinstance(as_number(value), str):
            raise ExpressionError(f"'{expression.text}' is text, not a number")
        return expression.has_statistic or any(n in self._outputs or n in self._from_outputs for n in expression.names)

    def _is_statistical(self, expression: Expression) -> bool:
        return expression.has_statistic or not self._statistical.isdisjoint(expression.names)

    def _check_statistics(self, expression: Expression) -> None:
        for statistic in statistics_in([expression]).values():
            if self._is_statistical(statistic.argument):
                raise ExpressionError(
                    f"statistics cannot be nested: {statistic.key} is taken of a value that is itself a statistic"
                )
            if not (self._scatter or self._uncertain) and self._all_sound:
                raise ExpressionError(
                    f"nothing is random for {statistic.key}; give a variable `scatter`, or list `uncertain` values"
                )

    def _space_so_far(self) -> Space:
        return Space(tuple(self._variables.values()), self._constants, self._from_inputs, arrays=self._arrays)

    def _tried(self, expression: Expression) -> Any:
        """Its value at the centre of the box. Outputs are unknown, and so is whether they are vectors."""
        if not (self._all_sound and self._variables):
            return math.nan
        space = self._space_so_far()
        centre = space.decode(np.full((1, space.dimension), 0.5))[0]
        return expression(Problem(space, (), tuple(self._outputs), self._from_outputs).values(space.values(centre), {}))

    def _slip_for(self, name: str) -> str | None:
        """The known name of which `name` is surely a misspelling: two letters swapped, or one dropped or doubled."""
        for known in (*self._owners, *self._declared):
            letters = [i for i, character in enumerate(known) if character.isalpha()]
            slips = {known[:i] + known[i + 1] + known[i] + known[i + 2 :] for i in letters if i + 1 in letters}
            slips |= {known[:i] + known[i + 1 :] for i in letters} | {known[:i] + known[i] + known[i:] for i in letters}
            if len(known) >= 5 and name in slips and re.fullmatch(r"[^\W\d_]+", known[-5:].replace("_", "")):
                return known
        return None

    def _check_words(self, expression: Expression) -> None:
        """A choice compared with a word that it can never equal is a typo."""
        for node in ast.walk(expression.tree):
            terms = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            words = [t.value for t in terms if isinstance(t, ast.Constant) and isinstance(t.value, str)]
            for variable in (self._variables.get(term.id) for term in terms if isinstance(term, ast.Name)):
                if isinstance(variable, Categorical | Ordered):
                    if wrong := [word for word in words if not variable.contains(word)]:
                        hint = did_you_mean(wrong[0], variable.values)
                        raise ExpressionError(f"'{wrong[0]}' is not a value of {variable.name}{hint}")
                    if bare := [t.id for t in terms if isinstance(t, ast.Name) and t.id in variable.values]:
                        raise ExpressionError(f"put the word {bare[0]} in quotes: '{bare[0]}'")


def _middle(variable: Variable) -> Value:
    return variable.from_unit(np.array([0.5])).tolist()[0]
