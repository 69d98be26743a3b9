"""Song, Choi and Lamb, "A Study on Improving the Accuracy of Kriging Models by Using Correlation Model/Mean
Structure Selection and Penalized Log-Likelihood Function", sections 5 to 7."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
from pydantic import Field

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.direct_search import pattern_search
from surropt.surrogates.engine.estimation import Penalty, estimate, usual_starts
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend, polynomial_trend
from surropt.surrogates.kriging import Correlation, KrigingMethod, SongCorrelation
from surropt.surrogates.validation import root_mean_square

_SCAD = 3.7
_FLAT = 1e-2  # in log likelihood


class DynamicKriging(KrigingMethod):
    """Kriging that picks its correlation by likelihood and its trend order by leave-one-out (Song)."""

    correlations: tuple[Correlation, ...] = Field(
        default=get_args(SongCorrelation), min_length=1, description="The correlation functions to choose from."
    )
    degrees: tuple[Literal[0, 1, 2], ...] = Field(
        default=(0, 1, 2), min_length=1, description="The trend orders to choose from."
    )
    penalty: Literal["l1", "l2", "scad"] = Field(default="l1", description="The penalty on short length scales.")
    penalise: Literal["auto", "always", "never"] = Field(
        default="auto", description="`auto` penalises only where the likelihood is flat or peaks on its bound."
    )

    def most_rows(self, data: TrainingData) -> int:
        # One search for each correlation and each further degree, and one for the penalty. Most are products.
        return self.affordable_rows(data, "spline", searches=len(self.correlations) + len(self.degrees))

    def fit(self, data: TrainingData) -> KrigingModel:
        strength = self._strength(data)

        def fitted(correlation: str, degree: int) -> tuple[float, KrigingModel]:
            likelihood = self.likelihood_of(data, correlation, polynomial_trend(degree, data.categories.tolist()))
            penalty = self._penalty(likelihood, strength)
            parameters = self.maximise(likelihood, data.seed, penalty if strength else None)
            return likelihood.cost(parameters) + penalty(parameters)[0], likelihood.model(parameters)

        lowest, *higher = sorted(self.degrees)
        _, model = min((fitted(correlation, lowest) for correlation in self.correlations), key=lambda fit: fit[0])
        return min([model, *(fitted(model.kernel.profile, degree)[1] for degree in higher)], key=_left_out_error)

    def _strength(self, data: TrainingData) -> float:
        """The paper's λ. It is found once, with the first correlation, so that penalised likelihoods compare."""
        likelihood = self.likelihood_of(data, self.correlations[0], Trend())
        if self.penalise == "never":
            return 0.0
        if self.penalise == "auto" and not is_flat(likelihood, self.maximise(likelihood, data.seed)):
            return 0.0

        def error(strength: Array) -> float:
            found = estimate(likelihood, usual_starts(likelihood), self._penalty(likelihood, strength[0]), keep=1)
            return _left_out_error(likelihood.model(found.parameters))

        return float(pattern_search(error, np.zeros(1), np.array([[0.0, 10.0]]), tolerance=0.005)[0])

    def _penalty(self, likelihood: Likelihood, strength: float) -> Penalty:
        """It acts on the paper's θ, which refers to inputs of unit variance."""
        count, dimension = likelihood.x.shape
        spread, power = likelihood.x.std(axis=0), 2 if likelihood.kernel.profile == "gaussian" else 1

        def penalty(parameters: Array) -> tuple[float, Array]:
            theta = (spread * np.exp(-parameters[:dimension])) ** power / power
            value, slope = penalty_of(self.penalty, strength, theta)
            gradient = np.zeros(len(parameters))
            gradient[:dimension] = -count * power * theta * slope
            return count * float(value.sum()), gradient

        return penalty


def penalty_of(kind: str, strength: float, theta: Array) -> tuple[Array, Array]:
    """The penalty on each θ, and its derivative."""
    if kind == "l1":
        return strength * theta, np.full(len(theta), strength)
    if kind == "l2":
        return 0.5 * strength * theta**2, strength * theta
    left = _SCAD * strength - np.clip(theta, strength, _SCAD * strength)
    curved = ((_SCAD - 1) * strength**2 - left**2 / (_SCAD - 1)) / 2
    return strength * np.minimum(theta, strength) + curved, left / (_SCAD - 1)


def is_flat(likelihood: Likelihood, parameters: Array) -> bool:
    """Whether any length scale could be its shortest, and the data be as likely."""
    for column in range(likelihood.x.shape[1]):
        shortest = parameters.copy()
        shortest[column] = likelihood.bounds[column, 0]
        if np.ptp(likelihood.x[:, column]) and likelihood.cost(shortest) < likelihood.cost(parameters) + _FLAT:
            return True
    return False


def _left_out_error(model: KrigingModel) -> float:
    return root_mean_square((model.leave_one_out()[0] - model.offset) / model.scale - model.y)
