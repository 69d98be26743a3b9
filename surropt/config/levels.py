"""How designs are run: a solver set-up for each fidelity and load case. A study without either has one."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from surropt.config import load_cases, sections
from surropt.config.callables import callable_stages
from surropt.config.stages import Stage, read_stage
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core.errors import Complaint, Location
from surropt.core.methods import registry
from surropt.core.methods.abilities import offers, outputs_promised
from surropt.core.problem import Fidelity, Problem
from surropt.evaluation.base import Evaluator, Inspection, Inspects

if TYPE_CHECKING:
    from surropt.execution.base import Executor

_PLACE = ("evaluation", "fidelities")
_OWN_KEYS = tuple(sections.FidelitySection.model_fields)
_Layers = dict[Location, dict[str, Any]]  # the keys that a fidelity and then a case override, by their place


@dataclass(frozen=True)
class Level:
    """One solver set-up. `name` is its fidelity's, and `methods` are the names of its evaluator and executor."""

    name: str | None
    evaluator: Evaluator
    settings: sections.EvaluationSection
    executor: Executor
    inspection: Inspection
    methods: dict[str, str]
    case: str = ""


def entries(data: dict[str, Any]) -> list[Any]:
    """The entries of `evaluation.fidelities`, as written."""
    listed = data["evaluation"].get("fidelities") if isinstance(data.get("evaluation"), dict) else None
    return listed if isinstance(listed, list) else []


def read_fidelities(document: Document, variables: tuple[str, ...]) -> tuple[Fidelity, ...]:
    """The fidelities, cheapest first. There are none if any entry cannot be read."""
    fidelities: list[Fidelity] = []
    listed = entries(document.data)
    for index, raw in enumerate(listed):
        own = {key: raw[key] for key in _OWN_KEYS if key in raw} if isinstance(raw, dict) else raw
        if not (section := validate(document, sections.FidelitySection, own, (*_PLACE, index))):
            continue
        faults = {}
        if any(section.name == other.name for other in fidelities):
            faults["name"] = "two levels have this name"
        if fidelities and section.cost < fidelities[-1].cost:
            faults["cost"] = "list the levels from cheapest to most exact"
        if set(section.constants) & set(variables):
            faults["constants"] = "a variable cannot also be a constant"
        if "workers" in raw:
            faults["workers"] = "workers are shared by all levels; set them under 'evaluation'"
        if "cases" in raw:
            faults["cases"] = "load cases are shared by all levels; list them under 'evaluation'"
        for key, fault in faults.items():
            document.complain((*_PLACE, index, key), fault)
        fidelities.append(Fidelity(section.name, section.cost, section.points, section.constants))
    return tuple(fidelities) if len(fidelities) == len(listed) else ()


def read_levels(document: Document, problem: Problem) -> tuple[Level, ...]:
    """A set-up for each fidelity and load case. The load cases of the cheapest fidelity come first."""
    if len(entries(document.data)) != len(problem.fidelities):
        return ()
    fidelities: list[tuple[int | None, str | None]] = list(enumerate(level.name for level in problem.fidelities))
    cases: list[tuple[int | None, str]] = list(enumerate(case.name for case in problem.cases))
    levels = []
    for (at_fidelity, fidelity), (at_case, case) in itertools.product(
        fidelities or [(None, None)], cases or [(None, "")]
    ):
        layers = _layers(document.data, at_fidelity, at_case)
        raw = _merged(document.data["evaluation"], layers)
        # Complaints about merged keys are collected apart, and then moved to where each key was written.
        scratch = Document(document.path, document.data, functions=document.functions) if layers else document
        levels.append(_level(scratch, raw, problem.at(fidelity, case), fidelity))
        if layers:
            for complaint in scratch.complaints:
                _pass_on(document, complaint, layers, case)
    return tuple(levels)


def promised_outputs(document: Document) -> list[str]:
    """The outputs that plugins promise. With several solvers, those that all of them promise."""
    data = document.data
    base = data.get("evaluation")
    base = base if isinstance(base, dict) else {"method": base}
    fidelities: list[int | None] = [k for k, raw in enumerate(entries(data)) if isinstance(raw, dict)]
    cases: list[int | None] = list(range(len(load_cases.case_entries(data))))
    solvers = [_merged(base, _layers(data, *pair)) for pair in itertools.product(fidelities or [None], cases or [None])]
    if not all(registry.is_plugin(registry.EVALUATOR, raw.get("method")) for raw in solvers):
        return []  # built-in evaluators take their outputs from the study file
    promises = []
    for raw in solvers:
        # `read_levels` complains of what is wrong with the section.
        stage = read_stage(Document(document.path), registry.EVALUATOR, raw, (), sections.EvaluationSection)
        promises.append(outputs_promised(stage.method))
        for name in promises[-1]:
            if not (isinstance(name, str) and name.strip()):
                message = f"the evaluator {stage.name} promises the output {name!r}, not a name"
                document.complain(("evaluation",), message)
                return []
    return [name for name in promises[0] if all(name in other for other in promises)]


