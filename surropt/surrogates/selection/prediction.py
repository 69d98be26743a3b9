"""The selector at a higher effort: it fits many forms afresh and blends the best. docs/surrogates.md explains each."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import START_NUGGETS
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.polynomial_kernel import WithQuadratic
from surropt.surrogates.ensemble import Ensemble, Member
from surropt.surrogates.input_maps import LogInputs
from surropt.surrogates.selection.candidates import Fit, Fitter
from surropt.surrogates.selection.forms import WIDE, Form, Shape
from surropt.surrogates.selection.transforms import Target, Transformed, power_warps
from surropt.surrogates.validation import root_mean_square

_TUNING_POINTS = 200  # forms are compared on few points, as a trial costs their cube
_REFINING_POINTS = 800  # the best are tuned on more
_KEPT_POINTS = 3000  # and built on still more, which takes only one factorisation
_LEADS = 4  # scales of the inputs and output, besides the plain one, on which every form is tried
_REFINED = 3  # members of a large model; each keeps a square matrix
_BLENDED = 8  # members of a small model
_LEAST_WEIGHT = 0.02  # of the heaviest member's; a lighter one is not worth its time in every prediction
_STEPS = 80  # a first descent runs to its end
_REFINING_STEPS = 12  # a second starts near that end
_TOLERANCE = 0.02  # a slope of the log likelihood below this leaves next to nothing to gain
_LENGTHS = (0.15, 0.4, 1.0)  # to start from, short to long
_TURNS = 2  # a rotated model has truer gradients, which give truer axes
_POINTS_PER_ANGLE = 3  # with about one, 95% intervals held only 80% of the test points
_ROTATION_PENALTY = 3  # times the price that a search asks, since here no later run puts a wrong choice right
_MOST_PAIRS = 2e6  # variables times points squared: the kernels of one-variable parts keep arrays of this size

# A member's log weight is −sharpness × log(error) − cost / _EVIDENCE_SCALE, less _WARP_PENALTY / n with a transform.
_POINTS_PER_SHARPNESS = 8  # the sharpness grows with n, since few points cannot tell models apart
_GREATEST_SHARPNESS = 6  # a member with twice the error then has 1/64 of the weight
_EVIDENCE_SCALE = 25  # the likelihood assumes that the form is right, so it counts for little
_WARP_PENALTY = 20  # on few points a transform often wins by chance

_CLOSE_FIT = 0.01  # of the data's range: a model with a smaller error is not checked for running away
_RUNAWAY_PROBES = 1000  # points at which the others are checked
_RUNAWAY_RANGE = 10  # times the data's range: predictions that spread more are absurd
_MOST_WIDENING = 3  # of the intervals, so that one outlier does not make them useless


@dataclass(frozen=True, eq=False)
class _Candidate:
    """`cost` is the negative log evidence, and `error` the leave-one-out RMSE, both in the user's units."""

    fit: Fit
    column: int
    member: Member
    cost: float
    error: float


def select_blend(data: TrainingData) -> Ensemble:
    """Fits every form, and returns the weighted mean of those that predict best."""
    order = np.random.default_rng(data.seed).permutation(len(data.y))
    tuning, refining, kept = (np.sort(order[:count]) for count in (_TUNING_POINTS, _REFINING_POINTS, _KEPT_POINTS))
    trials = _Trials(data, tuning)
    found = [candidate for candidate in trials.of_all_forms() if not _runs_away(candidate, trials.x, trials.y)]
    if len(data.y) > _TUNING_POINTS:
        trials = _Trials(data, refining)
        best, _ = _heaviest(found, _REFINED)
        found = [trials.refined(candidate, data.x[kept], data.y[kept]) for candidate in best]
    found, weights = _heaviest(found, _BLENDED)
    return _calibrated(Ensemble(tuple(candidate.member for candidate in found), weights), data.y[kept])


