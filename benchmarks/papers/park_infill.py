"""Park's Tables 4.1 and 4.2: runs to find the optimum, from six points, three a step."""

from __future__ import annotations

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, seeds, simulate
from benchmarks.papers.park_problems import SINGLE, best_value, point_of, study_of
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.verification import model_optimum
from surropt.study.planning.search_state import search_state

_BUDGET = 120
_FIRST_POINTS = 6
_DESIGNS_PER_STEP = 3
_TOLERANCE = 1e-4  # Park's 0.01%, for both errors of his Eq. 4.3
_NEARLY = 0.02  # the model's optimum is costly to find, so it is checked only once a run is this near
_SEEDS = 20
_SEEDS_OF_AUTO = 5
_METHODS = {  # and the published means on camel and peaks
    "`mpmo`, balancing": ("mpmo", 54, 51),
    "`mpmo`, switching": ({"method": "mpmo", "strategy": "switching"}, 48, 54),
    "`qei`, believer": ("qei", 69, 66),
    "`qei`, least liar": ({"method": "qei", "liar": "min"}, 79, 79),
    "`qei`, greatest liar": ({"method": "qei", "liar": "max"}, 74, 78),
    "`auto`": ("auto", None, None),
}


def _runs(method: str, name: str, seed: int) -> tuple[int, int]:
    """The runs until one is within 0.01% of the least value, and until the model's optimum is so in value and place."""
    bounds, function, least, places = SINGLE[name]
    infill = _METHODS[method][0]
    study = study_of(
        bounds,
        seed,
        surrogate="auto" if infill == "auto" else "kriging",
        sampling={"points": _FIRST_POINTS},
        convergence={"max_evaluations": _BUDGET},
        infill=infill,
    )
    reached = {}

    def until(spec, ledger) -> bool:
        error = abs(best_value(ledger) / least - 1)
        if error <= _TOLERANCE:
            reached.setdefault("run", ledger.history.evaluations)
        if error <= _NEARLY and "model" not in reached:
            found = model_optimum(StudyModels.of(search_state(spec, ledger)))[0]
            x = point_of(spec.problem.space.decode(found.x[None])[0])
            place_error = np.linalg.norm(x - places, axis=1).min() / np.linalg.norm(places[0])
            value_error = abs(found.forecast["f"][0] / least - 1)
            if max(place_error, value_error) <= _TOLERANCE:
                reached["model"] = ledger.history.evaluations
        return len(reached) == 2

    simulate(study, lambda design: {"f": function(point_of(design))}, workers=_DESIGNS_PER_STEP, until=until)
    return reached.get("run", _BUDGET), reached.get("model", _BUDGET)


def tables(scale: float) -> dict[str, str]:
    rows = []
    for method, (infill, *published) in _METHODS.items():
        used = seeds(_SEEDS_OF_AUTO if infill == "auto" else _SEEDS, scale)
        by_model, by_run = [], []
        for name, his in zip(SINGLE, published, strict=True):
            run, model = np.mean(in_parallel(_runs, [(method, name, seed) for seed in used]), axis=0)
            by_model.append(f"{model:.0f} ({his})" if his else f"{model:.0f}")
            by_run.append(f"{run:.0f}")
        rows.append([method, len(used), *by_model, *by_run])
    return {"park-infill": table(["Infill", "Seeds", "Camel", "Peaks", "Camel, best run", "Peaks, best run"], rows)}
