"""The geometry step: before a descent ends, it tries the direction that the runs near its end have left out."""

import numpy as np
import pytest

from benchmarks.harness.simulated import simulate


def slope_with_a_dip(design):
    """It falls to -1 on the bound x = 1. Just inside lies a deeper dip, of which no run outside it shows a sign."""
    x, y, z = design.values()
    reach = np.linalg.norm([(x - 0.95) / 0.045, (y - 0.4) / 0.1, (z - 0.6) / 0.1])
    return {"f": float(-x + (y - 0.4) ** 2 + (z - 0.6) ** 2 - 0.3 * max(1 - reach**2, 0) ** 2)}


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_that_ends_on_a_bound_looks_just_inside_it(seed):
    study = {
        "seed": seed,
        "variables": {name: {"bounds": [0, 1]} for name in "xyz"},
        "objectives": {"f": "minimize"},
        "convergence": {"max_evaluations": 20},
    }
    ledger = simulate(study, slope_with_a_dip, until=lambda _, ledger: ledger.cost() >= 15).ledger
    assert ledger.front()[0].outputs["f"] < -1.05
