"""Recognises a search whose results are mostly ties. It has not converged, however steady it looks."""

from __future__ import annotations

import numpy as np

from surropt.convergence.base import Progress
from surropt.core.results.ties import is_flat, is_plateau, tied_with

_MOST_TIES = 200  # a study without a budget must end some time


def on_plateau(progress: Progress) -> bool:
    """Whether an objective is flat so far, or the best value is one that the first design and most runs share."""
    if progress.estimates is not None:  # answers that tie have settled, and runs that all tie give no answer
        return False
    if any(is_flat(values) for values in progress.objectives.T):
        return True
    if progress.objectives.shape[1] > 1 or not progress.feasible.any():
        return False
    values = progress.objectives[:, 0]
    best = values[progress.feasible].min()
    return is_plateau(values, best) and is_first_level(progress, best)


def is_first_level(progress: Progress, value: float) -> bool:
    """Whether most of the first design gave this signed value of the first objective, so no search was needed."""
    first = progress.objectives[~progress.searched, 0]
    tied = int(tied_with(first, value).sum())
    return tied >= 2 and 2 * tied > np.isfinite(first).sum()


def giving_up(rule: str, progress: Progress) -> str | None:
    """The reason to end a study that is on a plateau, once it has looked for long enough."""
    if progress.searched.sum() < _MOST_TIES:
        return None
    return f"{rule}: no optimum was found, since most of {len(progress.searched)} runs gave the same value"
