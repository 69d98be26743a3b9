"""Sets up one design's folder, and reads its result."""

from __future__ import annotations

import contextlib
import json
import math
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from surropt.config.spec import Spec
from surropt.evaluation.base import Case, RunFailure
from surropt.execution.base import Command
from surropt.store.history import Run

_NO_SPACE = ("No space left on device", "Disk quota exceeded")


def make_case(spec: Spec, run: Run, folder: Path, outputs: Sequence[str] | None = None) -> Case:
    problem = spec.problem.at(run.fidelity)
    design = {name: run.design[name] for name in problem.space.names}
    wanted = problem.outputs_at(run.fidelity) if outputs is None else tuple(outputs)
    values, home = problem.space.values(design), spec.path.absolute().parent
    return Case(run.id, design, values, wanted, folder, home, problem, run.fidelity)


def prepare(spec: Spec, case: Case) -> Command:
    values = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in case.values.items()}
    (case.folder / "parameters.json").write_text(json.dumps(values, indent=2) + "\n")
    return spec.level(case.fidelity).evaluator.prepare(case)


def collect(spec: Spec, case: Case) -> dict[str, float]:
    """The outputs, checked here so that no evaluator can put anything but finite numbers on record."""
    found = spec.level(case.fidelity).evaluator.collect(case)
    outputs = {}
    for name in case.outputs:
        if name not in found:
            raise RunFailure(f"{name} is missing")
        try:
            outputs[name] = float(found[name])
        except (TypeError, ValueError):
            outputs[name] = math.nan
        if not math.isfinite(outputs[name]):
            raise RunFailure(f"{name} is {found[name]!r}, not a finite number")
    return outputs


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
