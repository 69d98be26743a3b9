"""What each solver receives today, as the journal records it with every evaluation.

That includes constants from tables, which can change while the study file stays the same.
"""

from __future__ import annotations

import dataclasses
import json
import logging
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import Vector
from surropt.core.methods.abilities import offers
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.evaluation.base import Case, TracksInputs
from surropt.evaluation.inputs import files
from surropt.evaluation.inputs.placeholders import is_a_parameter
from surropt.store.history import History
from surropt.store.journal import Event
from surropt.store.records import Run, Setup
from surropt.study.ledger import Ledger
from surropt.study.running import evaluator_calls

log = logging.getLogger("surropt")
AXIS = "the axis of "  # before a curve's name, this names the record of its abscissae
_LONGEST_RECORDED = 50  # elements; a longer vector would swell every launch's line in the journal


def current_setup(spec: Spec, fidelity: str | None, load_case: str = "") -> Setup:
    """The setup that a run would get, by the study file and its scripts as they were when it was loaded."""
    space, level = spec.problem.at(fidelity, load_case).space, spec.level(fidelity, load_case)
    used = _names_passed_on(spec, fidelity, load_case)
    behind = names_behind(space, used)
    constants = recorded_constants(space, used.union(n for n, v in space.constants.items() if is_a_parameter(v)))
    # A variable that no placeholder passes on can only arrive through parameters.json.
    reads_all = level.inspection.reads_parameters or not behind.issuperset(space.names)
    return Setup(constants, dict(level.inspection.fingerprints), used, reads_all)


def names_in_formulas(problem: Problem) -> set[str]:
    """The names that surropt itself computes with, including constants that were folded into a limit.

    Any other constant can only be there for the solver.
    """
    names = {objective.name for objective in problem.objectives}
    for expression in (*problem.space.derived.values(), *problem.derived.values()):
        names.update(expression.names)
    return names | problem.names_in_rules


def names_behind(space: Space, names: Collection[str]) -> set[str]:
    """These names, and all from which they are computed."""
    behind = set(names)
    for name, expression in reversed(list(space.derived.items())):
        if name in behind:
            behind.update(expression.names)
    behind.update(*(space.following[name].inputs for name in behind & space.following.keys()))
    return behind.union(part for name in behind & space.arrays.keys() for part in space.arrays[name])


def recorded_constants(space: Space, names: Collection[str]) -> dict[str, Any]:
    """Those of the names that are constants, as the journal holds them. A curve has a second entry for its axis."""
    recorded = {}
    for name, value in space.constants.items():
        if name in names:
            recorded[name] = as_recorded(value)
            if isinstance(value, Vector) and value.along is not None:
                recorded[AXIS + name] = as_recorded(Vector(value.along))
    return recorded


def _names_passed_on(spec: Spec, fidelity: str | None, load_case: str) -> frozenset[str]:
    """The names whose values surely reach the solver, found by preparing the design at the centre."""
    level, space = spec.level(fidelity, load_case), spec.problem.space
    centre = space.decode(np.full((1, space.dimension), 0.5))[0]
    case = evaluator_calls.make_case(spec, Run(0, centre, "trial", fidelity=fidelity), Path(), load_case=load_case)
    received = level.evaluator.received(case) if offers(level.evaluator, TracksInputs) else None
    if received is None:
        return level.inspection.mentioned
    formulas = [Expression(text, known=case.values) for text in received if text not in case.values]
    return frozenset(received.keys() & case.values.keys()).union(*(formula.names for formula in formulas))


def as_recorded(value: Any) -> Any:
    """A solver's input as the journal holds it: a JSON value, or for a long vector its digest."""
    recorded = evaluator_calls.as_json(value)
    if isinstance(recorded, list) and len(recorded) > _LONGEST_RECORDED:
        return f"{len(recorded)} values with the digest {files.digest(json.dumps(recorded))}"
    return recorded


