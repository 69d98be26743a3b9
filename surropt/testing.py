"""A contract test for surrogates. Subclass it in your own tests, and run pytest:

class TestMine(SurrogateContract):
    surrogate = MySurrogate()
"""

from __future__ import annotations

import copy
import json
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import Model, Surrogate, TrainingData


class SurrogateContract:
    """What the search and `surropt fit` rely on."""

    surrogate: Surrogate

    def test_it_predicts_a_smooth_response_better_than_the_mean(self) -> None:
        new = _points(100, 2, seed=1)
        mean, std = _predict(self._fit(_points(30, 2)), new)
        assert np.std(mean - _response(new)) < 0.5 * np.std(_response(new)), "it is hardly better than the mean"
        assert std.max() > 0, "an infill needs a standard deviation above zero away from the data"

    def test_a_point_is_predicted_alike_alone_and_among_others(self) -> None:
        model, new = self._fit(_points(12, 2)), _points(5, 2, seed=1)
        np.testing.assert_allclose(np.array(_predict(model, new[:1])), np.array(_predict(model, new))[:, :1], atol=1e-4)

    def test_it_is_repeatable_and_leaves_its_data_alone(self) -> None:
        x = _points(12, 2)
        data = TrainingData(x, _response(x), np.zeros(2, int), "objective")
        given = [copy.deepcopy(data) for _ in range(2)]
        first, second = (_predict(self.surrogate.fit(each), _points(5, 2, seed=1)) for each in given)
        np.testing.assert_array_equal(first, second, "take randomness from data.seed alone")
        np.testing.assert_array_equal(np.column_stack([given[0].x, given[0].y]), np.column_stack([data.x, data.y]))
        json.dumps(given[0].memory, allow_nan=False, default=lambda value: value.tolist())

    def test_the_outputs_units_do_not_matter(self) -> None:
        x, new = _points(15, 2), _points(20, 2, seed=1)
        plain = _predict(self._fit(x), new)[0]
        for factor in (1e-15, 1e12):
            scaled = _predict(self._fit(x, factor * _response(x)), new)[0]
            np.testing.assert_allclose(scaled / factor, plain, atol=0.05 * float(np.ptp(plain)))

    def test_a_constant_output_is_predicted(self) -> None:
        for purpose in ("prediction", "objective", "constraint"):
            model = self._fit(_points(8, 2), np.full(8, 3.0), purpose=purpose)
            np.testing.assert_allclose(_predict(model, _points(5, 2, seed=1))[0], 3.0, rtol=1e-3)

    def test_it_survives_what_a_search_produces(self) -> None:
        x = _points(8, 3)
        repeated, clustered = np.vstack([x, x]), np.vstack([x, x[0] + 1e-8 * x])
        for awkward in (x[:2], repeated, clustered, x * [1, 0, 1], 3 * x - 1, _points(6, 12)):
            for purpose in ("prediction", "objective"):
                _predict(self._fit(awkward, purpose=purpose), _points(5, awkward.shape[1], seed=1))

    def test_it_takes_unordered_choices(self) -> None:
        x = np.column_stack([_points(24, 1), (np.arange(24) % 3 + 0.5) / 3])
        y = x[:, 0] + np.array([0.0, 5.0, 1.0])[np.arange(24) % 3]
        mean = _predict(self._fit(x, y, categories=np.array([0, 3])), x[:3] * [0, 1] + [0.5, 0])[0]
        assert mean.argmax() == 1, "the middle choice is the highest"

    def _fit(self, x: Array, y: Array | None = None, **fields: Any) -> Model:
        fields.setdefault("categories", np.zeros(x.shape[1], int))
        return self.surrogate.fit(TrainingData(x, _response(x) if y is None else y, **fields))


def _points(count: int, dimension: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).random((count, dimension))


def _response(x: Array) -> Array:
    return np.sin(3 * x[:, 0]) + 2 * x[:, -1] ** 2


def _predict(model: Model, x: Array) -> tuple[Array, Array]:
    mean, std = model.predict(x)
    assert mean.shape == std.shape == (len(x),), f"expected two arrays of shape ({len(x)},)"
    assert np.isfinite([mean, std]).all() and (std >= 0).all(), (
        "predictions must be finite, and deviations not negative"
    )
    return mean, std
