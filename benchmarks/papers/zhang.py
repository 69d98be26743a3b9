"""Zhang's Table 4: the adaptive hybrid beside its components."""

from __future__ import annotations

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.papers.common import beside, grid, hypercubes, repeats, rmses, with_repeats
from benchmarks.problems.analytic import branin, hartmann3, hartmann6


def _forrester(x):
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def _ridge(x):
    return (30 + x[0] * np.sin(x[0])) * (4 + np.exp(-(x[1] ** 2)))


def _goldstein_price_as_printed(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 13 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 - 48 * b - 36 * a * b + 27 * b**2))


_CASES = [  # points, test points a side, then AHF, quadratic, RBF, E-RBF and kriging as published
    ("Forrester", _forrester, [(0, 1)], 5, 100, (1.35, 4.12, 1.39, 1.50, 1.94)),
    ("second function", _ridge, [(0, 10)] * 2, 36, 21, (2.99, 17.1, 8.32, 4.24, 3.12)),
    ("Goldstein-Price", _goldstein_price_as_printed, [(-2, 2)] * 2, 36, 41, (1.49e5, 2.54e5, 1.68e5, 1.57e5, 1.72e5)),
    ("Branin", branin, [(-5, 10), (0, 15)], 36, 31, (7.99, 32.1, 9.48, 13.7, 8.32)),
    ("Hartmann-3", hartmann3, [(0, 1)] * 3, 49, 6, (0.347, 0.775, 0.444, 0.853, 0.359)),
    ("Hartmann-6", hartmann6, [(0, 1)] * 6, 150, 3, (0.296, 0.437, 0.337, 0.829, 0.303)),
]


_HEADER = [
    "Function",
    "Points",
    "`ahf`",
    "`polynomial`",
    "`rbf`",
    "`erbf`",
    "`kriging`",
    "`ahf`, `kriging: dace`",
    "`auto`",
    "`ahf` beats all three",
]


def tables(scale: float) -> dict[str, str]:
    rows, count = [], repeats(10, scale)
    for name, function, bounds, points, side, published in _CASES:
        low, high = bounds[0]
        span = {"span": high - low}  # c and λ act on the function's own units
        components = [{"method": "rbf"} | span, {"method": "erbf"} | span, {"method": "kriging", "noise": 0}]
        methods = [
            {"method": "ahf"} | span,
            "polynomial",
            *components,
            {"method": "ahf", "kriging": "dace"} | span,
            "auto",
        ]
        designs, test = hypercubes(points, len(bounds), count), grid(side, len(bounds))
        errors = np.array([rmses(method, function, bounds, designs, test) for method in methods])  # (methods, designs)
        wins = np.count_nonzero(errors[0] < errors[2:5].min(axis=0))
        *his, with_dace, auto = errors.mean(axis=1)
        rows.append([name, points, *map(beside, his, published), with_dace, auto, f"{wins} of {count}"])
    return {"zhang": with_repeats(table(_HEADER, rows), count, "Latin hypercubes")}