class _Trials:
    """Fits candidates to some rows of the data."""

    def __init__(self, data: TrainingData, rows: Indices) -> None:
        self.x, self.y = data.x[rows], data.y[rows]
        table = Transformed([Target("y", self.y, warps=power_warps(data.y))])
        self._fitter = Fitter(self.x, table, data.categories, LogInputs.where_positive(data.x, data.zeros))

    def of_all_forms(self) -> list[_Candidate]:
        """The first form on every scale of the inputs and output, and the other forms on the likeliest scales."""
        first_form, *others = _forms(*self.x.shape)
        # Physical responses are often near a product of powers, which is a plane once everything is on a log scale.
        log_choices = (False, True) if self._fitter.logs.columns else (False,)
        found = []
        for logs in log_choices:
            form = dataclasses.replace(first_form, logs=logs)
            found += [self._fresh(form, column) for column in range(len(self._fitter.table.warps))]
        # The untransformed data always go on: the first form may simply be wrong for them.
        for lead in [found[0], *sorted(found[1:], key=lambda candidate: candidate.cost)[:_LEADS]]:
            found += [self._fresh(dataclasses.replace(form, logs=lead.fit.form.logs), lead.column) for form in others]
        return found + self._rotated(found)

    def _rotated(self, found: list[_Candidate]) -> list[_Candidate]:
        """Fitted axes flatter leave-one-out errors, so a rotated form must also be clearly the likeliest of all."""
        count, dimension = self.x.shape
        if not self._fitter.can_rotate or count < _POINTS_PER_ANGLE * dimension * (dimension - 1) / 2:
            return []
        lead = min((c for c in found if c.fit.form.quadratic), key=lambda candidate: candidate.cost)
        fit, column = lead.fit, lead.column
        for _ in range(_TURNS):
            form, start = self._fitter.rotation(fit, np.array([column]))
            fit = self._fit(form, column, [start], _STEPS)
        rotated = self._scored(fit, column, self.x, self.y)
        price = _ROTATION_PENALTY * fit.form.price(dimension)
        return [rotated] if rotated.cost + price < min(candidate.cost for candidate in found) else []

    def refined(self, candidate: _Candidate, x: Array, y: Array) -> _Candidate:
        """Tuned further on these rows, and built on `x` and `y`."""
        fit = self._fit(candidate.fit.form, candidate.column, [candidate.fit.parameters], _REFINING_STEPS)
        return self._scored(fit, candidate.column, x, y)

    def _fresh(self, form: Form, column: int) -> _Candidate:
        stretches = [length / form.usual_length(1) for length in _LENGTHS]
        starts = [form.start(self._fitter.categories, nugget, by) for by in stretches for nugget in START_NUGGETS]
        return self._scored(self._fit(form, column, starts, _STEPS), column, self.x, self.y)

    def _fit(self, form: Form, column: int, starts: list[Array], steps: int) -> Fit:
        return self._fitter.fit(form, np.array([column]), starts, form.prior(self.x.shape[1], WIDE), steps, _TOLERANCE)

    def _scored(self, fit: Fit, column: int, x: Array, y: Array) -> _Candidate:
        table = self._fitter.table
        warp = table.warps[column]
        member = Member(fit.form.name, fit.inputs, warp, self._fitter.model(fit, x, warp.forward(y)))
        # Cross-validation judges here, so the prices that guard a choice by likelihood alone are taken off.
        prices = table.prices[column] + fit.form.price(x.shape[1]) + WIDE.nugget_pull * fit.parameters[-1]
        error = root_mean_square(member.leave_one_out()[0] - y)
        return _Candidate(fit, column, member, float(fit.costs[column] - prices), error)


def _forms(count: int, dimension: int) -> list[Form]:
    shapes: list[Shape] = ["plain"]
    if dimension > 1 and dimension * count**2 < _MOST_PAIRS:
        shapes += ["additive", "anova"]
    forms = [Form(profile, shape, quadratic=False) for profile in ("matern52", "gaussian") for shape in shapes]
    return [*forms, Form("matern52"), Form("gaussian")]


def _runs_away(candidate: _Candidate, x: Array, y: Array) -> bool:
    """Whether a loose fit, transformed back, reaches absurd values between the data, where no error can show it."""
    if candidate.member.warp.kind == "none" or candidate.error < _CLOSE_FIT * np.ptp(y):
        return False
    # Shuffling each column on its own gives new combinations of the data's values.
    probes = np.random.default_rng(0).permuted(np.tile(x, (1 + _RUNAWAY_PROBES // len(x), 1)), axis=0)
    return bool(np.ptp(candidate.member.mean(probes)) > _RUNAWAY_RANGE * np.ptp(y))


def _heaviest(candidates: list[_Candidate], most: int) -> tuple[list[_Candidate], Array]:
    """The candidates that matter, and their weights: mainly by cross-validated error, and mildly by evidence."""
    count = len(candidates[0].member.model.y)
    errors = np.array([candidate.error for candidate in candidates])
    costs = np.array([candidate.cost for candidate in candidates])
    penalties = np.array([0 if candidate.member.warp.kind == "none" else _WARP_PENALTY for candidate in candidates])
    sharpness = min(_GREATEST_SHARPNESS, count / _POINTS_PER_SHARPNESS)
    scores = -sharpness * np.log(errors + 1e-300) - costs / _EVIDENCE_SCALE - penalties / count
    scores = np.nan_to_num(scores, nan=-1e300)
    weights = np.exp(scores - scores.max())
    chosen = [k for k in np.argsort(-weights, kind="stable")[:most] if weights[k] > _LEAST_WEIGHT]
    return [candidates[k] for k in chosen], weights[chosen] / weights[chosen].sum()


def _calibrated(ensemble: Ensemble, y: Array) -> Ensemble:
    """Widens the intervals if leave-one-out errors ask for it, and for parameters that were fitted to the same data."""
    mean, std = ensemble.leave_one_out()
    observed = root_mean_square((mean - y) / np.maximum(std, 1e-300))
    parameters = float(ensemble.weights @ [_parameter_count(member.model) for member in ensemble.members])
    for_errors = float(np.clip(observed, 1, _MOST_WIDENING))
    for_parameters = 1 + min(1.0, parameters / len(y))
    return dataclasses.replace(ensemble, caution=for_errors * for_parameters)


def _parameter_count(model: KrigingModel) -> int:
    """A random quadratic counts as a slope and a curvature for each variable."""
    coefficients = 2 * model.x.shape[1] if isinstance(model.kernel, WithQuadratic) else 0
    return len(model.theta) + len(model.trend) + coefficients
