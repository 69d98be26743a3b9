"""Finding the fresh, allowed point at which an acquisition is greatest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array, Indices
from surropt.core.region import is_fresh, pull_inside, repair
from surropt.core.space import Space
from surropt.core.variables import Real
from surropt.infill.criteria.acquisition import Term

_UNIFORM, _NEARBY, _STARTS = 400, 600, 4
_NEAR_REPEAT = 1e-6  # of each range; an engineer would call such a run a repeat
_FINE_GRID = 200  # a real variable with more steps than this is climbed as if it had none


@dataclass(frozen=True)
class Box:
    """Where to look. Unordered choices are never confined."""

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
        self._smooth = _smooth_columns(space)
        self._stepped = np.flatnonzero(space.levels > 1)

    def best(self, score: Term, anchors: Array, box: Box, extra: Array | None = None) -> tuple[Array, float]:
        """The point, shape (1, d) or (0, d) if none was found, and its score. Candidates crowd round `anchors`."""
        x = self.usable(np.vstack([self.candidates(anchors, box), *([] if extra is None else [extra])]), anchors)
        if not len(x):
            return x, -np.inf
        scores = score(x)
        if self._crowd:
            return x[[scores.argmax()]], float(scores.max())
        x = self._apart(x[np.argsort(-scores)])
        for _ in range(2 if len(self._stepped) and len(self._smooth) else 1):
            x = self._step(score, x, box) if len(self._stepped) else x
            if len(self._smooth):
                x = np.vstack([self.usable(self._climb(score, x, box), x), x])
                x = x[np.argsort(-score(x))[:_STARTS]]
        scores = score(x)
        return x[[scores.argmax()]], float(scores.max())

    def candidates(self, anchors: Array, box: Box) -> Array:
        rng, dimension, width = self._rng, self._space.dimension, box.high - box.low
        uniform = box.low + width * rng.uniform(-0.05, 1.05, (_UNIFORM, dimension))  # clipping puts some on the faces
        centres = anchors[rng.integers(len(anchors), size=_NEARBY)]
        scales = np.exp(rng.uniform(np.log(3e-4), np.log(0.3), (_NEARBY, 1)))
        moves = rng.random((_NEARBY, dimension)) < rng.choice([1.0, min(1.0, 2 / dimension)], (_NEARBY, 1))
        nearby = centres + moves * scales * rng.standard_normal((_NEARBY, dimension))
        redrawn = (self._space.categories > 0) & (rng.random((_NEARBY, dimension)) < 0.5 / dimension)
        nearby = np.where(
            redrawn, rng.random((_NEARBY, dimension)), np.where(self._space.categories > 0, centres, nearby)
        )
        return np.clip(np.vstack([uniform, nearby]), box.low, box.high)[:: 3 if self._crowd else 1]

    def usable(self, x: Array, anchors: Array | None = None) -> Array:
        """The points as they would be run, without those that are known or cannot be made allowed.

        With `anchors`, a point may also be mended by taking some of their values, or by moving to a face of the box.
        """
        if anchors is not None:
            x = repair(self._space, x, anchors, self._rng, steps=8)
        else:
            x = pull_inside(self._space, x, steps=8) if self._space.constraints else self._space.snap(x)
        x = x[self._space.allowed(x)]
        if self._crowd and (clear := is_fresh(x, *self._crowd)).any():
            x = x[clear]
        return x[is_fresh(x, self._known, _NEAR_REPEAT)]

    def _apart(self, ranked: Array) -> Array:
        """The best point, and the next best that are not beside one already taken."""
        starts = ranked[:1]
        while len(starts) < _STARTS and len(ranked := ranked[np.abs(ranked - starts[-1]).max(axis=1) > 0.05]):
            starts = np.vstack([starts, ranked[0]])
        return starts

    def _step(self, score: Term, x: Array, box: Box) -> Array:
        """Changes one discrete variable at a time for as long as that helps."""
        x, scores = x.copy(), score(x)
        for row in range(len(x)):
            for _ in range(min(10, 2 * len(self._stepped))):
                neighbours = self.usable(np.clip(self._neighbours(x[row]), box.low, box.high))
                if not len(neighbours) or (found := score(neighbours)).max() <= scores[row]:
                    break
                x[row], scores[row] = neighbours[found.argmax()], found.max()
        return x

    def _neighbours(self, point: Array) -> Array:
        parts = []
        for j in self._stepped:
            levels = self._space.levels[j]
            if self._space.categories[j] or levels <= 12:
                values = (np.arange(levels) + 0.5) / levels
            else:
                values = point[j] + np.array([-8, -4, -2, -1, 1, 2, 4, 8]) / levels
            parts.append(np.tile(point, (len(values), 1)))
            parts[-1][:, j] = values
        return np.vstack(parts)

    def _climb(self, score: Term, starts: Array, box: Box) -> Array:
        if self._space.constraints:
            return np.vstack([_Climb(self._space, score, start[None], self._known, box).run() for start in starts[:2]])
        return _Climb(self._space, score, starts, self._known, box).run()


def _smooth_columns(space: Space) -> Indices:
    return np.flatnonzero([isinstance(v, Real) and not 0 < v.levels <= _FINE_GRID for v in space.variables])


class _Climb:
    """Gradient ascent in the continuous columns, of several points at once.

    Differences stand in for derivatives, so any model will do; one call of `score` gives them all. Each
    point moves in units of its distance from the nearest run, the scale on which an acquisition varies.
    """

    def __init__(self, space: Space, score: Term, starts: Array, known: Array, box: Box) -> None:
        self._space, self._score, self._starts = space, score, starts
        self._free = _smooth_columns(space)
        self._unit = np.clip(cdist(starts, known).min(axis=1, keepdims=True), 1e-5, 0.2) / 2
        sides = [((side - starts)[:, self._free] / self._unit).ravel() for side in (box.low, box.high)]
        self._bounds = np.column_stack([np.minimum(sides[0], 0), np.maximum(sides[1], 0)])
        self._stencil = 1e-3 * np.vstack(
            [np.zeros(space.dimension), *(s * np.eye(space.dimension)[self._free] for s in (1, -1))]
        )
        self._shrink: Array | None = None

    def run(self) -> Array:
        how: dict[str, object] = {"method": "L-BFGS-B", "options": {"maxfun": 20, "maxls": 8, "ftol": 1e-6}}
        if self._space.constraints:
            how = {"method": "SLSQP", "constraints": self._constraint(), "options": {"maxiter": 20, "ftol": 1e-5}}
        found = minimize(self._cost, np.zeros(len(self._bounds)), jac=True, bounds=self._bounds, **how)
        return self._points(np.nan_to_num(found.x))

    def _points(self, moves: Array) -> Array:
        points = self._starts.copy()
        points[:, self._free] += self._unit * moves.reshape(len(points), -1)
        return points

    def _differences(self, function: Term, moves: Array) -> tuple[Array, Array]:
        """Values of shape (points, ...) and slopes of shape (points, free columns, ...)."""
        probes = self._points(moves)[:, None] + self._unit[:, :, None] * self._stencil
        values = np.clip(function(probes.reshape(-1, self._space.dimension)), -1e100, 1e100)
        values = values.reshape(*probes.shape[:2], *values.shape[1:])
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        return values[:, 0], (ahead - behind) / 2e-3

    def _cost(self, moves: Array) -> tuple[float, Array]:
        values, slopes = self._differences(self._score, moves)
        if self._shrink is None:  # so that no point's first step is longer than its unit
            self._shrink = 1 / np.maximum(np.linalg.norm(slopes, axis=1), 1.0)
        return -float(self._shrink @ values), -(self._shrink[:, None] * slopes).ravel()

    def _constraint(self) -> dict[str, object]:
        steepness = np.linalg.norm(self._differences(self._space.excess, np.zeros(len(self._bounds)))[1][0], axis=0)
        steepness[steepness == 0] = 1.0
        return {
            "type": "ineq",
            "fun": lambda moves: -np.minimum(self._space.excess(self._points(moves))[0], 1e100) / steepness - 1e-7,
            "jac": lambda moves: -(self._differences(self._space.excess, moves)[1][0] / steepness).T,
        }
