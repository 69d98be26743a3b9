"""How often a stopping rule ends a study with statistics wrongly, and how many runs it saves.

Rules do not change the proposals, so each seed runs once to its budget, and every rule is asked after every run.
"""

from __future__ import annotations

import dataclasses
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import norm

from benchmarks.harness.publish import publish_tables, table
from benchmarks.harness.simulated import in_parallel, seeds, simulate
from benchmarks.problems.uncertain import PROBLEMS, Uncertain
from surropt.convergence.stall import Stall
from surropt.convergence.target import Target
from surropt.convergence.verified import PredictionError, RelativeChange
from surropt.store.folder import StudyFolder
from surropt.study.running.driver import stop_reason
from surropt.study.statistical.answer import answer

_SEEDS = {"ripple": 12, "rod": 3}
_NEAR = 0.01  # the share of the optimum by which a good design may miss it
_ROD = Uncertain(
    {
        "variables": {"diameter": {"bounds": [5, 20]}},
        "uncertain": {"load": {"normal": [20_000, 1000]}},
        "derived": {"p": "probability(stress > 250)"},
        "objectives": {"diameter": "minimize"},
        "constraints": ["p <= 0.001"],
    },
    lambda v: {"stress": v["load"] / (np.pi * v["diameter"] ** 2 / 4)},
    24,
    lambda design: {"diameter": design["diameter"]},
)
# Each with its true optimum. A rod that is thinner than that is not reliable.
_PROBLEMS = {
    "ripple": (dataclasses.replace(PROBLEMS["ripple"], budget=30), 1.0421),
    "rod": (_ROD, float(np.sqrt(norm(20_000, 1000).isf(0.001) / 250 * 4 / np.pi))),
}


def trial(name: str, seed: int) -> dict[str, tuple[int, bool]]:
    """For each rule that holds within the budget: after how many runs, and whether the design is then wrong."""
    problem, optimum = _PROBLEMS[name]
    ((objective, goal),) = problem.study["objectives"].items()
    rules = {
        "target": Target(value=optimum * (1 + (_NEAR if goal == "minimize" else -_NEAR))),
        "stall": Stall(evaluations=5),
        "prediction_error": PredictionError(tolerance=_NEAR),
        "relative_change": RelativeChange(tolerance=_NEAR),
    }
    stops = {}

    def all_hold(spec, ledger):
        ledger.folder = StudyFolder(Path(folder))  # where each answer is kept, so that all rules share it
        for rule in [rule for rule in rules if rule not in stops]:
            if stop_reason(dataclasses.replace(spec, stoppers=(rules[rule],)), ledger):
                true = problem.truth(answer(spec, ledger)["designs"][0]["exact"])[objective]
                stops[rule] = ledger.history.evaluations, abs(true / optimum - 1) > _NEAR
        return len(stops) == len(rules)

    study = problem.study | {"seed": seed, "convergence": {"max_evaluations": problem.budget}}
    with tempfile.TemporaryDirectory() as folder:
        simulate(study, lambda design: {key: float(v) for key, v in problem.solver(design).items()}, until=all_hold)
    return stops


def summary(trials: dict[str, list[dict]]) -> str:
    rows = []
    for name, own in trials.items():
        budget = _PROBLEMS[name][0].budget
        for rule in ("target", "stall", "prediction_error", "relative_change"):
            stops = [one[rule] for one in own if rule in one]
            runs = np.mean([one.get(rule, [budget])[0] for one in own])
            wrong = sum(is_wrong for _, is_wrong in stops)
            rows.append([name, f"`{rule}`", f"{len(stops)} of {len(own)}", wrong, f"{runs:.0f} of {budget}"])
    return table(["Problem", "Rule", "Stops", "Wrong", "Mean runs"], rows)


def tables(scale: float) -> dict[str, str]:
    trials = {name: in_parallel(trial, [(name, 1000 + k) for k in seeds(_SEEDS[name], scale)]) for name in _PROBLEMS}
    return {"statistics-stops": summary(trials)}


if __name__ == "__main__":
    publish_tables(["benchmarks.tolerances.stops"])
