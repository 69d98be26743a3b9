"""A wide set of engineering problems. Two thirds are for tuning the search, and one third is held out.

The split was fixed before surropt ran on any of them: within each kind, in name order, the second of every three is
held out. Do not look at the held-out problems while you tune. Run them once, at the end.

Most come from Yu, Narayanan, Picard and Ahmed's BoCoDe library. It takes them from Kumar and others, "A test-suite of
non-convex constrained optimization problems from the real-world", and from Tanabe and Ishibuchi, "An easy-to-use
real-world multi-objective optimization problem suite".
"""

from __future__ import annotations

import numpy as np

from benchmarks.problems.analytic import Problem
from benchmarks.problems.engineering import farm_power, from_bocode, problem, section

HALF_PLOT = 190.0  # metres; plots lie so that turbines stay more than a rotor's width apart


def wind_farm(name: str, plots: list[tuple[int, int]], directions: list[float], budget: int) -> Problem:
    """Each turbine moves within its square plot. It can dodge a wake to either side, so there are many local optima."""

    def lost_power(x):
        east, north = (np.array(plots) + x.reshape(-1, 2)).T
        return -farm_power(east, north, directions)

    return problem(name, [(-HALF_PLOT, HALF_PLOT)] * (2 * len(plots)), lost_power, budget)


def two_point_airfoil(x):
    """Least drag in cruise and climb together. Six weights a side, and an angle of attack for each flight state."""
    upper, lower = (np.interp(np.linspace(0, 5, 8), np.arange(6), weights) for weights in (x[:6], x[6:12]))
    air = section(upper, lower, x[12:], np.array([3e6, 1e6]))
    drag = 1e4 * air["CD"] @ [0.7, 0.3]
    return [drag, *([0.35, 1.2] - air["CL"]), -0.08 - air["CM"][0], *([0.14, 0.035] - air["thickness"])]


def dome() -> Problem:
    """The 120-bar dome, with one cross-section for every four bars in a row of its list."""
    bars, together = from_bocode("dome-bars", "Truss120D", 0), 4
    areas = [(0.1, 3.0)] * (len(bars.bounds) // together)  # in its own box nearly every bar ends on the lower bound
    return problem("dome", areas, lambda x: bars.exact(x.repeat(together)), 150, bars.n_constraints)


def problems() -> list[Problem]:
    cluster = [(0, 0), (520, 0), (1040, 0), (200, 520), (720, 520), (60, 1040), (580, 1040)]
    strip = [(0, 0), (520, 40), (1040, 0), (130, 560), (650, 560), (1170, 520)]
    airfoil = [(0.08, 0.45)] * 6 + [(-0.3, 0.12)] * 6 + [(-2, 5), (3, 12)]
    exchangers = [(100, 10000), (1000, 10000), (1000, 10000)] + [(10, 1000)] * 5  # the usual box of this problem
    return [
        from_bocode("aircraft-sizing", "MiniAeroWing", 40),
        wind_farm("wind-farm", cluster, [5, 40, 75, 130, 170, 205, 228, 245, 262, 280, 300, 325], 120),
        wind_farm("wind-farm-strip", strip, [20, 62, 85, 110, 155, 190, 215, 238, 255, 272, 288, 310], 100),
        from_bocode("wing-weight", "Wing", 50),
        problem("airfoil-two-point", airfoil, two_point_airfoil, 120, 5),
        from_bocode("cantilever", "CantileverBeam", 80),
        dome(),
        from_bocode("gas-compressor", "CEC2020_p29", 40),
        from_bocode("heat-exchangers", "HeatExchanger", 80, exchangers),
        from_bocode("pressure-vessel", "CEC2020_p18", 60),
        from_bocode("refrigeration", "CEC2020_p16", 120),
        from_bocode("robot-gripper", "CEC2020_p24", 100),
        from_bocode("satellite", "SatelliteDesign", 40),
        from_bocode("thrust-bearing", "CEC2020_p25", 80),
        from_bocode("truss-frequencies", "CEC2020_p27", 100),
        from_bocode("truss72", "Truss72D_FourForces", 150, [(0.01, 0.6)] * 72),  # narrowed, like the dome
        from_bocode("welded-beam", "CEC2020_p19", 50),
        from_bocode("crashworthiness", "RE34", 50),
        from_bocode("disc-brake", "CRE23", 50),
        from_bocode("four-bar-truss", "RE21", 40),
        from_bocode("rocket-injector", "RE37", 50),
        from_bocode("welded-beam-front", "CRE22", 50),
    ]


def _split(held: bool) -> list[Problem]:
    everything, chosen = sorted(problems(), key=lambda p: p.name), []
    for kind in ("single", "constrained", "pareto"):
        alike = [p for p in everything if p.kind == kind]
        chosen += [p for place, p in enumerate(alike) if (place % 3 == 1) == held]
    return chosen


def tuning() -> list[Problem]:
    return _split(held=False)


def held_out() -> list[Problem]:
    return _split(held=True)
