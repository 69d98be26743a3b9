"""One step of a search for a Pareto front."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.pareto import is_nondominated, reference_point
from surropt.infill.acquisition import Outlook, total
from surropt.infill.hypervolume import exact_gain, sampled_gain
from surropt.infill.maximise import Box, Maximiser

_CAUTION, _DOUBT_KEPT, _LEASH = 0.7, 0.5, 20.0
_LARGEST_EXACT_FRONT = {2: 2000, 3: 150}


def extend_front(outlook: Outlook, maximiser: Maximiser, bold: bool) -> Array:
    """Expected hypervolume improvement, in the objectives' own units.

    Left alone it chases doubt into the corners, hoping for values beyond what is possible. So unless `bold`, it
    takes the predictions as a little worse and surer than they are, and stays near the front's designs.
    """
    state, box = outlook.state, Box.whole(outlook.state.space)
    y = np.column_stack([b.warp.backward(column) for b, column in zip(outlook.objectives, outlook.y.T, strict=True)])
    x, y = outlook.x[outlook.feasible], y[outlook.feasible]
    on_front = is_nondominated(y)
    anchors, front = x[on_front], y[on_front]
    # From the observed front alone, the reference point collapses onto whichever corner was found first.
    trial = maximiser.usable(maximiser.candidates(anchors, box))
    trial = trial[total(outlook.viability())(trial) > np.log(0.5)]
    predicted = np.vstack([front, np.column_stack([belief.predict_plain(trial)[0] for belief in outlook.objectives])])
    reference = reference_point(_without_extremes(predicted), np.array([o.worst for o in state.objectives]))
    exact = len(front) <= _LARGEST_EXACT_FRONT.get(len(reference), 0)
    gain = exact_gain(front, reference) if exact else sampled_gain(front, reference, state.rng)

    def promise(x: Array) -> Array:
        predictions = [belief.predict_plain(x) for belief in outlook.objectives]
        if bold:
            return gain(predictions)
        astray = cdist(x, anchors, "sqeuclidean", w=state.space.categories == 0).min(axis=1) / state.space.dimension
        return gain([(mean + _CAUTION * std, _DOUBT_KEPT * std) for mean, std in predictions]) - _LEASH * astray

    return maximiser.best(total([promise, *outlook.viability()]), anchors, box)[0]


def _without_extremes(y: Array) -> Array:
    """The front of `y`, without points that pay hugely in one objective for next to nothing in another."""
    y = y[is_nondominated(y)]
    scaled = (y - y.min(axis=0)) / np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    return y[is_nondominated(scaled + 0.02 * scaled.sum(axis=1, keepdims=True))]
