"""What a study asks for: objectives and constraints over a space."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from surropt.core.distributions import Randomness
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.functions import OVER_CASES
from surropt.core.formulas.statistics import Statistic, statistics_in
from surropt.core.formulas.vectors import PerCase, VectorError, elements, format_range, is_compound
from surropt.core.load_cases import CaseSpace, LoadCase, cases_named, over_cases
from surropt.core.numbers import format_value
from surropt.core.space import Space
from surropt.core.variables import Value


@dataclass(frozen=True)
class Objective:
    name: str
    maximize: bool = False
    worst: float | None = None
    unit: str = ""

    @property
    def sign(self) -> float:
        """The factor between the user's value and the one that is minimised."""
        return -1.0 if self.maximize else 1.0


@dataclass(frozen=True)
class Fidelity:
    name: str
    cost: float
    points: int | None = None
    constants: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Assessment:
    """One run, judged by today's problem. Numbers that cannot be known are NaN."""

    values: dict[str, Any]
    objectives: tuple[float, ...]  # signed so that less is better
    quantities: tuple[float, ...]  # one per output constraint; of a vector, its worst element
    admitted: bool  # within the bounds and input constraints
    feasible: bool


@dataclass(frozen=True)
class Validity:
    """The `valid` rules: a run whose outputs break one has failed.

    rules: by fidelity. Those under None hold at every level that has none of its own.
    outputs: those that nothing but a rule names, so that a level without that rule need not give them.
    of_cases: by load case, the rules that replace those.
    """

    rules: Mapping[str | None, tuple[Expression, ...]]
    outputs: frozenset[str] = frozenset()
    of_cases: Mapping[str, tuple[Expression, ...]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(self.rules.values()) or any(self.of_cases.values())


NO_RULES = Validity({})


@dataclass(frozen=True)
class Problem:
    """`outputs` are the names that the solver must deliver. `derived` and `constraints` depend on them.

    nominal: in a study with statistics, the problem as the study file states it. This one is then `as_built`.
    sigma: "known" or "estimated", if the study file says that it is a calibration.
    on_outputs: is shown the outputs of each run that is judged.
    """

    space: Space
    objectives: tuple[Objective, ...]
    outputs: tuple[str, ...]
    derived: Mapping[str, Expression] = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()
    fidelities: tuple[Fidelity, ...] = ()  # cheapest first
    validity: Validity = NO_RULES
    cases: tuple[LoadCase, ...] = ()
    randomness: Randomness = field(default_factory=Randomness)
    nominal: Problem | None = None
    sigma: str | None = None
    on_outputs: Callable[[Mapping[str, Any]], None] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def statistics(self) -> dict[str, Statistic]:
        return statistics_in([*self.derived.values(), *(constraint.quantity for constraint in self.constraints)])

    @cached_property
    def statistical(self) -> set[str]:
        """The derived values that depend on a statistic."""
        names: set[str] = set()
        for name, formula in self.derived.items():
            if formula.has_statistic or not names.isdisjoint(formula.names):
                names.add(name)
        return names

    @property
    def load_case(self) -> str:
        """The case whose solver this problem is for, if `at` was given one."""
        return self.space.case if isinstance(self.space, CaseSpace) else ""

    def cases_giving(self, output: str) -> list[str]:
        """The load cases whose solver gives an output. With several, its value is a `PerCase`."""
        return [case.name for case in self.cases if output in case.outputs]

    @property
    def top(self) -> int:
        """The level of the most accurate fidelity."""
        return max(len(self.fidelities) - 1, 0)

    def level(self, fidelity: str | None) -> int:
        """A fidelity's place in the list. None is the top one, and -1 stands for one that is no longer listed."""
        if fidelity is None:
            return self.top
        return next((level for level, known in enumerate(self.fidelities) if known.name == fidelity), -1)

    def cost(self, fidelity: str | None) -> float:
        """The cost of one run. It is 1 without fidelities, and 0 at a fidelity that is no longer listed."""
        if (level := self.level(fidelity)) < 0:
            return 0.0
        return self.fidelities[level].cost if self.fidelities else 1.0

    def at(self, fidelity: str | None, case: str = "") -> Problem:
        """With the constants of that fidelity, and its name as the constant `fidelity`.

        With a load case, its space holds the inputs of that case's solver.
        """
        problem = self._variants.get(fidelity or "", self)
        return problem._for_solvers.get(case, problem) if case else problem

    @cached_property
    def _variants(self) -> dict[str, Problem]:
        """The problem at each fidelity, by its name."""
        variants = {}
        for fidelity in self.fidelities:
            own = {name: over_cases(self.cases, name, value) for name, value in fidelity.constants.items()}
            space = dataclasses.replace(
                self.space, constants={**self.space.constants, **own, "fidelity": fidelity.name}
            )
            variants[fidelity.name] = dataclasses.replace(self, space=space)
        return variants

    @cached_property
    def _for_solvers(self) -> dict[str, Problem]:
        """The problem as each load case's solver sees it, by the name of the case."""
        spaces = {case.name: CaseSpace.of(self.space, self.cases, case) for case in self.cases}
        return {name: dataclasses.replace(self, space=space) for name, space in spaces.items()}

    def rules_at(self, fidelity: str | None, case: str = "") -> tuple[Expression, ...]:
        """The `valid` rules in force at a fidelity and load case."""
        common = self.validity.rules.get(fidelity, self.validity.rules.get(None, ()))
        return self.validity.of_cases.get(case, common)

    def outputs_at(self, fidelity: str | None, case: str = "") -> tuple[str, ...]:
        """The outputs that a solver job at this fidelity and load case must give."""
        judged = {name for rule in self.rules_at(fidelity, case) for name in self.outputs_behind(rule)}
        given = next((listed.outputs for listed in self.cases if listed.name == case), self.outputs)
        return tuple(name for name in given if name in judged or name not in self.validity.outputs)

    def job_rules(self, fidelity: str | None, case: str) -> list[Expression]:
        """The `valid` rules that one case's job can be judged by, from its own inputs and outputs."""
        space = self.at(fidelity, case).space
        own = {*space.names, *space.arrays, *space.constants, *space.derived, *self.outputs_at(fidelity, case)}
        rules = [rule for rule in self.rules_at(fidelity, case) if not rule.calls(*OVER_CASES)]
        return [rule for rule in rules if own.issuperset(rule.names) and not any(cases_named(rule))]

    def design_rules(self, fidelity: str | None) -> list[Expression]:
        """The other `valid` rules, which wait until a design has all its outputs."""
        if not self.cases:
            return list(self.rules_at(fidelity))
        rules = {id(rule): rule for case in self.cases for rule in self.rules_at(fidelity, case.name)}
        of_jobs = {id(rule) for case in self.cases for rule in self.job_rules(fidelity, case.name)}
        return [rule for key, rule in rules.items() if key not in of_jobs]

    @cached_property
    def names_in_rules(self) -> set[str]:
        """Every name in a constraint or a `valid` rule, as the user wrote it."""
        known = {
            *self.space.names,
            *self.space.arrays,
            *self.space.constants,
            *self.space.derived,
            *self.outputs,
            *self.derived,
        }
        constraints = [Expression(c.text, known=known) for c in (*self.space.constraints, *self.constraints)]
        rules = [rule for rules in (*self.validity.rules.values(), *self.validity.of_cases.values()) for rule in rules]
        names = {name for expression in (*constraints, *rules) for name in expression.names}
        if self.nominal:
            names |= self.nominal.names_in_rules
            for formula in self.nominal.derived.values():
                names.update(formula.names)
        return names

    @cached_property
    def takes_elements(self) -> bool:
        """Whether a formula of outputs indexes or integrates something, which a single number would not fit."""
        formulas = (*self.derived.values(), *(constraint.quantity for constraint in self.constraints))
        return any(formula.takes_elements for formula in formulas)

    def broken_rule(
        self, fidelity: str | None, design: Mapping[str, Value], outputs: Mapping[str, float]
    ) -> str | None:
        """Why these outputs are not valid, or None. A rule that needs a missing output is passed over."""
        rules = [rule for rule in self.design_rules(fidelity) if self._can_judge(rule, outputs)]
        if not rules:
            return None
        problem = self.at(fidelity)
        values = problem.values(problem.space.values(design), outputs)
        for rule in rules:
            holds = rule(values)
            if isinstance(holds, PerCase):
                for case, entry in holds.entries.items():
                    applies = any(rule is own for own in self.rules_at(fidelity, case))
                    if applies and not elements(entry).all():
                        return f"case {case}: {self._not_valid(rule, values)}"
            elif not elements(holds).all():
                return self._not_valid(rule, values)
        return None

    def broken_job_rule(
        self, fidelity: str | None, case: str, design: Mapping[str, Value], outputs: Mapping[str, Any]
    ) -> str | None:
        """Why the outputs of one load case are not valid, or None."""
        for rule in self.job_rules(fidelity, case):
            if self._can_judge(rule, outputs):
                values = {**self.at(fidelity, case).space.values(design), **outputs}
                if not elements(rule(values)).all():
                    return self._not_valid(rule, values)
        return None

    def _can_judge(self, rule: Expression, outputs: Mapping[str, Any]) -> bool:
        return all(name in outputs for name in self.outputs_behind(rule))

    def _not_valid(self, rule: Expression, values: Mapping[str, Any]) -> str:
        results = [name for name in rule.names if name in self.outputs or name in self.derived]
        shown = ", ".join(f"{name} = {_shown(values[name])}" for name in results)
        return f"not valid: {rule.text} does not hold for {shown}"

    def unvaried(self, builds: Sequence[Mapping[str, Any]]) -> list[str]:
        """The random inputs that have one value in all these builds, so that no model can know their effect.

        A part that none of them has cannot scatter.
        """
        absent = set.intersection(*(set(self.space.inactive(build)) for build in builds)) if builds else set()
        return [n for n in self.randomness.names if n not in absent and len({build[n] for build in builds}) < 2]

    def outputs_behind(self, expression: Expression) -> tuple[str, ...]:
        """The solver's outputs on which an expression depends."""
        names = expression.names_behind(self.derived)
        return tuple(name for name in self.outputs if name in names)

    def values(self, inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> dict[str, Any]:
        """Every named value, from those of `Space.values` and the solver's."""
        values = {**inputs, **{name: outputs.get(name, math.nan) for name in self.outputs}}
        for name, expression in self.derived.items():
            values[name] = expression(values)
        return values

    def assess(self, design: Mapping[str, Value], outputs: Mapping[str, Any]) -> Assessment:
        """Judges one run. Outputs that do not fit the formulas leave all that follows unknown; see `misfit`."""
        try:
            return self._assess(design, outputs)
        except VectorError:
            unknown = self._assess(design, {})
            return dataclasses.replace(unknown, values=unknown.values | dict(outputs))

    def misfit(self, design: Mapping[str, Value], outputs: Mapping[str, Any]) -> str | None:
        """Why these outputs do not fit the formulas, such as a vector of the wrong length; or None."""
        try:
            self._assess(design, outputs)
        except VectorError as error:
            return str(error)
        return None

    def _assess(self, design: Mapping[str, Value], outputs: Mapping[str, Any]) -> Assessment:
        if self.on_outputs:
            self.on_outputs(outputs)
        values = self.values(self.space.values(design), outputs)
        objectives = tuple(objective.sign * _one_number(objective.name, values) for objective in self.objectives)
        missing = {name for name in self.outputs if name not in outputs}
        quantities = tuple(self._quantity(constraint, values, missing) for constraint in self.constraints)
        admitted = self.space.admits(design)
        holds = all(c.lower <= quantity <= c.upper for c, quantity in zip(self.constraints, quantities, strict=True))
        feasible = admitted and holds and all(map(math.isfinite, objectives))
        return Assessment(values, objectives, quantities, admitted, feasible)

    def _quantity(self, constraint: Constraint, values: Mapping[str, Any], missing: set[str]) -> float:
        """It is unknown if an output is missing. A yes-or-no rule would have a value even then."""
        if missing and not missing.isdisjoint(self.outputs_behind(constraint.quantity)):
            return math.nan
        return constraint.worst(values)


def _shown(value: Any) -> str:
    if not is_compound(value):
        return format_value(value)
    return format_range(elements(value))


def _one_number(name: str, values: Mapping[str, Any]) -> float:
    if is_compound(values[name]):
        raise VectorError(not_one_number(name))
    return float(values[name])


def not_one_number(objective: str) -> str:
    return f"the objective '{objective}' has several elements; optimise a derived value such as max({objective})"
