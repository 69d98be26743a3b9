"""What models say of a study that ranks its runs: each run's true value under noise, and the predicted front."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.errors import InputError
from surropt.core.methods.abilities import offers
from surropt.core.results.outliers import far_outliers
from surropt.core.results.repeats import Repeats
from surropt.core.system.threads import one_blas_thread
from surropt.store.csv_writer import Rows
from surropt.store.records import Run
from surropt.study.ledger import Ledger
from surropt.study.planning.search_state import search_state
from surropt.study.reporting.omissions import or_left_out
from surropt.study.runs import Runs
from surropt.surrogates.base import StatesNoise, TrainingData

if TYPE_CHECKING:
    from surropt.infill.criteria.acquisition import StudyModels
    from surropt.surrogates.kriging import Correlation

log = logging.getLogger("surropt")
_FEWEST_DESIGNS = 5  # for a model
_LEAST_NOISE_SEEN = 0.3  # a model that finds less than this share of the repeats' noise has missed it
_RIVALS: tuple[Correlation, ...] = ("matern32", "gaussian")  # the roughest and the smoothest that a search may choose
# The best of several near-equal estimates is about half a deviation too good, as measured on noisy test functions.
# A 95% interval that allows for that bias is this much wider.
_SELECTION = 1.25
_MOST_RUNS = 300  # with more, `status` would be slow; the best runs are always among them
_FEWEST_RUNS = 3  # for a model


class Estimates:
    """What each run's true value probably is, so that the luckiest draw does not win.

    `noise` has the standard deviation of each noisy objective.
    An objective is noisy if repeats of a design differ, if the search found it so, or if the user said so.
    """

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._ledger, self._runs = spec, ledger, Runs.of(ledger)
        self._observed = ledger.progress().objectives
        self._objectives = self._observed.copy()
        self._by_run: dict[str, dict[int, tuple[float, float]]] = {}
        self.noise: dict[str, float] = {}
        if ledger.problem is spec.problem:
            for column, objective in enumerate(spec.problem.objectives):
                with or_left_out(f"the allowance for noise in {objective.name}", log.warning):
                    self._estimate(column)

    @property
    def columns(self) -> list[str]:
        return [f"{name}_{part}" for name in self.noise for part in ("estimate", "std")]

    def of(self, run: Run) -> list[float]:
        return [number for name in self.noise for number in self._by_run[name].get(run.id, (math.nan, math.nan))]

    def front(self) -> list[Run]:
        """Under noise, a design that was repeated is shown once, by its most typical feasible run."""
        front = self._ledger.front(self._objectives)
        if not self.noise or not front:
            return front
        runs, feasible = self._runs.runs, np.flatnonzero(self._ledger.progress().feasible)
        luck = np.abs(self._observed[feasible] - self._objectives[feasible]).max(axis=1)
        typical: dict[bytes, Run] = {}
        for row in feasible[np.argsort(luck, kind="stable")]:
            typical.setdefault(self._place(runs[row]), runs[row])
        return [typical[place] for place in dict.fromkeys(map(self._place, front))]

    def _place(self, run: Run) -> bytes:
        return self._ledger.points([run]).tobytes()

    def _estimate(self, column: int) -> None:
        objective, runs = self._spec.problem.objectives[column], self._runs.runs
        x, values = self._runs.x, self._observed[:, column]
        # A far outlier is no draw of the noise. It keeps its own value, and the summary warns of it.
        rows = np.flatnonzero(np.isfinite(x).all(axis=1) & np.isfinite(values) & ~far_outliers(values))
        if not len(rows):
            return
        repeats = Repeats.of(x[rows], values[rows])
        few = len(repeats.counts) < _FEWEST_DESIGNS
        if repeats.noise and (few or repeats.counts.min() > 1):  # every design speaks for itself
            mean, std, noise = repeats.means[repeats.design], repeats.errors[repeats.design], repeats.noise
        elif repeats.noise or (self._is_noisy(objective.name) and len(rows) >= _FEWEST_DESIGNS):
            with one_blas_thread():
                mean, std, noise = self._modelled(column, x[rows], repeats.noise)
        else:
            return
        self._objectives[rows, column] = mean
        self.noise[objective.name] = noise
        pairs = zip((objective.sign * mean).tolist(), std.tolist(), strict=True)
        self._by_run[objective.name] = {runs[row].id: pair for row, pair in zip(rows, pairs, strict=True)}

    @cached_property
    def _models(self) -> StudyModels:
        """Of the objectives alone. A run that is under way has measured nothing, so it must not narrow an interval."""
        from surropt.infill.criteria.acquisition import StudyModels  # scipy is slow to load

        state = search_state(self._spec, self._ledger)
        cheaper = tuple(dataclasses.replace(level, pending=level.pending[:0]) for level in state.cheaper)
        return StudyModels.of(dataclasses.replace(state, constraints=(), pending=state.pending[:0], cheaper=cheaper))

    def _modelled(self, column: int, x: Array, repeat_noise: float) -> tuple[Array, Array, float]:
        """The mean and deviation at `x`, and the noise."""
        from surropt.surrogates.auto import AutoSurrogate  # scipy is slow to load
        from surropt.surrogates.kriging import Kriging

        state = self._models.state
        response, response_model = state.objectives[column], self._models.objectives[column]
        mean, std = response_model.predict_plain(x)
        best = response_model.warp.forward(mean.min(keepdims=True))
        noise = float(response_model.warp.summary(best, np.array([response_model.noise]))[1][0])
        data = dataclasses.replace(state.training(response), memory={}, cheaper=())
        if noise >= _LEAST_NOISE_SEEN * repeat_noise:
            form_was_chosen = isinstance(response.surrogate, AutoSurrogate) and not state.cheaper
            if form_was_chosen:
                std = widened(data, x, mean, std)
            return mean, std, noise
        mean, std = Kriging(noise=repeat_noise).fit(data).predict(x)
        return mean, std, repeat_noise

    def _is_noisy(self, name: str) -> bool:
        surrogate = self._spec.surrogates.get(name, self._spec.surrogate)
        stated = offers(surrogate, StatesNoise) and surrogate.stated_noise()
        return name in self._ledger.history.memory.get("noisy", ()) or bool(stated)


def widened(data: TrainingData, x: Array, mean: Array, std: Array) -> Array:
    """The root mean square error of `mean` at `x`, if the rival models are right. It allows for choosing the best.

    A model's own deviation takes its form and parameters as known. Under noise the runs leave them open, and the best
    run is the one that this model happens to flatter most.
    """
    from surropt.surrogates.kriging import Kriging  # scipy is slow to load
    from surropt.surrogates.subset import informative_rows

    rows = informative_rows(data.x, data.y, _MOST_RUNS)
    subset = TrainingData(data.x[rows], data.y[rows], data.categories)
    predictions = [Kriging(correlation=correlation).fit(subset).predict(x) for correlation in _RIVALS]
    squared_errors = [rival_std**2 + (rival_mean - mean) ** 2 for rival_mean, rival_std in predictions]
    return _SELECTION * np.maximum(std, np.sqrt(np.mean(squared_errors, axis=0)))


def predicted_front(
    spec: Spec, ledger: Ledger, points: int | None = None, advance: Callable[[int], None] | None = None
) -> Rows:
    """The variables, then `NAME` and `NAME_std` for each objective and constrained quantity."""
    from surropt.infill.criteria.acquisition import StudyModels  # scipy is slow to load
    from surropt.infill.published.model_front import model_front

    if ledger.problem is not spec.problem:
        raise InputError(f"{spec.path} no longer fits its results; 'surropt check' says why")
    state = search_state(spec, ledger)
    if (runs := min(np.isfinite(objective.values).sum() for objective in state.objectives)) < _FEWEST_RUNS:
        raise InputError(f"{spec.path} has {runs} successful runs, and a model needs at least {_FEWEST_RUNS}")
    with one_blas_thread():
        study_models = StudyModels.of(state, for_prediction=True)
        x = model_front(study_models, points, advance)
        designs, signs = state.space.decode(x), {o.name: o.sign for o in spec.problem.objectives}
        columns = {name: [design[name] for design in designs] for name in state.space.names}
        for response_model in (*study_models.objectives, *study_models.constraints):
            if response_model.name not in columns:
                mean, std = response_model.predict_plain(x) if len(x) else np.empty((2, 0))
                columns[response_model.name] = (signs.get(response_model.name, 1.0) * mean).tolist()
                columns[f"{response_model.name}_std"] = std.tolist()
    return Rows([*columns, "status"], [[*row, "predicted"] for row in zip(*columns.values(), strict=True)])
