"""Drives the real planner and stoppers on a function, with a simulated clock and no processes."""

from __future__ import annotations

import copy
import heapq
import multiprocessing
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from surropt.config.spec import Spec
from surropt.core.formulas.vectors import elements
from surropt.store.records import TOLERANCE
from surropt.study.editing.edits import reconcile
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import runs_left
from surropt.study.planning.planner import Planner
from surropt.study.reporting import results
from surropt.study.running.driver import stop_reason
from surropt.study.statistical.tolerance import Tolerance
from surropt.study.workspace import Workspace

Solver = Callable[[dict], dict | None]  # from a design to its outputs; None is a crash


@dataclass
class Outcome:
    spec: Spec
    ledger: Ledger
    times: list[float]  # when each of `ledger.history.finished` ended


def in_parallel(function: Callable, arguments: Iterable[tuple]) -> list:
    """Uses every core, or as many processes as the environment variable BENCHMARK_PROCESSES says."""
    processes = int(os.environ.get("BENCHMARK_PROCESSES", 0)) or None
    with multiprocessing.get_context("fork").Pool(processes) as pool:
        return pool.starmap(function, arguments, chunksize=1)


def seeds(count: int, scale: float) -> range:
    """The first `count` seeds, or the share `scale` of them, but at least one."""
    return range(max(1, round(count * scale)))


def simulate(
    study: dict,
    solver: Solver,
    workers: int = 1,
    duration: Callable[[], float] = lambda: 1.0,
    files: dict[str, str] | None = None,
    until: Callable[[Spec, Ledger], bool] = lambda spec, ledger: False,
    after: Outcome | None = None,
) -> Outcome:
    """Runs a study until it stops by its own rules, or `until` holds. `duration` gives the time of each run.

    With `after`, the study is an edit of that one, and goes on from its runs.
    """
    spec, ledger = _new_study(study, files or {}, after)
    planner = Planner(spec, ledger)
    running: list[tuple[float, int]] = []  # a heap of the time at which each run ends, and its id
    times: list[float] = []
    now = 0.0
    while not until(spec, ledger):
        while not stop_reason(spec, ledger):
            wanted = runs_left(spec, ledger, workers - len(running))
            run = planner.next_run(wanted) if wanted > 0 else None
            if not run:
                break
            ledger.record({"event": "started", "id": run.id, "token": str(run.id)})
            heapq.heappush(running, (now + duration(), run.id))
        if not running:
            break
        now = running[0][0]
        while running and running[0][0] == now:
            _, run_id = heapq.heappop(running)
            _finish(ledger, run_id, solver)
            times.append(now)
    return Outcome(spec, ledger, times)


def examine(outcome: Outcome, solver: Solver, most: int = 20, run: int | None = None) -> Tolerance:
    """Adds the runs that `surropt tolerance` makes for a `run`, or else for the best design."""
    ledger, tolerance = outcome.ledger, Tolerance(outcome.spec, outcome.ledger, run)
    while design := tolerance.next_design(most):
        run_id = ledger.history.next_id
        created = {"event": "created", "id": run_id, "design": design, "origin": TOLERANCE, "asked": False}
        ledger.record(created | {"around": tolerance.key}, {"event": "started", "id": run_id, "token": str(run_id)})
        _finish(ledger, run_id, solver)
    return tolerance


def simulate_tolerance(study: dict, solver: Solver, most: int) -> Tolerance:
    """Runs the study, and then examines its first run."""
    return examine(simulate(study, solver), solver, most, run=1)


def status_of(spec: Spec, ledger: Ledger) -> dict:
    """The status of a simulated study. Its folder exists meanwhile, so that estimates are kept and not found twice."""
    ledger.folder.path.mkdir(parents=True)
    try:
        return results.status(spec, ledger, None)
    finally:
        shutil.rmtree(ledger.folder.path.parent)


def _new_study(study: dict, files: dict[str, str], after: Outcome | None = None) -> tuple[Spec, Ledger]:
    """Loads the study from a temporary folder, with a command that is never run."""
    study = study | {"evaluation": {"command": "true"} | study.get("evaluation", {})}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        path = Path(folder, "study.yaml")
        path.write_text(yaml.safe_dump(study, sort_keys=False))
        workspace = Workspace(path)
        spec, ledger = workspace.spec, Ledger(workspace.folder, workspace.spec.problem)
    if after:
        ledger.history = copy.deepcopy(after.ledger.history)
    reconcile(spec, ledger)
    return spec, ledger


def _finish(ledger: Ledger, run_id: int, solver: Solver) -> None:
    """Calls the solver and records its result. Outputs that are not finite count as a crash."""
    run = ledger.history.runs[run_id]
    outputs = solver(run.design | {"fidelity": run.fidelity} if run.fidelity else run.design)
    if outputs is not None and all(np.isfinite(elements(value)).all() for value in outputs.values()):
        result = {"status": "ok", "outputs": outputs}
    else:
        result = {"status": "failed", "outputs": {}}
    ledger.record({"event": "finished", "id": run_id, "seconds": None, "readable": True, **result, "reason": ""})
