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
_TITLES = ("RMSE", "NRMSE", "max error", "Q²", "within 3σ")


def describe_fit(name: str, fit: Fit, inputs: Sequence[str]) -> str:
    method = fit.choice.get("method", "auto") if isinstance(fit.choice, dict) else fit.choice
    scores = list(zip(_TITLES, _scores(fit), strict=True))
    if fit.scores["refitted_q2"] is not None:
        scores.append(("refitted Q²", f"{fit.scores['refitted_q2']:.4f} (five folds, each fitted from scratch)"))
    parts = [f"{name}: {method} on {len(fit.data.y)} points of {shorten(', '.join(inputs), 200)}"]
    if subset := describe_subset(fit.scores):
        parts.append(subset)
    test_rows = fit.scores["test_rows"]
    heading = f"Tested on {test_rows} rows that were set aside" if test_rows else "Leave-one-out"
    parts.append(f"{heading}:\n{columns(scores, left=2)}")
    if offers(fit.model, Describes):
        chosen = list(fit.model.describe(inputs).items())
        if fit.scores["scatter"] is not None:
            chosen = [("noise of the means" if key == "noise" else key, text) for key, text in chosen]
        rows = [("" if k else key, line) for key, text in chosen for k, line in enumerate(text.split("\n"))]
        parts.append(f"Chosen:\n{columns(rows, left=2)}")
    return "\n".join([*parts, f"Verdict: {fit.scores['verdict']}."])


def compare_surrogates(task: Task, name: str) -> tuple[str, Fit]:
    """A ranking by the less flattering of the two Q², and the best fit."""
    task.dataset.training(name)  # too few points is no one surrogate's fault
    ranked = []
    for method in registry.installed(registry.SURROGATE):
        began = time.perf_counter()
        try:
            ranked.append((task.fit(name, method), time.perf_counter() - began))
        except Exception as error:
            log.warning("%s could not be fitted: %s", method, error)
    if not ranked:
        raise StudyError(f"no surrogate could be fitted to {name}")
    # Leave-one-out flatters, and five folds of few points are erratic, so both count.
    ranked.sort(key=lambda entry: -(q2 := entry[0].scores["q2"]) - (entry[0].scores["refitted_q2"] or q2))
    rows: list[tuple[object, ...]] = [
        (fit.choice, *_scores(fit), fit.scores["refitted_q2"] and f"{fit.scores['refitted_q2']:.4f}", f"{seconds:.2f}")
        for fit, seconds in ranked
    ]
    titles: tuple[str, ...] = ("", *_TITLES, "refitted Q²", "seconds")
    if any(describe_subset(fit.scores) for fit, _ in ranked):
        titles = (*titles, "rows fitted")
        rows = [(*row, fit.scores["fitted_rows"]) for row, (fit, _) in zip(rows, ranked, strict=True)]
    return f"{name}, best first:\n{columns([titles, *rows], left=1)}", ranked[0][0]


def _scores(fit: Fit) -> list[str]:
    forms = {"rmse": ".4g", "nrmse": ".2%", "max_error": ".4g", "q2": ".4f", "within_three_sigma": ".1%"}
    return [format(fit.scores[score], form) for score, form in forms.items()]
