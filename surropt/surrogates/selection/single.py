"""The selector's model of one objective or constraint, for the infills and fidelities that model each on its own."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.algebra import fill_cache
from surropt.surrogates.input_maps import LogInputs, Mapped
from surropt.surrogates.selection.candidates import Fitter
from surropt.surrogates.selection.selector import likeliest
from surropt.surrogates.selection.transforms import Target, Transformed
from surropt.surrogates.subset import part_of
from surropt.surrogates.warps import Warp, WarpedModel

TUNING_POINTS = 160  # parameters are fitted to at most so many runs, since each trial costs their cube
KEPT_POINTS = 400  # and the model is built on so many, which takes only one factorisation


def select_one(data: TrainingData, warps: Mapping[str, Warp] | None = None) -> tuple[WarpedModel, float]:
    """The model, and its negative log evidence. `warps` replace the usual transforms to choose from."""
    tuning, kept = part_of(data, TUNING_POINTS), part_of(data, KEPT_POINTS)
    reach = (float(data.y.min()), float(data.y.max()), *data.limits)
    target = Target("y", tuning.y, data.purpose == "objective", reach, warps=warps)
    table = Transformed([target])
    fitter = Fitter(tuning.x, table, data.categories, LogInputs.where_positive(data.x, data.zeros))
    fit = likeliest(fitter, target, data.memory)
    column = int(fit.costs.argmin())
    warp = table.warps[column]
    inner = fitter.model(fit, kept.x, warp.forward(kept.y))
    model = dataclasses.replace(inner, x=kept.x, kernel=Mapped(fit.inputs, inner.kernel))
    fill_cache(model, "solution", inner.solution)
    return WarpedModel(model, warp), float(fit.costs[column] - table.prices[column])
