"""Estimates at one design, with intervals that cover the model's error and the sampling error.

Every statistic is taken again on many joint draws of the model. Each result gets a draw of the sampling error, whose
size comes from independent batches of samples. The formulas are then computed for every draw.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from surropt.core.arrays import Array
from surropt.core.formulas.statistics import Statistic
from surropt.modelling.blocks import Block, shows_only_signs
from surropt.modelling.emulator import Emulator
from surropt.uncertainty.measures import measure
from surropt.uncertainty.propagation import Builds, Propagation
from surropt.uncertainty.sampling import Samples

DRAWS = 160  # of the model; four of them lie beyond each end of a 95% interval
_BATCHES = 8  # independent sets of samples, whose spread shows the sampling error
_NUMBERS = 2**16  # sampled output values in all; every draw computes them again
_FEWEST_IN_BATCH = 128  # samples, however many outputs there are
_MOST_IN_BATCH = 4096  # samples, which bounds the time of a small study
_ANCHORS = 160  # points at which the model's error is drawn exactly
# The model's deviations are too small, because its form and parameters were chosen from the same runs. The factor
# grows where there are few runs for each axis. It was set on random functions of 2 to 8 inputs, for 95% coverage.
_INFLATION = 1.4
_RUNS_FOR_AN_AXIS = 5  # with so many, the variance is doubled
_FREEDOM = 5  # of Student's t, for the uncertainty in the size of those deviations
_MOST_WIDENING = 5.0  # by which errors in cross-validation may widen them further
_NORMAL_95 = 1.96  # deviations on each side of a 95% interval


@dataclass(frozen=True)
class Estimate:
    """`value` ± 1.96 `std` holds the whole 95% interval, which may be lopsided."""

    value: float
    std: float
    low: float
    high: float

    @classmethod
    def of(cls, outcomes: Array) -> Estimate:
        """From the value on the model's mean, followed by those on its draws."""
        value, draws = float(outcomes[0]), outcomes[1:][np.isfinite(outcomes[1:])]
        if not np.isfinite(value) or not len(draws):
            return cls(value, np.nan, np.nan, np.nan)
        low, high = np.quantile(draws, [0.025, 0.975], method="weibull").tolist()
        low, high = min(low, value), max(high, value)
        return cls(value, max(value - low, high - value) / _NORMAL_95, low, high)


@dataclass(frozen=True)
class Outcomes:
    """Row 0 of each value is on the model's mean, and the other `DRAWS` rows are on its draws.

    values: every named value and statistic. odds: of each probability, as logs, shape (1 + DRAWS, elements).
    crash_share: of the builds that lie where runs are more likely to fail than not.
    """

    values: dict[str, Any]
    odds: dict[str, Array]
    crash_share: float


