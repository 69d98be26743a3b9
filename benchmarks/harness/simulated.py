"""Drives the real planner and stoppers on a function, with a simulated clock and no processes."""

from __future__ import annotations

import heapq
import multiprocessing
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from surropt.config.spec import Spec
from surropt.core.formulas.vectors import elements
from surropt.study.editing.edits import reconcile
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import runs_left
from surropt.study.planning.planner import Planner
from surropt.study.running.driver import stop_reason
from surropt.study.workspace import Workspace

Solver = Callable[[dict], dict | None]  # from a design to its outputs; None is a crash


@dataclass
class Outcome:
    spec: Spec
    ledger: Ledger
    times: list[float]  # when each of `ledger.history.finished` ended


def in_parallel(function: Callable, arguments: Iterable[tuple]) -> list:
    with multiprocessing.get_context("fork").Pool() as pool:
        return pool.starmap(function, arguments, chunksize=1)


def simulate(
    study: dict,
    solver: Solver,
    workers: int = 1,
    duration: Callable[[], float] = lambda: 1.0,
    files: dict[str, str] | None = None,
    until: Callable[[Spec, Ledger], bool] = lambda spec, ledger: False,
) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.yaml")
        study = study | {"evaluation": study.get("evaluation", {}) | {"command": "true"}}
        for name, text in (files or {}).items():
            Path(folder, name).write_text(text)
        path.write_text(yaml.safe_dump(study, sort_keys=False))
        workspace = Workspace(path)
        spec, ledger = workspace.spec, Ledger(workspace.folder, workspace.spec.problem)
    reconcile(spec, ledger)
    planner, running, times = Planner(spec, ledger), [], []
    while not until(spec, ledger):
        while not stop_reason(spec, ledger) and (wanted := runs_left(spec, ledger, workers - len(running))) > 0:
            if not (run := planner.next_run(wanted)):
                break
            ledger.record({"event": "started", "id": run.id, "token": str(run.id)})
            heapq.heappush(running, ((times[-1] if times else 0.0) + duration(), run.id))
        if not running:
            break
        now = running[0][0]
        while running and running[0][0] == now:
            run = ledger.history.runs[heapq.heappop(running)[1]]
            outputs = solver(run.design | {"fidelity": run.fidelity} if run.fidelity else run.design)
            usable = outputs is not None and all(np.isfinite(elements(value)).all() for value in outputs.values())
            result = {"status": "ok" if usable else "failed", "outputs": outputs if usable else {}, "reason": ""}
            ledger.record({"event": "finished", "id": run.id, "seconds": None, "readable": True, **result})
            times.append(now)
    return Outcome(spec, ledger, times)
