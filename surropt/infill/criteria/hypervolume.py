"""Expected hypervolume improvement for independent normal objectives, all minimised."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr

from surropt.core.arrays import Array
from surropt.core.results.pareto import is_nondominated
from surropt.infill.criteria.normal import log_difference, log_improvement, log_sum

# From each objective's predicted mean and deviation, the log of the expected gain.
Gain = Callable[[Sequence[tuple[Array, Array]]], Array]
_PROBES = 256


def undominated_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """The two corners of disjoint boxes that fill what `front` leaves below `reference`, in 2 or 3 objectives."""
    front = front[(front < reference).all(axis=1)]
    if len(reference) == 2:
        boxes = [(left, -np.inf, right, top) for left, right, top in _strips(front, reference)]
    else:
        # Sweep up the third objective. A strip of the staircase becomes a box when a new point changes it.
        front = front[np.argsort(front[:, 2])]
        boxes, since = [], dict.fromkeys(_strips(front[:0], reference), -np.inf)
        for count, level in enumerate([*front[:, 2], reference[2]], 1):
            strips = _strips(front[:count, :2], reference) if count <= len(front) else []
            ended = sorted(since.keys() - set(strips))
            boxes += [(s[0], -np.inf, since[s], s[1], s[2], level) for s in ended if since[s] < level]  # type: ignore[misc]
            since = {strip: since.get(strip, level) for strip in strips}
    corners = np.array(boxes)
    return corners[:, : len(reference)], corners[:, len(reference) :]


def _strips(points: Array, reference: Array) -> list[tuple[float, float, float]]:
    """Left edge, right edge and top of each strip under the staircase of `points`."""
    steps = np.unique(points[is_nondominated(points)], axis=0) if len(points) else np.empty((0, 2))
    edges, tops = [-np.inf, *steps[:, 0].tolist(), reference[0]], [reference[1], *steps[:, 1].tolist()]
    return list(zip(edges, edges[1:], tops, strict=False))


def exact_gain(front: Array, reference: Array, floor: Array | float = -np.inf) -> Gain:
    """The sum over boxes of the product over objectives of EI(upper) - EI(lower). No volume below `floor` counts."""
    lower, upper = (np.maximum(corners, floor) for corners in undominated_boxes(front, reference))
    edges = [np.unique(np.concatenate([[-np.inf], lower[:, j], upper[:, j]])) for j in range(len(reference))]
    places = [(np.searchsorted(e, lower[:, j]), np.searchsorted(e, upper[:, j])) for j, e in enumerate(edges)]

    def gain(predictions: Sequence[tuple[Array, Array]]) -> Array:
        volumes = np.zeros((len(predictions[0][0]), len(lower)))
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
    reach = np.maximum((((reference - front) / extent)[None] / rays[:, None]).min(axis=2).max(axis=1), 0)
    ahead = np.exp(rng.uniform(np.log(0.01), 0, _PROBES))
    probes = reference - extent * rays * (reach + ahead)[:, None]
    log_weights = np.log(ahead) + (count - 1) * np.log(reach + ahead)

    def gain(predictions: Sequence[tuple[Array, Array]]) -> Array:
        scores = (np.maximum((probes[:, j] - m[:, None]) / s[:, None], -1e100) for j, (m, s) in enumerate(predictions))
        return log_sum(sum(map(log_ndtr, scores), log_weights))

    return gain
