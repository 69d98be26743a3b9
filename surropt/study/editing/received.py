"""Compares what each evaluation's solver received with what it would receive under today's study file."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from surropt.config.spec import Spec, problem_of
from surropt.core.formulas.vectors import Vector
from surropt.core.load_cases import CASE
from surropt.core.methods.abilities import offers
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.variables import Categorical, Design
from surropt.evaluation.base import OrdersInputs
from surropt.evaluation.inputs.placeholders import is_a_parameter
from surropt.store.history import History
from surropt.store.journal import Event
from surropt.store.records import ONLY_CASE, Evaluation, Setup
from surropt.study.editing.inputs import (
    AXIS,
    as_recorded,
    current_setup,
    names_behind,
    names_in_formulas,
    readable_study,
    recorded_constants,
    recorded_tables,
    tables_under,
)

_ROUND_OFF = 1e-12  # a formula that was only rearranged gives the same value within this share


@dataclass(frozen=True)
class Mismatch:
    """One input of one evaluation that is not what it would be today.

    what: a value's name, or the label of a source such as "the template beam.inp".
    was, now: the two values. `ABSENT` stands for a name that one side lacks.
    certain: the value surely reaches the solver, so the result does not hold for today's inputs.
    """

    evaluation: Evaluation
    what: str
    was: Any = None
    now: Any = None
    certain: bool = False
    is_source: bool = False


ABSENT = object()


def same_input(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=_ROUND_OFF)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_input, one, other))
    return bool(one == other)


class Received:
    """The journal's record of inputs, held against a study file."""

    def __init__(self, spec: Spec, history: History) -> None:
        self._spec = spec
        self._history = history
        self._tables = recorded_tables(spec)
        self._problems: dict[int, Problem] = {}
        self._today: dict[tuple[str | None, str], Setup] = {}

    def values(self, evaluation: Evaluation) -> dict[str, Any]:
        """Every value that the solver was given. Without a record, they follow from the settings of that time."""
        run, space = evaluation.run, self._problem_then(evaluation).space
        if evaluation.setup is None:
            given = {name: as_recorded(value) for name, value in space.values(run.design).items()}
            given |= _tables_of(evaluation)
        else:
            # The design may have gained elements since, so an array is put together as it was then.
            arrays = space.with_derived(space.as_written(run.design), only=()) if space.arrays else {}
            given = {**run.design, **evaluation.setup.constants, **evaluation.derived}
            given |= {name: as_recorded(arrays[name]) for name in space.arrays}
        lists = {name: given[name] for name in self._spec.problem.space.arrays if isinstance(given.get(name), list)}
        return {f"{name}[{i}]": value for name, values in lists.items() for i, value in enumerate(values)} | given

    def mismatches(
        self,
        fills: Mapping[int, Design] | None = None,
        renamed: Mapping[str, str | None] | None = None,
        renamed_cases: Mapping[str, str] | None = None,
    ) -> list[Mismatch]:
        """Every input that differs from today's.

        The arguments are what an edit that is not yet journalled would do to designs, fidelities and load cases.
        """
        listed = {solver.case for solver in self._spec.solvers}
        groups: dict[tuple[int, int, bool, str, str | None], list[Evaluation]] = defaultdict(list)
        for run in self._history.runs.values():
            fidelity = (renamed or {}).get(run.fidelity or "", run.fidelity)
            for case, evaluation in run.evaluations_after(renamed_cases or {}).items():
                if case in listed and (evaluation.outputs or evaluation.readable or evaluation.status == "running"):
                    own = evaluation.token is not None
                    groups[id(evaluation.setup), id(evaluation.made_under), own, case, fidelity].append(evaluation)
        found: list[Mismatch] = []
        for (*_, case, fidelity), alike in groups.items():
            if self._spec.problem.level(fidelity) >= 0:
                found += self._compare(alike, fidelity, case, fills or {})
        return found

    def _compare(
        self, alike: list[Evaluation], fidelity: str | None, case: str, fills: Mapping[int, Design]
    ) -> Iterator[Mismatch]:
        """`alike` share a setup, so most of the work is done once."""
        if (fidelity, case) not in self._today:
            self._today[fidelity, case] = current_setup(self._spec, fidelity, case)
        today, problem = self._today[fidelity, case], self._spec.problem.at(fidelity, case)
        then = alike[0].setup or self._setup_then(alike[0], today)
        for label in {**then.sources, **today.sources}:
            if then.sources.get(label) != today.sources.get(label):
                yield from (Mismatch(evaluation, label, is_source=True) for evaluation in alike)
        if alike[0].token and self._is_reordered(alike[0], fidelity, case):
            yield from (Mismatch(evaluation, "the order of the parameters", is_source=True) for evaluation in alike)
        # A derived value may depend on the constants of other load cases, which no setup of this one holds.
        spans_cases = case and problem.space.derived and _settings_of(alike[0])["study"] != self._spec.data
        is_same = then.constants == today.constants and _settings_of(alike[0]).get("tables", {}) == self._tables
        if is_same and not spans_cases and self._has_the_same_formulas(alike[0], problem):
            return
        arrays = {**problem.space.arrays, **self._problem_then(alike[0]).space.arrays}
        used = _surely_passed(alike[0], then, today, problem, arrays)
        in_formulas = names_in_formulas(self._spec.problem)
        axes = {name for name in then.constants if name.startswith(AXIS)}
        for name, now in recorded_constants(problem.space, used).items():
            if name in axes and not same_input(was := then.constants[name], now):
                yield from (Mismatch(evaluation, name, was, now, certain=True) for evaluation in alike)
        labels = {"fidelity", *axes}
        were_both_named = ONLY_CASE not in (case, alike[0].made_as)
        if case != alike[0].made_as and CASE not in used and not (then.reads_all and were_both_named):
            labels.add(CASE)
        for evaluation in alike:
            recorded = self.values(evaluation)
            design = evaluation.run.design | fills.get(evaluation.run.id, {})
            values = problem.space.values(problem.space.inputs_of(design))
            for name in {**then.constants, **arrays, **values}.keys() - labels - _without_row(problem.space, design):
                was, now = recorded.get(name, ABSENT), as_recorded(values.get(name, ABSENT))
                if same_input(was, now) or (was is ABSENT and (name in problem.space.names or name in arrays)):
                    continue
                if name not in used and _is_a_curve(values.get(name)):
                    continue
                for_solver = name not in in_formulas and (then.reads_all or name not in problem.space.derived)
                for_solver = for_solver and name not in arrays
                if ABSENT not in (was, now) and (name in used or for_solver):
                    yield Mismatch(evaluation, name, was, now, certain=True)
                elif name in used or (then.reads_all and (for_solver or was is not ABSENT)):
                    yield Mismatch(evaluation, name, was, now)

    def _is_reordered(self, evaluation: Evaluation, fidelity: str | None, case: str) -> bool:
        """Whether two inputs have changed places, for a solver that may read them by position."""
        evaluator = self._spec.level(fidelity, case).evaluator
        if not offers(evaluator, OrdersInputs):
            return False
        orders = map(evaluator.input_order, (self._problem_then(evaluation), self._spec.problem.at(fidelity, case)))
        return any(
            [n for n in was if n in now] != [n for n in now if n in was] for was, now in zip(*orders, strict=True)
        )

    def _has_the_same_formulas(self, evaluation: Evaluation, problem: Problem) -> bool:
        """A shortcut for the usual case, in which no name or formula has changed."""
        earlier, space = self._problem_then(evaluation).space, problem.space
        formulas_then, formulas_now = ({name: e.text for name, e in s.derived.items()} for s in (earlier, space))
        means_may_differ = bool(earlier.following or space.following)
        return earlier.names == space.names and formulas_then == formulas_now and not means_may_differ

    def _problem_then(self, evaluation: Evaluation) -> Problem:
        """The problem when the evaluation was made, at its fidelity and load case."""
        settings = _settings_of(evaluation)
        if id(settings) not in self._problems:
            self._problems[id(settings)] = problem_of(readable_study(settings, self._spec), self._spec.path)
        problem = self._problems[id(settings)]
        fidelity = problem.fidelities[problem.level(evaluation.run.fidelity)].name if problem.fidelities else None
        return problem.at(fidelity, evaluation.made_as)

    def _setup_then(self, evaluation: Evaluation, today: Setup) -> Setup:
        """The setup of a result that was told, or that a version 1 journal holds."""
        then = self._problem_then(evaluation).space.constants
        constants = {n: as_recorded(v) for n, v in then.items() if n in today.used or is_a_parameter(v)}
        passed_on = names_behind(self._problem_then(evaluation).space, today.used).union(constants)
        constants |= {n: v for n, v in _tables_of(evaluation).items() if n.removeprefix(AXIS) in passed_on}
        if evaluation.token is None:  # no script of this study had a part in it
            return Setup(constants, today.sources, today.used, reads_all=False)
        suffix = f" of level {constants['fidelity']}" if "fidelity" in constants else ""
        sources = {
            label.removesuffix(suffix): digest
            for label, digest in _settings_of(evaluation)["fingerprints"].items()
            if label.endswith(suffix) and not label.startswith("the constants of level")
        }
        return Setup(constants, sources, today.used, today.reads_all)


