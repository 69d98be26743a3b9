"""For noisy objectives: what each run's true value probably is, so that the luckiest draw does not win."""

from __future__ import annotations

import dataclasses
import logging
import math

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array, Indices
from surropt.core.methods.abilities import offers
from surropt.core.results.outliers import far_outliers
from surropt.core.results.repeats import Repeats
from surropt.core.system.threads import one_blas_thread
from surropt.store.records import Run
from surropt.study.ledger import Ledger
from surropt.study.planning.search_state import search_state
from surropt.study.reporting.omissions import or_left_out
from surropt.surrogates.base import StatesNoise

log = logging.getLogger("surropt")
_FEWEST_DESIGNS = 5  # for a model
_LEAST_NOISE_SEEN = 0.3  # a model that finds less than this share of the repeats' noise has missed it


class Estimates:
    """`noise` has the standard deviation of each noisy objective.

    An objective is noisy if repeats of a design differ, if the search found it so, or if the user said so.
    """

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._ledger = spec, ledger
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
        runs, feasible = self._ledger.history.finished, np.flatnonzero(self._ledger.progress().feasible)
        luck = np.abs(self._observed[feasible] - self._objectives[feasible]).max(axis=1)
        typical: dict[bytes, Run] = {}
        for row in feasible[np.argsort(luck, kind="stable")]:
            typical.setdefault(self._place(runs[row]), runs[row])
        return [typical[place] for place in dict.fromkeys(map(self._place, front))]

    def _place(self, run: Run) -> bytes:
        return self._ledger.points([run]).tobytes()

    def _estimate(self, column: int) -> None:
        objective, runs = self._spec.problem.objectives[column], self._ledger.history.finished
        x, values = self._ledger.points(runs), self._observed[:, column]
        rows = self._measured_rows(x, values)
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

    @staticmethod
    def _measured_rows(x: Array, values: Array) -> Indices:
        """A far outlier is no draw of the noise. It keeps its own value, and the summary warns of it."""
        return np.flatnonzero(np.isfinite(x).all(axis=1) & np.isfinite(values) & ~far_outliers(values))

    def _modelled(self, column: int, x: Array, repeat_noise: float) -> tuple[Array, Array, float]:
        """The mean and deviation at `x`, and the noise."""
        from surropt.infill.models.modelling import Modeller  # scipy is slow to load
        from surropt.study.reporting.second_opinion import widened
        from surropt.surrogates.auto import AutoSurrogate
        from surropt.surrogates.kriging import Kriging

        state = search_state(self._spec, self._ledger)
        response = state.objectives[column]
        response_model = Modeller(state).model_of(response)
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
