"""Dynamic kriging, which chooses its own correlation function and trend.

Song, Choi and Lamb, "A Study on Improving the Accuracy of Kriging Models by Using Correlation Model/Mean Structure
Selection and Penalized Log-Likelihood Function", sections 5 to 7.
"""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
from pydantic import Field
from scipy.special import xlogy

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.direct_search import pattern_search
from surropt.surrogates.engine.estimation import Penalty, estimate, usual_starts
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend, polynomial_trend
from surropt.surrogates.kriging import Correlation, KrigingMethod, SongCorrelation
from surropt.surrogates.validation import root_mean_square

_SCAD_A = 3.7  # the paper's a: the SCAD penalty stops growing at θ = aλ
_FLAT = 1e-2  # log likelihoods closer than this count as equal, since the search finds them only roughly
_STRENGTH_BOUNDS = np.array([[0.0, 10.0]])  # the paper's range of λ
_STRENGTH_TOLERANCE = 1e-4  # the paper's stopping tolerance for λ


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
            """The penalised negative log likelihood, and the model."""
            likelihood = self.likelihood_of(data, correlation, polynomial_trend(degree, data.categories.tolist()))
            penalty = self._penalty(likelihood, strength)
            parameters = self.maximise(likelihood, data.seed, penalty if strength else None)
            return likelihood.cost(parameters) + penalty(parameters)[0], likelihood.model(parameters)

        lowest, *higher = sorted(self.degrees)
        by_correlation = [fitted(correlation, lowest) for correlation in self.correlations]
        _, likeliest = min(by_correlation, key=lambda fit: fit[0])
        by_degree = [likeliest, *(fitted(likeliest.kernel.profile, degree)[1] for degree in higher)]
        return min(by_degree, key=_left_out_error)

    def _strength(self, data: TrainingData) -> float:
        """The paper's λ, by least leave-one-out error.

        It is found once, with the first correlation, so that the penalised likelihoods of all can be compared.
        """
        likelihood = self.likelihood_of(data, self.correlations[0], Trend())
        if self.penalise == "never":
            return 0.0
        if self.penalise == "auto" and not is_flat(likelihood, self.maximise(likelihood, data.seed)):
            return 0.0

        def error(strength: Array) -> float:
            found = estimate(likelihood, usual_starts(likelihood), self._penalty(likelihood, strength[0]), keep=1)
            return _left_out_error(likelihood.model(found.parameters))

        return float(pattern_search(error, np.zeros(1), _STRENGTH_BOUNDS, tolerance=_STRENGTH_TOLERANCE)[0])

    def _penalty(self, likelihood: Likelihood, strength: float) -> Penalty:
        """The term n Σ p(θ) that is added to the negative log likelihood of n points.

        The paper writes a correlation as a function of θ·distanceᵖ, for inputs of unit variance.
        So θ = (the input's standard deviation / its length scale)ᵖ, and half of that for the Gaussian.
        """
        count, dimension = likelihood.x.shape
        input_std, profile = likelihood.x.std(axis=0), likelihood.kernel.profile

        def penalty(parameters: Array) -> tuple[float, Array]:
            inverse_lengths = input_std * np.exp(-parameters[:dimension])  # (dimension,)
            if profile == "gaussian":
                power, theta = 2.0, inverse_lengths**2 / 2
            elif profile == "general_exponential":  # its power is fitted, and follows the log lengths
                power = float(parameters[dimension])
                theta = inverse_lengths**power
            else:
                power, theta = 1.0, inverse_lengths
            value, slope = penalty_of(self.penalty, strength, theta)
            gradient = np.zeros(len(parameters))
            gradient[:dimension] = -count * power * theta * slope
            if profile == "general_exponential":
                gradient[dimension] = count * slope @ xlogy(theta, inverse_lengths)
            return count * float(value.sum()), gradient

        return penalty


def penalty_of(kind: str, strength: float, theta: Array) -> tuple[Array, Array]:
    """The penalty on each θ, and its derivative. Both have the shape of `theta`."""
    if kind == "l1":
        return strength * theta, np.full(len(theta), strength)
    if kind == "l2":
        return 0.5 * strength * theta**2, strength * theta
    # SCAD: the slope is λ up to θ = λ, and then falls evenly to zero at θ = aλ.
    to_plateau = _SCAD_A * strength - np.clip(theta, strength, _SCAD_A * strength)
    straight = strength * np.minimum(theta, strength)
    curved = ((_SCAD_A - 1) * strength**2 - to_plateau**2 / (_SCAD_A - 1)) / 2
    return straight + curved, to_plateau / (_SCAD_A - 1)


def is_flat(likelihood: Likelihood, parameters: Array) -> bool:
    """Whether the data are as likely when one length scale is set to its lower bound."""
    for column in range(likelihood.x.shape[1]):
        shortest = parameters.copy()
        shortest[column] = likelihood.bounds[column, 0]
        varies = np.ptp(likelihood.x[:, column]) > 0
        if varies and likelihood.cost(shortest) < likelihood.cost(parameters) + _FLAT:
            return True
    return False


def _left_out_error(model: KrigingModel) -> float:
    """The leave-one-out RMSE, in standard deviations of the output."""
    return root_mean_square((model.leave_one_out()[0] - model.offset) / model.scale - model.y)
