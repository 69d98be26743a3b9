"""Predicts where the solver crashes. Crashes stay out of all other models."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from surropt.core.arrays import Array
from surropt.modelling.state import SearchState
from surropt.surrogates.base import TrainingData
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.subset import informative_rows

CRASH_AVERSION = 3.0  # a crash teaches the models nothing, so it costs more than its probability
_MODEL_POINTS = 200  # runs in the model; its cost grows as their cube


def survival_score(state: SearchState) -> Callable[[Array], Array] | None:
    """A normal score of designs, positive where the solver is likely to work. None if it has never crashed.

    It is kriging on +1 for a run that worked and -1 for one that crashed.
    """
    if not len(state.failed):
        return None
    labels = np.concatenate([np.ones(len(state.x)), -np.ones(len(state.failed))])
    x = np.vstack([state.x, state.failed])
    rows = informative_rows(x, None, _MODEL_POINTS)
    model = Kriging(correlation="matern32").fit(TrainingData(x[rows], labels[rows], state.space.categories))

    def score(x: Array) -> Array:
        mean, std = model.predict(x)
        return mean / np.hypot(std, model.noise)

    return score


def log_survival(scores: Array) -> Array:
    """The acquisition's term for these survival scores: the log of the chance of no crash, times the aversion."""
    return CRASH_AVERSION * log_ndtr(scores)
