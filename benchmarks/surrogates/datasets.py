"""Training sets for the accuracy yardstick. `published` is the best RMSE a paper gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from benchmarks.problems import analytic as f


@dataclass
class Dataset:
    name: str
    bounds: list[tuple[float, float]]
    function: Callable[[np.ndarray], float]
    size: int
    published: float | None = None
    noise: float = 0.0

    def _draw(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = qmc.scale(unit, *np.array(self.bounds, float).T)
        return x, np.array([self.function(row) for row in x], float)

    def train(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        x, y = self._draw(qmc.LatinHypercube(len(self.bounds), seed=seed).random(self.size))
        return x, y + self.noise * np.random.default_rng(seed).standard_normal(len(y))

    def test(self) -> tuple[np.ndarray, np.ndarray]:
        return self._draw(qmc.Sobol(len(self.bounds), seed=99).random(2048))


def _ridge(x):
    return (30 + x[0] * np.sin(x[0])) * (4 + np.exp(-(x[1] ** 2)))


def _wing_weight(x):
    area, fuel, aspect, sweep, q, taper, tc, load, gross, paint = x
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * q**0.006 * taper**0.04 * (100 * tc / cos) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * shape * (load * gross) ** 0.49 + area * paint


_WING = [
    (150, 200),
    (220, 300),
    (6, 10),
    (-10, 10),
    (16, 45),
    (0.5, 1),
    (0.08, 0.18),
    (2.5, 6),
    (1700, 2500),
    (0.025, 0.08),
]


def suite() -> list[Dataset]:
    camel, branin = [(-3, 3), (-2, 2)], [(-5, 10), (0, 15)]
    return [
        Dataset("camel-15", camel, f.camel, 15, 14.9871),
        Dataset("camel-35", camel, f.camel, 35, 8.83),
        Dataset("branin-10", branin, f.branin, 10),
        Dataset("branin-36", branin, f.branin, 36, 7.99),
        Dataset("ridge-36", [(0, 10)] * 2, _ridge, 36, 2.99),
        Dataset("goldstein-36", [(-2, 2)] * 2, f.goldstein_price, 36),
        Dataset("hartmann3-49", [(0, 1)] * 3, f.hartmann3, 49, 0.347),
        Dataset("hartmann6-150", [(0, 1)] * 6, f.hartmann6, 150, 0.296),
        Dataset("rosenbrock9-50", [(-5, 10)] * 9, f.rosenbrock, 50),
        Dataset("dixon12-60", [(-10, 10)] * 12, f.dixon_price, 60),
        Dataset("wing10-50", _WING, _wing_weight, 50),
        Dataset("noisy-wing10-100", _WING, _wing_weight, 100, noise=5.0),
    ]
