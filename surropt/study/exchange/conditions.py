"""What a solver gets beside the design: constants, and inputs derived from them.

An export states these, and a told row is held against them. So a result never passes for that of another load.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from surropt.config.spec import Spec
from surropt.core.errors import shorten
from surropt.core.load_cases import CASE
from surropt.core.numbers import parse_number
from surropt.core.problem import Problem
from surropt.core.variables import Design
from surropt.evaluation.inputs.placeholders import is_a_parameter
from surropt.store.records import IMPORTED, ONLY_CASE, Run, Setup
from surropt.study.editing.inputs import as_recorded, current_setup, names_behind, names_in_formulas
from surropt.tables import Numbers, Table, fold, has_no_value, listed
from surropt.tables.titles import matches, split_unit

_SAME_CONSTANT = 1e-6  # relative; a table may have only seven digits
_SAME_DERIVED = 1e-3  # relative; the variables behind it may have been rounded too
_ELEMENT = re.compile(r"(.+?)\s*\[(\d+)\]")


class Stated(NamedTuple):
    """What a row says of its conditions.

    confirmed: the names that it gives the study's own values.
    differences: each in words, and whether that value surely reaches the solver.
    """

    confirmed: list[str]
    differences: dict[str, bool]


def condition_names(problem: Problem) -> list[str]:
    """Every name that may stand for a condition."""
    spaces = [problem.at(fidelity).space for fidelity in _fidelities(problem)]
    names = dict.fromkeys(name for space in spaces for name in (*space.constants, *space.derived))
    return [name for name in names if name != "fidelity"]


def _fidelities(problem: Problem) -> list[str | None]:
    return [fidelity.name for fidelity in problem.fidelities] or [None]


def _cases(problem: Problem) -> list[str]:
    return [case.name for case in problem.cases] or [ONLY_CASE]


def _conditions(problem: Problem, setup: Setup, fidelity: str | None, case: str) -> dict[str, bool]:
    """The names that may reach one solver, and whether each surely does. A mere limit of a constraint does not."""
    space = problem.at(fidelity, case).space
    used, in_formulas = names_behind(space, setup.used), names_in_formulas(problem)
    found = {}
    for name, value in space.constants.items():
        if name in used or (is_a_parameter(value) and (setup.reads_all or name not in in_formulas)):
            found[name] = name in used or name not in in_formulas
    found |= {name: True for name in space.derived if name in used}
    return {name: sure for name, sure in found.items() if name != "fidelity" and name not in space.uncertain}


def exported_constants(spec: Spec, problem: Problem, runs: Sequence[Run]) -> dict[str, list[Any]]:
    """By title, what each run's solver got. One that differs between load cases has a column for each."""
    cases, today = _cases(problem), {}
    for fidelity in _fidelities(problem):
        for case in cases:
            constants = problem.at(fidelity, case).space.constants
            is_refused = problem is not spec.problem  # an edit, so only the record says what reached the solver
            setup = _last_setup(runs, fidelity, case) if is_refused else current_setup(spec, fidelity, case)
            names = set(_conditions(problem, setup, fidelity, case)) - ({CASE} if case else set())
            today[fidelity, case] = {name: as_recorded(value) for name, value in constants.items() if name in names}

    def received(run: Run, case: str, name: str) -> Any:
        job = run.evaluations.get(case)
        if run.origin in IMPORTED and not (job and job.token) and name not in run.stated:
            return None  # its row did not say
        value = (job.setup.constants if job and job.setup else today.get((run.fidelity, case), {})).get(name)
        return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value

    columns = {}
    for name in dict.fromkeys(name for constants in today.values() for name in constants):
        own = [case for case in cases if any(name in today[fidelity, case] for fidelity in _fidelities(problem))]
        by_case = len(cases) > 1 and any(name in case.constants for case in problem.cases)
        for case in own if by_case else own[:1]:
            columns[f"{name}[{case}]" if by_case else name] = [received(run, case, name) for run in runs]
    return columns


def _last_setup(runs: Sequence[Run], fidelity: str | None, case: str) -> Setup:
    """Without any on record, the solver may have read every constant."""
    jobs = (run.evaluations.get(case) for run in reversed(runs) if run.fidelity == fidelity)
    return next((job.setup for job in jobs if job and job.setup), Setup({}, {}, frozenset(), reads_all=True))