def evaluation_as_written(data: dict[str, Any], fidelity: str | None, case: str = "") -> dict[str, Any]:
    """The `evaluation` keys in force for one solver of a valid study file. An unlisted fidelity is the top one."""
    base = data["evaluation"] if isinstance(data["evaluation"], dict) else {"method": data["evaluation"]}
    fidelities = {str(raw["name"]): index for index, raw in enumerate(entries(data))}
    cases = {str(raw["name"]): index for index, raw in enumerate(load_cases.case_entries(data))}
    at_fidelity = fidelities.get(fidelity or "", len(fidelities) - 1) if fidelities else None
    return dict(_merged(base, _layers(data, at_fidelity, cases.get(case))))


def _layers(data: dict[str, Any], fidelity: int | None, case: int | None) -> _Layers:
    layers: _Layers = {}
    if fidelity is not None:
        layers[*_PLACE, fidelity] = {k: v for k, v in entries(data)[fidelity].items() if k not in _OWN_KEYS}
    if case is not None and isinstance(raw := load_cases.case_entries(data)[case], dict):
        layers[*load_cases.PLACE, case] = {k: v for k, v in raw.items() if k not in load_cases.OWN_KEYS}
    return layers


def _merged(base: Any, layers: _Layers) -> Any:
    for place, own in layers.items():
        base = _overridden(base, own)
        if place[:2] == load_cases.PLACE and "outputs" in own:  # a case gives only its own
            base["outputs"] = own["outputs"]
    return base


def _pass_on(document: Document, complaint: Complaint, layers: _Layers, case: str) -> None:
    """Puts a complaint about merged keys at the place where the key was written."""
    inner: Location = complaint.location[1:]
    places = [place for place, own in layers.items() if inner and inner[0] in own]
    if not places and inner and inner[0] not in document.data["evaluation"]:
        places = list(layers)
    location = (*places[-1], *inner) if places else complaint.location
    message = complaint.message
    if case and location[:2] != load_cases.PLACE and "unknown name" in message:  # other cases may well have it
        message = f"in the load case {case}, {message}"
    document.complain(location, message)


def joint_inspection(levels: tuple[Level, ...], problem: Problem) -> Inspection:
    """What holds for the study as a whole. A variable is rounded alike at every level."""
    if len(levels) == 1 and not problem.fidelities and not problem.cases:
        return levels[0].inspection
    formats: dict[str, tuple[str, ...]] = {}
    fingerprints = {f"the constants of level {f.name}": repr(dict(f.constants)) for f in problem.fidelities}
    for level in levels:
        for name, forms in level.inspection.formats.items():
            formats[name] = tuple(dict.fromkeys((*formats.get(name, ()), *forms)))
        whose = f" of case {level.case}" if level.case else ""
        if level.name:
            whose += f" of level {level.name}"
        fingerprints |= {what + whose: mark for what, mark in level.inspection.fingerprints.items()}
    mentioned = frozenset[str]().union(*(level.inspection.mentioned for level in levels))
    return Inspection((), formats, mentioned, fingerprints)


def _overridden(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Mappings are merged, unless they name different methods. A command replaces a function, and the reverse."""
    merged = dict(base)
    if "command" in own:
        merged.pop("function", None)
    elif "function" in own:
        merged.pop("command", None)
    for key, value in own.items():
        was = {"method": base[key]} if key == "executor" and isinstance(base.get(key), str) else base.get(key)
        alike = isinstance(was, dict) and isinstance(value, dict) and value.get("method") in (None, was.get("method"))
        merged[key] = was | value if alike else value
    return merged


def _named_stages(document: Document, raw: Any) -> tuple[Stage, Stage]:
    evaluation = read_stage(document, registry.EVALUATOR, raw, ("evaluation",), sections.EvaluationSection)
    wanted = raw.get("executor") if isinstance(raw, dict) else None
    executor = read_stage(document, registry.EXECUTOR, wanted, ("evaluation", "executor"))
    return evaluation, executor


def _level(document: Document, raw: Any, problem: Problem, name: str | None) -> Level:
    evaluation, executor = callable_stages(document, raw) or _named_stages(document, raw)
    inspection = Inspection()
    if problem.space.variables and offers(evaluation.method, Inspects):
        inspection = evaluation.method.inspect(problem)
    for complaint in inspection.complaints:
        document.complain(("evaluation", *complaint.location), complaint.message)
    methods = {"evaluation": evaluation.name, "executor": executor.name}
    inspection = dataclasses.replace(inspection, complaints=())
    return Level(name, evaluation.method, evaluation.settings, executor.method, inspection, methods, problem.load_case)
