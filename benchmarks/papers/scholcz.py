"""Scholcz's case in size: the model's front from a noisy 3⁶ grid, by ten million points and by search."""

from __future__ import annotations

import resource
import time

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, simulate
from surropt.core.results.pareto import hypervolume, reference_point
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.models.model_front import model_front, predicted
from surropt.study.planning.search_state import search_state


def _row(surrogate: str, points: int) -> list:
    rng = np.random.default_rng(0)

    def solver(design: dict) -> dict:
        x = np.array(list(design.values()))
        power = ((x - np.linspace(0.1, 0.6, 6)) ** 2).sum() + 0.3 * np.sin(3 * x[0] * x[1])
        wake = np.sqrt(0.2 + ((x - np.linspace(0.9, 0.4, 6)) ** 2) @ np.linspace(2, 0.5, 6))
        return {"power": power + rng.normal(0, 0.02), "wake": wake + rng.normal(0, 0.01)}

    study = {
        "variables": {f"x{i}": {"bounds": [0, 1]} for i in range(6)},
        "objectives": {"power": "minimize", "wake": "minimize"},
        "sampling": {"method": "factorial", "levels": 3},
        "surrogate": surrogate,
        "convergence": {"max_evaluations": 729},
    }
    outcome, clock = simulate(study, solver), [time.process_time()]
    study_models, fronts = StudyModels.of(search_state(outcome.spec, outcome.ledger), for_prediction=True), []
    clock.append(time.process_time())
    for count in (points, None):
        fronts.append(predicted(study_models, model_front(study_models, count)))
        clock.append(time.process_time())
    reference = reference_point(fronts[0], np.full(2, np.nan))
    gain = hypervolume(fronts[1], reference) / hypervolume(fronts[0], reference)
    return [
        f"`{surrogate}`",
        *np.diff(clock),
        f"{gain:.3f}",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    ]


def tables(scale: float) -> dict[str, str]:
    rows = in_parallel(_row, [(surrogate, round(1e7 * scale)) for surrogate in ("kriging", "auto")])
    header = ["Surrogate", "Fit, s", "10⁷ points, s", "Search, s", "Search's hypervolume over theirs", "Peak MB"]
    return {"scholcz": table(header, rows)}
