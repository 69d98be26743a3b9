"""One search by surropt on one problem, through the command line or inside this process.

Each study names only its variables, outputs, budget and seed.
"""

from __future__ import annotations

import os
import resource
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import yaml

from benchmarks.harness.simulated import Outcome, simulate
from benchmarks.problems.analytic import Problem, Simulator
from surropt.core.formulas.vectors import Vector
from surropt.core.system.threads import one_blas_thread

PROGRAM = shlex.join([sys.executable, "-m", "surropt"])


def output_names(p: Problem) -> list[str]:
    return [f"f{i}" for i in range(p.n_objectives)] + [f"g{i}" for i in range(p.n_constraints)]


def study_file(p: Problem, seed: int, folder: Path, extra: dict) -> dict:
    variables = {
        f"x{i}": {"bounds": list(b), **({"type": "integer"} if i in p.integers else {})} for i, b in enumerate(p.bounds)
    }
    values = " ".join("{{" + name + "}}" for name in variables)
    ask, answer = (shlex.quote(str(folder / name)) for name in ("ask", "answer"))
    study = {
        "variables": variables,
        "evaluation": {"command": f"echo {values} > {ask} && cat {answer}"},
        "objectives": {f"f{i}": "minimize" for i in range(p.n_objectives)},
        "convergence": {"max_evaluations": p.budget},
        "seed": seed,
    }
    if p.n_constraints:
        study["constraints"] = [f"g{i} <= 0" for i in range(p.n_constraints)]
    if p.curve:
        study["constants"] = {"measured": {"file": "measured.csv", "column": "y", "along": "t"}}
        study["evaluation"]["command"] += " > curve.csv"
        study["evaluation"]["outputs"] = {"y": {"file": "curve.csv", "column": "y", "along": "t"}}
        study["derived"] = {"f0": "rms(y - measured)"}
    return study | extra


def files_of(p: Problem) -> dict[str, str]:
    return {"measured.csv": _curve_file(*p.measured)} if p.curve else {}


def _curve_file(t: np.ndarray, y: np.ndarray) -> str:
    return "t,y\n" + "".join(f"{a!r},{b!r}\n" for a, b in zip(t.tolist(), y.tolist(), strict=True))


def _last_curve(simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
    t = np.unique(simulator.problem.measured[0])
    return t, simulator.problem.curve(simulator.points[-1], t)


def serve(simulator: Simulator, folder: Path) -> None:
    names = output_names(simulator.problem)
    while words := (folder / "ask").read_text().split():
        y = simulator([float(word) for word in words])
        lines = [f"{name} = {float(value)!r}" for name, value in zip(names, y, strict=True)]
        answer = _curve_file(*_last_curve(simulator)) if simulator.problem.curve else "\n".join(lines) + "\n"
        (folder / "answer").write_text("solver diverged\n" if np.isnan(y).any() else answer)


def run(p: Problem, seed: int, program: str, extra: dict) -> dict:
    """Through the command line. The solver is a shell command that talks to this process through two named pipes."""
    simulator = Simulator(p, seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.mkfifo(folder / "ask")
        os.mkfifo(folder / "answer")
        (folder / "study.yaml").write_text(yaml.safe_dump(study_file(p, seed, folder, extra), sort_keys=False))
        for file, text in files_of(p).items():
            (folder / file).write_text(text)
        server = threading.Thread(target=serve, args=(simulator, folder), daemon=True)
        server.start()
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        done = subprocess.run(
            [*shlex.split(program), "run", "study.yaml"], cwd=folder, capture_output=True, text=True, timeout=7200
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if server.is_alive():
            (folder / "ask").write_text("")
    if not simulator.points:
        raise SystemExit(f"{p.name}: no simulator call was made\n{done.stderr[-2000:]}")
    if done.returncode:
        print(f"{p.name} seed {seed}: exit {done.returncode}: {done.stderr.strip()[-200:]}")
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return {"cpu": cpu, "log_gaps": np.log10(p.gaps(simulator.points)).round(3).tolist()}


def search(problem: Problem, seed: int, extra: dict | None = None, **how) -> tuple[np.ndarray, Outcome]:
    """The log gap after each finished run, without processes. A noise-free problem stops once it is solved."""
    simulator, names = Simulator(problem, seed), output_names(problem)

    def solver(design: dict) -> dict:
        outputs = dict(zip(names, map(float, simulator(list(design.values()))), strict=True))
        return {"y": Vector(*_last_curve(simulator)[::-1])} if problem.curve else outputs

    def solved(*_) -> bool:
        exact = problem.n_objectives == 1 and not problem.noise
        return exact and bool(simulator.points) and problem.gaps(simulator.points)[-1] <= problem.floor

    study = study_file(problem, seed, Path(), extra or {})
    study["evaluation"].pop("outputs", None)  # the solver hands them over
    outcome = simulate(study, solver, files=files_of(problem), until=solved, **how)
    return np.log10(problem.gaps(simulator.points)), outcome


def run_in_process(p: Problem, seed: int, extra: dict) -> dict:
    """Like `run`, but its CPU seconds include the solver's and end when the problem is solved."""
    started = time.process_time()
    with one_blas_thread():
        log_gaps = search(p, seed, extra)[0]
    return {"cpu": time.process_time() - started, "log_gaps": log_gaps.round(3).tolist()}
