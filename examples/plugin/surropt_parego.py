"""ParEGO, after Knowles, "ParEGO: a hybrid algorithm with on-line landscape approximation for expensive
multiobjective optimization problems".

Unlike the paper, it uses the study's surrogate, allows for constraints, and maximises by rounds of random steps.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from pydantic import Field
from scipy.stats import norm

from surropt import plugin

_CANDIDATES = 500  # in each round
_STEPS = (0.2, 0.05, 0.01)  # of the unit cube: each round looks more closely round the best candidates
_PARENTS = 10


class ParEGO(plugin.Method):
    """The expected improvement of a randomly weighted Tchebycheff sum of the objectives."""

    rho: float = Field(0.05, ge=0, description="The weight of the plain sum, which breaks ties.")
    divisions: int = Field(10, ge=1, description="Each weight is a multiple of 1 / divisions.")

    def check(self, problem: plugin.Problem) -> None:
        if len(problem.objectives) < 2:
            raise ValueError("ParEGO needs two or more objectives")

    def propose(self, state: plugin.SearchState) -> plugin.Array:
        cost = self._scalarised(state)
        if np.isfinite(cost).sum() < 2:
            return state.rng.random((1, state.space.dimension))
        model = state.fit(dataclasses.replace(state.objectives[0], name="ParEGO's cost", values=cost))
        constraints = [(each, state.fit(each)) for each in state.constraints if np.isfinite(each.values).sum() >= 2]
        feasible = cost[state.feasible & np.isfinite(cost)]

        def merit(x: plugin.Array) -> plugin.Array:
            """Until a feasible design is known, it is only the chance of finding one."""
            value = _expected_improvement(model, x, feasible.min()) if len(feasible) else np.ones(len(x))
            for constraint, fitted in constraints:
                mean, std = _predict(fitted, x)
                value *= norm.cdf((constraint.upper - mean) / std) - norm.cdf((constraint.lower - mean) / std)
            return np.where(state.space.allowed(x), value, -1.0)

        x = state.space.snap(state.rng.random((_CANDIDATES, state.space.dimension)))
        for step in _STEPS:
            parents = x[np.argsort(-merit(x))[:_PARENTS]]
            children = state.rng.normal(parents.repeat(_CANDIDATES // _PARENTS, axis=0), step)
            x = np.vstack([parents, state.space.snap(children.clip(0, 1))])
        return x[[merit(x).argmax()]]

    def _scalarised(self, state: plugin.SearchState) -> plugin.Array:
        values = np.column_stack([objective.values for objective in state.objectives])
        low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        # Bars set among the divisions give every weight vector of the lattice the same chance.
        places = self.divisions + len(state.objectives) - 1
        bars = np.sort(state.rng.choice(places, len(state.objectives) - 1, replace=False))
        weights = (np.diff([-1, *bars, places]) - 1) / self.divisions
        weighted = weights * (values - low) / np.where(high > low, high - low, 1.0)
        return weighted.max(axis=1) + self.rho * weighted.sum(axis=1)


def _predict(model: plugin.Model, x: plugin.Array) -> tuple[plugin.Array, plugin.Array]:
    mean, std = model.predict(x)
    return mean, np.maximum(std, 1e-12 * np.abs(mean) + 1e-100)


def _expected_improvement(model: plugin.Model, x: plugin.Array, best: float) -> plugin.Array:
    mean, std = _predict(model, x)
    z = (best - mean) / std
    return std * (z * norm.cdf(z) + norm.pdf(z))
