"""The one way in which a candidate model is fitted and scored, for a search and for prediction alike."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.algebra import fill_cache
from surropt.surrogates.engine.estimation import Penalty, estimate
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.polynomial_kernel import WEIGHTS, WithQuadratic
from surropt.surrogates.engine.shared import ROUND_OFF, Factored, SharedKriging, SharedLikelihood
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.input_maps import InputMap, LogInputs
from surropt.surrogates.selection.forms import Form
from surropt.surrogates.selection.transforms import Transformed

FEW_VARIABLES = 12  # with more, a rotation has too many angles to learn, and some variables are likely to be idle
_SLOPE_SHARE = 0.7  # of the runs: the worst lie on steep walls, which hide a valley's direction
_MOST_SLOPES = 40  # each gradient costs a solve
_ROTATION_RUNS_PER_VARIABLE = 3  # with fewer, a model's gradients are too poor to give axes


@dataclass(frozen=True, eq=False)
class Fit:
    """A form with fitted parameters: theta, then the log nugget.

    `variances` and `costs` have one entry for every column of `Transformed`, fitted to or not. A cost is the negative
    log of the likelihood of the data in their own units, times the prior. So any two costs of one output compare.
    """

    form: Form
    parameters: Array
    inputs: InputMap
    factored: Factored
    variances: Array
    costs: Array


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits forms to the columns of `table` at the points `x`, shape (n, d)."""

    x: Array
    table: Transformed
    categories: Indices
    logs: LogInputs

    def fit(
        self, form: Form, columns: Indices, starts: Sequence[Array], prior: Penalty, steps: int, tolerance: float
    ) -> Fit:
        """One kernel for all of `columns`, by a descent from the likeliest of `starts`."""
        points, kernel = self._inputs(form)(self.x), form.kernel(self.categories)
        # Outputs of one solver are far from independent, so m of them count as the root of m against the prior.
        weights = np.full(len(columns), 1 / math.sqrt(len(columns)))
        likelihood = SharedLikelihood(points, self.table.columns[:, columns], kernel, weights)
        parameters = estimate(likelihood, starts, prior, keep=1, steps=steps, tolerance=tolerance).parameters
        return self.at(form, parameters, prior)

    def at(self, form: Form, parameters: Array, prior: Penalty) -> Fit:
        """The form with these parameters, scored on every column."""
        inputs, kernel, table = self._inputs(form), form.kernel(self.categories), self.table
        points = inputs(self.x)
        factored = Factored(kernel.between(parameters[:-1], points, points), math.exp(parameters[-1]))
        variances = factored.variances(factored.whiten(table.columns)[1])
        costs = factored.costs(variances) + table.surcharges + prior(parameters)[0] + form.price(len(self.categories))
        return Fit(form, parameters, inputs, factored, variances, costs)

    def _inputs(self, form: Form) -> InputMap:
        return InputMap.fitted(self.x, self.categories, self.logs if form.logs else LogInputs(), form.axes)

    def model(self, fit: Fit, x: Array, y: Array) -> KrigingModel:
        """Of one transformed output, in the coordinates `fit.inputs(x)`. It may have more points than were fitted."""
        kernel, theta, points = fit.form.kernel(self.categories), fit.parameters[:-1], fit.inputs(x)
        offset, scale = standardise(y)
        model = KrigingModel(points, (y - offset) / scale, kernel, theta, 0.0, Trend(), 1.0, offset, scale)
        nugget = math.exp(fit.parameters[-1]) + ROUND_OFF * float(model.prior_variance(points).sum())
        model = dataclasses.replace(model, nugget=nugget)
        return model.with_likeliest_variance()

    def shared_model(self, fit: Fit, columns: Indices) -> SharedKriging:
        """Of these columns, in the coordinates `fit.inputs(x)`. The form must have its quadratic."""
        kernel, theta, nugget = fit.form.kernel(self.categories), fit.parameters[:-1], math.exp(fit.parameters[-1])
        assert isinstance(kernel, WithQuadratic)
        y = self.table.columns[:, columns]
        kriging = SharedKriging(fit.inputs(self.x), y, kernel, theta, nugget, fit.variances[columns])
        fill_cache(kriging, "_factored", fit.factored)
        return kriging

    @property
    def can_rotate(self) -> bool:
        count, dimension = self.x.shape
        has_enough_runs = count >= _ROTATION_RUNS_PER_VARIABLE * dimension
        return 1 < dimension <= FEW_VARIABLES and not self.categories.any() and has_enough_runs

    def rotation(self, fit: Fit, columns: Indices) -> tuple[Form, Array]:
        """A form along the principal directions of the fit's gradients at the lower runs, and its start."""
        kriging, dimension = self.shared_model(fit, columns), len(self.categories)
        count = min(max(2 * dimension, int(_SLOPE_SHARE * len(self.x))), _MOST_SLOPES)
        lower = np.argsort(kriging.y[:, 0])[:count]
        slopes = np.vstack([kriging.slopes(point).mean_slopes for point in kriging.x[lower]])  # (gradients, d)
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        turn = np.linalg.eigh(slopes.T @ slopes)[1]  # T, (d, d), from the fit's own axes
        # The new log lengths keep the kernel's curvature along each new axis: 1/ℓ'ⱼ² = Σᵢ Tᵢⱼ² / ℓᵢ².
        lengths = -0.5 * np.log(turn.T**2 @ np.exp(-2 * kriging.theta[:dimension]))
        axes = turn if fit.form.axes is None else fit.form.axes @ turn
        form = dataclasses.replace(fit.form, shape="rotated", axes=axes)
        return form, np.concatenate([lengths, fit.parameters[-WEIGHTS - 1 :]])
