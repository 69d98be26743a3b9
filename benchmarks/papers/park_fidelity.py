"""Park's section 4.2.1, and what a cheap level is worth when it is good, useless or misleading."""

from __future__ import annotations

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel
from benchmarks.papers.park_problems import (
    CAMEL_BOX,
    CAMEL_LEAST,
    CAMEL_LEVELS,
    RASTRIGIN_LEVELS,
    best_value,
    run_levels,
    study_of,
)
from benchmarks.problems.analytic import branin, hartmann3

# Bounds, levels, first designs, the value to reach, the most to spend, and the published costs.
_PARK = {
    "camel": (CAMEL_BOX, CAMEL_LEVELS, (12, 8, 4), 0.995 * CAMEL_LEAST, 300, (110, 150)),
    "Rastrigin": ([(-5.12, 5.12)] * 2, RASTRIGIN_LEVELS, (30, 25, 15), 0.01, 500, (245, 492)),
}
_WAYS = {"vf": {"surrogate": "vf_kriging", "infill": "mpmo"}, "auto": {}, "top": {}}
# Bounds, function and the value to reach: a thousandth of the median excess above the optimum.
_TOPS = {
    "Branin": ([(-5, 10), (0, 15)], branin, 0.39789 + 0.035),
    "Hartmann-3": ([(0, 1)] * 3, hartmann3, -3.86278 + 0.0033),
}
_CHEAP = ("none", "well correlated", "useless", "misleading")


def _park_cost(name: str, way: str, seed: int) -> tuple[float, bool]:
    bounds, levels, points, goal, most, _ = _PARK[name]
    study = study_of(bounds, seed, sampling={"nested": False}, convergence={"max_cost": most}, **_WAYS[way])
    used = slice(-1, None) if way == "top" else slice(None)
    ledger = run_levels(
        study, levels[used], (0.1, 1, 6)[used], points[used], lambda _, at: best_value(at) <= goal
    ).ledger
    return ledger.cost(), best_value(ledger) <= goal


def _cheap_cost(name: str, kind: str, seed: int) -> float:
    bounds, top, goal = _TOPS[name]
    low, high = np.array(bounds, float).T
    size = np.std([top(x) for x in np.random.default_rng(0).uniform(low, high, (200, len(low)))])

    def cheap(x):
        unit = (x - low) / (high - low)
        if kind == "well correlated":
            return 0.8 * top(x) + 0.2 * size * (1 + unit[0] - unit[1] ** 2)
        return size * np.sin(9 * unit[0]) * np.cos(7 * unit[1]) if kind == "useless" else top(low + high - x)

    study, used = study_of(bounds, seed, convergence={"max_cost": 60}), slice(kind == "none", 2)
    return run_levels(
        study, (cheap, top)[used], (0.05, 1)[used], None, lambda _, at: best_value(at) <= goal
    ).ledger.cost()


def tables(scale: float) -> dict[str, str]:
    seeds, rows = range(max(1, round(20 * scale))), []
    found = in_parallel(_park_cost, [(name, way, seed) for name in _PARK for way in _WAYS for seed in seeds])
    for name, results in zip(_PARK, np.reshape(found, (2, len(_WAYS), -1, 2)), strict=True):
        vf, auto, top = (
            f"{r[:, 0].mean():.0f}" + (f", {missed:.0f} missed" if (missed := (1 - r[:, 1]).sum()) else "")
            for r in results
        )
        rows.append([name, f"{vf} ({_PARK[name][-1][0]})", auto, f"{top} ({_PARK[name][-1][1]})"])
    found = in_parallel(_cheap_cost, [(name, kind, seed) for name in _TOPS for kind in _CHEAP for seed in seeds])
    means = np.reshape(found, (len(_TOPS), len(_CHEAP), -1)).mean(axis=2)
    worth = [
        [name, cost[0], *(f"{c / cost[0]:.2f}" for c in cost[1:])] for name, cost in zip(_TOPS, means, strict=True)
    ]
    return {
        "park-fidelity": table(["Function", "`vf_kriging` with `mpmo`", "`auto`", "`auto`, top level alone"], rows),
        "cheap-levels": table(["Function", "Cost alone", *(f"With a {kind} level" for kind in _CHEAP[1:])], worth),
    }
