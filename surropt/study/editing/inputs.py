"""What each solver receives today, as the journal records it with every evaluation."""

from __future__ import annotations

import dataclasses
import json
import logging
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import Vector
from surropt.core.methods.abilities import offers
from surropt.core.space import Space
from surropt.evaluation.base import Case, TracksInputs
from surropt.evaluation.inputs import files
from surropt.evaluation.inputs.placeholders import is_a_parameter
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


def names_behind(space: Space, names: Collection[str]) -> set[str]:
    """These names, and all from which they are computed."""
    behind = set(names)
    for name, expression in reversed(list(space.derived.items())):
        if name in behind:
            behind.update(expression.names)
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
        own = [*space.derived, *(name for name in space.uncertain if name in case.design)]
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
