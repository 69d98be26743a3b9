"""A study's status: how far it has come, its answer, and how well its predictions were borne out."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.store.records import STATUSES
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import Answer
from surropt.study.reporting.digits import study_digits
from surropt.study.reporting.margins import stated_problem
from surropt.study.runs import Runs
from surropt.surrogates.validation import root_mean_square

# Floors for a predicted standard deviation of zero, which keep each standardised error finite for JSON.
_LEAST_RELATIVE_STD = 1e-12  # as a share of the error
_LEAST_STD = 1e-300  # for an error of zero


def status(spec: Spec, ledger: Ledger, holder: str | None, answer: Answer | None = None) -> dict[str, Any]:
    """Everything that `surropt status --json` prints. A caller that has the `answer` saves finding it again."""
    history, answer = ledger.history, answer or Answer.of(spec, ledger)
    design = answer.best or answer.nearest  # a front has no one design whose margins could be given
    particulars = answer.particulars()
    warnings = answer.warnings() + particulars.pop("warnings", [])
    return {
        "name": spec.name,
        "state": _state(ledger, holder),
        "holder": holder,
        "reason": history.reason or None,
        "evaluations": history.evaluations,
        "budget": spec.budget,
        "cost": ledger.cost(),
        "fidelities": _spending(ledger),
        "seconds": round(history.seconds, 3),
        "counts": {name: history.counts[name] for name in STATUSES},
        "objectives": {o.name: "maximize" if o.maximize else "minimize" for o in answer.problem.objectives},
        "noise": answer.under_noise.noise,
        "best": answer.best,
        "front": answer.front,
        **dict.fromkeys(["hypervolume", "reference_point", "baseline"]),
        "least_violating": answer.nearest,
        "told": [run.id for run in answer.rests_on if run.is_told and run.status == "ok"],
        "problem": stated_problem(answer.problem),
        "constraints": answer.margins(design) if design else [],
        "active_on_front": answer.active_on_front() if answer.front and not design else [],
        "verification": _verification(ledger),
        "on_bounds": [],
        "warnings": warnings,
        "blocked": _blocked(ledger),
        "digits": study_digits(ledger),
        "folder": str(ledger.folder.path),
        **dict.fromkeys(
            ["parameter_std", "parameter_correlations", "estimates", "sobol", "rejects", "nominal_optimum"]
        ),
    } | particulars


def _state(ledger: Ledger, holder: str | None) -> str:
    if holder:
        return "running"
    if ledger.history.complete:
        return "finished"
    return "stopped" if ledger.history.runs else "not started"


def _blocked(ledger: Ledger) -> list[dict[str, Any]]:
    """The runs whose jobs could not start without help, when a driver last looked."""
    blocked = []
    for evaluation in ledger.history.running_jobs():
        handle = evaluation.handle or {}
        if "blocked" in handle:
            blocked.append({"id": evaluation.run.id, "job": handle.get("job"), "reason": handle["blocked"]})
    return blocked


def _spending(ledger: Ledger) -> list[dict[str, Any]]:
    """The paid runs and their cost at each fidelity."""
    paid = Counter(run.fidelity for run in ledger.history.runs.values() if run.paid)
    return [{"name": f.name, "runs": paid[f.name], "cost": paid[f.name] * f.cost} for f in ledger.problem.fidelities]


def _verification(ledger: Ledger) -> dict[str, dict[str, Any]]:
    """For each objective, the errors of the predictions that runs were made to check: actual less predicted."""
    found = {}
    for objective in ledger.problem.objectives:
        if runs := _checked_runs(ledger, objective.name):
            found[objective.name] = _errors(runs)
    return found


def _checked_runs(ledger: Ledger, name: str) -> list[dict[str, Any]]:
    runs = []
    for run, assessment in Runs.of(ledger):
        if run.status == "ok" and run.forecast and name in run.forecast:
            predicted, std = run.forecast[name]
            actual = assessment.values[name]
            if math.isfinite(actual):
                runs.append({"id": run.id, "predicted": predicted, "std": std, "actual": actual})
    return runs


@np.errstate(all="ignore")
def _errors(runs: list[dict[str, Any]]) -> dict[str, Any]:
    predicted, std, actual = np.array([(run["predicted"], run["std"], run["actual"]) for run in runs], float).T
    errors = actual - predicted  # (runs,)
    standardised = errors / np.maximum(std, _LEAST_RELATIVE_STD * np.abs(errors) + _LEAST_STD)
    return {
        "mean": float(errors.mean()),
        "median": float(np.median(errors)),
        "rmse": root_mean_square(errors),
        "within_three_sigma": float((np.abs(standardised) <= 3).mean()),
        "runs": [run | {"standardised": score} for run, score in zip(runs, standardised.tolist(), strict=True)],
    }
