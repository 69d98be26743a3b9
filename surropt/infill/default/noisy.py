"""The search for one optimum once noise hides the differences between the best runs.

A descent judges each step by its result, which then says next to nothing. So these steps go by one model of all runs.
"""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.region import is_fresh
from surropt.infill.base import SearchState
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.criteria.survival import survival_score
from surropt.infill.default.acquisition import expected_improvement, log_viability, shy_of_faces
from surropt.infill.default.noise import noise_of
from surropt.infill.default.posterior import Posterior
from surropt.infill.default.subproblem import ConfidenceBounds, Subproblem
from surropt.surrogates.engine.algebra import factorise
from surropt.surrogates.selection.models import OutputModels
from surropt.surrogates.subset import informative_rows

_HIDDEN = 4.0  # deviations of the noise within which two results cannot be ranked with confidence
_MODEL_POINTS = 300  # runs in the model; more average the noise out, at a cost that grows as their cube
_GLOBAL_EVERY = 4  # runs; the steps between stay near the best estimate
_NUGGET = 1e-6  # lets the correlations of close candidates be factorised
_RADIUS = 0.25  # of the region round the best estimate, in the unit cube
_CANDIDATES = 250  # a draw's cost grows as their cube
_LOG_SCATTER = (-4.5, -1.7)  # of candidates round the model's optimum: from a hundredth to a fifth of each range
_CLEARANCE = 0.03  # from running designs, which do not push a draw away as they do the expected improvement
_ON_THE_MEAN = ConfidenceBounds(optimism=0.0, margin=1.0)  # the draw does the exploring


def noise_hides_gains(state: SearchState) -> bool:
    """Whether more runs than it takes to show a slope are level with the best, as far as the noise lets one tell."""
    objective = state.objectives[0]
    noise, values = noise_of(state, objective), objective.values[state.feasible]
    return noise > 0 and (values < values.min(initial=np.inf) + _HIDDEN * noise).sum() > state.space.dimension + 1


class NoisySearch:
    """Gives the designs of one planning step. At least one run must be feasible."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._running = state, state.pending
        self._survival = survival_score(state)
        values = np.where(state.feasible, state.objectives[0].values, np.inf)
        self._posterior = Posterior.fit(state, informative_rows(state.x, values, _MODEL_POINTS), "global models")
        estimates = np.where(state.feasible, self._posterior.predict(state.x)[0][:, 0], np.inf)
        self._incumbent = np.clip(state.x[estimates.argmin()], 0, 1)
        self._level = float(self._posterior.warps[0].backward(estimates.min(keepdims=True))[0])

    def next_design(self) -> Array | None:
        state = self._state
        maximiser = Maximiser(state.space, np.vstack([state.known, self._running]), state.rng)
        turn = state.used + len(self._running) - len(state.pending)
        is_global_turn = turn % _GLOBAL_EVERY == 0
        point = None if is_global_turn else self._drawn_optimum(maximiser)
        if point is None:
            point = self._most_promising(maximiser)
        if point is not None:
            self._running = np.vstack([self._running, point])
        return point

    def _most_promising(self, maximiser: Maximiser) -> Array | None:
        """Maximises the augmented expected improvement of Huang et al., EI × (1 - noise / √(noise² + std²)).

        The factor says that a run teaches little where the model's standard deviation is below the noise.
        """
        posterior = self._posterior.expecting(self._running)
        improvement = expected_improvement(posterior, self._survival, self._level)
        noise = posterior.noise_at(self._incumbent[None])[0, 0]

        def score(x: Array) -> Array:
            std = posterior.predict(x)[1][:, 0]
            return improvement(x) + np.log1p(-noise / np.hypot(noise, std) * (1 - 1e-12))

        guide = shy_of_faces(score, posterior, self._incumbent, self._level)
        return maximiser.best_point(guide, self._incumbent[None], Box.whole(self._state.space))

    def _drawn_optimum(self, maximiser: Maximiser) -> Array | None:
        """Thompson sampling. It spreads runs over where the optimum may be, where improvement would pile them up."""
        state, posterior = self._state, self._posterior
        box = Box.around(state.space, self._incumbent, _RADIUS)
        optimum = Subproblem(posterior, self._survival, _ON_THE_MEAN).solve(
            self._incumbent, box, state.space.levels == 0
        )
        scatter = np.exp(state.rng.uniform(*_LOG_SCATTER, (_CANDIDATES, 1)))
        x = np.vstack([optimum, optimum + scatter * state.rng.standard_normal((_CANDIDATES, len(optimum)))])
        x = maximiser.usable(np.clip(x, box.low, box.high))
        x = x[is_fresh(x, self._running, _CLEARANCE)]
        if not len(x):
            return None
        mean, std = posterior.predict(x)
        viable = log_viability(posterior, self._survival, x, mean, std) > np.log(0.5)
        if not viable.any():
            return None
        x, mean, std = x[viable], mean[viable, 0], std[viable, 0]
        return x[(mean + std * self._standard_draw(x)).argmin()]

    def _standard_draw(self, x: Array) -> Array:
        """Shape (len(x),): unit normal errors, correlated as the objective's are if its model can say how."""
        posterior, independent = self._posterior, self._state.rng.standard_normal(len(x))
        source = posterior.sources[0]
        if source < 0:
            return independent
        models = posterior.blocks[0]
        if not isinstance(models, OutputModels) or source >= len(models.warps):
            return independent
        group = next(group for group in models.groups if source in group.outputs)
        covariance = group.kriging.covariance(group.inputs(x), group.inputs(x))
        variances = covariance.diagonal()
        if not variances.min() > 0:
            return independent
        correlation = covariance / np.sqrt(np.outer(variances, variances))
        return factorise(correlation, _NUGGET)[0] @ independent
