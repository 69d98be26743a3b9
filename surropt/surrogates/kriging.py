"""Plain kriging: one trend, one correlation function, parameters by likelihood."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.direct_search import genetic_start, pattern_search
from surropt.surrogates.engine.estimation import Penalty, estimate, length_prior, usual_starts
from surropt.surrogates.engine.kernels import RADIAL_PROFILES, Radial
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.products import Product
from surropt.surrogates.engine.trend import Trend, polynomial_trend

SongCorrelation = Literal["gaussian", "exponential", "general_exponential", "linear", "spherical", "cubic", "spline"]
Correlation = Literal[SongCorrelation, "matern32", "matern52"]
Noise = Annotated[
    Literal["auto"] | Annotated[float, Field(ge=0)],
    Field(description="The noise's standard deviation in the output's units; 0 interpolates, `auto` estimates it."),
]
Search = Annotated[
    Literal["gradient", "pattern"],
    Field(description="How the likelihood is maximised: by its gradient, or by pattern search from a genetic start."),
]
_DEGREES = {"ordinary": 0, "linear": 1, "quadratic": 2}
# The size of a fit, from timings by python -m benchmarks large-tables.
_GRADIENT_ROWS = 1_200  # one gradient search with a radial kernel takes up to ten seconds
_USUAL_INPUTS = 8  # that time holds for up to so many inputs
_PATTERN_WORK = 4  # how many times slower a pattern search is
_PRODUCT_WORK = 4  # how many times slower a product kernel is
_ROWS_PER_WORK = 0.4  # the time grows as the rows to the power 2.5
_LEAST_ROWS = 100  # a small table is taken whole, however long that takes
# The prior on the log length scales is weak, so that it matters only where the likelihood is flat.
_LENGTH_SPREAD = 3.0
_LENGTH_SCATTER = 2.0


class KrigingMethod(Method):
    """What the kriging methods share. The defaults are those of Lee and Song."""

    noise: Noise = 0.0
    search: Search = "pattern"

    def stated_noise(self) -> float | None:
        return None if self.noise == "auto" else self.noise

    def most_rows(self, data: TrainingData) -> int:
        return self.affordable_rows(data, "gaussian")

    def affordable_rows(self, data: TrainingData, correlation: str, searches: int = 1) -> int:
        """The rows on which so many searches of the likelihood take about ten seconds together."""
        inputs = max(len(data.categories), _USUAL_INPUTS) / _USUAL_INPUTS
        work = float(searches)
        if self.search == "pattern":  # it probes each input in turn, and needs more steps for more inputs
            work *= _PATTERN_WORK * inputs**2
        else:
            work *= inputs
        if correlation not in RADIAL_PROFILES:  # a product has one matrix per input
            work *= _PRODUCT_WORK * inputs
        return max(_LEAST_ROWS, int(_GRADIENT_ROWS / work**_ROWS_PER_WORK))

    def likelihood_of(self, data: TrainingData, correlation: str, trend: Trend, restricted: bool = False) -> Likelihood:
        kernel_class = Radial if correlation in RADIAL_PROFILES else Product
        kernel = kernel_class(correlation, tuple(data.categories.tolist()))
        return Likelihood(data.x, data.y, kernel, trend, noise=self.stated_noise(), restricted=restricted)

    def maximise(self, likelihood: Likelihood, seed: int, penalty: Penalty | None = None) -> Array:
        starts = usual_starts(likelihood)
        if self.search == "gradient":
            return estimate(likelihood, starts, penalty).parameters

        def cost(parameters: Array) -> float:
            return likelihood.cost(parameters) + (penalty(parameters)[0] if penalty else 0.0)

        start = genetic_start(cost, np.array(starts), likelihood.bounds, np.random.default_rng(seed))
        return pattern_search(cost, start, likelihood.bounds)

    def fit_polynomial_trend(self, data: TrainingData, degree: int) -> KrigingModel:
        """Fits a model with the Gaussian correlation and a trend of this degree."""
        likelihood = self.likelihood_of(data, "gaussian", polynomial_trend(degree, data.categories.tolist()))
        return likelihood.model(self.maximise(likelihood, data.seed))


class Kriging(KrigingMethod):
    """Kriging with one trend and one correlation function."""

    trend: Literal["simple", "ordinary", "linear", "quadratic"] = Field(
        default="ordinary", description="The mean: the sample's, an estimated constant, or a polynomial."
    )
    correlation: Correlation = Field(default="gaussian", description="The correlation function.")
    likelihood: Literal["restricted", "plain"] = Field(
        default="restricted",
        description="`restricted` allows for the trend and adds weak priors; `plain` is the papers' likelihood.",
    )
    noise: Noise = "auto"
    search: Search = "gradient"

    def most_rows(self, data: TrainingData) -> int:
        return self.affordable_rows(data, self.correlation)

    def fit(self, data: TrainingData) -> KrigingModel:
        if self.trend == "simple":
            trend = Trend(())
        else:
            trend = polynomial_trend(_DEGREES[self.trend], data.categories.tolist())
        restricted = self.likelihood == "restricted"
        likelihood = self.likelihood_of(data, self.correlation, trend, restricted)
        prior = length_prior(len(data.categories), _LENGTH_SPREAD, _LENGTH_SCATTER) if restricted else None
        return likelihood.model(self.maximise(likelihood, data.seed, prior))
