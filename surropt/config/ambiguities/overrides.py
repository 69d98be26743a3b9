"""Settings that another setting cancels."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from surropt.config import levels, load_cases
from surropt.config.ambiguities.formulas import Finding
from surropt.core.errors import shorten
from surropt.core.load_cases import CASE
from surropt.core.problem import Problem

_OWN_KEYS = {"name", "cost", "points", "constants", "fidelities", "cases", "outputs"}  # none replaces a setting
_SOLVER_KEYS = ("command", "function")  # each replaces the other


def findings(problem: Problem, data: dict[str, Any]) -> Iterator[Finding]:
    yield from _constants_of_levels(problem)
    yield from _constants_of_the_study(problem, data)
    yield from _keys_of_levels(problem, data)
    yield from _keys_of_the_study(data)
    yield from _tolerances(problem, data)
    points = data["sampling"].get("points") if isinstance(data.get("sampling"), dict) else None
    if points is not None and problem.fidelities and (top := problem.fidelities[-1]).points not in (None, points):
        yield Finding("sampling.points", f"has no effect, since the fidelity {top.name} has its own. Remove one")


def _constants_of_levels(problem: Problem) -> Iterator[Finding]:
    space = problem.space
    stronger = dict.fromkeys(space.arrays, "an array of variables") | {"fidelity": "the level's name"}
    stronger |= dict.fromkeys([*space.derived, *problem.derived], "a derived value")
    for name in dict.fromkeys(name for level in problem.fidelities for name in level.constants):
        subject = f"the constant {name} of the fidelities"
        if name in stronger:
            yield Finding(subject, f"has no effect, since {name} is also {stronger[name]}. Rename or remove one")
        elif name in space.uncertain:
            yield Finding(
                subject, f"replaces the mean of the uncertain value {name}, but not its draws. Rename or remove one"
            )
        elif cases := [case.name for case in problem.cases if name in case.constants and name != CASE]:
            yield Finding(
                subject,
                f"has no effect in case {', '.join(cases)}, whose own {name} holds at every level. To follow the "
                f"levels, remove it from the case. To keep it, give the solver a derived value in its place, such as "
                f"\"own_{name} if case == '{cases[0]}' else {name}\", with {name} also under `constants`",
            )


def _constants_of_the_study(problem: Problem, data: dict[str, Any]) -> Iterator[Finding]:
    for name, value in (data.get("constants") or {}).items():
        own = [(raw.get("constants") or {}).get(name) for raw in load_cases.case_entries(data)]
        if problem.cases and None not in own and value not in own:
            yield Finding(
                f"the constant {name} of the study",
                "has no effect, since every load case has its own. Remove it here, or in the cases that should have it",
            )


def _replaces(own: dict[str, Any], key: str, value: Any) -> bool:
    """Whether a level or a case leaves nothing of a setting."""
    if key in _SOLVER_KEYS:
        return any(own.get(solver, value) != value for solver in _SOLVER_KEYS)
    if isinstance(value, dict) and isinstance(own.get(key), dict):  # mappings are merged
        return any(own[key].get(inner, held) != held for inner, held in value.items())
    return own.get(key, value) != value


def _keys_of_levels(problem: Problem, data: dict[str, Any]) -> Iterator[Finding]:
    of_levels = ["fidelity", *(name for level in problem.fidelities for name in level.constants)]
    for case in load_cases.case_entries(data):
        named = set(re.findall(r"\w+", " ".join(re.findall(r"\{\{(.*?)\}\}", str(case)))))
        follows_levels = any(
            name in of_levels
            or (
                name in problem.space.derived
                and problem.space.inputs_behind(problem.space.derived[name]) & {*of_levels}
            )
            for name in named
        )
        for level in levels.entries(data):
            for key, value in level.items():
                if key not in _OWN_KEYS and _replaces(case, key, value) and not follows_levels:
                    yield Finding(
                        f"the `{key}` of the fidelities has no effect in case {case['name']},",
                        "whose own holds at every level. To follow the levels, remove it from the case. To keep it, "
                        "remove it from the levels, and let the other cases choose by {{fidelity}} or by a constant",
                    )


def _keys_of_the_study(data: dict[str, Any]) -> Iterator[Finding]:
    common = data["evaluation"] if isinstance(data["evaluation"], dict) else {}
    for what, entries in (("fidelity", levels.entries(data)), ("load case", load_cases.case_entries(data))):
        for key, value in common.items():
            is_setting = key not in _OWN_KEYS and not isinstance(value, dict)
            if entries and is_setting and all(_replaces(entry, key, value) for entry in entries):
                yield Finding(
                    f"evaluation.{key}",
                    f"has no effect, since every {what} replaces it. Remove it, or put it in each {what} that needs it",
                )


def _tolerances(problem: Problem, data: dict[str, Any]) -> Iterator[Finding]:
    logical = {c.text for c in (*problem.space.constraints, *problem.constraints) if c.logical}
    entries = data.get("constraints") or []
    for raw in entries if isinstance(entries, list) else [entries]:
        if isinstance(raw, dict) and raw.get("tolerance") and raw["expression"] in logical:
            yield Finding(
                f"the tolerance of '{shorten(raw['expression'])}'",
                "has no effect, since that rule is either true or false. Remove it, or widen the rule's own limits",
            )
