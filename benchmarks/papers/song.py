"""Song's Tables 2, 3 and 5: plain and penalised likelihood, and dynamic kriging."""

from __future__ import annotations

import numpy as np
from scipy.stats import qmc

from benchmarks.harness.publish import table
from benchmarks.papers.common import beside, mean_rmse, repeats, values, with_repeats
from benchmarks.problems.analytic import branin, camel, dixon_price, rosenbrock
from surropt.core.space import Space
from surropt.core.variables import Real
from surropt.sampling.lcvt import LatinCentroidalVoronoi

_GAUSSIAN = {"method": "dynamic_kriging", "correlations": ["gaussian"], "degrees": [0]}
_METHODS = [_GAUSSIAN | {"penalise": "never"}, _GAUSSIAN | {"penalise": "always"}, "dynamic_kriging", "auto"]
_HEADER = ["Function", "Points", "likelihood", "penalised", "`dynamic_kriging`", "`auto`"]
_CASES = [  # name, function, bounds, points; then his errors by plain and by penalised likelihood
    ("Branin", branin, [(-5, 10), (0, 15)], 10, 9.35, 9.21),
    ("camel", camel, [(-3, 3), (-2, 2)], 10, 15.83, 11.56),
    ("camel", camel, [(-3, 3), (-2, 2)], 50, 0.04, None),
    ("Rosenbrock, 9 variables", rosenbrock, [(-5, 10)] * 9, 20, 15.21, 10.24),
    ("Rosenbrock, 9 variables", rosenbrock, [(-5, 10)] * 9, 50, 0.70, None),
    ("Dixon-Price, 12 variables", dixon_price, [(-10, 10)] * 12, 30, 13.02, 10.59),
    ("Dixon-Price, 12 variables", dixon_price, [(-10, 10)] * 12, 60, 1.13, None),
]


def tables(scale: float) -> dict[str, str]:
    rows, seeds = [], range(repeats(5, scale))
    for name, function, bounds, count, plain, penalised in _CASES:
        space = Space(tuple(Real(f"x{j}", 0.0, 1.0) for j in range(len(bounds))))
        designs = [LatinCentroidalVoronoi().sample(space, count, np.random.default_rng(seed)) for seed in seeds]
        test = qmc.Sobol(len(bounds), seed=0).random(2048)
        span = np.ptp(values(function, bounds, test))
        errors = [100 * mean_rmse(method, function, bounds, designs, test) / span for method in _METHODS]
        second = beside(errors[1], penalised) if penalised else errors[1]
        rows.append([name, count, beside(errors[0], plain), second, *errors[2:]])
    return {"song": with_repeats(table(_HEADER, rows), len(seeds), "LCVT samples")}
