"""Fits the forms that `auto` considers for prediction, and weighs them. docs/surrogates.md explains each."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import Family, Prior, estimate, typical_length
from surropt.surrogates.engine.kernels import Kernel, Radial
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.structured import Additive, Anova
from surropt.surrogates.engine.trend import Trend, polynomial_trend
from surropt.surrogates.ensemble import Ensemble, LogInputs, Member
from surropt.surrogates.validation import root_mean_square
from surropt.surrogates.warps import Warp

_PULL = 0.02
_TUNING_POINTS = 200  # forms are compared on at most so many points, and only the best see the rest
_REFINING_POINTS = 800
_KEPT_POINTS = 3000


@dataclass(frozen=True)
class _Form:
    name: str
    kernel: Kernel
    prior: Prior
    trend: Trend = dataclasses.field(default_factory=Trend)


@dataclass(frozen=True)
class _Fit:
    """`cost` is the negative log evidence, and `error` the leave-one-out RMSE, both in the user's units."""

    form: _Form
    member: Member
    parameters: Array
    cost: float
    error: float


def fit_ensemble(data: TrainingData) -> Ensemble:
    order = np.random.default_rng(data.seed).permutation(len(data.y))

    def part(count: int) -> tuple[Array, Array]:
        return data.x[np.sort(order[:count])], data.y[np.sort(order[:count])]

    x, y = part(_TUNING_POINTS)
    scout, *others = _forms(tuple(data.categories.tolist()), len(y))
    fits = [_fit(scout, inputs, warp, x, y) for inputs in _input_scales(data) for warp in _warps(data.y)]
    # The untransformed data always go on: the first form may simply be wrong for them.
    for lead in [fits[0], *sorted(fits[1:], key=lambda fit: fit.cost)[:3]]:
        fits += [_fit(form, lead.member.inputs, lead.member.warp, x, y) for form in others]
    fits = [fit for fit in fits if not _runs_away(fit, x, y)]
    if len(data.y) > _TUNING_POINTS:
        fits = [_refit(fit, part(_REFINING_POINTS), part(_KEPT_POINTS)) for fit in _heaviest(fits, 3)[0]]
    fits, weights = _heaviest(fits, 8)
    return _calibrated(Ensemble(tuple(fit.member for fit in fits), weights), part(_KEPT_POINTS)[1])


def _forms(categories: tuple[int, ...], count: int) -> list[_Form]:
    d = len(categories)
    joint, single = Family(math.log(typical_length(d)), 1.5, 1.5), Family(math.log(0.4), 1.5, 0.6)
    forms = []
    for profile in ("matern52", "gaussian"):
        forms.append(_Form(profile, Radial(profile, categories), Prior(d, (joint,), _PULL)))
        if d > 1 and d * count**2 < 2e6:
            additive = Prior(d, (dataclasses.replace(joint, scatter=1.0), single, Family(0, 4, 2)), _PULL)
            forms.append(_Form(f"additive {profile}", Additive(profile, categories), additive))
            forms.append(
                _Form(f"ANOVA {profile}", Anova(profile, categories), Prior(d, (single, Family(-1, 3, 2)), _PULL))
            )
    squares = polynomial_trend(2, categories, interactions=False)
    for trend in (polynomial_trend(2, categories), squares):
        if 1 < 1.5 * len(trend) < count:
            return [*forms, dataclasses.replace(forms[0], name="matern52, quadratic trend", trend=trend)]
    return forms


def _input_scales(data: TrainingData) -> list[LogInputs]:
    """Physical responses are often near a product of powers, which is a plane once everything is on a log scale."""
    zeros = np.full(data.x.shape[1], np.nan) if data.zeros is None else data.zeros
    columns = np.flatnonzero((zeros < np.minimum(data.x.min(axis=0), 0)) & (zeros > -100))
    return [LogInputs(), LogInputs(tuple(columns.tolist()), tuple(zeros[columns].tolist()))][: 1 + bool(len(columns))]


