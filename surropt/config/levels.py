"""How designs are run at each fidelity. A study without `fidelities` has one level."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from surropt.config import sections
from surropt.config.stages import read_stage
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core import registry
from surropt.core.errors import Location
from surropt.core.problem import Fidelity, Problem
from surropt.evaluation.base import Evaluator, Inspection

if TYPE_CHECKING:
    from surropt.execution.base import Executor

_PLACE = ("evaluation", "fidelities")
_OWN_KEYS = tuple(sections.FidelitySection.model_fields)


@dataclass(frozen=True)
class Level:
    """`methods` are the names of its evaluator and executor."""

    name: str | None
    evaluator: Evaluator
    settings: sections.EvaluationSection
    executor: Executor
    inspection: Inspection
    methods: dict[str, str]


def entries(data: dict[str, Any]) -> list[Any]:
    listed = data["evaluation"].get("fidelities") if isinstance(data.get("evaluation"), dict) else None
    return listed if isinstance(listed, list) else []


def read_fidelities(document: Document, variables: tuple[str, ...]) -> tuple[Fidelity, ...]:
    """Empty if any is at fault."""
    fidelities: list[Fidelity] = []
    for index, raw in enumerate(listed := entries(document.data)):
        own = {key: raw[key] for key in _OWN_KEYS if key in raw} if isinstance(raw, dict) else raw
        if not (section := validate(document, sections.FidelitySection, own, (*_PLACE, index))):
            continue
        faults = {
            "name": any(section.name == other.name for other in fidelities) and "two levels have this name",
            "cost": fidelities and section.cost < fidelities[-1].cost and "list the levels from cheapest to most exact",
            "constants": set(section.constants) & set(variables) and "a variable cannot also be a constant",
            "workers": "workers" in raw and "workers are shared by all levels; set them under 'evaluation'",
        }
        for key, fault in faults.items():
            if isinstance(fault, str):
                document.complain((*_PLACE, index, key), fault)
        fidelities.append(Fidelity(section.name, section.cost, section.points, section.constants))
    return tuple(fidelities) if len(fidelities) == len(listed) else ()


def read_levels(document: Document, problem: Problem) -> tuple[Level, ...]:
    base = document.data["evaluation"]
    if len(listed := entries(document.data)) != len(problem.fidelities):
        return ()
    if not listed:
        return (_level(document, base, problem, None),)
    levels = []
    for index, (raw, fidelity) in enumerate(zip(listed, problem.fidelities, strict=True)):
        own, scratch = {key: value for key, value in raw.items() if key not in _OWN_KEYS}, Document(document.path)
        levels.append(_level(scratch, _overridden(base, own), problem.at(fidelity.name), fidelity.name))
        for complaint in scratch.complaints:
            inner: Location = complaint.location[1:]
            at_level = inner and (inner[0] in own or inner[0] not in base)
            document.complain((*_PLACE, index, *inner) if at_level else complaint.location, complaint.message)
    return tuple(levels)


def evaluation_as_written(data: dict[str, Any], fidelity: str | None) -> dict[str, Any]:
    """The `evaluation` keys in force at one level of a valid study file. Any unlisted name stands for the top level."""
    base = data["evaluation"] if isinstance(data["evaluation"], dict) else {"method": data["evaluation"]}
    if not (listed := entries(data)):
        return base
    level = next((raw for raw in listed if str(raw["name"]) == fidelity), listed[-1])
    return _overridden(base, {key: value for key, value in level.items() if key not in _OWN_KEYS})


def joint_inspection(levels: tuple[Level, ...], problem: Problem) -> Inspection:
    """What holds for the study as a whole. A variable is rounded alike at every level."""
    if len(levels) == 1 and not problem.fidelities:
        return levels[0].inspection
    formats: dict[str, tuple[str, ...]] = {}
    fingerprints = {f"the constants of level {f.name}": repr(dict(f.constants)) for f in problem.fidelities}
    for level in levels:
        for name, forms in level.inspection.formats.items():
            formats[name] = tuple(dict.fromkeys((*formats.get(name, ()), *forms)))
        fingerprints |= {f"{what} of level {level.name}": mark for what, mark in level.inspection.fingerprints.items()}
    mentioned = frozenset[str]().union(*(level.inspection.mentioned for level in levels))
    return Inspection((), formats, mentioned, fingerprints)


def _overridden(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Mappings are merged, unless they name different methods. A command replaces a function, and the reverse."""
    rival = "function" if "command" in own else "command" if "function" in own else None
    merged = {key: value for key, value in base.items() if key != rival}
    for key, value in own.items():
        was = {"method": base[key]} if key == "executor" and isinstance(base.get(key), str) else base.get(key)
        alike = isinstance(was, dict) and isinstance(value, dict) and value.get("method") in (None, was.get("method"))
        merged[key] = was | value if alike else value
    return merged


def _level(document: Document, raw: Any, problem: Problem, name: str | None) -> Level:
    evaluation = read_stage(document, registry.EVALUATOR, raw, ("evaluation",), sections.EvaluationSection)
    wanted = raw.get("executor") if isinstance(raw, dict) else None
    executor = read_stage(document, registry.EXECUTOR, wanted, ("evaluation", "executor"))
    inspection = Inspection()
    if problem.space.variables and hasattr(evaluation.method, "inspect"):
        inspection = evaluation.method.inspect(problem)
    for complaint in inspection.complaints:
        document.complain(("evaluation", *complaint.location), complaint.message)
    methods = {"evaluation": evaluation.name, "executor": executor.name}
    inspection = dataclasses.replace(inspection, complaints=())
    return Level(name, evaluation.method, evaluation.settings, executor.method, inspection, methods)
