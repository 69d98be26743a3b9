"""For noisy objectives: what each run's true value probably is, so that the luckiest draw does not win."""

from __future__ import annotations

import math

import numpy as np

from surropt.config.spec import Spec
from surropt.core.threads import one_blas_thread
from surropt.store.history import Run
from surropt.study.ledger import Ledger
from surropt.study.search_state import search_state

_FEWEST_RUNS = 5


class Estimates:
    """`noise` has the standard deviation of each objective that the search found noisy or the user said is."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._ledger = ledger
        self._objectives = ledger.progress().objectives.copy()
        self._by_run: dict[int, list[float]] = {}
        self.noise: dict[str, float] = {}
        if ledger.problem is spec.problem:
            with one_blas_thread():
                self._estimate(spec)

    @property
    def columns(self) -> list[str]:
        return [f"{name}_{part}" for name in self.noise for part in ("estimate", "std")]

    def of(self, run: Run) -> list[float]:
        return self._by_run.get(run.id, [math.nan] * len(self.columns))

    def front(self) -> list[Run]:
        return self._ledger.front(self._objectives)

    def _estimate(self, spec: Spec) -> None:
        noisy = [j for j, objective in enumerate(spec.problem.objectives) if self._is_noisy(spec, objective.name)]
        if not noisy:
            return
        from surropt.infill.modelling import Modeller  # scipy is slow to load

        runs, state = self._ledger.history.finished, search_state(spec, self._ledger)
        x = self._ledger.points(runs)
        rows = np.flatnonzero(np.isfinite(np.hstack([x, self._objectives])).all(axis=1))
        for j in noisy if len(rows) >= _FEWEST_RUNS else ():
            objective, belief = spec.problem.objectives[j], Modeller(state).belief(state.objectives[j])
            mean, std = belief.predict_plain(x[rows])
            self._objectives[rows, j] = mean
            best = belief.warp.forward(mean.min(keepdims=True))
            self.noise[objective.name] = float(belief.warp.summary(best, np.array([belief.noise]))[1][0])
            for row, estimate, doubt in zip(rows, objective.sign * mean, std, strict=True):
                self._by_run.setdefault(runs[row].id, []).extend((float(estimate), float(doubt)))

    def _is_noisy(self, spec: Spec, name: str) -> bool:
        stated = getattr(spec.surrogates.get(name, spec.surrogate), "noise", 0)
        return name in self._ledger.history.memory.get("noisy", ()) or (isinstance(stated, float) and stated > 0)
