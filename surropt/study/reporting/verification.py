"""Compares the model's predictions with the runs that were made to check them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from surropt.study.ledger import Ledger
from surropt.surrogates.validation import root_mean_square

# Floors for a predicted standard deviation of zero, which keep each standardised error finite for JSON.
_LEAST_RELATIVE_STD = 1e-12  # as a share of the error
_LEAST_STD = 1e-300  # for an error of zero


def verification(ledger: Ledger) -> dict[str, dict[str, Any]]:
    """For each objective that has such runs, the errors: actual less predicted."""
    found = {}
    for objective in ledger.problem.objectives:
        if runs := _checked_runs(ledger, objective.name):
            found[objective.name] = _errors(runs)
    return found


def _checked_runs(ledger: Ledger, name: str) -> list[dict[str, Any]]:
    runs = []
    for run in ledger.history.finished:
        if run.status == "ok" and run.forecast and name in run.forecast:
            predicted, std = run.forecast[name]
            actual = ledger.assess(run).values[name]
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
