"""How far a model can be trusted, judged on points that it did not see."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.abilities import noise_in, offers
from surropt.surrogates.base import LeavesOneOut, Model, Surrogate, TrainingData

_POINTS_AT_ONCE = 1_000  # bounds the memory of a prediction
# A model without its own leave-one-out is fitted again for each group that is left out. These bound the time.
_MOST_REFITS = 50
_MANY_POINTS = 1_000  # above this, there are only two groups
# Leave-one-out holds the fitted parameters. Where that can mislead, the whole fit is repeated on folds.
_FOLDS = 5
_FEW_POINTS = 20  # below this, any Q² may be chance
_MIDDLING_Q2 = (0.1, 0.8)  # these may be chance on more points too
_MOST_POINTS_TO_CHECK = 200  # beyond this, chance matters little and the fits are slow
_LEAST_WITHIN_THREE_SIGMA = 0.98  # Scholcz's rule for errors that need not be normal
_LEAST_WITH_ONE_OUTLIER = 0.9  # an honest model often has one point outside, so from ten points on one is excused
_VERDICTS = (
    (0.99, "very good: it can stand in for the solver within the data's range"),
    (0.9, "good: fit for trends and for ranking designs"),
    (0.5, "rough: it shows the main trends only; more data would help"),
    (0.1, "poor: do not rely on it; it needs more data or other inputs"),
    (-np.inf, "no better than the mean: the inputs do not explain this output, or the points are too few"),
)


@dataclass(frozen=True)
class Validation:
    """`predicted` and `std` are for each of `actual`, from a model that did not see it.

    refitted_q2: Q² when the whole fit, its choices included, is repeated without each fifth of the data.
    """

    actual: Array
    predicted: Array
    std: Array
    refitted_q2: float | None = None

    @property
    def rmse(self) -> float:
        return root_mean_square(self.predicted - self.actual)

    @property
    def nrmse(self) -> float:
        """The RMSE over the data's range."""
        return _ratio(self.rmse, float(np.ptp(self.actual)))

    @property
    def relative_rmse(self) -> float:
        """The RMSE over the data's root mean square. This is the NRMSE of Zhang's Eq. 28."""
        return _ratio(self.rmse, root_mean_square(self.actual))

    @property
    def max_error(self) -> float:
        return float(np.abs(self.predicted - self.actual).max())

    @property
    def nmae(self) -> float:
        """The largest error over the data's standard deviation: Zhang's normalised maximum absolute error, Eq. 30."""
        if not np.ptp(self.actual):
            return 0.0
        return _ratio(self.max_error, root_mean_square(self.actual - self.actual.mean()))

    @property
    def q2(self) -> float:
        """The share of the variance that is predicted: 1 is perfect, and 0 is as good as the mean."""
        if not np.ptp(self.actual):
            return 1.0
        return 1 - (self.rmse / root_mean_square(self.actual - self.actual.mean())) ** 2

    @property
    def standardised(self) -> Array:
        """Each error in units of its predicted standard deviation."""
        round_off = 1e-12 * np.abs(self.actual).max() + 1e-300
        return (self.actual - self.predicted) / np.maximum(self.std, round_off)

    @property
    def within_three_sigma(self) -> float:
        return float((np.abs(self.standardised) <= 3).mean())

    @property
    def has_narrow_intervals(self) -> bool:
        outliers = np.count_nonzero(np.abs(self.standardised) > 3)
        least = _LEAST_WITH_ONE_OUTLIER if outliers == 1 else _LEAST_WITHIN_THREE_SIGMA
        return self.within_three_sigma < least

    @property
    def honest_q2(self) -> float:
        """The lower of the two Q²."""
        return self.q2 if self.refitted_q2 is None else min(self.q2, self.refitted_q2)

    @property
    def is_flattered(self) -> bool:
        """Whether fitting again lowered the verdict below what `q2` alone would get."""
        return _verdict(self.honest_q2) != _verdict(self.q2)

    @property
    def verdict(self) -> str:
        if not np.ptp(self.actual):
            return "the output is constant, so the model is no better than the mean"
        verdict = _verdict(self.honest_q2)
        return f"{verdict}. Its intervals are too narrow" if self.has_narrow_intervals else verdict


def _ratio(error: float, size: float) -> float:
    return error / size if size else 0.0


def _verdict(q2: float) -> str:
    return next((text for least, text in _VERDICTS if q2 >= least), _VERDICTS[-1][1])


def validate(surrogate: Surrogate, data: TrainingData, model: Model) -> Validation:
    """Predicts each point from the others.

    A model's own leave-one-out holds the fitted parameters, which flatters a model that has fitted them to chance.
    So few points or a middling result are checked by fitting again.
    """
    count = len(data.y)
    left_out = model.leave_one_out() if offers(model, LeavesOneOut) else None
    if left_out is None or len(left_out[0]) != count:
        folds = min(count, _MOST_REFITS) if count <= _MANY_POINTS else 2
        return _cross_validate(surrogate, data, folds)
    validation = Validation(data.y, *left_out)
    if _may_be_chance(validation.q2, count):
        return dataclasses.replace(validation, refitted_q2=_cross_validate(surrogate, data, _FOLDS).q2)
    return validation


def _may_be_chance(q2: float, count: int) -> bool:
    if count < _FEW_POINTS:
        return count >= _FOLDS  # with fewer, a fold would be empty
    low, high = _MIDDLING_Q2
    return low <= q2 < high and count <= _MOST_POINTS_TO_CHECK


def predict_in_pieces(model: Model, x: Array) -> tuple[Array, Array]:
    """`model.predict`, without the memory that a matrix of all points against all observations would take."""
    mean, std = np.empty((2, len(x)))
    for start in range(0, len(x), _POINTS_AT_ONCE):
        rows = slice(start, start + _POINTS_AT_ONCE)
        mean[rows], std[rows] = model.predict(x[rows])
    return mean, std


def root_mean_square(values: Array) -> float:
    """Without squaring, which would overflow or vanish for extreme units."""
    return float(np.hypot.reduce(np.abs(values)) / np.sqrt(len(values)))


def _cross_validate(surrogate: Surrogate, data: TrainingData, folds: int) -> Validation:
    predicted, std = np.empty((2, len(data.y)))
    membership = np.random.default_rng(data.seed).permutation(len(data.y)) % folds
    for fold in range(folds):
        out = membership == fold
        model = surrogate.fit(dataclasses.replace(data, x=data.x[~out], y=data.y[~out], memory={}))
        predicted[out], model_std = predict_in_pieces(model, data.x[out])
        std[out] = np.hypot(model_std, noise_in(model))
    return Validation(data.y, predicted, std)
