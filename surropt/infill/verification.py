"""Runs that check the model: their predictions are put on record before they start."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.base import Proposal
from surropt.infill.criteria.acquisition import StudyModels, total
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.default.descent import retreats
from surropt.infill.default.subproblem import ConfidenceBounds, Subproblem

_ANCHORS = 3  # the search looks closely round so many of the best runs
_SCALE_RUNS = 5  # the spread of so many of the best runs is the scale on which the optimum is refined
_LEAST_SCALE = 1e-9  # of the objective's range, for when those runs are equal
_LEAST_CHANCE = 0.3  # of a feasible run; below a half, so that an optimum on a constraint's limit is allowed


def with_forecast(study_models: StudyModels, x: Array, optimum: bool = False) -> Proposal:
    """A proposal of the design `x`, with each objective's prediction and its standard deviation, noise included."""
    forecast = {}
    for response_model in study_models.objectives:
        mean, std = response_model.predict(x[None])
        (centre,), (deviation,) = response_model.warp.summary(mean, np.hypot(std, response_model.noise))
        forecast[response_model.name] = (float(centre), float(deviation))
    return Proposal(x, None, forecast, optimum)


def model_optimum(study_models: StudyModels) -> list[Proposal]:
    """The new design with the least predicted objective among those likely to be feasible, if there is one."""
    state, response_model = study_models.state, study_models.objectives[0]
    values = study_models.y[:, 0]
    log_chance = total(study_models.viability())
    ranking = np.lexsort([values, ~study_models.feasible])  # feasible runs first, then by objective
    anchors = study_models.x[ranking[:_ANCHORS]]
    # The maximiser's tolerances expect a merit that changes by about 1 near the optimum.
    scale = max(float(np.ptp(np.sort(values)[:_SCALE_RUNS])), _LEAST_SCALE * response_model.spread)

    def merit(x: Array) -> Array:
        gain = values.min() - response_model.predict(x)[0]
        # An unlikely design loses the objective's whole range, and more the less likely it is.
        shortfall = np.log(_LEAST_CHANCE) - log_chance(x)
        penalty = np.where(shortfall > 0, shortfall + 1, 0.0)
        return gain / scale - penalty * response_model.spread / scale

    box = Box.whole(state.space)
    # Random candidates rarely land where several constraints are active.
    subproblem = Subproblem(study_models.responses, ConfidenceBounds(optimism=0.0, margin=1.0))
    solution = subproblem.solve(np.clip(anchors[0], 0, 1), box, state.space.levels == 0)
    on_limits = np.vstack([solution, retreats(state, solution)])
    points = Maximiser(state.space, state.known, state.rng).best(total([merit]), anchors, box, on_limits)[0]
    return [with_forecast(study_models, x, optimum=True) for x in points]
