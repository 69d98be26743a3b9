"""Designs just inside the predicted constraints. Random candidates rarely land where several are active."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.criteria.climb import central_stencil
from surropt.infill.criteria.maximise import Box

_STEP = 1e-5  # of the central differences, in the unit cube
_RETREATS = (0.0, 2e-6, 1e-5, 1e-4)  # in the unit cube; the second is just too far to count as a repeat
_INSIDE = 1e-8  # how far inside each constraint the solution aims, against round-off
_ITERATIONS = 10  # the start is already a good candidate
_TOLERANCE = 1e-8  # of the scaled objective, which is about a distance in the unit cube


def boundary_points(study_models: StudyModels, start: Array, box: Box) -> Array:
    """Minimises the predicted objective from `start`, with each constraint met by one standard deviation.

    The result, shape (p, d), is that optimum and then a few points on the way back to `start`.
    """
    free = np.flatnonzero(study_models.state.space.levels == 0)
    if not len(free):
        return np.empty((0, len(start)))
    stencil = _STEP * central_stencil(len(start), free)
    measured: dict[bytes, tuple[Array, Array]] = {}

    def placed(unknowns: Array) -> Array:
        point = start.copy()
        point[free] = unknowns
        return point

    def measure(unknowns: Array) -> tuple[Array, Array]:
        """The objective and the slacks, shape (rows,), and their slopes, shape (rows, free)."""
        key = unknowns.tobytes()
        if key not in measured:
            rows = _objective_and_slacks(study_models, placed(unknowns) + stencil)
            ahead, behind = np.split(rows[:, 1:], 2, axis=1)
            measured[key] = rows[:, 0], (ahead - behind) / (2 * _STEP)
        return measured[key]

    _, first_slopes = measure(start[free])
    scale = 1 / (np.hypot.reduce(np.abs(first_slopes), axis=1) + 1e-300)  # to a slope of 1 at the start

    def scaled(unknowns: Array) -> tuple[Array, Array]:
        values, slopes = measure(unknowns)
        return scale * values, scale[:, None] * slopes

    def cost(unknowns: Array) -> tuple[float, Array]:
        values, slopes = scaled(unknowns)
        return values[0], slopes[0]

    found = minimize(
        cost,
        start[free],
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([box.low, box.high])[free],
        constraints={
            "type": "ineq",
            "fun": lambda unknowns: scaled(unknowns)[0][1:] - _INSIDE,
            "jac": lambda unknowns: scaled(unknowns)[1][1:],
        },
        options={"maxiter": _ITERATIONS, "ftol": _TOLERANCE},
    )
    # If a run there has only just missed a limit, the point counts as a repeat; one a little further in does not.
    point = placed(np.nan_to_num(found.x))
    distance = max(float(np.abs(start - point).max()), _RETREATS[-1])
    return point + np.outer(_RETREATS, start - point) / distance


def _objective_and_slacks(study_models: StudyModels, x: Array) -> Array:
    """Shape (rows, p): the predicted objective, and then for each limit a slack that is positive where it holds."""
    rows = [study_models.objectives[0].predict(x)[0]]
    rows.extend(-np.minimum(study_models.state.space.excess(x).T, 1e30))
    for constraint in study_models.constraints:
        mean, std = constraint.predict(x)
        margin = np.minimum(std, (constraint.upper - constraint.lower) / 4)  # two close limits must leave room
        slacks = (mean - margin - constraint.lower, constraint.upper - mean - margin)
        rows += [slack for slack in slacks if slack[0] != np.inf]
    return np.array(rows)
