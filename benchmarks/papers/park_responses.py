"""Park's section 4.3: coupled outputs, modelled together and apart."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, simulate
from benchmarks.papers.common import Bounds, fitted, grid, hypercubes, repeats, values, with_repeats
from benchmarks.papers.park_problems import best_value, point_of, sellar, study_of, weakly_coupled
from surropt.config.stages import surrogate_from
from surropt.surrogates.base import TrainingData
from surropt.surrogates.validation import root_mean_square


@dataclass(frozen=True)
class _Problem:
    """`objective` and `formula` are the same function: for the solver, and as a study's derived value."""

    outputs: Callable
    bounds: Bounds
    test_points_a_side: int
    objective: Callable
    formula: str
    constraints: list[str]
    first_points: int
    least: float


_PROBLEMS = {
    "weakly coupled": _Problem(
        outputs=weakly_coupled,
        bounds=[(0, 5)] * 2,
        test_points_a_side=21,
        objective=lambda x, f1, f2: f1 + 2 * f2 + x[1],
        formula="f1 + 2 * f2 + x1",
        constraints=[],
        first_points=10,
        least=-10.983172,
    ),
    "Sellar": _Problem(
        outputs=sellar,
        bounds=[(0, 10), (0, 10), (-10, 10)],
        test_points_a_side=11,
        objective=lambda x, f1, f2: x[0] ** 2 + x[1] + f1 + np.exp(-f2),
        formula="x0**2 + x1 + f1 + exp(-f2)",
        constraints=["f1 >= 3.16", "f2 <= 24"],
        first_points=15,
        least=3.183394,
    ),
}
_SIZES = (15, 25, 50)
_FITS = {  # by the column's title
    "Separate, plain likelihood": {"method": "kriging", "likelihood": "plain", "noise": 0},
    "Separate `kriging`": "kriging",
    "`rc_mrk`": "rc_mrk",
    "`fec_mrk`": "fec_mrk",
}
_SEARCHES = {  # None stands for a solver that prints the objective itself
    "Separate `kriging`": "kriging",
    "`rc_mrk`": "rc_mrk",
    "`fec_mrk`": "fec_mrk",
    "`auto`, given only the objective": None,
    "`auto`": "auto",
}
_TOLERANCE = 1e-4  # Park's: the objective is within 0.01% of its optimum
_MOST_RUNS = 60


def _error(name: str, size: int, method: str | dict, seed: int) -> tuple[float, float]:
    """The RMSE averaged over both outputs, and the seconds to fit."""
    problem = _PROBLEMS[name]
    dimension = len(problem.bounds)
    x, test = hypercubes(size, dimension, seed + 1)[seed], grid(problem.test_points_a_side, dimension)
    outputs, truths = (values(problem.outputs, problem.bounds, points).T for points in (x, test))
    began = time.perf_counter()
    surrogate = surrogate_from(method, Path())
    if hasattr(surrogate, "fit_jointly"):
        joint = surrogate.fit_jointly([TrainingData(x, y, np.zeros(dimension, int)) for y in outputs])
        models = [joint.output(0), joint.output(1)]
    else:
        models = [fitted(method, x, y) for y in outputs]
    seconds = time.perf_counter() - began
    errors = [root_mean_square(model.predict(test)[0] - truth) for model, truth in zip(models, truths, strict=True)]
    return np.mean(errors), seconds


def _runs(name: str, surrogate: str | None, seed: int) -> int:
    """The runs that a search takes to reach the optimum."""
    problem = _PROBLEMS[name]
    sections = {
        "sampling": {"points": problem.first_points},
        "convergence": {"max_evaluations": _MOST_RUNS},
        "constraints": problem.constraints,
    }
    if surrogate:
        sections |= {"derived": {"f": problem.formula}, "surrogate": surrogate}

    def solver(design: dict) -> dict:
        x = point_of(design)
        f1, f2 = problem.outputs(x)
        if surrogate:
            return {"f1": f1, "f2": f2}
        return {"f1": f1, "f2": f2, "f": problem.objective(x, f1, f2)}

    target = problem.least + _TOLERANCE * abs(problem.least)
    study = study_of(problem.bounds, seed, **sections)
    return simulate(study, solver, until=lambda _, ledger: best_value(ledger) < target).ledger.history.evaluations


def _error_table(seeds: range) -> str:
    cases = list(itertools.product(_PROBLEMS, _SIZES))
    jobs = [(*case, method, seed) for case, method, seed in itertools.product(cases, _FITS.values(), seeds)]
    found = np.reshape(in_parallel(_error, jobs), (len(cases), len(_FITS), len(seeds), 2))
    rows = []
    for case, means in zip(cases, found.mean(axis=2), strict=True):
        errors, seconds = means.T
        rows.append([*case, *errors, f"{seconds[-2]:.2f}, {seconds[-1]:.2f}"])
    return table(["Problem", "Points", *_FITS, "Seconds of the last two"], rows)


def _search_table(seeds: range) -> str:
    runs = in_parallel(_runs, itertools.product(_PROBLEMS, _SEARCHES.values(), seeds))
    means = np.reshape(runs, (len(_PROBLEMS), len(_SEARCHES), len(seeds))).mean(axis=2)
    return table(["Problem", *_SEARCHES], [[name, *row] for name, row in zip(_PROBLEMS, means, strict=True)])


def tables(scale: float) -> dict[str, str]:
    seeds = range(repeats(20, scale))
    return {
        "park-responses": with_repeats(_error_table(seeds), len(seeds), "Latin hypercubes"),
        "park-composite": with_repeats(_search_table(seeds), len(seeds), "seeds"),
    }
