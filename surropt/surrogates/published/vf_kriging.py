"""Variable-fidelity kriging, from sections 2.2, 2.3.1 and 3.2 of Park's dissertation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.region import is_fresh
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.kriging import Kriging, Noise
from surropt.surrogates.multi.methods import ExpandedCovariance, ReducedCovariance
from surropt.surrogates.multi.model import Marginal

_LevelModel = KrigingModel | Marginal
_MULTI_RESPONSE = {"rc_mrk": ReducedCovariance, "fec_mrk": ExpandedCovariance}
_LEAST_POINTS = 2  # kriging needs so many to have a variance
_SAME_DESIGN = 1e-4  # points closer than this in the unit cube count as one design
_NO_OVERLAP = 1e3  # a gap of more standard deviations than this changes nothing, and its square could overflow


def overlap(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """The area under the lower of two normal densities, each given as means and standard deviations of shape (n,)."""
    wide = np.maximum(np.maximum(first[1], second[1]), 1e-300)
    ratio = np.clip(np.minimum(first[1], second[1]) / wide, 1e-12, 1 - 1e-9)  # equal widths would divide by zero
    gap = np.minimum(np.abs(first[0] - second[0]), _NO_OVERLAP * wide) / wide
    # In units of the narrow density, centred on it: it is the higher one between the two crossings.
    root = np.sqrt(gap**2 - 2 * (1 - ratio**2) * np.log(ratio))
    low = -(gap * ratio + root) / (1 - ratio**2)
    high = (gap**2 - 2 * np.log(ratio)) / (gap * ratio + root)
    return ndtr(low) + ndtr(-high) + ndtr(high * ratio - gap) - ndtr(low * ratio - gap)


@dataclass(frozen=True, eq=False)
class Calibrated:
    """One cheaper level: α to the level above, how many of its points passed the filter, and kriging of those."""

    ratio: float
    kept: int
    points: int
    model: KrigingModel | None


@dataclass(frozen=True, eq=False)
class VariableFidelityModel:
    """`combined` is fitted to the top level's points, followed by the calibrated points that were kept."""

    combined: KrigingModel
    top: _LevelModel
    cheaper: tuple[Calibrated, ...]

    @property
    def noise(self) -> float:
        return self.combined.noise

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.combined.predict(x)

    def mean(self, x: Array) -> Array:
        return self.combined.mean(x)

    def condition(self, x: Array, y: Array) -> VariableFidelityModel:
        return dataclasses.replace(self, combined=self.combined.condition(x, y))

    def overlaps(self, x: Array) -> Array:
        """Shape (levels, n), cheapest first: how well each level's own model agrees with the combined one."""
        combined = self.combined.predict(x)
        models = [*(level.model for level in self.cheaper), self.top]
        return np.array([overlap(model.predict(x), combined) if model else np.zeros(len(x)) for model in models])

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        levels = {
            f"level {number}": f"α = {level.ratio:.3g}, {level.kept} of {level.points} points kept"
            for number, level in enumerate(self.cheaper, 1)
        }
        return levels | self.combined.describe(names)


class VariableFidelityKriging(Method):
    """Kriging of the top fidelity together with cheaper points that are calibrated to it and agree with it."""

    reads_levels: ClassVar[bool] = True

    overlap: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="A calibrated point is kept if it overlaps the top level's prediction this much.",
    )
    calibration: Literal["kriging", "rc_mrk", "fec_mrk"] = Field(
        default="kriging",
        description="What models the levels for their calibration: kriging of each, or one model of them all.",
    )
    noise: Noise = "auto"

    def stated_noise(self) -> float | None:
        return None if self.noise == "auto" else self.noise

    def most_rows(self, data: TrainingData) -> int:
        rows = Kriging().most_rows(data) // (1 + len(data.cheaper))  # the last fit holds the rows of every level
        if self.calibration == "kriging" or not data.cheaper:
            return rows
        return min(rows, _MULTI_RESPONSE[self.calibration]().most_rows(data))

    def fit(self, data: TrainingData) -> VariableFidelityModel:
        """Works down from the top level. Each level is taken as α × the level above + β(x), as in Eq. 2.12."""
        top, cheap_models = self._level_models(data)
        x, y = data.x, data.y  # the points of the combined model
        above = data.y  # the level above the one in hand, at the top level's points
        steps: list[tuple[float, KrigingModel]] = []  # α and β, from the level in hand up to the top
        levels: list[Calibrated] = []
        for cheap, model in reversed(list(zip(data.cheaper, cheap_models, strict=True))):
            at_top = model.mean(data.x) if model else np.zeros(len(above))
            ratio = float(np.linalg.lstsq(above[:, None], at_top, rcond=None)[0][0])  # α, by Eq. 2.14
            if not ratio:  # the level has too few points, or tells nothing
                levels.insert(0, Calibrated(0.0, 0, len(cheap.y), None))
                continue
            steps.insert(0, (ratio, self._kriging(data, data.x, at_top - ratio * above)))
            above = at_top
            mean, std = _calibrate(cheap, steps)
            kept = overlap((mean, std), top.predict(cheap.x)) >= self.overlap
            own = self._kriging(data, cheap.x[kept], mean[kept]) if kept.sum() >= _LEAST_POINTS else None
            levels.insert(0, Calibrated(ratio, int(kept.sum()), len(kept), own))
            kept &= is_fresh(cheap.x, x, _SAME_DESIGN)  # where levels share a design, the more exact one is used
            x, y = np.vstack([x, cheap.x[kept]]), np.append(y, mean[kept])
        if len(y) == len(data.y) and isinstance(top, KrigingModel):
            return VariableFidelityModel(top, top, tuple(levels))
        return VariableFidelityModel(self._kriging(data, x, y), top, tuple(levels))

    def _level_models(self, data: TrainingData) -> tuple[_LevelModel, list[_LevelModel | None]]:
        """The model of the top level, and of each cheaper level that has enough points."""
        usable = [number for number, cheap in enumerate(data.cheaper) if len(cheap.y) >= _LEAST_POINTS]
        levels = [data, *(data.cheaper[number] for number in usable)]
        models: list[_LevelModel]
        if self.calibration == "kriging" or not usable:
            models = [self._kriging(data, level.x, level.y) for level in levels]
        else:  # section 3.2: each level is one response of a multi-response model
            responses = [dataclasses.replace(level, cheaper=()) for level in levels]
            joint = _MULTI_RESPONSE[self.calibration]().fit_jointly(responses)
            models = [joint.output(index) for index in range(len(levels))]
        by_number = dict(zip(usable, models[1:], strict=True))
        return models[0], [by_number.get(number) for number in range(len(data.cheaper))]

    def _kriging(self, data: TrainingData, x: Array, y: Array) -> KrigingModel:
        return Kriging(noise=self.noise).fit(dataclasses.replace(data, x=x, y=y))


def _calibrate(cheap: TrainingData, steps: Sequence[tuple[float, KrigingModel]]) -> tuple[Array, Array]:
    """A cheaper level's values as estimates of the top level: means and standard deviations, shape (n,)."""
    mean, std = cheap.y, np.zeros(len(cheap.y))
    for alpha, beta in steps:
        beta_mean, beta_std = beta.predict(cheap.x)
        mean = (mean - beta_mean) / alpha
        std = np.hypot(std, beta_std) / abs(alpha)
    return mean, std
