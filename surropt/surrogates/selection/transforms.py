"""The transforms among which each output chooses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.warps import Warp, log_warp

PLAIN = "none"
_PRICE = 1.5
# How far beyond the data a shifted log's origin lies, over the distance from that end of the data to their median.
_OBJECTIVE_SHIFTS = {"log": 0.5, "steep log": 0.05}
_CONSTRAINT_SHIFTS = {"log": 2.0, "steep log": 0.4}


@dataclass(frozen=True)
class Target:
    """One output to model.

    values: shape (n,), finite.
    minimised: only its low values matter, so they may be stretched apart.
    limits: values that every transform must be able to reach.
    tuned: it has a say in the kernels' parameters. Any other output only takes the kernel that suits it best.
    linear: it must not be transformed.
    """

    name: str
    values: Array
    minimised: bool = False
    limits: tuple[float, ...] = ()
    tuned: bool = True
    linear: bool = False


class Transformed:
    """Every target under each of its transforms, standardised, as the columns of one matrix.

    columns: shape (n, c). owners: shape (c,), the target of each column.
    surcharges: what turns a column's cost into that of the data in their own units, where transforms compare.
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
        self.surcharges = (len(warped) - 1) * (np.log(self.scales) - log_slopes)
        self.surcharges += _PRICE * np.array([name != PLAIN for name in self.names])
        self._places = {(j, name): column for column, (j, name, _) in enumerate(choices)}

    def column(self, target: int, name: str) -> int:
        """The plain one, if that transform does not suit the target's values any more."""
        return self._places.get((target, name), self._places[target, PLAIN])


def _warps(target: Target) -> dict[str, Warp]:
    y, warps = target.values, {PLAIN: Warp()}
    if target.linear:
        return warps
    reach = np.append(y, target.limits)
    least, median, greatest = float(reach.min()), float(np.median(y)), float(reach.max())
    for name, shift in (_OBJECTIVE_SHIFTS if target.minimised else _CONSTRAINT_SHIFTS).items():
        if (origin := least - shift * (median - least)) < least:
            warps[name] = Warp("log", origin, median - least)
        if not target.minimised and (origin := greatest + shift * (greatest - median)) > greatest:
            warps[f"{name} from above"] = Warp("log", origin, median - greatest)
    if not target.minimised and (width := float(np.median(np.abs(y - median)))):
        warps["asinh"] = Warp("asinh", median, width)
    if plain_log := log_warp(reach):
        warps["plain log"] = plain_log["log"]
    return warps
