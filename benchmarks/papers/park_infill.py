"""Park's Tables 4.1 and 4.2: runs to find the optimum, from six points, three a step."""

from __future__ import annotations

import numpy as np

from benchmarks.harness.publish import table
from benchmarks.harness.simulated import in_parallel, simulate
from benchmarks.papers.park_problems import SINGLE, best_value, point_of, study_of
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.verification import model_optimum
from surropt.study.planning.search_state import search_state

_BUDGET = 120
_METHODS = {  # and the published means on camel and peaks
    "`mpmo`, balancing": ("mpmo", 54, 51),
    "`mpmo`, switching": ({"method": "mpmo", "strategy": "switching"}, 48, 54),
    "`qei`, believer": ("qei", 69, 66),
    "`qei`, least liar": ({"method": "qei", "liar": "min"}, 79, 79),
    "`qei`, greatest liar": ({"method": "qei", "liar": "max"}, 74, 78),
    "`auto`": ("auto", None, None),
}


def _runs(method: str, name: str, seed: int) -> tuple[int, int]:
    """Until a run is within 0.01% of the least value, and until the model's optimum is so in value and place."""
    (bounds, function, least, places), infill = SINGLE[name], _METHODS[method][0]
    sections = {"sampling": {"points": 6}, "convergence": {"max_evaluations": _BUDGET}, "infill": infill}
    study, reached = study_of(bounds, seed, surrogate="auto" if infill == "auto" else "kriging", **sections), {}

    def until(spec, ledger) -> bool:
        error = abs(best_value(ledger) / least - 1)
        if error <= 1e-4:
            reached.setdefault("run", ledger.history.evaluations)
        if error <= 0.02 and "model" not in reached:
            found = model_optimum(StudyModels.of(search_state(spec, ledger)))[0]
            x = point_of(spec.problem.space.decode(found.x[None])[0])
            apart = np.linalg.norm(x - places, axis=1).min() / np.linalg.norm(places[0])
            if max(apart, abs(found.forecast["f"][0] / least - 1)) <= 1e-4:
                reached["model"] = ledger.history.evaluations
        return len(reached) == 2

    simulate(study, lambda design: {"f": function(point_of(design))}, workers=3, until=until)
    return reached.get("run", _BUDGET), reached.get("model", _BUDGET)


def tables(scale: float) -> dict[str, str]:
    seeds = range(max(1, round(20 * scale)))
    counts = in_parallel(_runs, [(method, name, seed) for method in _METHODS for name in SINGLE for seed in seeds])
    rows = []
    for method, means in zip(_METHODS, np.reshape(counts, (len(_METHODS), 2, -1, 2)).mean(axis=2), strict=True):
        pairs = zip(means[:, 1], _METHODS[method][1:], strict=True)
        cells = [f"{ours:.0f}" + (f" ({published})" if published else "") for ours, published in pairs]
        rows.append([method, *cells, *(f"{ours:.0f}" for ours in means[:, 0])])
    return {"park-infill": table(["Infill", "Camel", "Peaks", "Camel, best run", "Peaks, best run"], rows)}
