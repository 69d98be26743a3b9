"""What `surropt fit` prints."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence

from surropt.cli.layout import columns
from surropt.core.errors import StudyError, shorten
from surropt.core.methods import registry
from surropt.core.methods.abilities import offers
from surropt.fitting.fit import Task, describe_subset
from surropt.fitting.model_file import Fit
from surropt.surrogates.base import Describes

log = logging.getLogger("surropt")
# Each score's key in `Fit.scores`, its title and its format.
_SCORES = (
    ("rmse", "RMSE", ".4g"),
    ("nrmse", "NRMSE", ".2%"),
    ("relative_rmse", "relative RMSE", ".2%"),
    ("max_error", "max error", ".4g"),
    ("nmae", "NMAE", ".3g"),
    ("q2", "Q²", ".4f"),
    ("within_three_sigma", "within 3σ", ".1%"),
)
_LONGEST_INPUT_LIST = 200  # in characters, so that a wide table does not fill the screen


def describe_fit(name: str, fit: Fit, inputs: Sequence[str]) -> str:
    """The scores of one output's model, what it chose, and the verdict."""
    method = fit.choice.get("method", "auto") if isinstance(fit.choice, dict) else fit.choice
    parts = [f"{name}: {method} on {len(fit.data.y)} points of {shorten(', '.join(inputs), _LONGEST_INPUT_LIST)}"]
    if subset := describe_subset(fit.scores):
        parts.append(subset)
    scores = list(_scores(fit).items())
    if refitted := _refitted_q2(fit):
        scores.append(("refitted Q²", f"{refitted} (five folds, each fitted from scratch)"))
    test_rows = fit.scores["test_rows"]
    heading = f"Tested on {test_rows} rows that were set aside" if test_rows else "Leave-one-out"
    parts.append(f"{heading}:\n{columns(scores, left=2)}")
    if offers(fit.model, Describes):
        rows = _chosen_rows(fit.model.describe(inputs), averaged=fit.scores["scatter"] is not None)
        parts.append(f"Chosen:\n{columns(rows, left=2)}")
    return "\n".join([*parts, f"Verdict: {fit.scores['verdict']}."])


def _chosen_rows(description: dict[str, str], averaged: bool) -> list[tuple[str, str]]:
    """One row for each line of the description. `averaged` says that the model was fitted to means of rows."""
    rows = []
    for key, text in description.items():
        label = "noise of the means" if averaged and key == "noise" else key
        first, *rest = text.split("\n")
        rows.append((label, first))
        rows += [("", line) for line in rest]
    return rows


def compare_surrogates(task: Task, name: str) -> tuple[str, Fit]:
    """A table that ranks all installed surrogates on one output, and the best fit."""
    task.dataset.training(name)  # raises if there are too few points, which is no one surrogate's fault
    ranked = []
    for method in registry.installed(registry.SURROGATE):
        began = time.perf_counter()
        try:
            ranked.append((task.fit(name, method), time.perf_counter() - began))
        except Exception as error:
            log.warning("%s could not be fitted: %s", method, error)
    if not ranked:
        raise StudyError(f"no surrogate could be fitted to {name}")
    ranked.sort(key=lambda entry: -_merit(entry[0]))

    titles = ["", *(title for _, title, _ in _SCORES), "refitted Q²", "seconds"]
    rows = [[fit.choice, *_scores(fit).values(), _refitted_q2(fit), f"{seconds:.2f}"] for fit, seconds in ranked]
    if any(describe_subset(fit.scores) for fit, _ in ranked):
        titles.append("rows fitted")
        for row, (fit, _) in zip(rows, ranked, strict=True):
            row.append(fit.scores["fitted_rows"])
    best, _ = ranked[0]
    return f"{name}, best first:\n{columns([titles, *rows], left=1)}", best


def _merit(fit: Fit) -> float:
    """The mean of the two Q². Leave-one-out flatters, and five folds of few points are erratic, so both count."""
    q2, refitted = fit.scores["q2"], fit.scores["refitted_q2"]
    return q2 if refitted is None else (q2 + refitted) / 2


def _scores(fit: Fit) -> dict[str, str]:
    return {title: format(fit.scores[key], form) for key, title, form in _SCORES}


def _refitted_q2(fit: Fit) -> str | None:
    refitted = fit.scores["refitted_q2"]
    return None if refitted is None else f"{refitted:.4f}"
