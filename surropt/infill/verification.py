"""Runs that check the model: their predictions are put on record before they start."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.base import Proposal
from surropt.infill.criteria.acquisition import Outlook, total
from surropt.infill.criteria.boundary import boundary_points
from surropt.infill.criteria.maximise import Box, Maximiser


def with_forecast(outlook: Outlook, x: Array, optimum: bool = False) -> Proposal:
    forecast = {}
    for belief in outlook.objectives:
        mean, std = belief.predict(x[None])
        (centre,), (doubt,) = belief.warp.summary(mean, np.hypot(std, belief.noise))
        forecast[belief.name] = (float(centre), float(doubt))
    return Proposal(x, None, forecast, optimum)


def model_optimum(outlook: Outlook) -> list[Proposal]:
    """The new design with the least predicted objective among those likely to be feasible, if there is one."""
    state, belief, box = outlook.state, outlook.objectives[0], Box.whole(outlook.state.space)
    viability = total(outlook.viability())
    anchors = outlook.x[np.lexsort([outlook.y[:, 0], ~outlook.feasible])[:3]]
    # The search needs changes of about 1 near its end, where the spread of the best runs is the scale.
    scale = max(float(np.ptp(np.sort(outlook.y[:, 0])[:5])), 1e-9 * belief.spread)

    def merit(x: Array) -> Array:
        unlikely = np.minimum(viability(x) - np.log(0.3), 0)
        return (outlook.y[:, 0].min() - belief.predict(x)[0]) / scale + (
            unlikely - (unlikely < 0)
        ) * belief.spread / scale

    extra = boundary_points(outlook, anchors[0], box)
    points = Maximiser(state.space, state.known, state.rng).best(total([merit]), anchors, box, extra)[0]
    return [with_forecast(outlook, x, optimum=True) for x in points]
