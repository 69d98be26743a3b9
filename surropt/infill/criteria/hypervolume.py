"""Expected hypervolume improvement for independent normal objectives, all minimised.

The hypervolume of results themselves is in `core/results/pareto.py`. Shapes: p points, m objectives.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr

from surropt.core.arrays import Array
from surropt.core.results.pareto import is_nondominated
from surropt.infill.criteria.normal import log_difference, log_improvement, log_sum

# From each objective's predicted mean and deviation, the log of the expected gain.
Gain = Callable[[Sequence[tuple[Array, Array]]], Array]
_PROBES = 256  # more make the estimate smoother, and every score slower
_LEAST_AHEAD = 0.01  # of the front's extent: the nearest that a probe lies ahead of it


def undominated_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """The two corners of disjoint boxes that fill what `front` leaves below `reference`, in 2 or 3 objectives."""
    front = front[(front < reference).all(axis=1)]
    if len(reference) == 2:
        corners = np.array([(left, -np.inf, right, top) for left, right, top in _strips(front, reference)])
    else:
        corners = _swept_boxes(front, reference)
    return corners[:, : len(reference)], corners[:, len(reference) :]


def _swept_boxes(front: Array, reference: Array) -> Array:
    """Shape (boxes, 6): the lower and the upper corner of each box in three objectives.

    It sweeps up the third objective. A strip of the staircase becomes a box when a new point changes it.
    """
    front = front[np.argsort(front[:, 2])]
    boxes = []
    bottoms = dict.fromkeys(_strips(front[:0], reference), -np.inf)  # the height at which each open strip began
    for count, height in enumerate([*front[:, 2], reference[2]], 1):
        strips = _strips(front[:count, :2], reference) if count <= len(front) else []
        for ended in sorted(bottoms.keys() - set(strips)):
            left, right, top = ended
            if bottoms[ended] < height:
                boxes.append((left, -np.inf, bottoms[ended], right, top, height))
        bottoms = {strip: bottoms.get(strip, height) for strip in strips}
    return np.array(boxes)


def _strips(points: Array, reference: Array) -> list[tuple[float, float, float]]:
    """Left edge, right edge and top of each strip under the staircase of `points`."""
    steps = np.unique(points[is_nondominated(points)], axis=0) if len(points) else np.empty((0, 2))
    edges, tops = [-np.inf, *steps[:, 0].tolist(), reference[0]], [reference[1], *steps[:, 1].tolist()]
    return list(zip(edges, edges[1:], tops, strict=False))


def exact_gain(front: Array, reference: Array, floor: Array | float = -np.inf) -> Gain:
    """The sum over boxes of the product over objectives of EI(upper) - EI(lower). No volume below `floor` counts."""
    lower, upper = (np.maximum(corners, floor) for corners in undominated_boxes(front, reference))
    # Boxes share their edges, so EI is computed once at each edge, and `places` says where a box's two are.
    edges = [np.unique(np.concatenate([[-np.inf], lower[:, j], upper[:, j]])) for j in range(len(reference))]
    places = [(np.searchsorted(e, lower[:, j]), np.searchsorted(e, upper[:, j])) for j, e in enumerate(edges)]

    def gain(predictions: Sequence[tuple[Array, Array]]) -> Array:
        volumes = np.zeros((len(predictions[0][0]), len(lower)))  # (p, boxes), as logs
        for (mean, std), edge, (low, high) in zip(predictions, edges, places, strict=True):
            below = np.full((len(mean), len(edge)), -np.inf)
            below[:, 1:] = log_improvement(edge[1:], mean[:, None], std[:, None])
            volumes += log_difference(below[:, high], below[:, low])
        return log_sum(volumes)

    return gain


def sampled_gain(front: Array, reference: Array, rng: np.random.Generator) -> Gain:
    """For many objectives: the chance of dominating each of a fixed number of probes just ahead of the front.

    The probes lie on random rays from the reference point, weighted by the volume that each stands for.
    """
    count = len(reference)
    extent = np.maximum(reference - front.min(axis=0), 1e-12 * np.abs(reference) + 1e-300)
    rays = np.abs(rng.standard_normal((_PROBES, count)))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # A point of the front dominates a ray up to its nearest side. `reach` is where the ray leaves the last such box.
    exits = (((reference - front) / extent)[None] / rays[:, None]).min(axis=2)  # (probes, len(front))
    reach = np.maximum(exits.max(axis=1), 0)
    ahead = np.exp(rng.uniform(np.log(_LEAST_AHEAD), 0, _PROBES))
    probes = reference - extent * rays * (reach + ahead)[:, None]
    # The volume at radius r grows as r ** (m - 1), and the log-uniform draw has a density of 1 / ahead.
    log_weights = np.log(ahead) + (count - 1) * np.log(reach + ahead)

    def gain(predictions: Sequence[tuple[Array, Array]]) -> Array:
        log_chances = log_weights  # becomes (p, probes)
        for j, (mean, std) in enumerate(predictions):
            z = np.maximum((probes[:, j] - mean[:, None]) / std[:, None], -1e100)
            log_chances = log_chances + log_ndtr(z)
        return log_sum(log_chances)

    return gain
