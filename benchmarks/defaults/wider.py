"""The tuning set, without processes, on other seeds than it was tuned with."""

from __future__ import annotations

from pathlib import Path

import more_problems
import numpy as np
from problems import FLOOR, Problem, Simulator
from publish import table
from search import best_of, calls_ratio, curve, geometric_mean, recorded_peers, study_file
from simulated import Outcome, in_parallel, simulate

_SUITE = more_problems.suite()


def search(problem: Problem, seed: int, extra: dict | None = None, **how) -> tuple[np.ndarray, Outcome]:
    """The log gap after each finished run. A problem that is solved stops early."""
    simulator = Simulator(problem, seed)
    names = [f"f{i}" for i in range(problem.n_objectives)] + [f"g{i}" for i in range(problem.n_constraints)]

    def solver(design: dict) -> dict:
        return dict(zip(names, map(float, simulator(list(design.values()))), strict=True))

    def solved(*_) -> bool:
        exact = problem.n_objectives == 1 and not problem.noise
        return exact and bool(simulator.points) and problem.gaps(simulator.points)[-1] <= FLOOR

    outcome = simulate(study_file(problem, seed, Path(), extra or {}), solver, until=solved, **how)
    return np.log10(problem.gaps(simulator.points)), outcome


def _run(index: int, seed: int) -> dict:
    return {"log_gaps": search(_SUITE[index], seed)[0]}


def tables(scale: float) -> dict[str, str]:
    seeds, peers = max(1, round(3 * scale)), recorded_peers()
    known = [index for index, p in enumerate(_SUITE) if any(p.name in recorded for recorded in peers.values())]
    runs = in_parallel(_run, [(index, seed) for index in known for seed in range(seeds)])
    ratios = {}
    for place, index in enumerate(known):
        name = _SUITE[index].name
        theirs = {peer: curve(recorded[name]) for peer, recorded in peers.items() if name in recorded}
        ratios[name] = calls_ratio(curve(runs[place * seeds : (place + 1) * seeds]), theirs[best_of(theirs)])
    lost = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items() if ratio > 1)
    row = [len(ratios), f"{geometric_mean(list(ratios.values())):.2f}", lost]
    return {"calls-wider": table(["Problems", "Calls ratio to the best peer", "Lost"], [row])}
