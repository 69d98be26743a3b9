"""The model that `auto` gives a search: one kriging model, its kernel and transform chosen by likelihood."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import descend, length_prior, typical_length
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.warps import Warp, WarpedModel

_PROFILES = ("matern52", "gaussian")


def fit_search_model(data: TrainingData) -> WarpedModel:
    """Refits the form chosen last, from where it ended, and every third time its rivals too."""
    memory, categories = data.memory, tuple(data.categories.tolist())
    prior, warps = length_prior(len(categories), 1.2, 1.0), _warps(data.y, data.purpose)
    forms = [(profile, name) for profile in _PROFILES for name in warps]
    last = tuple(memory.get("form", ()))
    memory["fits"] = memory.get("fits", -1) + 1
    if last in forms and memory["fits"] % 3:
        forms = [(last[0], last[1])]
    fits = []
    for profile, name in forms:
        likelihood = Likelihood(data.x, warps[name].forward(data.y), Radial(profile, categories), Trend())
        start = likelihood.start(typical_length(len(categories)), 1e-6)
        if (profile, name) == last and len(memory["parameters"]) == len(start):
            start = np.array(memory["parameters"])
        found = descend(likelihood, start, prior, steps=30, tolerance=0.1)
        fits.append(
            (found.cost - warps[name].log_slope(data.y).mean() * (len(data.y) - 1), profile, name, likelihood, found)
        )
    _, profile, name, likelihood, found = min(fits, key=lambda fit: fit[0])
    memory.update(form=[profile, name], parameters=found.parameters.round(4).tolist())
    return WarpedModel(likelihood.model(found.parameters), warps[name])


def _warps(y: Array, purpose: str) -> dict[str, Warp]:
    warps = {"none": Warp()}
    least, median = float(y.min()), float(np.median(y))
    if purpose == "objective" and median > least:
        for name, share in (("log", 0.5), ("steep log", 0.05)):
            if (origin := least - share * (median - least)) < least:
                warps[name] = Warp("log", origin, median - least)
    elif purpose == "constraint" and (width := float(np.median(np.abs(y - median)))):
        warps["asinh"] = Warp("asinh", median, width)
    return warps
