"""Calls a study's evaluator: makes the `Case` that it works on, has it write the inputs, and checks its outputs."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from surropt.config.levels import Level
from surropt.config.load_cases import case_entries
from surropt.config.spec import Spec
from surropt.core.errors import shorten
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.evaluation.base import Case, RunFailure
from surropt.evaluation.inputs.placeholders import is_a_parameter
from surropt.execution.base import Command
from surropt.store.records import Evaluation, Run

log = logging.getLogger("surropt")


def make_case(spec: Spec, run: Run, folder: Path, outputs: Sequence[str] | None = None, load_case: str = "") -> Case:
    """What an evaluator needs to run one design in `folder`. `outputs` are by default all that it should give."""
    problem = spec.problem.at(run.fidelity, load_case)
    design = problem.space.inputs_of(run.design)
    wanted = problem.outputs_at(run.fidelity, load_case) if outputs is None else tuple(outputs)
    values, home = problem.space.values(design), spec.path.absolute().parent
    return Case(run.id, design, values, wanted, folder, home, problem, run.fidelity)


def case_of(spec: Spec, job: Evaluation, folder: Path, outputs: Sequence[str] | None = None) -> Case:
    return make_case(spec, job.run, folder, outputs, job.load_case)


def solver_of(spec: Spec, case: Case) -> Level:
    return spec.level(case.fidelity, case.problem.load_case)


def prepare(spec: Spec, case: Case) -> Command:
    """Writes `parameters.json` and the solver's inputs, and returns the command to run."""
    values = {name: as_json(value) for name, value in case.values.items() if is_a_parameter(value)}
    (case.folder / "parameters.json").write_text(json.dumps(values, indent=2) + "\n")
    return solver_of(spec, case).evaluator.prepare(case)


def as_json(value: Any) -> Any:
    """The value as JSON can hold it: a vector becomes a list, and NaN or infinity becomes None."""
    if isinstance(value, Vector):
        return [as_json(element) for element in value.data.tolist()]
    if isinstance(value, PerCase):
        return {case: as_json(entry) for case, entry in value.entries.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def collect(spec: Spec, case: Case) -> dict[str, Any]:
    """The outputs, checked here so that no evaluator can put anything but finite numbers on record."""
    found = solver_of(spec, case).evaluator.collect(case)
    if missing := [name for name in case.outputs if name not in found]:
        raise RunFailure(f"{missing[0]} is missing")
    return {name: _checked(name, found[name]) for name in case.outputs}


def warn_of_ignored_outputs(spec: Spec, case: Case) -> None:
    """An output that only some cases list is not read from the others, where a limit on it may be meant to hold."""
    own, problem = case.problem.load_case, spec.problem
    if not own or any(str(raw["name"]) == own and "outputs" in raw for raw in case_entries(spec.data)):
        return
    ignored = [name for name in problem.outputs if name not in (*case.outputs, *problem.validity.outputs)]
    for name in ignored:
        with contextlib.suppress(RunFailure):
            collect(spec, dataclasses.replace(case, outputs=(name,)))
            log.warning(
                "case %s gives %s too, but it is taken only from %s. To use both, list it under evaluation.outputs",
                own,
                name,
                ", ".join(problem.cases_giving(name)),
            )


def _checked(name: str, value: Any) -> float | Vector:
    """An output as a finite number or vector. A list or an array is taken as a vector."""
    vector = value if isinstance(value, Vector) else Vector(value)
    try:
        data = np.asarray(vector.data, float)
    except (TypeError, ValueError):
        data = np.array(math.nan)
    if data.ndim == 0 and math.isfinite(data):
        return float(data)
    if data.ndim != 1 or not len(data):
        raise RunFailure(f"{name} is {shorten(repr(value))}, not a finite number")
    if len(gaps := np.flatnonzero(~np.isfinite(data))):
        raise RunFailure(f"{name}[{gaps[0]}] is {data[gaps[0]]}, not a finite number")
    if vector.along is not None and (len(vector.along) != len(data) or not np.isfinite(vector.along).all()):
        raise RunFailure(f"{name} does not have one finite abscissa for each of its {len(data)} values")
    return Vector(data, vector.along)
