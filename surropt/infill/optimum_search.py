"""One step of a search for a single optimum."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from surropt.core.arrays import Array
from surropt.core.region import is_fresh
from surropt.infill.acquisition import Outlook, total
from surropt.infill.boundary import boundary_points
from surropt.infill.maximise import Box, Maximiser
from surropt.infill.normal import log_improvement
from surropt.surrogates.engine.algebra import factorise

_FIRST_RADIUS, _RADII = 0.3, (0.005, 0.4)
_GROW, _SHRINK = 1.4, 0.9
_EDGE_AVERSION = 3.0
# Expected gains, over the objective's spread, below which a step is not worth a run.
_LEAST_LOCAL_GAIN, _LEAST_GLOBAL_GAIN, _LEAST_RIVAL_GAIN = 1e-7, 1e-4, 3e-3
_BASINS_APART = 0.15


def adapt_radius(outlook: Outlook) -> None:
    """Widens the trust region if a run since the last call is the best, and narrows it if not."""
    memory, runs = outlook.state.memory, len(outlook.state.x)
    seen, radius = memory.get("runs", runs), memory.get("radius", _FIRST_RADIUS)
    if runs > seen and outlook.feasible[:runs].any():
        gained = _scores(outlook)[:runs].argmin() >= seen
        radius *= _GROW if gained else _SHRINK ** ((runs - seen) / np.sqrt(1 + len(outlook.state.pending)))
    memory.update(runs=runs, radius=float(np.clip(radius, *_RADII)))


def improve(outlook: Outlook, maximiser: Maximiser, local: bool) -> Array:
    """`local` keeps the step in a trust region round the best design."""
    state, y = outlook.state, _scores(outlook)
    best = int(y.argmin())
    box = Box.around(state.space, outlook.x[best], state.memory["radius"]) if local else Box.whole(state.space)
    belief = outlook.objectives[0]
    noisy = belief.noisy and ("nudge" not in state.memory or belief.name in state.memory["noisy"])
    if local and noisy and len(point := _drawn_optimum(outlook, maximiser, best, box)):
        return point
    point, gain = _step(outlook, maximiser, best, box)
    if gain < (_LEAST_LOCAL_GAIN if local else _LEAST_GLOBAL_GAIN):
        return rival if (rival := _rival(outlook, maximiser, y)) is not None else point
    return point


def _scores(outlook: Outlook) -> Array:
    return np.where(outlook.feasible, outlook.y[:, 0], np.inf)


def _step(outlook: Outlook, maximiser: Maximiser, anchor: int, box: Box) -> tuple[Array, float]:
    """The best design in `box` for improving on the run `anchor`, and its expected gain over the objective's spread."""
    belief, level, start = outlook.objectives[0], outlook.y[anchor, 0], outlook.x[anchor]
    ordered = outlook.state.space.categories == 0

    def promise(x: Array) -> Array:
        mean, std = belief.predict(x)
        # A model is least sure in the corners, and would spend the budget there on doubt alone.
        outwards = np.maximum((2 * x - 1) ** 2 - (2 * start - 1) ** 2, 0) ** 2 @ ordered
        score = log_improvement(level, mean, std) - _EDGE_AVERSION * outwards * np.minimum(
            4 * ndtr((mean - level) / std), 1
        )
        if belief.noisy:  # augmented EI, after Huang et al.: a run teaches little where doubt is below the noise
            score += np.log1p(-belief.noise / np.hypot(belief.noise, std) * (1 - 1e-12))
        return score

    extra = boundary_points(outlook, start, box) if outlook.constraints else None
    point, log_gain = maximiser.best(total([promise, *outlook.viability()]), start[None], box, extra)
    values = belief.warp.backward(np.array([level - np.exp(min(log_gain, 600)), level]))
    first = outlook.state.objectives[0].values[: 2 * outlook.state.space.dimension + 10]
    spread = np.median(np.abs(first - values[1])[np.isfinite(first)]) if np.isfinite(first).any() else 0.0
    return point, float(np.ptp(values) / spread) if spread > 0 else np.inf


def _drawn_optimum(outlook: Outlook, maximiser: Maximiser, anchor: int, box: Box) -> Array:
    """Thompson sampling. Under noise it spreads runs over where the optimum may be, where EI would pile them up."""
    state, model = outlook.state, outlook.objectives[0].model
    if not hasattr(model, "against"):
        return outlook.x[:0]
    steps = state.rng.normal(size=(300, state.space.dimension)) * np.exp(state.rng.uniform(-4, -1, (300, 1)))
    x = maximiser.usable(np.clip(outlook.x[anchor] + (box.high - box.low) * steps, box.low, box.high))
    # A draw, unlike EI, is not pushed away from running designs.
    clear = is_fresh(x, state.pending, 0.15 * state.memory["radius"])
    if not len(x := x[clear & outlook.likely_viable(x)]):
        return x
    mean, _, covariance = model.against(x)(x)
    draw = mean + factorise(covariance, 1e-9 * covariance.diagonal().max())[0] @ state.rng.standard_normal(len(x))
    return x[[draw.argmin()]]


def _rival(outlook: Outlook, maximiser: Maximiser, y: Array) -> Array | None:
    """A step in the best other basin: round a run that has no better one near it."""
    space, memory = outlook.state.space, outlook.state.memory
    order = np.argsort(y)[: min(300, np.isfinite(y).sum())]
    apart = cdist(outlook.x[order], outlook.x[order]) / np.sqrt(space.dimension)
    apart[np.triu_indices(len(order))] = np.inf
    nearest_better, spent = apart.min(axis=1), memory.setdefault("spent", [])
    for rank in [r for r in np.flatnonzero(nearest_better > _BASINS_APART)[1:] if order[r] not in spent][:2]:
        anchor = int(order[rank])
        box = Box.around(space, outlook.x[anchor], min(0.2, 0.6 * nearest_better[rank]))
        point, gain = _step(outlook, maximiser, anchor, box)
        if gain > _LEAST_RIVAL_GAIN:
            return point
        if anchor < len(outlook.state.x):  # a running design's row will change
            spent.append(anchor)
    return None
