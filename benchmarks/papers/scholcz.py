"""Scholcz's case in size: the model's front from a noisy 3⁶ grid, by ten million points and by search."""

from __future__ import annotations

import resource
import time

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, simulate
from surropt.core.results.pareto import hypervolume, reference_point
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.published.model_front import model_front, predicted
from surropt.study.planning.search_state import search_state


def _row(surrogate: str, points: int) -> list:
    """CPU seconds to fit and to find the front in both ways, the ratio of their hypervolumes, and peak memory."""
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
    outcome = simulate(study, solver)
    start = time.process_time()
    study_models = StudyModels.of(search_state(outcome.spec, outcome.ledger), for_prediction=True)
    fitted = time.process_time()
    of_points = predicted(study_models, model_front(study_models, points))
    sampled = time.process_time()
    of_search = predicted(study_models, model_front(study_models))
    searched = time.process_time()
    reference = reference_point(of_points, np.full(2, np.nan))
    gain = hypervolume(of_search, reference) / hypervolume(of_points, reference)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return [f"`{surrogate}`", fitted - start, sampled - fitted, searched - sampled, f"{gain:.3f}", megabytes]


def tables(scale: float) -> dict[str, str]:
    rows = in_parallel(_row, [(surrogate, round(1e7 * scale)) for surrogate in ("kriging", "auto")])
    header = ["Surrogate", "Fit, s", "10⁷ points, s", "Search, s", "Search's hypervolume over theirs", "Peak MB"]
    return {"scholcz": table(header, rows)}
