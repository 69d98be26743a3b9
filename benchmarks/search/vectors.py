"""What modelling load cases saves, and the time of a proposal on a long curve."""

from __future__ import annotations

import time

import numpy as np
from scipy.optimize import minimize

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import simulate
from benchmarks.problems.analytic import Problem
from benchmarks.search.trials import search
from surropt.core.formulas.vectors import Vector
from surropt.study.planning.planner import Planner

_SEEDS, _BUDGET, _VARIABLES, _CLOSE = range(1000, 1005), 80, 5, 1e-3
_SHARES = np.array([0.35, 0.25, 0.2, 0.12, 0.08])


def _drags(seed: int):
    """Five operating points. Each has its own best design, and its own skew bowl round it."""
    rng = np.random.default_rng(seed)
    bests, shapes = rng.uniform(0.1, 0.8, (5, _VARIABLES)), rng.normal(size=(5, _VARIABLES, _VARIABLES)) + np.eye(5)
    return lambda x: np.log1p((np.einsum("cij,cj->ci", shapes, x - bests) ** 2).sum(axis=1)) + 0.2 * np.sin(3 * x)


def designs_needed(seed: int, formula: str, by_wrapper: bool) -> int:
    """To come within 0.1% of the way from the centre's value to the optimum. The budget, if that is never reached."""
    drags = _drags(seed)
    combined = (lambda x: drags(x).max()) if formula == "max(cd)" else (lambda x: _SHARES @ drags(x))
    centre, exact = np.full(_VARIABLES, 0.5), {"maxiter": 20_000, "xatol": 1e-9, "fatol": 1e-12, "adaptive": True}
    found = centre
    for _ in range(4):
        found = minimize(combined, found, method="Nelder-Mead", bounds=[(0, 1)] * _VARIABLES, options=exact).x
    enough, seen = combined(found) + _CLOSE * (combined(centre) - combined(found)), []

    def solver(design):
        seen.append(combined(x := np.array(list(design.values()))))
        return {"f": float(seen[-1])} if by_wrapper else {"cd": Vector(drags(x))}

    study = {
        "variables": {f"x{j}": {"bounds": [0, 1]} for j in range(_VARIABLES)},
        "objectives": {"f": "minimize"},
        "convergence": {"max_evaluations": _BUDGET},
        "seed": seed,
    }
    study |= {} if by_wrapper else {"constants": {"share": _SHARES.tolist()}, "derived": {"f": formula}}
    simulate(study, solver, until=lambda *_: min(seen, default=np.inf) <= enough)
    return len(seen)


def proposal_seconds() -> list[float]:
    """Ten proposals after 100 runs of a 2,000-point curve in six variables."""

    def ringing(x, t):
        return x[0] * np.exp(-3 * x[1] * t) * np.cos((8 + 9 * x[2]) * t + x[3]) + x[4] * t + x[5] * t**2

    t = np.linspace(0, 2, 2000)
    measured = ringing(np.full(6, 0.3), t)
    problem = Problem("", "single", [(0, 1)] * 6, lambda x: np.std(ringing(x, t) - measured), 110, -1.0)
    problem.curve, problem.measured = ringing, (t, measured)
    seconds, plan = [], Planner._plan_infill

    def timed(*arguments):
        began, event = time.process_time(), plan(*arguments)
        seconds.append(time.process_time() - began)
        return event

    Planner._plan_infill = timed
    search(problem, 0, {"sampling": {"points": 100}})
    Planner._plan_infill = plan
    return seconds


def tables(scale: float) -> dict[str, str]:
    rows = []
    for formula in ("max(cd)", "sum(share * cd)"):
        needed = [[designs_needed(seed, formula, wrapper) for seed in _SEEDS] for wrapper in (False, True)]
        rows.append([f"`{formula}`", *(f"{np.mean(counts):.0f}" for counts in needed)])
    return {
        "load-cases": table(["Objective", "Each case modelled", "One number"], rows),
        "curve-proposal-time": table(["Processor time, s"], [[max(proposal_seconds())]]),
    }
