"""One step of a search for a Pareto front."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.pareto import is_nondominated, reference_point
from surropt.infill.acquisition import Outlook, total
from surropt.infill.hypervolume import exact_gain, sampled_gain
from surropt.infill.maximise import Box, Maximiser


def extend_front(outlook: Outlook, maximiser: Maximiser) -> Array:
    state, box = outlook.state, Box.whole(outlook.state.space)
    x, y = outlook.x[outlook.feasible], outlook.y[outlook.feasible]
    on_front = is_nondominated(y)
    anchors, front = x[on_front], y[on_front]
    # From the observed front alone, the reference point collapses onto whichever corner was found first.
    trial = maximiser.usable(maximiser.candidates(anchors, box))
    trial = trial[total(outlook.viability())(trial) > np.log(0.5)]
    predicted = np.vstack([front, np.column_stack([belief.predict(trial)[0] for belief in outlook.objectives])])
    worst = np.array(
        [b.warp.forward(np.array([o.worst]))[0] for b, o in zip(outlook.objectives, state.objectives, strict=True)]
    )
    reference = reference_point(_without_extremes(predicted), np.where(np.isfinite(worst), worst, np.nan))
    gain = exact_gain(front, reference) if len(reference) <= 3 else sampled_gain(front, reference, state.rng)
    score = total([lambda x: gain([belief.predict(x) for belief in outlook.objectives]), *outlook.viability()])
    return maximiser.best(score, anchors, box)[0]


def _without_extremes(y: Array) -> Array:
    """The front of `y`, without points that pay hugely in one objective for next to nothing in another."""
    y = y[is_nondominated(y)]
    scaled = (y - y.min(axis=0)) / np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    return y[is_nondominated(scaled + 0.02 * scaled.sum(axis=1, keepdims=True))]
