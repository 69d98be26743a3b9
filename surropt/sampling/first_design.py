"""Checks the points that a sampler lays out, and turns them into designs that may be run."""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.errors import StudyError
from surropt.core.methods.abilities import offers
from surropt.core.region import SAME_POINT, distinct, is_fresh, spread_points
from surropt.core.space import Space
from surropt.sampling.base import HasSize, Sampler


def first_design(sampler: Sampler, space: Space, count: int, known: Array, rng: np.random.Generator) -> Array:
    """Distinct, allowed points that are not among `known`, in the sampler's order.

    A sampler with `size` only loses points. For any other, replacements follow at the end, so there are
    `count` points unless no more can be found.
    """
    structured = offers(sampler, HasSize)
    if count <= 0 and not structured:
        return np.empty((0, space.dimension))
    known = np.reshape(known, (-1, space.dimension))
    x = space.snap(_checked_sample(sampler, space, count, rng))
    x = distinct(x[space.allowed(x) & is_fresh(x, known)])
    if structured or len(x) == count:
        return x
    return np.vstack([x, spread_points(space, np.vstack([known, x]), count - len(x), rng)])


def _checked_sample(sampler: Sampler, space: Space, count: int, rng: np.random.Generator) -> Array:
    returned = sampler.sample(space, count, rng)
    culprit = f"the sampler {sampler.__class__.__name__} returned"
    try:
        x = np.asarray(returned, float)
    except (TypeError, ValueError):
        raise StudyError(f"{culprit} something other than an array of numbers") from None
    shape = (sampler.size(space) if offers(sampler, HasSize) else count, space.dimension)
    if x.shape != shape:
        raise StudyError(f"{culprit} an array of shape {x.shape}, not {shape}: a row per point, a column per variable")
    if not np.isfinite(x).all():
        raise StudyError(f"{culprit} numbers that are not finite")
    if (np.abs(x - 0.5) > 0.5 + SAME_POINT).any():
        raise StudyError(f"{culprit} points outside the unit cube; 0 and 1 stand for a variable's bounds")
    return x
