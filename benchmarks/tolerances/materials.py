"""A strap with a choice of metal, a catalogue of sheets and a rough solver, by the route of the manual.

It is optimised at nominal values, examined by `tolerance`, and then given a limit on its chance of failure.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import Outcome, examine, in_parallel, seeds, simulate, status_of

_FIRST_SEED = 1000
_RISK = 0.01
_METALS = {"iron": (240, 7.8), "light": (150, 2.7), "strong": (420, 4.5)}  # strength and density
NOMINAL = {
    "variables": {
        "w": {"bounds": [10, 70], "scatter": {"normal": 0.1}},
        "t": {"values": [2, 3, 5]},
        "metal": {"choices": list(_METALS)},
    },
    "uncertain": {"load": {"normal": [12000, 900]}},
    "derived": {
        "allowed": "240 if metal == 'iron' else 150 if metal == 'light' else 420",
        "mass": "(7.8 if metal == 'iron' else 2.7 if metal == 'light' else 4.5) * (w + 5) * t",
    },
    "evaluation": {"command": "true {{w}} {{t}} {{load}}"},
    "objectives": {"mass": "minimize"},
    "constraints": ["stress <= allowed"],
    "convergence": {"max_evaluations": 25},
}
RELIABLE = NOMINAL | {
    "constraints": [f"probability(stress > allowed) <= {_RISK}"],
    "convergence": {"max_evaluations": 45},
}


def solver(design: dict) -> dict:
    w, load = design["w"], design.get("load", 12000)
    return {"stress": load / (w * design["t"]) * (1 + 0.004 * math.sin(800 * w + 5 * load))}


def true_risk(design: dict) -> float:
    """The margin is normal for each phase of the solver's ripple, and all phases are equally likely."""
    capacity = _METALS[design["metal"]][0] * design["t"] / (1 + 0.004 * np.sin(np.arange(32) * np.pi / 16))
    return float(ndtr((12000 - capacity * design["w"]) / np.hypot(900, 0.1 * capacity)).mean())


def least_mass() -> float:
    """No other metal or sheet comes within a tenth of it."""
    return 4.5 * 2 * (5 + brentq(lambda w: true_risk({"w": w, "t": 2, "metal": "strong"}) - _RISK, 10, 70))


def nominal_study(seed: int) -> Outcome:
    outcome = simulate(NOMINAL | {"seed": seed}, solver)
    examine(outcome, solver)
    return outcome


def _trial(seed: int) -> tuple[float, float]:
    outcome = simulate(RELIABLE | {"seed": seed}, solver, after=nominal_study(seed))
    best = status_of(outcome.spec, outcome.ledger)["best"]
    return (abs(best["mass"] / least_mass() - 1), true_risk(best)) if best else (math.inf, math.nan)


def measured(scale: float) -> str:
    errors, risks = np.array(in_parallel(_trial, [(_FIRST_SEED + seed,) for seed in seeds(20, scale)])).T
    row = [f"{(errors <= 0.03).sum()} of {len(errors)}", f"{np.median(errors):.1%}", f"{errors.max():.1%}"]
    titles = ["Within 3% of the least mass", "Median error", "Worst", "Greatest true probability"]
    return table(titles, [[*row, f"{risks.max():.4f} against {_RISK}"]])


if __name__ == "__main__":
    print(measured(1.0))
