"""The model selector: a small pool of fitted kernels, from which each output takes the likeliest.

A kernel costs one factorisation, and trying an output on it only a triangular solve. So a step costs about the same
for five outputs as for five hundred. The pool is kept in the study's memory. Each call refits it from where it
ended, and adds a few challengers that differ from one of its kernels in one respect.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.estimation import descend
from surropt.surrogates.engine.shared import Factored, SharedKriging, SharedLikelihood
from surropt.surrogates.ensemble import LogInputs
from surropt.surrogates.selection.forms import Form, InputMap
from surropt.surrogates.selection.models import Group, OutputModels
from surropt.surrogates.selection.transforms import PLAIN, Target, Transformed

_MOST_KERNELS = 4
_FEW_VARIABLES = 12
_EXACT, _NOISY = 1e-10, 1e-2  # nuggets to start from
_STEPS = 12
_CHALLENGE_WORK = 120
_MOST_CHALLENGERS = 4
_NOISE_EVERY = 3
_SPLIT_PRICE = 1.0


@dataclass(frozen=True, eq=False)
class _Entry:
    """A form, the parameters to search from, and the columns of `Transformed` to fit them to."""

    form: Form
    start: Array
    columns: Indices


@dataclass(frozen=True, eq=False)
class _Fit:
    """`costs` and `variances` have one entry for every column of `Transformed`, fitted to or not."""

    form: Form
    parameters: Array
    inputs: InputMap
    factored: Factored
    variances: Array
    costs: Array


def select(
    x: Array, targets: Sequence[Target], categories: Indices, zeros: Array | None, memory: dict[str, Any]
) -> OutputModels:
    """Models of all targets at the points `x`, shape (n, d). `memory` holds JSON values, and is updated."""
    contest = _Contest(x, targets, categories, zeros)
    pool = [contest.fit(entry) for entry in contest.remembered(memory)]
    turn = memory.get("turn", 0)
    count = int(np.clip(_CHALLENGE_WORK // len(x), 1, _MOST_CHALLENGERS)) * (1 if turn else 2)
    made = memory.get("challenges", 0)
    for number in range(made, made + count):
        pool = contest.trimmed([*pool, contest.fit(contest.challenger(pool, number))])
    if turn % _NOISE_EVERY == 0:  # unnoticed noise misleads a search more than any other wrong form
        pool = contest.trimmed([*pool, contest.fit(contest.other_noise(pool, turn // _NOISE_EVERY))])
    memory.update(turn=turn + 1, challenges=made + count, kernels=contest.as_json(pool))
    return contest.models(pool)


class _Contest:
    def __init__(self, x: Array, targets: Sequence[Target], categories: Indices, zeros: Array | None) -> None:
        self._x, self._targets, self._categories = x, targets, categories
        self._table = Transformed(targets)
        self._logs = LogInputs.where_positive(x, zeros)
        self._tuned = np.array([target.tuned for target in targets])
        self._firsts = np.searchsorted(self._table.owners, np.arange(len(targets)))
        count, dimension = x.shape
        few = dimension <= _FEW_VARIABLES
        suits = {
            "plain": True,
            "rotated": few and dimension > 1 and not categories.any() and count >= 3 * dimension,
            "anova": dimension > 1 and count >= 2 * dimension and dimension * count**2 < 3e5,
            "sparse": not few,
        }
        self._shapes = [shape for shape, suited in suits.items() if suited]

    def remembered(self, memory: dict[str, Any]) -> list[_Entry]:
        """Last time's kernels with their outputs. Those that an edit of the study has made unfit are dropped."""
        places = {target.name: j for j, target in enumerate(self._targets) if target.tuned}
        entries = []
        for saved in memory.get("kernels", ()):
            form, start = Form.from_json(saved), np.array(saved["parameters"])
            columns = [self._table.column(places[n], warp) for n, warp in saved["outputs"].items() if n in places]
            if columns and form.shape in self._shapes and len(start) == len(form.start(self._categories, 1.0)):
                entries.append(_Entry(form, start, np.array(columns)))
        if entries:
            return entries
        columns = [self._table.column(j, PLAIN) for j in places.values()]
        return [_Entry(Form(), Form().start(self._categories, 1e-6), np.array(columns))]

    def fit(self, entry: _Entry) -> _Fit:
        form, table = entry.form, self._table
        inputs, kernel = InputMap.fitted(form, self._x, self._categories, self._logs), form.kernel(self._categories)
        points, prior = inputs(self._x), form.prior(len(self._categories))
        # Outputs of one solver are far from independent, so m of them count as the root of m against the prior.
        weights = np.full(len(entry.columns), 1 / math.sqrt(len(entry.columns)))
        likelihood = SharedLikelihood(points, table.columns[:, entry.columns], kernel, weights)
        steps = 3 * _STEPS if form.shape == "sparse" else _STEPS
        parameters = descend(likelihood, entry.start, prior, steps, tolerance=0.1).parameters
        factored = Factored(kernel.between(parameters[:-1], points, points), math.exp(parameters[-1]))
        variances = factored.variances(factored.whiten(table.columns)[1])
        costs = factored.costs(variances) + table.surcharges + prior(parameters)[0]
        return _Fit(form, parameters, inputs, factored, variances, costs)

    def trimmed(self, pool: list[_Fit]) -> list[_Fit]:
        """Without the kernels that the tuned outputs would miss least."""
        while len(pool) > 1:
            costs = np.array([np.minimum.reduceat(fit.costs, self._firsts)[self._tuned] for fit in pool])
            best, second = np.sort(costs, axis=0)[:2]
            losses = np.bincount(costs.argmin(axis=0), second - best, len(pool))
            if len(pool) <= _MOST_KERNELS and losses.min() > _SPLIT_PRICE:
                break
            pool = [fit for number, fit in enumerate(pool) if number != losses.argmin()]
        return pool

    def challenger(self, pool: list[_Fit], number: int) -> _Entry:
        """Every second challenge is for the first output, if there are others; the rest go round the pool."""
        champion, columns = self._champion(pool, number)
        form, entry = champion.form, _Entry(champion.form, champion.parameters, columns)

        def changed(**change: Any) -> _Entry:
            return dataclasses.replace(entry, form=dataclasses.replace(form, **change))

        def reshaped(shape: Any) -> _Entry:
            if shape == "rotated":
                return self._rotated(champion, columns)
            other = dataclasses.replace(form, shape=shape, axes=None)
            return _Entry(other, other.start(self._categories, max(1e-8, champion.factored.nugget)), columns)

        def rewarped(rank: int) -> _Entry:
            return dataclasses.replace(entry, columns=self._ranked_columns(champion, columns, rank))

        def nearly_polynomial() -> _Entry:
            smooth, owners = Form("gaussian"), self._table.owners[columns]
            return _Entry(smooth, smooth.start(self._categories, _EXACT, stretch=6.0), self._firsts[owners])

        rivals: list[Callable[[], _Entry]] = [
            *([partial(changed, logs=not form.logs)] if self._logs.columns else []),
            *(partial(changed, profile=other) for other in _NEIGHBOURS[form.profile]),
            partial(rewarped, 1),
            *(partial(reshaped, shape) for shape in self._shapes if shape != form.shape or shape != "anova"),
            nearly_polynomial,
            partial(rewarped, 2),
        ]
        rounds = number // self._seats(pool)
        return rivals[rounds % len(rivals)]()

    def other_noise(self, pool: list[_Fit], number: int) -> _Entry:
        """With noise if a kernel has none, and the other way round. No gradient leads from one to the other."""
        champion, columns = self._champion(pool, number)
        form = Form(champion.form.profile, "sparse" if champion.form.shape == "sparse" else "plain", champion.form.logs)
        if champion.factored.nugget > 1e-5:
            return _Entry(form, form.start(self._categories, _EXACT), columns)
        return _Entry(form, form.start(self._categories, _NOISY), self._firsts[self._table.owners[columns]])

    def as_json(self, pool: list[_Fit]) -> list[dict[str, Any]]:
        kernels, columns = self._choices(pool)
        return [
            fit.form.as_json()
            | {
                "parameters": fit.parameters.round(3).tolist(),
                "outputs": {
                    self._targets[j].name: self._table.names[columns[j]]
                    for j in np.flatnonzero((kernels == number) & self._tuned)
                },
            }
            for number, fit in enumerate(pool)
        ]

    def models(self, pool: list[_Fit]) -> OutputModels:
        table, (kernels, columns) = self._table, self._choices(pool)
        groups = tuple(
            Group(outputs, fit.inputs, self._kriging(fit, columns[outputs]))
            for number, fit in enumerate(pool)
            if len(outputs := np.flatnonzero(kernels == number))
        )
        warps = tuple(table.warps[column] for column in columns)
        return OutputModels(groups, warps, table.offsets[columns], table.scales[columns])

    def _choices(self, pool: list[_Fit]) -> tuple[Indices, Indices]:
        """For each target, its likeliest kernel of the pool, and its column under that kernel."""
        costs = np.array([fit.costs for fit in pool])
        columns = np.lexsort([costs.min(axis=0), self._table.owners])[self._firsts]
        return costs[:, columns].argmin(axis=0), columns

    def _seats(self, pool: list[_Fit]) -> int:
        return 1 if self._tuned.sum() == 1 else len(pool) + 1

    def _champion(self, pool: list[_Fit], number: int) -> tuple[_Fit, Indices]:
        """Whose turn it is: each kernel with all its outputs, and then one output alone, which may split off."""
        kernels, columns = self._choices(pool)
        rounds, seat = divmod(number, self._seats(pool))
        members = np.flatnonzero((kernels == seat) & self._tuned)
        if not len(members):
            tuned = np.flatnonzero(self._tuned)
            members = tuned[[0 if rounds % 2 == 0 else rounds // 2 % len(tuned)]]
        return pool[kernels[members[0]]], columns[members]

    def _ranked_columns(self, fit: _Fit, columns: Indices, rank: int) -> Indices:
        """For the targets of these columns, the transforms that come `rank` places after the likeliest."""
        owners = self._table.owners
        counts, chosen = np.bincount(owners), owners[columns]
        return np.lexsort([fit.costs, owners])[self._firsts[chosen] + rank % counts[chosen]]

    def _kriging(self, fit: _Fit, columns: Indices) -> SharedKriging:
        kernel, theta, nugget = fit.form.kernel(self._categories), fit.parameters[:-1], math.exp(fit.parameters[-1])
        y = self._table.columns[:, columns]
        kriging = SharedKriging(fit.inputs(self._x), y, kernel, theta, nugget, fit.variances[columns])
        vars(kriging)["_factored"] = fit.factored  # spares a second factorisation
        return kriging

    def _rotated(self, champion: _Fit, columns: Indices) -> _Entry:
        """Along the principal directions of the champion's gradients at the better runs."""
        kriging, dimension = self._kriging(champion, columns), len(self._categories)
        better = np.argsort(kriging.y[:, 0])[: min(max(2 * dimension, int(0.7 * len(kriging.x))), 40)]
        slopes = np.vstack([kriging.slopes(point).mean_slopes for point in kriging.x[better]])
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
        turn = np.linalg.eigh(slopes.T @ slopes)[1]  # from the champion's own axes
        lengths = -0.5 * np.log(turn.T**2 @ np.exp(-2 * kriging.theta[:dimension]))
        axes = turn if champion.form.axes is None else champion.form.axes @ turn
        form = dataclasses.replace(champion.form, shape="rotated", axes=axes)
        return _Entry(form, np.concatenate([lengths, champion.parameters[-4:]]), columns)


_NEIGHBOURS = {"gaussian": ("matern52",), "matern52": ("gaussian", "matern32"), "matern32": ("matern52",)}
