"""The time that surropt spends thinking for one proposal."""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.harness.publish import ROOT, table
from benchmarks.harness.simulated import Solver, simulate
from benchmarks.problems import analytic as problems
from surropt.infill.default.optimum import Sharing
from surropt.study.planning.planner import Planner

_PROPOSAL = "from benchmarks.search.thinking import proposal; print(*proposal({}))"
_LARGE = "from benchmarks.search.thinking import large_proposal; print(*large_proposal({}, {}, {}, {}))"
_LARGE_SIZES = [  # variables, constraints, runs, and whether each constraint is a formula
    (72, 1, 120, False),
    (72, 11, 120, False),
    (72, 88, 120, False),
    (72, 352, 120, False),
    (72, 88, 120, True),
    (124, 68, 1000, True),
]


def _python(code: str) -> list[float]:
    """What the code prints in a process of its own, where its peak memory can be measured."""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def proposal(points: int) -> tuple[float, float, float]:
    """Seconds for the first proposal after so many runs, the median of ten more, and megabytes at the peak."""
    function, seconds = problems.bbob(14, 10, 1, 0).function, []
    study = {
        "variables": {f"x{i}": {"bounds": [-5, 5]} for i in range(10)},
        "objectives": {"f": "minimize"},
        "sampling": {"method": "random", "points": points},
        "convergence": {"max_evaluations": points},
    }
    outcome = simulate(study, lambda design: {"f": function(list(design.values()))})
    planner = Planner(outcome.spec, outcome.ledger)
    for _ in range(11):
        began = time.perf_counter()
        chosen = planner.next_run(1)
        seconds.append(time.perf_counter() - began)
        result = {"status": "ok", "outputs": {"f": function(list(chosen.design.values()))}, "reason": ""}
        outcome.ledger.record({"event": "finished", "id": chosen.id, **result})
    return seconds[0], float(np.median(seconds[1:])), _peak_megabytes()


def truss(variables: int, constraints: int, runs: int, formulas: bool) -> tuple[dict, Solver]:
    """A study and solver like the sizing of a truss. Each stress falls with a few areas, and is near its limit."""
    rng = np.random.default_rng(0)
    lengths, shares = rng.uniform(1, 2, variables), rng.dirichlet(np.full(variables, 3 / variables), constraints)
    loads = rng.choice([-1, 1], constraints) if formulas else np.ones(constraints)

    def solver(design: dict) -> dict:
        areas = np.array(list(design.values()))
        stresses = loads * (0.5 * shares @ (1 / areas) + 0.5 / (shares @ areas))
        return {"mass": float(lengths @ areas)} | {f"s{k}": float(stress) for k, stress in enumerate(stresses)}

    study = {
        "variables": {f"a{i}": {"bounds": [0.5, 5]} for i in range(variables)},
        "constants": {"limit": 0.8},
        "objectives": {"mass": "minimize"},
        "constraints": [f"abs(s{k}) / limit <= 1" if formulas else f"s{k} <= 0.8" for k in range(constraints)],
        "sampling": {"method": "random", "points": runs},
        "convergence": {"max_evaluations": runs},
    }
    return study, solver


def large_proposal(variables: int, constraints: int, runs: int, formulas: bool) -> tuple[float, float, float]:
    """CPU seconds for the slowest local and the slowest global proposal, first ones included, and peak megabytes."""
    study, solver = truss(variables, constraints, runs, formulas)
    outcome = simulate(study, solver)
    planner, slowest = Planner(outcome.spec, outcome.ledger), {"local": 0.0, "global": 0.0}
    for kind in ("local", "global", "local", "global", "local"):
        with mock.patch.object(Sharing, "global_is_due", return_value=kind == "global"):
            began = time.process_time()
            chosen = planner.next_run(1)
            slowest[kind] = max(slowest[kind], time.process_time() - began)
        result = {"status": "ok", "outputs": solver(chosen.design), "reason": ""}
        outcome.ledger.record({"event": "finished", "id": chosen.id, **result})
    return slowest["local"], slowest["global"], _peak_megabytes()


def _peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def large_table() -> str:
    rows = [[*size[:3], "formulas" if size[3] else "outputs", *_python(_LARGE.format(*size))] for size in _LARGE_SIZES]
    return table(["Variables", "Constraints", "Runs so far", "Limits on", "Local, s", "Global, s", "Peak MB"], rows)


def tables(scale: float) -> dict[str, str]:
    rows = [[size, *_python(_PROPOSAL.format(size))] for size in (100, 500, 5000)]
    return {
        "proposal-time": table(["Runs so far", "First proposal, s", "Later ones, s", "Peak MB"], rows),
        "large-proposal-time": large_table(),
    }