def _warps(y: Array) -> list[Warp]:
    if np.ptp(y) <= 1e-6 * np.abs(y).max() or y.min() <= 0 <= y.max():
        return [Warp()]
    size = float(np.sign(y[0]) * np.abs(y).max())
    return [Warp(), Warp("log", 0.0, size), Warp("cube root", 0.0, size)]


def _fit(form: _Form, inputs: LogInputs, warp: Warp, x: Array, y: Array, start: Array | None = None) -> _Fit:
    likelihood = Likelihood(inputs(x), warp.forward(y), form.kernel, form.trend)
    stretch = math.sqrt(x.shape[1]) if isinstance(form.kernel, Radial) else 1.0
    usual = [likelihood.start(stretch * length, nugget) for length in (0.15, 0.4, 1.0) for nugget in (1e-8, 1e-2)]
    found = estimate(
        likelihood, usual if start is None else [start], form.prior, keep=1, steps=80 if start is None else 12
    )
    member = Member(form.name, inputs, warp, likelihood.model(found.parameters))
    # Restricted likelihoods of different trends are densities of different things, so count per degree of freedom.
    per_point = (found.cost - _PULL * found.parameters[-1]) / max(1, len(y) - len(likelihood.trend))
    cost = len(y) * per_point - warp.log_slope(y).sum()
    return _Fit(form, member, found.parameters, cost, root_mean_square(member.leave_one_out()[0] - y))


def _refit(fit: _Fit, refining: tuple[Array, Array], kept: tuple[Array, Array]) -> _Fit:
    fit = _fit(fit.form, fit.member.inputs, fit.member.warp, *refining, start=fit.parameters)
    member, (x, y) = fit.member, kept
    if len(y) == len(refining[1]):
        return fit
    model = Likelihood(member.inputs(x), member.warp.forward(y), fit.form.kernel, fit.form.trend).model(fit.parameters)
    member = dataclasses.replace(member, model=model)
    return dataclasses.replace(fit, member=member, error=root_mean_square(member.leave_one_out()[0] - y))


def _runs_away(fit: _Fit, x: Array, y: Array) -> bool:
    """Whether a loose fit, transformed back, reaches absurd values between the data, where no error can show it."""
    if fit.member.warp.kind == "none" or fit.error < 0.01 * np.ptp(y):
        return False
    probes = np.random.default_rng(0).permuted(np.tile(x, (1 + 1000 // len(x), 1)), axis=0)
    return bool(np.ptp(fit.member.mean(probes)) > 10 * np.ptp(y))


def _heaviest(fits: list[_Fit], most: int) -> tuple[list[_Fit], Array]:
    """The fits that matter, and their weights: mainly by cross-validated error, and mildly by evidence."""
    count = len(fits[0].member.model.y)
    sharpness = min(6, count / 8)  # few points cannot tell models apart
    doubts = [20 / count * (fit.member.warp.kind != "none") + fit.cost / 25 for fit in fits]
    scores = np.nan_to_num(-sharpness * np.log([fit.error + 1e-300 for fit in fits]) - doubts, nan=-1e300)
    weights = np.exp(scores - scores.max())
    chosen = [k for k in np.argsort(-weights, kind="stable")[:most] if weights[k] > 0.02]
    return [fits[k] for k in chosen], weights[chosen] / weights[chosen].sum()


def _calibrated(ensemble: Ensemble, y: Array) -> Ensemble:
    """Widens the intervals if leave-one-out errors ask for it, and for parameters that were fitted to the same data."""
    mean, std = ensemble.leave_one_out()
    observed = root_mean_square((mean - y) / np.maximum(std, 1e-300))
    parameters = float(ensemble.weights @ [len(m.model.theta) + len(m.model.trend) for m in ensemble.members])
    return dataclasses.replace(ensemble, caution=float(np.clip(observed, 1, 3)) * (1 + min(1.0, parameters / len(y))))