def outcomes_at(propagation: Propagation, design: Array, rng: np.random.Generator) -> Outcomes:
    """Computes every statistic and formula at one design, on the model's mean and on each of its draws."""
    model, aims = propagation.emulator, propagation.aims(design, rng)
    size = int(
        np.clip(_NUMBERS // (_BATCHES * len(aims) * max(propagation.width, 2)), _FEWEST_IN_BATCH, _MOST_IN_BATCH)
    )
    sets = []
    for mixture, served in aims:
        samples = Samples.joined([mixture.sample(size, rng) for _ in range(_BATCHES)])
        sets.append(_SampleSet(propagation, samples, propagation.builds(design[None], samples.scores), served))
    nominal = propagation.builds(design[None])
    x = np.vstack([nominal.x, *(own.builds.x for own in sets)])
    ends = np.cumsum([1, *(len(own.builds.x) for own in sets)])[:-1]

    at_nominal = []
    for columns in plausible_columns(model, x, rng):
        first, *others = np.split(columns, ends)
        at_nominal.append(first[0])
        for own, own_columns in zip(sets, others, strict=True):
            own.take(own_columns)

    statistics, odds = {}, {}
    for own in sets:
        for statistic in own.statistics:
            table = own.with_sampling_error(statistic, rng)
            statistics[statistic.key] = propagation.shaped(statistic, table)
            if statistic.kind == "probability":
                odds[statistic.key] = logit(np.clip(table, 1e-300, 1 - 1e-16))
    repeated = propagation.builds(np.tile(design, (1 + DRAWS, 1)))
    crashes = max(own.samples.weights @ (propagation.crash_chance(own.builds.x) > 0.5) for own in sets)
    return Outcomes(propagation.values(repeated, np.array(at_nominal), statistics), odds, float(crashes))


def plausible_columns(model: Emulator, x: Array, rng: np.random.Generator, draws: int = DRAWS) -> Iterator[Array]:
    """The model's mean at the points `x`, and then its joint `draws`. Each has shape (len(x), columns)."""
    mean = model.mean(x)
    yield mean
    anchors = x[np.union1d([0], rng.choice(len(x), min(_ANCHORS, len(x)), replace=False))]
    inflation = model.gathered([_inflation(block) for block in model.blocks])
    # A hidden function has no size to be unsure of, and a widened draw would overturn the signs that runs have shown.
    is_hidden = model.gathered([np.array([shows_only_signs(block)]) for block in model.blocks]) > 0
    errors = model.errors(x, anchors, rng)
    for _ in range(draws // 2):  # in antithetic pairs, so that the draws are centred on the mean
        error = next(errors) * np.where(is_hidden, 1.0, inflation * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM)))
        yield mean + error
        yield mean - error


def _inflation(block: Block) -> Array:
    """For each column, by how much its deviations are too small: by rule, and by its errors in cross-validation."""
    scarcity = np.sqrt(1 + _RUNS_FOR_AN_AXIS / block.runs_per_axis)
    return _INFLATION * scarcity * np.clip(np.sqrt((block.left_out_scores() ** 2).mean(axis=0)), 1, _MOST_WIDENING)


class _SampleSet:
    """Collects the statistics that one set of samples serves, first on the model's mean and then on each draw."""

    def __init__(self, propagation: Propagation, samples: Samples, builds: Builds, statistics: list[Statistic]) -> None:
        self._propagation, self.samples, self.builds, self.statistics = propagation, samples, builds, statistics
        self._results: dict[str, list[Array]] = {statistic.key: [] for statistic in statistics}
        self._sampling_errors: dict[str, Array] = {}

    def take(self, columns: Array) -> None:
        values = self._propagation.values(self.builds, columns)
        for statistic in self.statistics:
            sampled = self._propagation.sampled(statistic, values, 1, len(columns))[0]
            self._results[statistic.key].append(measure(statistic, sampled, self.samples))
            if statistic.key not in self._sampling_errors:
                self._sampling_errors[statistic.key] = self._sampling_error(statistic, sampled)

    def with_sampling_error(self, statistic: Statistic, rng: np.random.Generator) -> Array:
        """Shape (1 + DRAWS, elements)."""
        table = np.array(self._results[statistic.key])
        table[1:] += self._sampling_errors[statistic.key] * rng.standard_t(_BATCHES - 1, table[1:].shape)
        if statistic.kind == "probability":
            return np.clip(table, 0, 1)
        return np.maximum(table, 0) if statistic.kind == "deviation" else table

    def _sampling_error(self, statistic: Statistic, sampled: Array) -> Array:
        batches = zip(np.split(sampled, _BATCHES, axis=1), self.samples.split(_BATCHES), strict=True)
        error = np.std([measure(statistic, *batch) for batch in batches], axis=0, ddof=1) / np.sqrt(_BATCHES)
        if statistic.kind != "probability":
            return error
        # Batches in which nothing fails all agree. The chance is still unknown by the weight of a sample near the edge.
        nearest = np.argsort(np.abs(sampled), axis=1)[:, : 2 * _BATCHES]
        return np.maximum(error, np.median(self.samples.weights[nearest], axis=1))