def _surely_passed(
    evaluation: Evaluation, then: Setup, today: Setup, problem: Problem, arrays: Mapping[str, Sequence[str]]
) -> frozenset[str]:
    """The names for which another value means another job."""
    used = today.used.union(name for name in then.used if not _is_a_curve(problem.space.constants.get(name)))
    if evaluation.setup is None:  # its derived values are not on record, so the tables behind them stand in
        used |= names_behind(problem.space, used) & _tables_of(evaluation).keys()
    # Where no placeholder hands over an array's elements one by one, whoever reads the design gets them all.
    if then.reads_all or evaluation.token is None:
        used |= {name for name, parts in arrays.items() if not then.used.issuperset(parts)}
    return used


def _without_row(space: Space, design: Design) -> set[str]:
    """The values that follow from a choice which its catalogue has lost. Such a run is in no model and no answer."""
    gone = {v.name for v in space.variables if isinstance(v, Categorical) and not v.contains(design[v.name])}
    lost: set[str] = set()
    for name, formula in space.derived.items() if gone else ():
        if (formula.catalogue and gone & space.inputs_behind(formula)) or not lost.isdisjoint(formula.names):
            lost.add(name)
    return lost


def _is_a_curve(value: Any) -> bool:
    """No file of parameters holds one, so it reaches a solver only through a placeholder."""
    return isinstance(value, Vector) and value.along is not None


def _settings_of(evaluation: Evaluation) -> Event:
    assert evaluation.made_under is not None  # a journal's first settings come before its first run
    return evaluation.made_under


def _tables_of(evaluation: Evaluation) -> dict[str, Any]:
    """The tables as they were then. Reading the settings of that time again would give today's."""
    settings = _settings_of(evaluation)
    fidelity = evaluation.run.fidelity
    return tables_under(settings, fidelity, evaluation.made_as) or tables_under(settings, None, evaluation.made_as)
