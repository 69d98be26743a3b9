"""How much sooner eight workers reach what one does, in simulated time, with runs of uneven length."""

from __future__ import annotations

import dataclasses

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel
from benchmarks.problems import analytic as problems
from benchmarks.search.scores import geometric_mean
from benchmarks.search.trials import search

_NAMES = ("branin", "hartmann6", "bbob8-5d", "bbob14-10d", "g24", "truss2d")
_SUITE = {problem.name: problem for problem in problems.suite()}
_CLOCK = np.arange(0, 150, 0.1)


def _gaps_in_time(name: str, seed: int, workers: int) -> np.ndarray:
    problem, rng = _SUITE[name], np.random.default_rng(seed)
    problem = dataclasses.replace(problem, budget=problem.budget * min(workers, 2))
    gaps, outcome = search(problem, seed, workers=workers, duration=lambda: rng.lognormal(-0.125, 0.5))
    return np.append(0, gaps)[np.searchsorted(outcome.times, _CLOCK)]


def tables(scale: float) -> dict[str, str]:
    seeds = range(max(1, round(4 * scale)))
    jobs = [(name, seed, workers) for name in _NAMES for workers in (1, 8) for seed in seeds]
    curves = np.reshape(in_parallel(_gaps_in_time, jobs), (len(_NAMES), 2, len(seeds), -1)).mean(axis=2)
    gains = [np.argmax(one <= (level := max(one[-1], eight[-1]))) / np.argmax(eight <= level) for one, eight in curves]
    cells = [f"{gain:.1f}" for gain in (*gains, geometric_mean(gains))]
    return {"parallel": table(["", *_NAMES, "mean"], [["Times sooner", *cells]])}
