"""Reads `evaluation.cases`: each load case's name and constants, and which outputs it gives."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from surropt.config import sections
from surropt.config.constants import read_constants
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core.errors import Location, did_you_mean
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import PerCase, VectorError
from surropt.core.load_cases import CASE, LoadCase, cases_named
from surropt.core.problem import Problem, not_one_number

PLACE = ("evaluation", "cases")
OWN_KEYS = tuple(sections.CaseSection.model_fields)
_SHARED_KEYS = ("workers", "on_sigterm", "fidelities", "cases")
_NAME = re.compile(r"\w[\w.+-]{0,59}")  # it becomes part of a folder's name, and of column titles


def case_entries(data: dict[str, Any]) -> list[Any]:
    listed = data["evaluation"].get("cases") if isinstance(data.get("evaluation"), dict) else None
    return listed if isinstance(listed, list) else []


def listed_outputs(part: Any) -> list[str]:
    """The names under `outputs` in the evaluation section, a fidelity or a case."""
    outputs = part.get("outputs") if isinstance(part, dict) else None
    names = outputs if isinstance(outputs, dict | list) else [outputs]
    return [name for name in names if isinstance(name, str)]


def read_cases(document: Document) -> tuple[LoadCase, ...]:
    """One for each entry, even if it is at fault, so that later checks can go on. See `with_outputs` for the rest."""
    cases: list[LoadCase] = []
    for index, raw in enumerate(case_entries(document.data)):
        location = (*PLACE, index)
        own = {key: raw[key] for key in OWN_KEYS if key in raw} if isinstance(raw, dict) else raw
        section = validate(document, sections.CaseSection, own, location)
        name = section.name if section else f"number {index + 1}"
        if section and (fault := _fault_in_name(name, cases)):
            document.complain((*location, "name"), fault)
            name = f"number {index + 1}"
        keys = raw if isinstance(raw, dict) else {}
        for key in _SHARED_KEYS:
            if key in keys:
                document.complain((*location, key), f"'{key}' holds for all load cases; set it under 'evaluation'")
        constants = read_constants(document, keys.get("constants") or {}, location)
        if CASE in constants:
            document.complain((*location, "constants", CASE), f"'{CASE}' is the load case's name; choose another")
        cases.append(LoadCase(name, constants | {CASE: name}))
    return tuple(cases)


def _fault_in_name(name: str, earlier: Sequence[LoadCase]) -> str | None:
    if not _NAME.fullmatch(name):
        return f"{name!r} cannot name a load case: use up to 60 letters, digits and _ . + -, such as take_off"
    if name.isdigit():
        return f"cd[{name}] would look like an element of an array; give the load case a name such as case_{name}"
    if twin := next((case.name for case in earlier if case.name.casefold() == name.casefold()), None):
        return f"another load case has the name '{twin}'"
    return None


def with_outputs(problem: Problem, data: dict[str, Any], listed_for_all: Sequence[str]) -> Problem:
    """Decides which case gives which output.

    A case with its own `outputs` gives those. The other cases give the rest, and all that `evaluation` lists.
    An output that only `valid` names is asked of the cases that the rule holds for.
    """
    entries, for_rules = case_entries(data), problem.validity.outputs
    claimed = {name for raw in entries for name in listed_outputs(raw)} - set(listed_for_all)
    common_rules = [rule for rules in problem.validity.rules.values() for rule in rules]
    cases = []
    for case, raw in zip(problem.cases, entries, strict=True):
        has_own = isinstance(raw, dict) and "outputs" in raw
        given = set(listed_outputs(raw)) if has_own else set(problem.outputs) - claimed - for_rules
        for rule in problem.validity.of_cases.get(case.name, () if has_own else common_rules):
            given |= for_rules.intersection(problem.outputs_behind(rule))
        cases.append(dataclasses.replace(case, outputs=tuple(name for name in problem.outputs if name in given)))
    return dataclasses.replace(problem, cases=tuple(cases))


def mistakes(problem: Problem, formulas: Mapping[Location, list[Expression]]) -> Iterator[tuple[Location, str]]:
    """What is wrong with the use of load cases. `formulas` are all that the file has, by their place."""
    for name in problem.outputs:
        if problem.cases and not problem.cases_giving(name):
            place = next((place for place, own in formulas.items() if any(name in f.names for f in own)), PLACE)
            yield place, f"no load case gives the output '{name}'; add it to the `outputs` of one"
    for place, own in formulas.items():
        for chosen_from, case in (pair for formula in own for pair in cases_named(formula)):
            if fault := _fault_in_choice(problem, chosen_from, case):
                yield place, fault


def _fault_in_choice(problem: Problem, name: str | None, case: str) -> str | None:
    known = [listed.name for listed in problem.cases]
    if not known:
        return f"['{case}'] chooses a load case, but there are none; list them under evaluation.cases"
    if case not in known:
        return f"there is no load case '{case}'{did_you_mean(case, known) or '; the cases are ' + ', '.join(known)}"
    if name not in problem.outputs or not (givers := problem.cases_giving(name)):
        return None
    if case not in givers:
        return f"the load case '{case}' does not give {name}; list it under its `outputs`, or under evaluation.outputs"
    if len(givers) == 1:
        return f"only the load case '{case}' gives {name}, so write it without ['{case}']"
    return None


def unreduced_objectives(problem: Problem, inputs: Mapping[str, Any]) -> Iterator[tuple[Location, str]]:
    """The objectives that would have a value for each case. `inputs` are those of any design."""
    givers = {name: problem.cases_giving(name) for name in problem.outputs}
    unknown = {name: PerCase(dict.fromkeys(cases, math.nan)) for name, cases in givers.items() if len(cases) > 1}
    try:
        values = problem.values(inputs, unknown)
    except VectorError:  # the outputs may yet be vectors that fit
        return
    for objective in problem.objectives:
        if isinstance(values.get(objective.name), PerCase):
            yield ("objectives", objective.name), not_one_number(objective.name)
