"""Sets up one design's folder, and reads its result."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import logging
import math
import os
import shutil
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
_NO_SPACE = ("No space left on device", "Disk quota exceeded")


def make_case(spec: Spec, run: Run, folder: Path, outputs: Sequence[str] | None = None, load_case: str = "") -> Case:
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
    values = {name: as_json(value) for name, value in case.values.items() if is_a_parameter(value)}
    (case.folder / "parameters.json").write_text(json.dumps(values, indent=2) + "\n")
    return solver_of(spec, case).evaluator.prepare(case)


def as_json(value: Any) -> Any:
    """A vector is a list. JSON has no NaN."""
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
    for name in (name for name in problem.outputs if name not in (*case.outputs, *problem.validity.outputs)):
        with contextlib.suppress(RunFailure):
            collect(spec, dataclasses.replace(case, outputs=(name,)))
            log.warning(
                "case %s gives %s too, but it is taken only from %s. To use both, list it under evaluation.outputs",
                own,
                name,
                ", ".join(problem.cases_giving(name)),
            )


def _checked(name: str, value: Any) -> float | Vector:
    """A list or an array is taken as a vector."""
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


def log_tails(folder: Path, lines: int = 12) -> str:
    """The ends of a run's logs, for an error message."""
    parts = []
    for name in ("stdout.log", "stderr.log"):
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 4000))
            if tail := [line for line in file.read().decode(errors="replace").splitlines() if line.strip()][-lines:]:
                shown = ("".join(c if c.isprintable() else " " for c in line[:200]) for line in tail)
                parts.append(f"End of {folder / name}:\n" + "\n".join(f"  {line}" for line in shown))
    return "\n".join(parts) or f"stdout.log and stderr.log in {folder} are empty."


def disk_is_full(folder: Path) -> bool:
    """Whether a failure is the disk's fault: it has no room now, or the solver said that it had none."""
    with contextlib.suppress(OSError):
        if shutil.disk_usage(folder).free < 65_536:
            return True
    tails = log_tails(folder)
    return any(phrase in tails for phrase in _NO_SPACE)
