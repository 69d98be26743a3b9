"""Greedy farthest-point selection, which picks rows that lie far from each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from surropt.core.arrays import Array, Indices


def farthest_rows(gaps: Array, distances_to: Callable[[int], Array], count: int, first: Sequence[int] = ()) -> Indices:
    """Picks `count` of n rows: those in `first`, and then each time the row that is farthest from all taken so far.

    gaps: shape (n,), each row's distance from the nearest point that is already taken; infinite if there is none.
    distances_to: gives the distances of all rows from one row, shape (n,). Squared distances serve as well.
    """
    rows: list[int] = []
    for place in range(count):
        row = first[place] if place < len(first) else int(gaps.argmax())
        rows.append(row)
        gaps = np.minimum(gaps, distances_to(row))
        gaps[row] = -np.inf
    return np.array(rows, int)
