"""Latin hypercubes, improved under the phi_p criterion of Morris and Mitchell."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.space import Space
from surropt.sampling.latin import farthest_first, latin_points, pairs_are_affordable, squared_distances

_CANDIDATES = 24  # rows looked at in one step
_MOST_STEPS = 4000  # more spread a large design a little better, and delay the first run
_LEAST_STEPS_PER_POINT = 8  # with more variables than this, there is a step for each coordinate
_CHOICE_POWER = 4  # of the random weights on the rows' crowding; the higher, the more the choice is left to chance
_MOST_DISTANCES = 30_000_000  # looked at over all steps


class LatinHypercube(Method):
    """A Latin hypercube whose points are pushed apart to fill the space."""

    optimize: bool = Field(
        default=True, description="Swap values between points to spread them. Skipped above 2,000 points."
    )

    def sample(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        x = latin_points(space, count, rng)
        if self.optimize and count > 2 and space.dimension > 1 and pairs_are_affordable(x):
            _push_apart(space, x, rng)
        return farthest_first(space, x)


def _push_apart(space: Space, x: Array, rng: np.random.Generator) -> None:
    """Swaps within columns, in place. Each step takes a crowded row and makes its best swap, if that helps."""
    count, columns = len(x), np.flatnonzero(space.levels != 1)
    if len(columns) < 2:
        return
    squared = squared_distances(space, x)
    np.fill_diagonal(squared, np.inf)
    width = min(count, _CANDIDATES)
    steps = min(count * max(len(columns), _LEAST_STEPS_PER_POINT), _MOST_STEPS, _MOST_DISTANCES // (width * count))
    for j in rng.choice(columns, steps):
        rows = rng.permutation(count)[:width]
        theirs = squared[rows]  # (width, count)
        crowding = _crowding(theirs)
        weights = rng.random(width) ** _CHOICE_POWER
        chosen = int((crowding * weights).argmax())  # not always the worst, which may be stuck
        row = rows[chosen]
        gaps = x[rows, j, None] - x[:, j]
        gaps = (gaps != 0).astype(float) if space.categories[j] else gaps * gaps
        # Row i of `change` is what a swap with rows[i] adds to the chosen row's squared distances.
        change = gaps - gaps[chosen]
        change[:, row] = change[np.arange(width), rows] = 0  # a swap leaves the pair's own distance alone
        mine, theirs = theirs[chosen] + change, theirs - change
        gain = crowding[chosen] + crowding - _crowding(mine) - _crowding(theirs)
        best = int(gain.argmax())
        if gain[best] > 0:
            partner = rows[best]
            x[row, j], x[partner, j] = x[partner, j], x[row, j]
            squared[row] = squared[:, row] = mine[best]
            squared[partner] = squared[:, partner] = theirs[best]


def _crowding(squared: Array) -> Array:
    """Each row's sum of distance ** -8. The small addend keeps coinciding discrete points finite."""
    closeness = 1 / (squared + 1e-9)
    closeness *= closeness
    return np.einsum("ij,ij->i", closeness, closeness)
