"""Finds the fresh, allowed point at which an acquisition is greatest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.region import is_fresh, pull_inside, repair
from surropt.core.space import Space
from surropt.infill.criteria.acquisition import Term
from surropt.infill.criteria.climb import Climb, smooth_columns

# More candidates and starts find a better maximum, and make every step slower.
_UNIFORM = 400  # candidates from the whole box
_NEARBY = 600  # candidates round the anchors, where an acquisition has its narrow peaks
_STARTS = 4  # candidates that are improved
_CONSTRAINED_STARTS = 2  # of those, climbed under input constraints, where each needs a solve of its own
_CROWDED_STRIDE = 3  # with many designs running only every third candidate is scored, to save time

_OVERSHOOT = 0.05  # of the box's width; clipping then puts some uniform candidates on the faces
_LEAST_SCATTER = 3e-4  # of nearby candidates in the unit cube, for the peaks between close runs
_GREATEST_SCATTER = 0.3  # wider moves are left to the uniform candidates
_MOVED_IN_SPARSE = 2  # variables on average, in the half of the nearby candidates that do not move all
_REDRAW_RATE = 0.5  # over the number of variables: the chance that a nearby candidate redraws an unordered choice
_STARTS_APART = 0.05  # in some variable; closer starts would climb the same peak
_NEAR_REPEAT = 1e-6  # of each range; an engineer would call such a run a repeat
_REPAIR_STEPS = 8  # towards the input constraints; a candidate that needs more is dropped

_MOST_DISCRETE_STEPS = 10  # from one start; each scores all neighbours
_FEW_LEVELS = 12  # up to here every value of an ordered variable is a neighbour
_LEVEL_JUMPS = np.array([-8, -4, -2, -1, 1, 2, 4, 8])  # the neighbours among more levels; long jumps save steps


@dataclass(frozen=True)
class Box:
    """The region to search, between two corners of shape (d,). Unordered choices are never confined."""

    low: Array
    high: Array

    @classmethod
    def whole(cls, space: Space) -> Box:
        return cls(np.zeros(space.dimension), np.ones(space.dimension))

    @classmethod
    def around(cls, space: Space, centre: Array, half_width: Array | float) -> Box:
        step = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 0)  # always room for a neighbour
        reach = np.where(space.categories > 0, 1.0, np.maximum(half_width, step))
        return cls(np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1))


class Maximiser:
    """Scores random candidates, then improves the best few: by gradient where it can, by steps elsewhere.

    crowd: many running designs, and how far to keep from them. Then the best candidate is taken as it is.
    """

    def __init__(
        self, space: Space, known: Array, rng: np.random.Generator, crowd: tuple[Array, float] | None = None
    ) -> None:
        self._space, self._known, self._rng, self._crowd = space, known, rng, crowd
        self._smooth = smooth_columns(space)
        self._stepped = np.flatnonzero(space.levels > 1)

    def best(self, score: Term, anchors: Array, box: Box, extra: Array | None = None) -> tuple[Array, float]:
        """The point, shape (1, d) or (0, d) if none was found, and its score. Candidates crowd round `anchors`."""
        x = self.candidates(anchors, box)
        if extra is not None:
            x = np.vstack([x, extra])
        x = self.usable(x, anchors)
        if not len(x):
            return x, -np.inf
        scores = score(x)
        if self._crowd:
            return x[[scores.argmax()]], float(scores.max())
        x = self._apart(x[np.argsort(-scores)])
        is_mixed = len(self._stepped) > 0 and len(self._smooth) > 0
        for _ in range(2 if is_mixed else 1):  # each kind of variable may shift the best values of the other
            if len(self._stepped):
                x = self._step(score, x, box)
            if len(self._smooth):
                x = np.vstack([self.usable(self._climb(score, x, box), x), x])
                x = x[np.argsort(-score(x))[:_STARTS]]
        scores = score(x)
        return x[[scores.argmax()]], float(scores.max())

    def best_point(self, score: Term, anchors: Array, box: Box, extra: Array | None = None) -> Array | None:
        """The point of `best` alone, shape (d,), or None."""
        points, _ = self.best(score, anchors, box, extra)
        return points[0] if len(points) else None

    def candidates(self, anchors: Array, box: Box) -> Array:
        """Random points of the box, shape (p, d): uniform ones, and then ones near the `anchors`."""
        shares = self._rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, (_UNIFORM, self._space.dimension))
        uniform = box.low + (box.high - box.low) * shares
        x = np.clip(np.vstack([uniform, self._nearby(anchors)]), box.low, box.high)
        return x[::_CROWDED_STRIDE] if self._crowd else x

    def _nearby(self, anchors: Array) -> Array:
        """Normal moves from random anchors, with log-uniform scales. Unordered choices are kept or drawn again."""
        rng, dimension = self._rng, self._space.dimension
        shape = (_NEARBY, dimension)
        centres = anchors[rng.integers(len(anchors), size=_NEARBY)]
        scales = np.exp(rng.uniform(np.log(_LEAST_SCATTER), np.log(_GREATEST_SCATTER), (_NEARBY, 1)))
        sparse_chance = min(1.0, _MOVED_IN_SPARSE / dimension)
        moved = rng.random(shape) < rng.choice([1.0, sparse_chance], (_NEARBY, 1))
        shifted = centres + np.where(moved, scales, 0.0) * rng.standard_normal(shape)
        redrawn = rng.random(shape) < _REDRAW_RATE / dimension
        choices = np.where(redrawn, rng.random(shape), centres)
        return np.where(self._space.categories > 0, choices, shifted)

    def usable(self, x: Array, anchors: Array | None = None) -> Array:
        """The points as they would be run, without those that are known or cannot be made allowed.

        With `anchors`, a point may also be mended by taking some of their values, or by moving to a face of the box.
        """
        if anchors is not None:
            x = repair(self._space, x, anchors, self._rng, steps=_REPAIR_STEPS)
        elif self._space.constraints:
            x = pull_inside(self._space, x, steps=_REPAIR_STEPS)
        else:
            x = self._space.snap(x)
        x = x[self._space.allowed(x)]
        if self._crowd:
            running, clearance = self._crowd
            clear = is_fresh(x, running, clearance)
            if clear.any():
                x = x[clear]
        return x[is_fresh(x, self._known, _NEAR_REPEAT)]

    def _apart(self, ranked: Array) -> Array:
        """The best point, and the next best that are not beside one already taken."""
        starts = ranked[:1]
        while len(starts) < _STARTS:
            ranked = ranked[np.abs(ranked - starts[-1]).max(axis=1) > _STARTS_APART]
            if not len(ranked):
                break
            starts = np.vstack([starts, ranked[0]])
        return starts

    def _step(self, score: Term, x: Array, box: Box) -> Array:
        """Changes one discrete variable at a time for as long as that helps."""
        x, scores = x.copy(), score(x)
        for row in range(len(x)):
            for _ in range(min(_MOST_DISCRETE_STEPS, 2 * len(self._stepped))):
                neighbours = self.usable(np.clip(self._neighbours(x[row]), box.low, box.high))
                if not len(neighbours):
                    break
                found = score(neighbours)
                if found.max() <= scores[row]:
                    break
                x[row], scores[row] = neighbours[found.argmax()], found.max()
        return x

    def _neighbours(self, point: Array) -> Array:
        """The points that differ from `point` in one discrete variable, shape (p, d)."""
        parts = []
        for j in self._stepped:
            levels = self._space.levels[j]
            if self._space.categories[j] or levels <= _FEW_LEVELS:
                values = (np.arange(levels) + 0.5) / levels
            else:
                values = point[j] + _LEVEL_JUMPS / levels
            parts.append(np.tile(point, (len(values), 1)))
            parts[-1][:, j] = values
        return np.vstack(parts)

    def _climb(self, score: Term, starts: Array, box: Box) -> Array:
        groups = [starts]
        if self._space.constraints:
            groups = [start[None] for start in starts[:_CONSTRAINED_STARTS]]
        return np.vstack([Climb(self._space, score, group, self._known, box.low, box.high).run() for group in groups])
