"""Fitting time beside SMT's KRG at 150 points in 6 variables, and on a noisy grid of 729 points."""

from __future__ import annotations

import time
import warnings

import numpy as np
from scipy.stats import qmc
from smt.surrogate_models import KRG

from benchmarks.harness.publish import publish, table
from benchmarks.papers.common import fitted, grid, hypercubes, values
from benchmarks.problems.analytic import hartmann6
from surropt.core.system.threads import one_blas_thread

_BOX, _NOISE = [(0, 1)] * 6, 0.05


def _smt(x, y):
    model = KRG(print_global=False)
    model.set_training_values(x, y)
    model.train()
    return lambda points: model.predict_values(points).ravel()


def _race() -> str:
    test = qmc.Sobol(6, seed=99).random(2048)
    truth, rows = values(hartmann6, _BOX, test), []
    fitters = {"SMT KRG": _smt} | {f"`{n}`": lambda x, y, n=n: fitted(n, x, y).mean for n in ("kriging", "auto")}
    for name, fit in fitters.items():
        results = []
        for x in hypercubes(150, 6, 5):
            y, started = values(hartmann6, _BOX, x), time.process_time()
            predict = fit(x, y)
            results.append([time.process_time() - started, np.sqrt(np.mean((predict(test) - truth) ** 2))])
        rows.append([name, float(np.median(results, axis=0)[0]), float(np.mean(results, axis=0)[1])])
    return table(["Hartmann-6, 150 points, 5 designs", "Median seconds", "Mean RMSE"], rows)


def _noisy_grid() -> str:
    x, rows = grid(3, 6), []
    y = np.sin(2 * x[:, 0] + x[:, 1]) + (x[:, 2] - x[:, 3]) ** 2 + np.exp(x[:, 4] * x[:, 5])
    y += _NOISE * np.random.default_rng(0).standard_normal(len(y))
    for name in ("kriging", "auto"):
        started = time.process_time()
        model = fitted(name, x, y)
        model.leave_one_out()
        rows.append([f"`{name}`", time.process_time() - started, model.noise])
    return table([f"3⁶ grid, noise {_NOISE}", "Seconds to fit and cross-validate", "Noise found"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with one_blas_thread():
        text = f"{_race()}\n\n{_noisy_grid()}"
    print(text)
    publish("fit-speed", text)
