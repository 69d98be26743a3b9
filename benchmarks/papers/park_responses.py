"""Park's section 4.3: coupled outputs, modelled together and apart."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, simulate
from benchmarks.papers.common import fitted, grid, hypercubes, values
from benchmarks.papers.park_problems import best_value, point_of, sellar, study_of, weakly_coupled
from surropt.config.stages import surrogate_from
from surropt.surrogates.base import TrainingData

# Function, bounds, test points a side; then the objective, constraints, first design and least value.
_PROBLEMS = {
    "weakly coupled": (weakly_coupled, [(0, 5)] * 2, 21, "f1 + 2 * f2 + x1", [], 10, -10.983172),
    "Sellar": (
        sellar,
        [(0, 10), (0, 10), (-10, 10)],
        11,
        "x0**2 + x1 + f1 + exp(-f2)",
        ["f1 >= 3.16", "f2 <= 24"],
        15,
        3.183394,
    ),
}
_SEPARATE = {"method": "kriging", "likelihood": "plain", "noise": 0}  # what DACE does
_METHODS, _SIZES = (_SEPARATE, "kriging", "rc_mrk", "fec_mrk"), (15, 25, 50)


def _error(name: str, size: int, method: str | dict, seed: int) -> tuple[float, float]:
    """The RMSE averaged over both outputs, and the seconds to fit."""
    function, bounds, side = _PROBLEMS[name][:3]
    x, test = hypercubes(size, len(bounds), seed + 1)[seed], grid(side, len(bounds))
    outputs, began = values(function, bounds, x).T, time.perf_counter()
    if hasattr(surrogate := surrogate_from(method, Path()), "fit_jointly"):
        joint = surrogate.fit_jointly([TrainingData(x, y, np.zeros(len(bounds), int)) for y in outputs])
        models = [joint.output(0), joint.output(1)]
    else:
        models = [fitted(method, x, y) for y in outputs]
    seconds, truths = time.perf_counter() - began, values(function, bounds, test).T
    return np.mean(
        [np.sqrt(np.mean((m.predict(test)[0] - y) ** 2)) for m, y in zip(models, truths, strict=True)]
    ), seconds


def _runs(name: str, surrogate: str, seed: int) -> int:
    function, bounds, _, objective, constraints, points, least = _PROBLEMS[name]
    sections = {"sampling": {"points": points}, "convergence": {"max_evaluations": 60}, "constraints": constraints}
    direct = surrogate == "direct"
    sections |= {} if direct else {"derived": {"f": objective}, "surrogate": surrogate}

    def solver(design: dict) -> dict:
        x, (f1, f2) = point_of(design), function(point_of(design))
        f = f1 + 2 * f2 + x[1] if function is weakly_coupled else x[0] ** 2 + x[1] + f1 + np.exp(-f2)
        return {"f1": f1, "f2": f2} | ({"f": f} if direct else {})

    done = simulate(
        study_of(bounds, seed, **sections), solver, until=lambda _, at: best_value(at) < least + 1e-4 * abs(least)
    )
    return done.ledger.history.evaluations


def tables(scale: float) -> dict[str, str]:
    seeds, cases = range(max(1, round(20 * scale))), [(name, size) for name in _PROBLEMS for size in _SIZES]
    found = in_parallel(_error, [(*case, method, seed) for case in cases for method in _METHODS for seed in seeds])
    means = np.reshape(found, (len(cases), len(_METHODS), -1, 2)).mean(axis=2)
    rows = [
        [*case, *mean[:, 0], f"{mean[2, 1]:.2f}, {mean[3, 1]:.2f}"] for case, mean in zip(cases, means, strict=True)
    ]
    ways = ("kriging", "rc_mrk", "fec_mrk", "direct", "auto")
    runs = in_parallel(_runs, [(name, way, seed) for name in _PROBLEMS for way in ways for seed in seeds])
    searches = [
        [name, *row] for name, row in zip(_PROBLEMS, np.reshape(runs, (2, len(ways), -1)).mean(axis=2), strict=True)
    ]
    header = ["Problem", "Points", "Separate, as DACE", "Separate `kriging`", "`rc_mrk`", "`fec_mrk`", "Their seconds"]
    titles = [
        "Problem",
        "`kriging` of the objective",
        "`rc_mrk`",
        "`fec_mrk`",
        "`auto`, given only the objective",
        "`auto`",
    ]
    return {"park-responses": table(header, rows), "park-composite": table(titles, searches)}
