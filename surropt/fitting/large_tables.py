"""Fitting more rows than a surrogate takes: a subset is fitted, and rows that were set aside test the model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from surropt.core.arrays import Array, Indices
from surropt.core.methods.abilities import noise_in, offers
from surropt.surrogates.base import HasMean, LimitsRows, Model, Surrogate, TrainingData
from surropt.surrogates.engine.kernels import embed
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.validation import Validation, predict_in_pieces, root_mean_square

UNDECLARED_ROWS = 5_000  # for a plugin without `most_rows`: a square matrix of this size takes 200 MB
_TEST_SHARE = 5  # one row in so many is set aside
_MOST_TEST_ROWS = 5_000  # these give the RMSE to about 1%
_MOST_SPREAD_ROWS = 1_500  # each costs a pass over the table
_LEAST_SUBSET = 20  # a table of very few designs repeats some, so that a model can still find its noise
_LEAST_ROWS_PER_MEAN = 2  # fewer would not pay for a second fit
_NEGLIGIBLE_ERROR = 1e-3  # of the output's deviation: so good a model has no noise to lose
_PILOT_TUNING_ROWS = 400  # the pilot model's parameters are fitted to so many in about a second
_PILOT_ROWS = 1_200  # and it is built on so many in about as long
_NEIGHBOURS = 3  # more would lie too far apart to share an error
_DISTANCES_AT_ONCE = 2_000_000  # 16 MB

FitTogether = Callable[[Sequence[TrainingData]], list[Model]]


@dataclass(frozen=True)
class Sample:
    """One output's rows. `fitted` is drawn from `pool`, and `test` holds the others, or is None if all are fitted.

    scatter: where `fitted` holds local means of the pool, the deviation of single rows about them.
    """

    fitted: TrainingData
    pool: TrainingData
    test: TrainingData | None = None
    scatter: float | None = None

    def tested(self, model: Model) -> Validation:
        assert self.test is not None
        mean, std = predict_in_pieces(model, self.test.x)
        noise = max(noise_in(model), self.scatter or 0.0)
        return Validation(self.test.y, mean, np.hypot(std, noise))

    def misfit(self, tested: Validation) -> float:
        """The part of the test error that is not noise, for a model of local means. Otherwise 0.

        Such a model takes the means for exact, and so is too sure of itself. Its own error is shared by neighbouring
        rows, and their noise is not, so the mean product of their residuals estimates its square.
        """
        if self.test is None or self.scatter is None:
            return 0.0
        # Among the test rows alone, since the others went into the means.
        points = embed(self.test.x, tuple(self.test.categories.tolist()))
        count = min(_NEIGHBOURS + 1, len(points))
        neighbours = KDTree(points).query(points, k=range(1, count + 1))[1]
        others = neighbours != np.arange(len(points))[:, None]
        scale = tested.rmse or 1.0
        residuals = (tested.actual - tested.predicted) / scale
        products = (residuals[:, None] * residuals[neighbours])[others]
        if not len(products):
            return tested.rmse
        # One standard error is added, so that an error too small to measure is not stated as none.
        return scale * math.sqrt(max(products.mean(), 0.0) + products.std() / math.sqrt(len(products) / 2))


def most_rows(surrogate: Surrogate, outputs: Sequence[TrainingData]) -> int:
    """How many rows of each output and fidelity the surrogate takes, when it fits `outputs` together."""
    if not offers(surrogate, LimitsRows):
        return UNDECLARED_ROWS
    return max(_LEAST_SUBSET, min(surrogate.most_rows(data) for data in outputs) // len(outputs))


def fit_within(most: int, fit: FitTogether, outputs: Sequence[TrainingData]) -> list[tuple[Sample, Model]]:
    """Fits at most `most` rows of each output. Local means take their place if they predict the test rows better."""
    samples = [_sample(data, most) for data in outputs]
    plain = list(zip(samples, fit([sample.fitted for sample in samples]), strict=True))
    errors = {k: _test_error(*plain[k]) for k, sample in enumerate(samples) if _has_rows_to_average(sample)}
    noisy = [k for k, error in errors.items() if error > _NEGLIGIBLE_ERROR]
    if not noisy:
        return plain
    samples = [_averaged(sample) if k in noisy else sample for k, sample in enumerate(samples)]
    averaged = list(zip(samples, fit([sample.fitted for sample in samples]), strict=True))
    error_ratio = math.prod(_test_error(*averaged[k]) / errors[k] for k in noisy)
    return averaged if error_ratio < 1 else plain


def spread_rows(data: TrainingData, count: int) -> Indices:
    """Up to `count` rows of distinct designs.

    Half fill the largest gaps, so that no rare region or choice is missed. The others are drawn at random, so that
    the subset is dense where the table is.
    """
    rng = np.random.default_rng(data.seed)
    distinct = rng.permutation(np.unique(data.x, axis=0, return_index=True)[1])
    if len(distinct) <= count:
        repeats = rng.permutation(np.setdiff1d(np.arange(len(data.y)), distinct))
        return np.sort(np.append(distinct, repeats[: max(0, min(count, _LEAST_SUBSET) - len(distinct))]))
    points = embed(data.x[distinct], tuple(data.categories.tolist()))
    squares = (points**2).sum(axis=1)
    gaps = np.full(len(points), np.inf)  # squared distances to the nearest chosen row
    for _ in range(min(count // 2, _MOST_SPREAD_ROWS)):
        row = gaps.argmax()
        gaps = np.minimum(gaps, squares + squares[row] - 2 * (points @ points[row]))
        gaps[row] = -np.inf
    chosen_first = np.argsort(gaps > -np.inf, kind="stable")
    return np.sort(distinct[chosen_first[:count]])


def _part(data: TrainingData, rows: Indices) -> TrainingData:
    return dataclasses.replace(data, x=data.x[rows], y=data.y[rows])


def _sample(data: TrainingData, most: int) -> Sample:
    cheaper = (_part(cheap, spread_rows(cheap, most)) if len(cheap.y) > most else cheap for cheap in data.cheaper)
    data = dataclasses.replace(data, cheaper=tuple(cheaper))
    if len(data.y) <= most:
        return Sample(data, data)
    # The test rows are drawn first and do not depend on `most`, so that surrogates compare on the same ones.
    order = np.random.default_rng(data.seed).permutation(len(data.y))
    test, others = np.split(order, [min(math.ceil(len(order) / _TEST_SHARE), _MOST_TEST_ROWS)])
    pool = _part(data, others)
    fitted = _part(pool, spread_rows(pool, most)) if len(others) > most else pool
    return Sample(fitted, pool, _part(data, test))


def _has_rows_to_average(sample: Sample) -> bool:
    return sample.test is not None and len(sample.pool.y) >= _LEAST_ROWS_PER_MEAN * len(sample.fitted.y)


def _test_error(sample: Sample, model: Model) -> float:
    """The RMSE as a share of the output's deviation."""
    assert sample.test is not None
    x, y = sample.test.x, sample.test.y
    mean = model.mean(x) if offers(model, HasMean) else predict_in_pieces(model, x)[0]
    return root_mean_square(mean - y) / (root_mean_square(y - y.mean()) or math.inf)


