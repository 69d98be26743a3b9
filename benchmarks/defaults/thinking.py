"""The time that surropt spends thinking: over the suite beside Optuna, and for one proposal."""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import problems
from publish import table
from search import run
from simulated import in_parallel, simulate

from defaults.calls import PROGRAM
from surropt.study.planner import Planner

_OPTUNA = "import peers, problems; p = problems.suite()[{}]; peers.optuna(p, problems.Simulator(p, 0), 0)"
_PROPOSAL = "from defaults.thinking import proposal; print(*proposal({}))"
_HERE = Path(__file__).parent.parent


def _python(code: str) -> tuple[str, float]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    printed = subprocess.run([sys.executable, "-c", code], cwd=_HERE, capture_output=True, text=True, check=True).stdout
    return printed, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _cpu_seconds(index: int) -> tuple[float, float]:
    problem_alone = _python(f"import problems; problems.suite()[{index}]")[1]  # not Optuna's doing
    return run(problems.suite()[index], 0, PROGRAM, {})["cpu"], _python(_OPTUNA.format(index))[1] - problem_alone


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
    status = Path("/proc/self/status").read_text()
    return seconds[0], float(np.median(seconds[1:])), int(status.split("VmHWM:")[1].split()[0]) / 1024


def tables(scale: float) -> dict[str, str]:
    rows = [[size, *map(float, _python(_PROPOSAL.format(size))[0].split())] for size in (100, 500, 5000)]
    ours, optuna = np.sum(in_parallel(_cpu_seconds, [(i,) for i in range(max(1, round(15 * scale)))]), axis=0)
    return {
        "proposal-time": table(["Runs so far", "First proposal, s", "Later ones, s", "Peak MB"], rows),
        "suite-time": table(["surropt, CPU s", "Optuna, CPU s", "Ratio"], [[ours, optuna, f"{ours / optuna:.2f}"]]),
    }
