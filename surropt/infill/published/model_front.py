"""The Pareto front that the models predict."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from surropt.core.arrays import Array
from surropt.core.region import allowed_points, distinct
from surropt.core.results.pareto import is_nondominated
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.published.evolution import evolve, spread_out
from surropt.surrogates.engine.trend import polynomial_trend

_MOST_DESIGNS = 1000  # of a predicted front; more would only lengthen the table
_FIRST_CHUNK = 10_000  # random points that are all predicted, and to which the screen is fitted
_CHUNK = 100_000  # random points that are screened at a time, which bounds the memory
_BLOCK = 1000  # rows of the screen's polynomial terms that are held at a time
_MOST_TERMS = 130  # of that polynomial, roughly; with more it saves little over the models
_CUBIC_UP_TO = 7  # variables, in which a cubic has 120 terms
_PIVOTS = 60  # points of the front that each random point is compared with; more drop more, and cost more
_SAFETY = 1.25  # times the screen's largest error so far, since a new point may have a larger one


def model_front(
    study_models: StudyModels, points: int | None = None, advance: Callable[[int], None] | None = None
) -> Array:
    """Designs sorted by the first objective: found by a search or, as Scholcz does, among `points` random ones."""
    state = study_models.state
    if points is None:
        x, y = evolve(state.space, lambda x: predicted(study_models, x), _seeds(study_models), state.rng)
    else:
        x, y = _among_random(study_models, points, advance or (lambda done: None))
    if not len(x):
        return x
    rows = spread_out(y, _MOST_DESIGNS if len(study_models.objectives) > 1 else 1)
    return distinct(x[rows[np.argsort(y[rows, 0])]])


def predicted(study_models: StudyModels, x: Array) -> Array:
    """The objectives' means; infinite where a constraint is predicted to fail or the solver to crash."""
    return np.where(study_models.likely_viable(x)[:, None], _means(study_models, x), np.inf)


def _means(study_models: StudyModels, x: Array) -> Array:
    return np.column_stack(
        [response_model.warp.backward(response_model.mean(x)) for response_model in study_models.objectives]
    )


def _seeds(study_models: StudyModels) -> Array:
    x, y = study_models.x[study_models.feasible], study_models.y[study_models.feasible]
    return x[is_nondominated(y)]


def _among_random(study_models: StudyModels, count: int, advance: Callable[[int], None]) -> tuple[Array, Array]:
    space, rng = study_models.state.space, study_models.state.rng
    x, y = np.empty((0, space.dimension)), np.empty((0, len(study_models.objectives)))
    done, screen = 0, None
    while done < count:
        size = min(count - done, _CHUNK if screen else _FIRST_CHUNK)
        new = allowed_points(space, size, rng)
        if screen is not None:
            new = screen.survivors(new, y)
        if len(new):
            means = _means(study_models, new)
            if screen is None:
                screen = _Screen(new, means, space.categories.tolist())
            screen.widen(new, means)
            viable = study_models.likely_viable(new) & np.isfinite(means).all(axis=1)
            x, y = np.vstack([x, new[viable]]), np.vstack([y, means[viable]])
            front = is_nondominated(y)
            x, y = x[front], y[front]
        done += size
        advance(done)
    return x, y


def _screen_degree(dimension: int) -> int:
    if dimension <= _CUBIC_UP_TO:
        return 3
    return 2 if dimension**2 <= 2 * _MOST_TERMS else 1


class _Screen:
    """A polynomial copy of the models. A point that it finds dominated even with its largest error is not predicted."""

    def __init__(self, x: Array, y: Array, categories: list[int]) -> None:
        self._trend = polynomial_trend(_screen_degree(len(categories)), categories)
        self._coefficients = np.linalg.lstsq(self._trend.basis(x), np.nan_to_num(y), rcond=None)[0]
        self._margin = np.zeros(y.shape[1])

    def widen(self, x: Array, y: Array) -> None:
        """Widens the margin to cover the polynomial's errors at `x`, where the models predict `y`."""
        self._margin = np.fmax(self._margin, _SAFETY * (self._approximate(x) - y).max(axis=0))

    def survivors(self, x: Array, front: Array) -> Array:
        """The points of `x` that `front` may not dominate."""
        if not len(front):
            return x
        rows = np.arange(len(x))
        lower_bounds = (self._approximate(x) - self._margin).T  # (objectives, p)
        for pivot in front[spread_out(front, _PIVOTS)]:
            undominated = (lower_bounds < pivot[:, None]).any(axis=0)
            rows, lower_bounds = rows[undominated], lower_bounds[:, undominated]
        return x[rows]

    def _approximate(self, x: Array) -> Array:
        return np.vstack(
            [self._trend.basis(block) @ self._coefficients for block in np.array_split(x, 1 + len(x) // _BLOCK)]
        )