def _averaged(sample: Sample) -> Sample:
    """Each fitted value becomes a mean over the rows that are nearest to it.

    A plain mean would flatten peaks. So the residuals from a smooth pilot model are averaged, and added to the pilot.
    """
    fitted, pool = sample.fitted, sample.pool
    order = np.random.default_rng(fitted.seed).permutation(len(fitted.y))
    tuning, further = order[:_PILOT_TUNING_ROWS], order[_PILOT_TUNING_ROWS:_PILOT_ROWS]
    pilot = Kriging(correlation="matern52").fit(_part(fitted, tuning)).condition(fitted.x[further], fitted.y[further])
    residuals = pool.y - pilot.mean(pool.x)

    centres, own_cell = np.unique(fitted.x, axis=0, return_inverse=True)
    categories = tuple(fitted.categories.tolist())
    cells = _nearest(embed(pool.x, categories), embed(centres, categories))
    counts = np.maximum(np.bincount(cells, minlength=len(centres)), 1)
    means = np.bincount(cells, residuals, len(centres)) / counts
    scatter = root_mean_square(residuals - means[cells]) * math.sqrt(len(cells) / (len(cells) - len(centres)))
    values = pilot.mean(fitted.x) + means[own_cell.ravel()]
    return dataclasses.replace(sample, fitted=dataclasses.replace(fitted, y=values), scatter=scatter)


def _nearest(points: Array, centres: Array) -> Indices:
    """For each point, the index of its nearest centre. By brute force, since trees are slower in many dimensions."""
    half_squares = (centres**2).sum(axis=1) / 2
    blocks = np.array_split(points, 1 + len(points) * len(centres) // _DISTANCES_AT_ONCE)
    return np.concatenate([(half_squares - block @ centres.T).argmin(axis=1) for block in blocks])
