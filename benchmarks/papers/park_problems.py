"""Park's test problems, and a way to run a study on them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.harness.simulated import Outcome, simulate
from benchmarks.problems.analytic import camel, peaks
from surropt.study.ledger import Ledger

CAMEL_BOX = [(-2, 2), (-1, 1)]
CAMEL_LEAST = -1.031628453489877
# Bounds, function, least value, and where it lies.
SINGLE = {
    "camel": (CAMEL_BOX, camel, CAMEL_LEAST, [(-0.08984201, 0.71265640), (0.08984201, -0.71265640)]),
    "peaks": ([(-3, 3)] * 2, peaks, -6.551133332835839, [(0.22827892, -1.62553496)]),
}


def rastrigin(x):
    return 20 + np.sum(x**2 - 10 * np.cos(np.pi * x))


# The three fidelities of his section 4.2.1, cheapest first.
CAMEL_LEVELS = (
    lambda x: 0.7 * camel(x + np.array([-0.1, 0.1])) + 0.5,
    lambda x: 1.2 * camel(x + np.array([0.05, -0.05])) + 0.3,
    camel,
)
RASTRIGIN_LEVELS = (
    lambda x: 13 + 0.9 * np.sum(x**2 - 10 * np.cos(0.5 * np.pi * x)),
    lambda x: 0.8 * rastrigin(x + np.array([0.1, -0.1])) + 5,
    rastrigin,
)


def weakly_coupled(x):
    return 3 * np.cos(x[0]) + 4 * np.cos(2 * x[1]), 1.5 * np.cos(x[0] + 1) + 2 * np.cos(2 * x[1] + 1)


def sellar(x):
    """The coupled pair, solved for √f1. Where it would be negative, f1 is taken as 0."""
    root = -0.1 + np.sqrt(max(0.01 + x[2] ** 2 + x[0] + x[1] - 0.2 * (x[2] + x[1]), 0.01))
    return root**2, root + x[2] + x[1]


def study_of(bounds: list, seed: int, **sections) -> dict:
    variables = {f"x{i}": {"bounds": list(pair)} for i, pair in enumerate(bounds)}
    return {"variables": variables, "objectives": {"f": "minimize"}, "seed": seed} | sections


def point_of(design: dict) -> np.ndarray:
    return np.array([value for name, value in design.items() if name != "fidelity"])


def best_value(ledger: Ledger) -> float:
    front = ledger.front()
    return ledger.assess(front[0]).values["f"] if front else np.inf


def run_levels(study: dict, functions: tuple, costs: tuple, points: tuple | None, until: Callable) -> Outcome:
    """Runs a study with a fidelity for each function, cheapest first. `points` are the sizes of the first designs."""
    levels = [{"name": f"level{k}", "cost": cost} for k, cost in enumerate(costs)]
    if points:
        levels = [level | {"points": count} for level, count in zip(levels, points, strict=True)]

    def solver(design: dict) -> dict:
        return {"f": float(functions[int(design["fidelity"].removeprefix("level"))](point_of(design)))}

    return simulate(study | {"evaluation": {"fidelities": levels}}, solver, until=until)
