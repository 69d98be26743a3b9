"""The transforms among which each output chooses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.warps import Warp, log_warp

PLAIN = "none"
_PRICE = 1.5  # in log likelihood: the best of several transforms gains about this much by chance
# How far beyond the data a shifted log's origin lies, over the distance from that end of the data to their median.
_OBJECTIVE_SHIFTS = {"log": 0.5, "steep log": 0.05}
_CONSTRAINT_SHIFTS = {"log": 2.0, "steep log": 0.4}  # milder, since its limit may lie anywhere among the data
_LEAST_VARIATION = 1e-6  # of the values' size; over less, any power is a straight line


@dataclass(frozen=True)
class Target:
    """One output to model.

    values: shape (n,), finite.
    minimised: only its low values matter, so they may be stretched apart.
    limits: values that every transform must be able to reach.
    tuned: it has a say in the kernels' parameters. Any other output only takes the kernel that suits it best.
    linear: it must not be transformed.
    warps: the transforms to choose from, in place of the usual ones. The plainest comes first.
    """

    name: str
    values: Array
    minimised: bool = False
    limits: tuple[float, ...] = ()
    tuned: bool = True
    linear: bool = False
    warps: Mapping[str, Warp] | None = None


class Transformed:
    """Every target under each of its transforms, standardised, as the columns of one matrix.

    columns: shape (n, c). owners: shape (c,), the target of each column.
    surcharges: what turns a column's cost into that of the data in their own units, where transforms compare.
    prices: the part of the surcharges that is only there to favour the plain scale.
    """

    def __init__(self, targets: Sequence[Target]) -> None:
        choices = [(j, name, warp) for j, target in enumerate(targets) for name, warp in _warps(target).items()]
        self.owners = np.array([j for j, _, _ in choices])
        self.names = [name for _, name, _ in choices]
        self.warps = [warp for _, _, warp in choices]
        warped = np.column_stack([warp.forward(targets[j].values) for j, _, warp in choices])
        self.offsets, self.scales = np.array([standardise(column) for column in warped.T]).T
        self.columns = (warped - self.offsets) / self.scales
        log_slopes = np.array([warp.log_slope(targets[j].values).mean() for j, _, warp in choices])
        self.prices = np.array([0.0 if name == PLAIN else _PRICE for name in self.names])
        # The change of variables: each of the n − 1 degrees of freedom adds log(scale) − log(the transform's slope).
        self.surcharges = (len(warped) - 1) * (np.log(self.scales) - log_slopes) + self.prices
        self._places = {(j, name): column for column, (j, name, _) in enumerate(choices)}

    def column(self, target: int, name: str) -> int:
        """The plainest one, if that transform does not suit the target's values any more."""
        return self._places.get((target, name), int(np.searchsorted(self.owners, target)))


def power_warps(y: Array) -> dict[str, Warp]:
    """The transforms for prediction. None has its origin near the data, since a new point may lie beyond them."""
    if np.ptp(y) <= _LEAST_VARIATION * np.abs(y).max() or y.min() <= 0 <= y.max():
        return {PLAIN: Warp()}
    size = float(np.sign(y[0]) * np.abs(y).max())
    return {PLAIN: Warp(), "plain log": Warp("log", 0.0, size), "cube root": Warp("cube root", 0.0, size)}


def _warps(target: Target) -> Mapping[str, Warp]:
    if target.warps:
        return target.warps
    y, warps = target.values, {PLAIN: Warp()}
    if target.linear:
        return warps
    reach = np.append(y, target.limits)
    least, median, greatest = float(reach.min()), float(np.median(y)), float(reach.max())
    shifts = _OBJECTIVE_SHIFTS if target.minimised else _CONSTRAINT_SHIFTS
    for name, shift in shifts.items():
        origin_below = least - shift * (median - least)
        if origin_below < least:
            warps[name] = Warp("log", origin_below, median - least)
        origin_above = greatest + shift * (greatest - median)
        if not target.minimised and origin_above > greatest:
            warps[f"{name} from above"] = Warp("log", origin_above, median - greatest)
    width = float(np.median(np.abs(y - median)))
    if not target.minimised and width:
        warps["asinh"] = Warp("asinh", median, width)
    if plain_log := log_warp(reach):
        warps["plain log"] = plain_log["log"]
    return warps