class ConditionReader:
    """Finds where a row says that its solver got something else than this study's would."""

    def __init__(self, spec: Spec, table: Table, rivals: Sequence[str]) -> None:
        self._problem, self._table, self._rivals = spec.problem, table, rivals
        self._stated: dict[tuple[str | None, str], dict[str, tuple[bool, list[int], dict[int, int]]]] = {}
        self._numbers: dict[int, Numbers] = {}
        for fidelity in _fidelities(spec.problem):
            for case in _cases(spec.problem):
                names = _conditions(spec.problem, current_setup(spec, fidelity, case), fidelity, case)
                places = {name: (sure, *self._place(name, case)) for name, sure in names.items()}
                self._stated[fidelity, case] = {name: place for name, place in places.items() if any(place[1:])}
        self._surplus = [
            (name, column)
            for name, parts in spec.problem.space.arrays.items()
            for index, column in self._elements(name).items()
            if index >= len(parts)
        ]

    def read(self, cells: list[Any], design: Design, fidelity: str | None) -> Stated:
        differences, same, other = {}, set(), set()
        for name, column in self._surplus:
            if not has_no_value(cells[column]):
                size = len(self._problem.space.arrays[name])
                differences[f"there is a value for {self._table.header[column]}, but {name} has {size} elements"] = True
        for case in _cases(self._problem):
            if not (stated := self._stated.get((fidelity, case))):
                continue
            space = self._problem.at(fidelity, case).space
            values = space.values(design)
            for name, (sure, wholes, elements) in stated.items():
                ours = as_recorded(values[name])
                told = [(self._table.header[c], self._value(cells, c)) for c in wholes]
                if parts := [self._value(cells, elements[k]) for k in sorted(elements) if cells[elements[k]] != ""]:
                    told.append((name, parts))
                tolerance = _SAME_DERIVED if name in space.derived else _SAME_CONSTANT
                for title, theirs in told:
                    if theirs == "" or ours is None:
                        continue
                    if _is_same(as_recorded(theirs), ours, tolerance):
                        same.add(name)
                    else:
                        other.add(name)
                        differences[f"{title} is {_shown(theirs)}, but this study has {_shown(ours)}"] = sure
        return Stated(sorted(same - other), differences)

    def _place(self, name: str, case: str) -> tuple[list[int], dict[int, int]]:
        """The columns that hold the whole value, and those of its elements by index."""
        header, cases = self._table.header, _cases(self._problem)
        for title in (f"{name}[{case}]", name) if case else (name,):
            elements = self._elements(title)
            wholes = [
                column
                for column in matches(header, title, self._rivals)
                if column not in elements.values() and (title != name or not case or _is_for_all(header[column], cases))
            ]
            if wholes or elements:
                return wholes, elements
        return [], {}

    def _elements(self, title: str) -> dict[int, int]:
        """A lone `ratio [1]` is no element, but has the unit of a pure number."""
        found = {}
        for column, written in enumerate(self._table.header):
            element = _ELEMENT.fullmatch(written) or _ELEMENT.fullmatch(split_unit(written)[0])
            if element and (
                element[1] == title or (fold(element[1]) == fold(title) and element[1] not in self._rivals)
            ):
                found[int(element[2])] = column
        return {} if found.keys() == {1} else found

    def _value(self, cells: list[Any], column: int) -> Any:
        if (content := listed(cell := cells[column])) is not None:
            return content
        if column not in self._numbers:
            self._numbers[column] = Numbers(self._table, [column])
        number = self._numbers[column].parse(cell)
        return cell if number is None else number


def _is_for_all(title: str, cases: list[str]) -> bool:
    """Whether what the title has in brackets, if anything, is a unit and no load case."""
    return split_unit(title)[1] not in cases


def _is_same(theirs: Any, ours: Any, tolerance: float) -> bool:
    if isinstance(theirs, list) and isinstance(ours, list):
        return len(theirs) == len(ours) and all(_is_same(a, b, tolerance) for a, b in zip(theirs, ours, strict=True))
    if fold(str(theirs)) == fold(str(ours)) and isinstance(theirs, str):
        return True
    if isinstance(ours, str) and not isinstance(theirs, str):  # a spreadsheet turns the code 0012 into 12
        ours = parse_number(ours)
    numbers = isinstance(theirs, int | float) and isinstance(ours, int | float)
    return numbers and math.isclose(theirs, ours, rel_tol=tolerance)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else shorten(str(value), 60)
