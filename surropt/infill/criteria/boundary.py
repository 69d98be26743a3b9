"""Designs just inside the predicted constraints. Random candidates rarely land where several are active."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.criteria.maximise import Box

_STEP = 1e-5
_RETREATS = (0.0, 2e-6, 1e-5, 1e-4)  # in the unit cube


def boundary_points(study_models: StudyModels, start: Array, box: Box) -> Array:
    """The least predicted objective near `start`, with each constraint met by a margin of its own doubt.

    Then a few points on the way back to `start`.
    """
    free = np.flatnonzero(study_models.state.space.levels == 0)
    if not len(free):
        return np.empty((0, len(start)))
    stencil = _STEP * np.vstack([np.zeros(len(start)), *(side * np.eye(len(start))[free] for side in (1, -1))])
    measured: dict[bytes, tuple[Array, Array]] = {}

    def placed(values: Array) -> Array:
        point = start.copy()
        point[free] = values
        return point

    def measure(values: Array) -> tuple[Array, Array]:
        """The objective, then each slack; and their slopes."""
        if values.tobytes() not in measured:
            probes = placed(values) + stencil
            rows = [
                study_models.objectives[0].predict(probes)[0],
                *-np.minimum(study_models.state.space.excess(probes).T, 1e30),
            ]
            for response_model in study_models.constraints:
                mean, std = response_model.predict(probes)
                margin = np.minimum(std, (response_model.upper - response_model.lower) / 4)
                slacks = (mean - margin - response_model.lower, response_model.upper - mean - margin)
                rows += [slack for slack in slacks if slack[0] != np.inf]
            ahead, behind = np.split(np.array(rows)[:, 1:], 2, axis=1)
            measured[values.tobytes()] = np.array(rows)[:, 0], (ahead - behind) / (2 * _STEP)
        return measured[values.tobytes()]

    scale = 1 / (np.hypot.reduce(np.abs(measure(start[free])[1]), axis=1) + 1e-300)
    found = minimize(
        lambda values: (scale[0] * measure(values)[0][0], scale[0] * measure(values)[1][0]),
        start[free],
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([box.low, box.high])[free],
        constraints={
            "type": "ineq",
            "fun": lambda values: (scale * measure(values)[0])[1:] - 1e-8,
            "jac": lambda values: (scale[:, None] * measure(values)[1])[1:],
        },
        options={"maxiter": 10, "ftol": 1e-8},
    )
    # If a run there has just missed by a hair, the point itself counts as a repeat; one a little further in does not.
    point = placed(np.nan_to_num(found.x))
    distance = max(float(np.abs(start - point).max()), _RETREATS[-1])
    return point + np.outer(_RETREATS, start - point) / distance
