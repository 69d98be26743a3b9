"""Plain kriging: one trend, one correlation function, parameters by likelihood."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from surropt.core.options import Method
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import estimate, length_prior, usual_starts
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend, polynomial_trend

_DEGREES = {"ordinary": 0, "linear": 1, "quadratic": 2}


class Kriging(Method):
    """Kriging with one trend and one correlation function."""

    trend: Literal["simple", "ordinary", "linear", "quadratic"] = Field(
        "ordinary", description="The mean: the sample's, an estimated constant, or a polynomial."
    )
    correlation: Literal["gaussian", "matern52", "matern32"] = Field(
        "gaussian", description="The correlation function."
    )
    noise: Literal["auto"] | Annotated[float, Field(ge=0)] = Field(
        "auto", description="The noise's standard deviation in the output's units; 0 interpolates, `auto` estimates it."
    )

    def fit(self, data: TrainingData) -> KrigingModel:
        categories = tuple(data.categories.tolist())
        trend = Trend(()) if self.trend == "simple" else polynomial_trend(_DEGREES[self.trend], categories)
        noise = None if self.noise == "auto" else self.noise
        likelihood = Likelihood(data.x, data.y, Radial(self.correlation, categories), trend, noise=noise)
        prior = length_prior(len(categories), spread=3.0, scatter=2.0)
        return likelihood.model(estimate(likelihood, usual_starts(likelihood), prior).parameters)
