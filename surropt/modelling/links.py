"""Judges whether a quantity follows from its values at a cheaper level: dear = factor × cheap + a smooth correction.

This is Kennedy and O'Hagan's model, on designs that were run at both levels. It is likelier than a model of the dear
level alone only if the correction is much smaller or smoother than the quantity itself.
Shapes: n designs, k elements.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.shared import Factored
from surropt.surrogates.input_maps import InputMap, LogInputs
from surropt.surrogates.selection.forms import Form
from surropt.surrogates.warps import GREATEST_TRANSFORMED

_FEWEST_PAIRS = 2
_LUCK = 0.7  # in log likelihood: so much of a link's gain is put down to chance
_MOST_PAIRS = 60  # the latest, where the search is working
# The kernels on which both models are scored: a profile, its lengths in usual lengths, and a nugget.
_KERNELS = (
    *(("gaussian", stretch, 1e-12) for stretch in (1.0, 3.0, 10.0)),
    *(("matern52", stretch, nugget) for stretch in (0.5, 2.0) for nugget in (1e-10, 1e-4, 1e-1)),
)
_FACTOR_SPREAD = 0.7  # of the factor that gives both levels the same deviation
_LOG_PRICE = 1.0  # in log likelihood: the better of two scales gains about this much by chance


@dataclass(frozen=True)
class Link:
    """With a `floor` it holds between the logs of the values, and a cheap value is taken to be at least that."""

    factor: float = 1.0
    floor: float | None = None

    def correction(self, dear: Array, cheap: Array) -> Array:
        return self._scaled(dear) - self.factor * self._scaled(cheap)

    def applied(self, cheap: Array, correction: Array) -> Array:
        dear = self.factor * self._scaled(cheap) + correction
        return dear if self.floor is None else np.exp(np.minimum(dear, 7 * GREATEST_TRANSFORMED))

    def _scaled(self, values: Array) -> Array:
        return values if self.floor is None else np.log(np.maximum(values, self.floor))


class Judge:
    """Scores links on the designs `x`, which two levels have in common."""

    def __init__(self, x: Array, categories: Indices) -> None:
        self._x, self._categories = x, categories
        self._factors: dict[bytes, list[Factored]] = {}

    def best(self, dear: Array, cheap: Array, may_take_logs: bool) -> tuple[Link, float] | None:
        """The likeliest link, and the log of the factor by which it shrinks a model's error. None if nothing varies.

        Both arguments have shape (n, k), with NaN where a run lacks the quantity.
        """
        rows = np.flatnonzero(np.isfinite(dear + cheap).all(axis=1))[-_MOST_PAIRS:]
        dear, cheap = dear[rows], cheap[rows]
        if len(rows) < _FEWEST_PAIRS or not np.ptp(dear, axis=0).any():
            return None
        scales: list[tuple[float | None, Array, Array, float]] = [(None, dear, cheap, 0.0)]
        if may_take_logs and (least := min(dear.min(), cheap.min())) > 0:
            jacobian = (len(rows) - 1) * float(np.log(dear).mean())
            scales.append((1e-3 * least, np.log(dear), np.log(cheap), jacobian + _LOG_PRICE))
        alone, links = [], []
        for floor, own, other, surcharge in scales:
            for factored in self._factored(rows):
                (_, without), *linked = _costs(factored, own, other)
                alone.append(without + surcharge)
                links += [(cost + surcharge, Link(factor, floor)) for factor, cost in linked]
        cost, link = min(links, key=lambda pair: pair[0])
        return link, (min(alone) - cost - _LUCK) / (len(rows) - 1)

    def _factored(self, rows: Indices) -> list[Factored]:
        if rows.tobytes() not in self._factors:
            x = InputMap.fitted(self._x[rows], self._categories, LogInputs(), None)(self._x[rows])
            found = self._factors[rows.tobytes()] = []
            for profile, stretch, nugget in _KERNELS:
                form = Form(profile)
                theta = form.start(self._categories, nugget, stretch)[:-1]
                found.append(Factored(form.kernel(self._categories).between(theta, x, x), nugget))
        return self._factors[rows.tobytes()]


def _costs(factored: Factored, dear: Array, cheap: Array) -> Iterator[tuple[float, float]]:
    """Factors, each with its negative log evidence: 0, then 1, then the likeliest. All elements count as one output."""
    unit = float(np.ptp(dear, axis=0).max())
    own, other = (factored.whiten((values - values[0]) / unit)[1] for values in (dear, cheap))

    def squares(factor: float) -> float:
        return float(((own - factor * other) ** 2).sum()) + 1e-24

    def cost(factor: float) -> float:
        return float(factored.costs(np.array(squares(factor) / factored.freedom))) + factored.freedom * math.log(unit)

    yield 0.0, cost(0.0)
    yield 1.0, cost(1.0)
    if (size := float((other**2).sum())) and factored.freedom > 1:  # a constant and a factor fit any two
        # Laplace's approximation gives the price of a factor that was fitted.
        factor, usual = float((own * other).sum()) / size, math.sqrt(squares(0.0) / size)
        information = _FACTOR_SPREAD**2 * squares(0.0) * (factored.freedom - 1) / squares(factor)
        yield factor, cost(factor) + 0.5 * (math.log1p(information) + ((factor / usual - 1) / _FACTOR_SPREAD) ** 2)
