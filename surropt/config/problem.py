"""Builds the `Problem` from a study file's variables, constants, derived values, objectives and constraints."""

from __future__ import annotations

from typing import Any

from surropt.config import catalogues, load_cases, sections
from surropt.config.conditions import read_conditions
from surropt.config.constants import read_constants
from surropt.config.constraints import read_constraints
from surropt.config.distributions import ScatterSection
from surropt.config.names import Names
from surropt.config.randomness import read_randomness, read_scatter, read_uncertain
from surropt.config.valid_rules import read_validity
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core import limits
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.vectors import is_compound
from surropt.core.load_cases import CASE, LoadCase, over_cases
from surropt.core.problem import Objective, Problem, not_one_number
from surropt.core.space import Space
from surropt.core.variables import Design, Real, canonical, middle_value


class ProblemBuilder:
    """Complains of every mistake it meets, and builds as much as is sound so that later checks can go on."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._names = Names(document)
        self._cases: tuple[LoadCase, ...] = ()
        self._whens: dict[str, str] = {}
        self._scatter: dict[str, ScatterSection] = {}

    def build(self) -> tuple[Problem, Design | None]:
        """The problem as the file states it, and the baseline design if there is one."""
        names = self._names
        # The order matters: a formula takes each name that is not known by then for an output.
        self._read_variables()
        self._read_constants()
        names.scatter.update(read_scatter(names, self._scatter))
        self._read_uncertain()
        randomness = read_randomness(self._document, names.scatter, names.uncertain)
        self._read_cases()
        self._read_derived()
        objectives = self._read_objectives()
        input_constraints, output_constraints = read_constraints(names)
        conditions = read_conditions(names, self._whens)
        for name in names.declared:
            if names.claim(name, "an output", ("evaluation", "outputs", name)):
                names.outputs[name] = None
        validity = read_validity(names, self._cases)
        optimised = [objective.name for objective in objectives if objective.name in names.outputs]
        space = Space(
            variables=tuple(names.variables.values()),
            constants=names.constants,
            derived=names.from_inputs,
            constraints=input_constraints,
            conditions=conditions,
            arrays=names.arrays,
            uncertain=tuple(names.uncertain),
            following={name: one for name, one in names.uncertain.items() if one.inputs},
        )
        problem = Problem(
            space=space,
            objectives=objectives,
            outputs=tuple(dict.fromkeys([*optimised, *names.outputs])),
            derived=names.from_outputs,
            constraints=output_constraints,
            validity=validity,
            cases=self._cases,
            randomness=randomness,
        )
        problem = load_cases.with_outputs(problem, self._document.data, names.declared_for_all)
        self._check_cases(problem)
        return problem, names.baseline or None

    def _read_variables(self) -> None:
        entries = self._entries("variables", "width: {bounds: [0.01, 0.1]}")
        for name, raw in entries.items():
            self._refuse_past(limits.VARIABLES, len(self._names.variables), "variables", "variables")
            self._names.claim(name, "a variable", ("variables", name))
            if not self._read_variable(name, raw):
                self._names.variables[name] = Real(name, 1.0, 2.0)  # a stand-in, so that its name stays known
                self._names.all_sound = False
        self._refuse_past(limits.VARIABLES, len(self._names.variables), "variables", "variables")
        if self._names.baseline:  # a partial baseline takes the middle of every other range
            self._names.baseline = {
                name: self._names.baseline.get(name, middle_value(v)) for name, v in self._names.variables.items()
            }

    def _read_variable(self, name: str, raw: Any) -> bool:
        """Says whether it is sound."""
        rows, location = None, ("variables", name)
        if isinstance(raw, dict) and raw.get("table") is not None:
            if (rows := catalogues.read_rows(self._document, name, raw)) is None:
                self._document.raise_complaints()  # every formula with one of its columns would draw another
                return False
            raw = catalogues.with_choices(raw, rows)
        if not (section := validate(self._document, sections.VariableSection, raw, location)):
            return False
        self._add_variable(name, section)
        if rows and section.choices:
            for title, column in catalogues.columns_of(name, section.choices, rows).items():
                if self._names.claim(title, f"a column of the table of {name}", location):
                    self._names.derive(title, column, needs_run=False)
        return True

    def _refuse_past(self, limit: int, count: int, section: str, what: str) -> None:
        """Ends the reading at once, since every later check would be slow."""
        if count > limit:
            self._document.complain((section,), f"more {what} than the limit of {limit:,}")
            self._document.raise_complaints()

    def _add_variable(self, name: str, section: sections.VariableSection) -> None:
        """Adds a variable, or one for each element of an array."""
        parts: tuple[str, ...] = (name,)
        if section.size is not None:
            parts = self._names.arrays[name] = tuple(f"{name}[{index}]" for index in range(section.size))
        baselines = section.baseline if isinstance(section.baseline, list) else [section.baseline] * len(parts)
        for part, baseline in zip(parts, baselines, strict=True):
            if part != name:
                self._names.claim(part, f"an element of {name}", ("variables", name))
            self._names.variables[part] = section.variable(part)
            if baseline is not None:
                self._names.baseline[part] = canonical(self._names.variables[part], baseline)
            if section.scatter:
                self._scatter.setdefault(name, section.scatter)
            if section.when is not None:
                self._whens[part] = section.when

    def _read_constants(self) -> None:
        constants = read_constants(self._document, self._document.data.get("constants") or {}, ())
        for name, value in constants.items():
            if self._names.claim(name, "a constant", ("constants", name)):
                self._names.constants[name] = value

    def _read_uncertain(self) -> None:
        """Outside a statistic, an uncertain value is a constant at its mean."""
        uncertain = read_uncertain(self._names)
        self._refuse_past(limits.UNCERTAIN_VALUES, len(uncertain), "uncertain", "uncertain values")
        for name, distribution in uncertain.items():
            if self._names.claim(name, "an uncertain value", ("uncertain", name)):
                self._names.uncertain[name] = distribution
                self._names.constants[name] = distribution.mean

    def _read_cases(self) -> None:
        self._cases = load_cases.read_cases(self._document)
        if self._cases:
            self._names.claim(CASE, "the load case", load_cases.PLACE)
        places = {name: index for index, case in enumerate(self._cases) for name in case.constants}
        for name, index in places.items():
            if name == CASE or self._names.claim(name, "a constant", (*load_cases.PLACE, index, "constants", name)):
                self._names.constants[name] = over_cases(self._cases, name, self._names.constants.get(name))

    def _read_derived(self) -> None:
        section = validate(
            self._document, sections.DerivedSection, {"derived": self._document.data.get("derived") or {}}, ()
        )
        formulas = section.derived if section else {}
        self._refuse_past(limits.DERIVED_VALUES, len(formulas), "derived", "derived values")
        for name, text in formulas.items():
            location = ("derived", name)
            try:
                expression = Expression(text, known=self._names.known() - {name}, formulas=self._names.formulas())
                for used in expression.names:
                    if used in formulas and used not in self._names.owners:
                        raise ExpressionError(f"'{used}' must be defined above the value that uses it")
                needs_run = self._names.link(expression, location)
            except ExpressionError as error:
                self._document.complain(location, str(error))
                expression, needs_run = Expression("1.0"), False  # a stand-in, so that its name stays known
            if self._names.claim(name, "a derived value", location):
                self._names.derive(name, expression, needs_run)

    def _read_objectives(self) -> tuple[Objective, ...]:
        objectives = []
        for name, raw in self._entries("objectives", "mass: minimize").items():
            location = ("objectives", name)
            try:
                self._names.link(Expression.from_name(name), location, must_be_number=True)
                if is_compound(self._names.value_at_centre(Expression.from_name(name))):
                    raise ExpressionError(not_one_number(name))
                if name in self._names.constants:
                    raise ExpressionError(f"'{name}' is a constant, so it cannot be optimised")
            except ExpressionError as error:
                self._document.complain(location, str(error))
            if section := validate(self._document, sections.ObjectiveSection, raw, location):
                objectives.append(Objective(name, section.goal.startswith("max"), section.worst, section.unit))
        return tuple(objectives)

    def _check_cases(self, problem: Problem) -> None:
        for location, mistake in load_cases.mistakes(problem, self._names.linked):
            self._document.complain(location, mistake)
        if problem.cases and self._names.variables and not self._document.complaints:
            centre = problem.space.centre()
            for location, mistake in load_cases.unreduced_objectives(problem, problem.space.values(centre)):
                self._document.complain(location, mistake)

    def _entries(self, section: str, example: str) -> dict[str, Any]:
        """The entries of a section that must not be empty."""
        entries = self._document.data.get(section)
        if isinstance(entries, dict) and entries:
            return entries
        if section in self._document.data:
            self._document.complain((section,), f"expected at least one entry such as '{example}'")
        return {}
