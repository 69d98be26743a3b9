"""A wider set, on which the defaults are tuned so that they do not fit the fifteen of problems.py."""

from __future__ import annotations

import dataclasses

import moocore
import numpy as np

from benchmarks.problems.analytic import Problem, bbob, branin, camel, from_pymoo, hartmann3, hartmann6, peaks

_HARTMANN3, _CAMEL = -3.862782147820756, -1.031628453489877


def _renamed(problem: Problem, name: str, **changes) -> Problem:
    return dataclasses.replace(problem, name=name, **changes)


def _shekel(x):
    centres = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])
    return -np.sum(1 / (((x - centres) ** 2).sum(axis=1) + 10 * np.array([0.1, 0.2, 0.2, 0.4, 0.4])))


def _styblinski(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def _gramacy(x):
    a, b = x
    return [a + b, 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b)), a**2 + b**2 - 1.5]


def _spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1
    deflection, surge = 1 - coil**3 * turns / (71785 * wire**4), 1 - 140.45 * wire / (coil**2 * turns)
    return [(turns + 2) * coil * wire**2, deflection, shear, surge, (wire + coil) / 1.5 - 1]


def _crashing_hartmann(x):
    return None if x[1] + x[2] > 1.45 or x[0] > 0.7 else hartmann3(x)


def _mixed_styblinski(x):
    return _styblinski(x * [0.5, 1, 1]) + 0.3 * (x[1] - x[2]) ** 2


def _least(function, bounds, integers=()) -> float:
    from scipy.optimize import differential_evolution

    integrality = [j in integers for j in range(len(bounds))]
    return differential_evolution(function, bounds, seed=0, tol=1e-10, popsize=30, integrality=integrality).fun


def _simplex_front(power: float) -> np.ndarray:
    points = np.vstack([np.random.default_rng(0).dirichlet(np.ones(3), 3000), np.eye(3)])
    return points**power


def _tanaka_front() -> np.ndarray:
    angle = np.linspace(0, np.pi / 2, 3000)
    edge = np.sqrt(1 + 0.1 * np.cos(16 * angle))[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    return moocore.filter_dominated(edge[((edge - 0.5) ** 2).sum(axis=1) <= 0.5])


def _convex_three(x):
    corners = np.array([[0.2, 0.2, 0.5, 0.4], [0.8, 0.3, 0.3, 0.6], [0.4, 0.9, 0.6, 0.5]])
    return ((x - corners) ** 2).sum(axis=1), corners


def suite() -> list[Problem]:
    functions = [(2, 5), (3, 3), (6, 3), (7, 5), (9, 3), (10, 3), (12, 5), (13, 5), (15, 3), (18, 3), (20, 2)]
    functions += [(21, 3), (22, 5), (1, 10), (16, 2), (19, 5)]
    mixed, shekel = [(-9, 10), (-5, 4), (-4, 5)], [(0, 10)] * 4
    triangle = _simplex_front(1) @ _convex_three(np.zeros(4))[1]
    convex = np.array([_convex_three(x)[0] for x in triangle])
    return [
        *(bbob(number, d, 2 + number % 3, {2: 50, 3: 60, 5: 80, 10: 80}[d]) for number, d in functions),
        Problem("camel", "single", [(-3, 3), (-2, 2)], camel, 40, _CAMEL),
        Problem("shifted-peaks", "single", [(-2.5, 4), (-3.5, 3)], lambda x: 1e4 + 30 * peaks(x), 50, 9803.4660000149),
        Problem("wide-hartmann6", "single", [(-0.1, 0.9)] * 6, hartmann6, 80, -3.3223680114155147),
        Problem("shekel", "single", shekel, _shekel, 70, _least(_shekel, [(3, 5)] * 4)),
        Problem("styblinski", "single", [(-5, 5)] * 4, _styblinski, 70, -39.16616570377142 * 4),
        from_pymoo("g4", 40, -30665.53867178332),
        from_pymoo("g6", 30, -6961.81387558015),
        from_pymoo("g8", 40, -0.09582504141803586),
        Problem("gramacy", "constrained", [(0, 1)] * 2, _gramacy, 30, 0.5997880520, n_constraints=2),
        Problem(
            "spring", "constrained", [(0.05, 0.2), (0.25, 1.3), (2, 15)], _spring, 50, 0.012665233, n_constraints=4
        ),
        from_pymoo("zdt2", 40, n_var=4),
        from_pymoo("zdt3", 50, n_var=4),
        from_pymoo("bnh", 40),
        from_pymoo("tnk", 50, front=_tanaka_front()),
        _renamed(from_pymoo("dtlz2", 50, front=_simplex_front(0.5), n_var=4, n_obj=3), "dtlz2-4d"),
        Problem("three-bowls", "pareto", [(0, 1)] * 4, lambda x: _convex_three(x)[0], 50, front=convex),
        Problem("crashing-hartmann3", "crashes", [(0, 1)] * 3, _crashing_hartmann, 50, _HARTMANN3),
        Problem(
            "crashing-camel",
            "crashes",
            [(-2, 2)] * 2,
            lambda x: None if x[1] < 0.6 - x[0] ** 2 else camel(x),
            40,
            _CAMEL,
        ),
        Problem("noisy-branin", "noisy", [(-5, 10), (0, 15)], branin, 40, 0.39788735772973816, noise=1.0),
        Problem("noisy-camel", "noisy", [(-2, 2), (-1, 1)], camel, 40, _CAMEL, noise=0.05),
        Problem("noisy-hartmann6", "noisy", [(0, 1)] * 6, hartmann6, 80, -3.3223680114155147, noise=0.05),
        Problem(
            "mixed-styblinski",
            "mixed",
            mixed,
            _mixed_styblinski,
            50,
            _least(_mixed_styblinski, mixed, (0,)),
            integers=(0,),
        ),
        _renamed(bbob(14, 4, 3, 50), "noisy-bbob14", kind="noisy", noise=0.3),
    ]
