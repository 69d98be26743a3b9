"""Park's section 4.2.1, and what a cheap level is worth when it is good, useless or misleading."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, seeds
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


class _Experiment(NamedTuple):
    bounds: list
    levels: tuple  # a function for each level, cheapest first
    points: tuple  # the size of each level's first design
    goal: float  # the value that a top-level run must reach
    budget: float
    published: dict[str, int]  # Park's cost, by the keys of _WAYS


_SEEDS = 3
_PARK_COSTS = (0.1, 1, 6)
_PARK = {
    "camel": _Experiment(CAMEL_BOX, CAMEL_LEVELS, (12, 8, 4), 0.995 * CAMEL_LEAST, 300, {"vf": 110, "top": 150}),
    "Rastrigin": _Experiment([(-5.12, 5.12)] * 2, RASTRIGIN_LEVELS, (30, 25, 15), 0.01, 500, {"vf": 245, "top": 492}),
}
_WAYS = {"vf": {"surrogate": "vf_kriging", "infill": "mpmo"}, "auto": {}, "top": {}}
# Bounds, function and the value to reach: a thousandth of the median excess above the optimum.
_TOPS = {
    "Branin": ([(-5, 10), (0, 15)], branin, 0.39789 + 0.035),
    "Hartmann-3": ([(0, 1)] * 3, hartmann3, -3.86278 + 0.0033),
}
_CHEAP = ("none", "well correlated", "useless", "misleading")
_CHEAP_COSTS = (0.05, 1)
_CHEAP_BUDGET = 60


def _cost(study: dict, functions: tuple, costs: tuple, points: tuple | None, goal: float) -> tuple[float, bool]:
    """What a study spends until a top-level run reaches `goal`, and whether one does."""
    ledger = run_levels(study, functions, costs, points, lambda _, ledger: best_value(ledger) <= goal).ledger
    return ledger.cost(), best_value(ledger) <= goal


def _park_cost(name: str, way: str, seed: int) -> tuple[float, bool]:
    bounds, levels, points, goal, budget, _ = _PARK[name]
    study = study_of(bounds, seed, sampling={"nested": False}, convergence={"max_cost": budget}, **_WAYS[way])
    used = slice(-1, None) if way == "top" else slice(None)
    return _cost(study, levels[used], _PARK_COSTS[used], points[used], goal)


def _cheap_cost(name: str, kind: str, seed: int) -> float:
    bounds, top, goal = _TOPS[name]
    low, high = np.array(bounds, float).T
    spread = np.std([top(x) for x in np.random.default_rng(0).uniform(low, high, (200, len(low)))])

    def cheap(x):
        unit = (x - low) / (high - low)
        if kind == "well correlated":
            return 0.8 * top(x) + 0.2 * spread * (1 + unit[0] - unit[1] ** 2)
        if kind == "useless":
            return spread * np.sin(9 * unit[0]) * np.cos(7 * unit[1])
        return top(low + high - x)

    study = study_of(bounds, seed, convergence={"max_cost": _CHEAP_BUDGET})
    used = slice(-1, None) if kind == "none" else slice(None)
    return _cost(study, (cheap, top)[used], _CHEAP_COSTS[used], None, goal)[0]


def _park_row(name: str, used: range) -> list:
    row = [name, len(used)]
    for way in _WAYS:
        costs, reached = zip(*in_parallel(_park_cost, [(name, way, seed) for seed in used]), strict=True)
        cell = f"{np.mean(costs):.0f}"
        if not all(reached):
            cell += f", {len(used) - sum(reached)} missed"
        if way in _PARK[name].published:
            cell += f" ({_PARK[name].published[way]})"
        row.append(cell)
    return row


def _cheap_row(name: str, used: range) -> list:
    """Each seed's cost with a cheap level is divided by that seed's cost without one."""
    alone, *others = (np.array(in_parallel(_cheap_cost, [(name, kind, seed) for seed in used])) for kind in _CHEAP)
    ratios = [f"{np.mean(costs / alone):.2f}, median {np.median(costs / alone):.2f}" for costs in others]
    return [name, len(used), alone.mean(), *ratios]


def tables(scale: float) -> dict[str, str]:
    used = seeds(_SEEDS, scale)
    park_header = ["Function", "Seeds", "`vf_kriging` with `mpmo`", "`auto`", "`auto`, top level alone"]
    cheap_header = ["Function", "Seeds", "Cost alone", *(f"With a {kind} level" for kind in _CHEAP[1:])]
    return {
        "park-fidelity": table(park_header, [_park_row(name, used) for name in _PARK]),
        "cheap-levels": table(cheap_header, [_cheap_row(name, used) for name in _TOPS]),
    }
