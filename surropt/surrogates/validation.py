"""How far a model can be trusted, judged on points that it did not see."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.abilities import noise_in, offers
from surropt.surrogates.base import LeavesOneOut, Model, Surrogate, TrainingData

_FOLDS = 5
_POINTS_AT_ONCE = 1_000
_REFITS = 50  # for a model without its own leave-one-out, more points than this are left out in groups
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
        """As a share of the data's range."""
        return self.rmse / float(np.ptp(self.actual) or np.inf)

    @property
    def max_error(self) -> float:
        return float(np.abs(self.predicted - self.actual).max())

    @property
    def q2(self) -> float:
        """The share of the variance that is predicted: 1 is perfect, and 0 is as good as the mean."""
        if not np.ptp(self.actual):
            return 1.0
        return 1 - (self.rmse / root_mean_square(self.actual - self.actual.mean())) ** 2

    @property
    def standardised(self) -> Array:
        round_off = 1e-12 * np.abs(self.actual).max() + 1e-300
        return (self.actual - self.predicted) / np.maximum(self.std, round_off)

    @property
    def within_three_sigma(self) -> float:
        return float((np.abs(self.standardised) <= 3).mean())

    @property
    def honest_q2(self) -> float:
        return self.q2 if self.refitted_q2 is None else min(self.q2, self.refitted_q2)

    @property
    def is_flattered(self) -> bool:
        """Whether fitting again lowered the verdict below what `q2` alone would get."""
        return _verdict(self.honest_q2) != _verdict(self.q2)

    @property
    def verdict(self) -> str:
        if not np.ptp(self.actual):
            return "the output is constant, so the model is no better than the mean"
        return _verdict(self.honest_q2) + (". Its intervals are too narrow" if self.within_three_sigma < 0.9 else "")


def _verdict(q2: float) -> str:
    return next((text for least, text in _VERDICTS if q2 >= least), _VERDICTS[-1][1])


def validate(surrogate: Surrogate, data: TrainingData, model: Model) -> Validation:
    """Leave-one-out. It holds the fitted parameters, which flatters a model that has fitted them to chance,
    so few points or a middling result are checked by fitting again."""
    count = len(data.y)
    if not offers(model, LeavesOneOut) or len((own := model.leave_one_out())[0]) != count:
        return _cross_validate(surrogate, data, min(count, _REFITS) if count <= 1000 else 2)
    validation = Validation(data.y, *own)
    if count >= _FOLDS and (count < 20 or (0.1 <= validation.q2 < 0.8 and count <= 200)):
        return dataclasses.replace(validation, refitted_q2=_cross_validate(surrogate, data, _FOLDS).q2)
    return validation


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
        predicted[out], doubt = predict_in_pieces(model, data.x[out])
        std[out] = np.hypot(doubt, noise_in(model))
    return Validation(data.y, predicted, std)