class InputRecorder:
    """Describes each launch for the journal, and notices when a script or file is edited under a live study."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec = spec
        self._ledger = ledger
        self._setups: dict[tuple[str | None, str], Setup] = {}
        self._stamps: dict[Path, object] = {}
        self._digests: dict[Path, str] = {}

    def launch_events(self, case: Case, started: Event) -> list[Event]:
        """`started` with the record of what the solver receives, after its setup if that is new."""
        setup = self._setup(case)
        content = setup.as_json()
        key = files.digest(json.dumps(content))
        started = started | {"setup": key}
        space = case.problem.space
        own = [*space.derived, *(name for name in space.uncertain if name in case.design or name in space.following)]
        if derived := {name: as_recorded(case.values[name]) for name in own}:
            started["derived"] = derived
        if key in self._ledger.history.setups:
            return [started]
        return [{"event": "setup", "key": key, **content}, started]

    def _setup(self, case: Case) -> Setup:
        solver = case.fidelity, case.problem.load_case
        before = self._setups.get(solver) or current_setup(self._spec, *solver)
        on_disk = {label: self._digest(path) for label, path in self._spec.level(*solver).inspection.paths.items()}
        if edited := [label for label, digest in on_disk.items() if digest != before.sources[label]]:
            log.warning(
                "%s changed while the study was running. Run %d is the first to start after the change, and runs that "
                "were under way may have seen it too. If it changes results, use 'surropt retry' on the earlier runs.",
                " and ".join(edited),
                case.id,
            )
        self._setups[solver] = dataclasses.replace(before, sources={**before.sources, **on_disk})
        return self._setups[solver]

    def _digest(self, path: Path) -> str:
        """Reads the file again only if its size or dates have changed."""
        try:
            if (stamp := files.stamp(path)) != self._stamps.get(path):
                self._stamps[path], self._digests[path] = stamp, files.fingerprint(path)
        except OSError:
            return "unreadable"
        return self._digests[path]


def recorded_tables(spec: Spec) -> dict[str, dict[str, Any]]:
    """Their values for each solver, as a `settings` event holds them. Empty if the study has none."""
    names = set(_read_from_files(spec.data))
    fidelities: list[str | None] = [level.name for level in spec.problem.fidelities] or [None]
    return {
        _key(fidelity, case): recorded_constants(spec.problem.at(fidelity, case).space, names)
        for fidelity in fidelities
        for case in [case.name for case in spec.problem.cases] or [""]
        if names
    }


def tables_under(settings: Event, fidelity: str | None, case: str) -> dict[str, Any]:
    """One solver's part of that record."""
    return dict(settings.get("tables", {}).get(_key(fidelity, case), {}))


def readable_study(settings: Event, spec: Spec) -> dict[str, Any]:
    """An earlier study file, with today's files for the tables that are on record, since the old ones may be gone."""
    study: dict[str, Any] = settings["study"]
    if "tables" not in settings or not study.get("constants"):
        return study
    today = spec.data.get("constants") or {}
    constants = {
        name: today[name] if _is_table(entry) and _is_table(today.get(name)) else entry
        for name, entry in study["constants"].items()
    }
    return study | {"constants": constants}


def edited_tables(history: History, today: dict[str, dict[str, Any]]) -> set[str]:
    """The tables that differ from the last record. Where the settings have none, the latest launches stand in."""
    assert history.settings is not None
    before = history.settings.get("tables")
    if before is None:
        jobs = [job for run in history.runs.values() for job in run.evaluations.values()] if today else []
        jobs.sort(key=lambda job: job.started_at or 0.0)
        before = {_key(job.run.fidelity, job.load_case): job.setup.constants for job in jobs if job.setup}
    # A solver that is new under this name may be an old one that was renamed.
    return {
        name
        for key, tables in today.items()
        for earlier in ([before[key]] if key in before else before.values())
        for name, value in tables.items()
        if earlier.get(name, value) != value
    }


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and "file" in entry


def _key(fidelity: str | None, case: str) -> str:
    return f"{fidelity or ''}/{case}"


def _read_from_files(section: Any) -> Iterator[str]:
    """Fidelities and load cases have constants of their own."""
    if isinstance(section, dict):
        if isinstance(constants := section.get("constants"), dict):
            yield from (name for name, entry in constants.items() if _is_table(entry))
        section = list(section.values())
    if isinstance(section, list):
        for part in section:
            yield from _read_from_files(part)
