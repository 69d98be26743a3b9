"""Runs that check the model: their predictions are put on record before they start."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.base import Proposal
from surropt.infill.criteria.acquisition import StudyModels, total
from surropt.infill.criteria.boundary import boundary_points
from surropt.infill.criteria.maximise import Box, Maximiser


def with_forecast(study_models: StudyModels, x: Array, optimum: bool = False) -> Proposal:
    forecast = {}
    for response_model in study_models.objectives:
        mean, std = response_model.predict(x[None])
        (centre,), (doubt,) = response_model.warp.summary(mean, np.hypot(std, response_model.noise))
        forecast[response_model.name] = (float(centre), float(doubt))
    return Proposal(x, None, forecast, optimum)


def model_optimum(study_models: StudyModels) -> list[Proposal]:
    """The new design with the least predicted objective among those likely to be feasible, if there is one."""
    state, response_model, box = study_models.state, study_models.objectives[0], Box.whole(study_models.state.space)
    viability = total(study_models.viability())
    anchors = study_models.x[np.lexsort([study_models.y[:, 0], ~study_models.feasible])[:3]]
    # The search needs changes of about 1 near its end, where the spread of the best runs is the scale.
    scale = max(float(np.ptp(np.sort(study_models.y[:, 0])[:5])), 1e-9 * response_model.spread)

    def merit(x: Array) -> Array:
        unlikely = np.minimum(viability(x) - np.log(0.3), 0)
        return (study_models.y[:, 0].min() - response_model.predict(x)[0]) / scale + (
            unlikely - (unlikely < 0)
        ) * response_model.spread / scale

    extra = boundary_points(study_models, anchors[0], box)
    points = Maximiser(state.space, state.known, state.rng).best(total([merit]), anchors, box, extra)[0]
    return [with_forecast(study_models, x, optimum=True) for x in points]
