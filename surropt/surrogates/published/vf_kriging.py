"""Variable-fidelity kriging, from sections 2.2 and 2.3.1 of Park's dissertation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.core.region import is_fresh
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.kriging import Kriging, Noise


def overlap(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """The area under the lower of two normal densities, each given as means and deviations."""
    wide = np.maximum(np.maximum(first[1], second[1]), 1e-300)
    ratio = np.clip(np.minimum(first[1], second[1]) / wide, 1e-12, 1 - 1e-9)
    gap = np.minimum(np.abs(first[0] - second[0]), 1e3 * wide) / wide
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
    top: KrigingModel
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
        combined, models = self.combined.predict(x), [*(level.model for level in self.cheaper), self.top]
        return np.array([overlap(model.predict(x), combined) if model else np.zeros(len(x)) for model in models])

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        levels = {
            f"level {k}": f"α = {c.ratio:.3g}, {c.kept} of {c.points} points kept"
            for k, c in enumerate(self.cheaper, 1)
        }
        return levels | self.combined.describe(names)


class VariableFidelityKriging(Method):
    """Kriging of the top fidelity together with cheaper points that are calibrated to it and agree with it."""

    overlap: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="A calibrated point is kept if it overlaps the top level's prediction this much.",
    )
    noise: Noise = "auto"

    def stated_noise(self) -> float | None:
        return None if self.noise == "auto" else self.noise

    def most_rows(self, data: TrainingData) -> int:
        # The last of its fits holds the rows of every level.
        return Kriging().most_rows(data) // (1 + len(data.cheaper))

    def fit(self, data: TrainingData) -> VariableFidelityModel:
        def kriging(x: Array, y: Array) -> KrigingModel:
            return Kriging(noise=self.noise).fit(dataclasses.replace(data, x=x, y=y))

        top, above, x, y = kriging(data.x, data.y), data.y, data.x, data.y
        steps: list[tuple[float, KrigingModel]] = []  # α and β, from the level in hand up to the top
        levels: list[Calibrated] = []
        for cheap in reversed(data.cheaper):
            at_top = kriging(cheap.x, cheap.y).mean(data.x) if len(cheap.y) >= 2 else np.zeros(len(above))
            ratio = float(np.linalg.lstsq(above[:, None], at_top, rcond=None)[0][0])
            if not ratio:
                levels.insert(0, Calibrated(0.0, 0, len(cheap.y), None))
                continue
            steps.insert(0, (ratio, kriging(data.x, at_top - ratio * above)))
            above, mean, std = at_top, cheap.y, np.zeros(len(cheap.y))
            for alpha, beta in steps:
                error, doubt = beta.predict(cheap.x)
                mean, std = (mean - error) / alpha, np.hypot(std, doubt) / abs(alpha)
            kept = overlap((mean, std), top.predict(cheap.x)) >= self.overlap
            own = kriging(cheap.x[kept], mean[kept]) if kept.sum() >= 2 else None
            levels.insert(0, Calibrated(ratio, int(kept.sum()), len(kept), own))
            kept &= is_fresh(cheap.x, x, 1e-4)  # where levels share a design, the more exact one speaks
            x, y = np.vstack([x, cheap.x[kept]]), np.append(y, mean[kept])
        return VariableFidelityModel(kriging(x, y) if len(y) > len(data.y) else top, top, tuple(levels))
