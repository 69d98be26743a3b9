"""The model that `auto` gives a search: one kriging model, whose form is chosen by likelihood.

The form that won last time is refitted from where it ended, and meets a few challengers that differ from it in
one respect. So the form follows the data at the price of a few fits a step.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import Estimate, Family, Penalty, Prior, SparsePrior, descend, typical_length
from surropt.surrogates.engine.kernels import Kernel, Radial, Rotated
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.structured import Anova
from surropt.surrogates.engine.trend import Trend, polynomial_trend
from surropt.surrogates.subset import part_of
from surropt.surrogates.warps import Warp, WarpedModel, log_warp

TUNING_POINTS, KEPT_POINTS = 160, 400
_FEW_VARIABLES = 12
NUGGET_PULL = 0.05
_EXACT, _NOISY = 1e-10, 1e-2  # nuggets to start from


@dataclass(frozen=True)
class _Form:
    """shape: plain; rotated, for a valley that lies askew; anova, for weak interactions; sparse, if few matter."""

    profile: str = "matern52"
    shape: str = "plain"
    warp: str = "none"
    trend: str = "constant"


@dataclass(frozen=True)
class _Entry:
    """A form, the parameters to search from, and the axes of a rotated kernel."""

    form: _Form
    start: Array
    axes: Array | None = None


@dataclass(frozen=True)
class _Fit:
    entry: _Entry
    likelihood: Likelihood
    found: Estimate
    cost: float


def fit_search_model(data: TrainingData, warps: Mapping[str, Warp] | None = None) -> tuple[WarpedModel, float]:
    """The model, and its negative log evidence. `warps` are the transforms to choose from."""
    contest, memory = _Contest(part_of(data, TUNING_POINTS), warps or _warps(data.y, data.purpose)), data.memory
    best = contest.fit(contest.remembered(memory))
    first, turn, steady = (memory.get(key, 0) for key in ("challenges", "fits", "steady"))
    # Fewer challengers as fits get dearer, and while the form stays the same.
    count = max(min(100 // len(data.y), 5) - steady // 3, 1 + (len(data.y) < 90 and steady < 6))
    count = count if turn else len(contest.challengers(best))
    for place in range(first, first + count):
        rivals = contest.challengers(best)
        best = min(best, contest.fit(rivals[place % len(rivals)]()), key=lambda fit: fit.cost)
    if (
        turn % (2 if data.purpose == "objective" else 4) == 0
    ):  # unnoticed noise misleads a search more than any other wrong form
        best = min(best, contest.fit(contest.other_noise(best)), key=lambda fit: fit.cost)
    form = dataclasses.asdict(best.entry.form)
    memory.update(
        challenges=first + count, fits=turn + 1, steady=(steady + 1) * (form == memory.get("form")), form=form
    )
    memory["parameters"] = best.found.parameters.round(3).tolist()
    memory["axes"] = None if best.entry.axes is None else best.entry.axes.round(5).tolist()
    whole = (
        best.likelihood if len(data.y) <= TUNING_POINTS else contest.likelihood(best.entry, part_of(data, KEPT_POINTS))
    )
    return WarpedModel(whole.model(best.found.parameters), contest.warps[best.entry.form.warp]), best.cost


class _Contest:
    def __init__(self, data: TrainingData, warps: Mapping[str, Warp]) -> None:
        self.data, self.warps, self._plainest = data, warps, next(iter(warps))
        self.categories = tuple(data.categories.tolist())
        self.dimension, count = len(self.categories), len(data.y)
        few = self.dimension <= _FEW_VARIABLES
        trends = {
            "linear": polynomial_trend(1, self.categories),
            "squares": polynomial_trend(2, self.categories, interactions=False),
            "quadratic": polynomial_trend(2, self.categories) if few else Trend(),
        }
        self.trends = {"constant": Trend()} | {k: t for k, t in trends.items() if 1 < len(t) <= (count - 3) / 2}
        suits = {
            "plain": True,
            "rotated": few and self.dimension > 1 and not any(self.categories) and count >= 4 * self.dimension,
            "anova": few and self.dimension > 1 and count >= 3 * self.dimension,
            "sparse": not few,
        }
        self.shapes = [shape for shape, suited in suits.items() if suited]

    def remembered(self, memory: dict[str, Any]) -> _Entry:
        """Last time's winner, unless the study was edited and it no longer suits."""
        form = _Form(**memory["form"]) if isinstance(memory.get("form"), dict) else None
        if form and form.warp in self.warps and form.trend in self.trends and form.shape in self.shapes:
            entry = _Entry(form, np.array(memory["parameters"]), memory["axes"] and np.array(memory["axes"]))
            if len(entry.start) == len(self._kernel(entry).bounds) + 1:
                return entry
        return self._fresh(_Form(warp=self._plainest), 1e-6)

    def challengers(self, champion: _Fit) -> list[Callable[[], _Entry]]:
        entry = dataclasses.replace(champion.entry, start=champion.found.parameters)
        form = entry.form

        def changed(**change: str) -> _Entry:
            return dataclasses.replace(entry, form=dataclasses.replace(form, **change))

        def reshaped(shape: str) -> _Entry:
            if shape == "rotated":
                return self._rotated(champion)
            return self._fresh(dataclasses.replace(form, shape=shape), max(1e-6, math.exp(entry.start[-1])))

        return [
            partial(changed, profile="gaussian" if form.profile == "matern52" else "matern52"),
            *(partial(changed, warp=warp) for warp in self.warps if warp != form.warp),
            *(partial(reshaped, shape) for shape in self.shapes if shape != form.shape or shape != "anova"),
            *(partial(changed, trend=trend) for trend in self.trends if trend != form.trend),
            partial(self._fresh, _Form("gaussian", warp=self._plainest), _EXACT, stretch=6.0),  # nearly a polynomial
        ]

    def other_noise(self, champion: _Fit) -> _Entry:
        """With noise if the champion has none, and the other way round. No gradient leads from one to the other."""
        form = dataclasses.replace(champion.entry.form, shape="sparse" if "sparse" in self.shapes else "plain")
        if champion.found.parameters[-1] > math.log(1e-5):
            return self._fresh(form, _EXACT)
        return self._fresh(dataclasses.replace(form, warp=self._plainest), _NOISY)

    def likelihood(self, entry: _Entry, data: TrainingData) -> Likelihood:
        y = self.warps[entry.form.warp].forward(data.y)
        return Likelihood(data.x, y, self._kernel(entry), self.trends[entry.form.trend])

    def fit(self, entry: _Entry) -> _Fit:
        likelihood, y, d = self.likelihood(entry, self.data), self.data.y, self.dimension
        steps = 40 if entry.form.shape == "sparse" else 15
        found = descend(likelihood, entry.start, self._prior(entry.form), steps, tolerance=0.1)
        cost = found.cost - self.warps[entry.form.warp].log_slope(y).mean() * (len(y) - 1)
        # A wide prior on the trend's coefficients, without which likelihoods of different trends do not compare.
        cost += (len(likelihood.trend) - 1) * (math.log(likelihood.scale) + 1)
        cost += {"rotated": 1 + d * (d - 1) / 4, "anova": d / 2}.get(entry.form.shape, 0.0)  # for further parameters
        return _Fit(entry, likelihood, found, cost)

    def _fresh(self, form: _Form, nugget: float, stretch: float = 1.0) -> _Entry:
        length = 0.4 if form.shape == "anova" else stretch * typical_length(self.dimension)
        return _Entry(form, np.append(self._kernel(_Entry(form, np.empty(0))).start(length), math.log(nugget)))

    def _rotated(self, champion: _Fit) -> _Entry:
        """Along the principal directions of the champion's gradients at the better runs."""
        model, d = champion.likelihood.model(champion.found.parameters), self.dimension
        x = model.x[np.argsort(model.y)[: max(2 * d, int(0.7 * len(model.y)))]]
        probes = x[:, None, None] + 1e-3 * np.array([np.eye(d), -np.eye(d)])
        values = model.mean(probes.reshape(-1, d)).reshape(len(x), 2, d)
        slopes = (values[:, 0] - values[:, 1]) / model.scale
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        axes = np.linalg.eigh(slopes.T @ slopes)[1]
        before = np.eye(d) if champion.entry.axes is None else champion.entry.axes
        lengths = -0.5 * np.log((axes.T @ before) ** 2 @ np.exp(-2 * model.theta[:d]))
        form = dataclasses.replace(champion.entry.form, shape="rotated")
        return _Entry(form, np.append(lengths, champion.found.parameters[-1]), axes)

    def _kernel(self, entry: _Entry) -> Kernel:
        if entry.form.shape == "anova":
            return Anova(entry.form.profile, self.categories)
        radial = Radial(entry.form.profile, self.categories)
        return radial if entry.axes is None else Rotated(radial, entry.axes)

    def _prior(self, form: _Form) -> Penalty:
        if form.shape == "sparse":
            return SparsePrior(NUGGET_PULL)
        if form.shape == "anova":
            return Prior(self.dimension, (Family(math.log(0.4), 1.2, 0.7), Family(-1, 3, 1.5)), NUGGET_PULL)
        return Prior(self.dimension, (Family(math.log(typical_length(self.dimension)), 1.2, 1.0),), NUGGET_PULL)


def _warps(y: Array, purpose: str) -> dict[str, Warp]:
    warps = {"none": Warp()}
    least, median = float(y.min()), float(np.median(y))
    if purpose == "objective":
        for name, share in (("log", 0.5), ("steep log", 0.05)):
            if (origin := least - share * (median - least)) < least:
                warps[name] = Warp("log", origin, median - least)
    elif width := float(np.median(np.abs(y - median))):
        warps |= {"asinh": Warp("asinh", median, width)} | log_warp(y)
    return warps
