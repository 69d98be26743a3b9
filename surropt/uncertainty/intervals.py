"""Estimates at one design, with intervals that cover the model's error and the sampling error.

Every statistic is taken again on many joint draws of the model and of its rivals. Each result gets a draw of the
sampling error, whose size comes from independent batches of samples. The formulas are then computed for every draw.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logit

from surropt.core.arrays import Array
from surropt.core.formulas.statistics import Statistic
from surropt.modelling.blocks import Block, shows_only_signs
from surropt.modelling.emulator import Emulator
from surropt.uncertainty.measures import measure
from surropt.uncertainty.propagation import Builds, Propagation
from surropt.uncertainty.rivals import Rivals, crash_shares, results_of
from surropt.uncertainty.sampling import Mixture, Samples

DRAWS = 160  # of the model; four of them lie beyond each end of a 95% interval
_BATCHES = 8  # independent sets of samples, whose spread shows the sampling error
_NUMBERS = 2**16  # sampled output values in all; every draw computes them again
_FEWEST_IN_BATCH = 128  # samples, however many outputs there are
_MOST_IN_BATCH = 4096  # samples, which bounds the time of a small study
_ANCHORS = 160  # points at which the model's error is drawn exactly
# The model's deviations are too small, because its form and parameters were chosen from the same runs. The factor
# grows where there are few runs for each axis. It was set on random functions of 2 to 8 inputs, for 95% coverage.
_INFLATION = 1.4
_RIVAL_INFLATION = 1.3  # one large kink or jump strays further than a sum of many small ones
_RUNS_FOR_AN_AXIS = 5  # with so many, the variance is doubled
_FREEDOM = 5  # of Student's t, for the uncertainty in the size of those deviations
_MOST_WIDENING = 5.0  # by which errors in cross-validation may widen them further
WIDE = 0.1  # the width of a probability's interval from which the user is warned
_WIDE_IN_DEVIATIONS = 0.5  # of the value over the builds: the same for any other statistic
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
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], method="weibull").tolist()
        # Draws scatter more than the mean, which moves them all to one side of the value. The truth may lie on the
        # other, so their spread is laid around the value too. It shrinks towards an end, 0 or 1, that none passes.
        below, above = middle - low, high - middle
        if low >= 0 and 0 <= value < middle:
            below *= value / middle
        if high <= 1 and middle < value <= 1:
            above *= (1 - value) / (1 - middle)
        low, high = min(low, value - below), max(high, value + above)
        return cls(value, max(value - low, high - value) / _NORMAL_95, low, high)


@dataclass(frozen=True)
class Outcomes:
    """Row 0 of each value is on the model's mean, and the other `DRAWS` rows are on its draws.

    values: every named value and statistic. odds: of each probability, as logs, shape (1 + DRAWS, elements).
    crash_share: of the builds that lie where runs are more likely to fail than not.
    vagueness: by statistic, its widest interval over the width that counts as wide.
    """

    values: dict[str, Any]
    odds: dict[str, Array]
    crash_share: float
    vagueness: dict[str, float]


def outcomes_at(propagation: Propagation, design: Array, rng: np.random.Generator, numbers: int = _NUMBERS) -> Outcomes:
    """Computes every statistic and formula at one design, on the model's mean and on each of its draws."""
    model, aims = propagation.emulator, propagation.aims(design, rng)
    size = int(np.clip(numbers // (_BATCHES * len(aims) * max(propagation.width, 2)), _FEWEST_IN_BATCH, _MOST_IN_BATCH))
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

    statistics, odds, vagueness = {}, {}, {}
    for own in sets:
        for statistic in own.statistics:
            table = own.with_sampling_error(statistic, rng)
            statistics[statistic.key] = propagation.shaped(statistic, table)
            vagueness[statistic.key] = own.vagueness(statistic, table)
            if statistic.kind == "probability":
                odds[statistic.key] = logit(np.clip(table, 1e-300, 1 - 1e-16))
    repeated = propagation.builds(np.tile(design, (1 + DRAWS, 1)))
    crashes = max(own.samples.weights @ (propagation.crash_chance(own.builds.x) > 0.5) for own in sets)
    return Outcomes(propagation.values(repeated, np.array(at_nominal), statistics), odds, float(crashes), vagueness)


def most_crashes(propagation: Propagation, design: Array, rng: np.random.Generator) -> float:
    """The upper end of the 95% interval of the share of builds that crash the solver. It is 0 if no run has."""
    state = propagation.state
    if not len(state.failed):
        return 0.0
    samples = Mixture.plain(propagation.random_count).sample(_MOST_IN_BATCH, rng)
    x = propagation.builds(design[None], samples.scores).x
    return float(np.quantile(crash_shares(state.x, state.failed, x, samples.weights, DRAWS, rng), 0.975))


def plausible_columns(model: Emulator, x: Array, rng: np.random.Generator, draws: int = DRAWS) -> Iterator[Array]:
    """The model's mean at the points `x`, and then its joint `draws`. Each has shape (len(x), columns)."""
    mean = model.mean(x)
    yield mean
    if not draws:
        return
    anchors = x[np.union1d([0], rng.choice(len(x), min(_ANCHORS, len(x)), replace=False))]
    inflation = model.gathered([_inflation(block) for block in model.blocks])
    # A hidden function has no size to be unsure of, and a widened draw would overturn the signs that runs have shown.
    is_hidden = model.gathered([np.array([shows_only_signs(block)]) for block in model.blocks]) > 0
    errors = model.errors(x, anchors, rng)
    rivals = [(block, Rivals.of(block, x, draws // 2, rng)) for block in model.blocks if not shows_only_signs(block)]
    least, most = _reach(model, mean)
    for pair in range(draws // 2):
        error = next(errors) * np.where(is_hidden, 1.0, inflation * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM)))
        for side, sign in enumerate((1, -1)):  # antithetic, so that the model's own draws are centred on its mean
            change = sign * error
            for block, rival in rivals if pair % 2 else ():
                departure = rival.values[:, pair - side] - mean[:, block.columns]
                change[:, block.columns] *= np.sqrt(1 - rival.credit**2)
                change[:, block.columns] += _RIVAL_INFLATION * rival.credit * departure
            yield np.clip(mean + change, least, most)


def _reach(model: Emulator, mean: Array) -> tuple[Array, Array]:
    """The least and the greatest draws at points with this `mean`, for columns that are transformed.

    A transform that suits a jump is so steep beyond the runs that an ordinary error would be thousands of times any
    result. So a draw may pass the range of the results and the prediction by that range again, and no more.
    """
    least, most, parts = np.full(mean.shape, -np.inf), np.full(mean.shape, np.inf), list(model.parts)
    for part in parts:
        parts += [part.below] if part.below else []
        for column, warp in zip(part.own, part.warps, strict=False):
            block = model.block_of(column)
            if warp.kind != "none":
                seen = warp.backward(results_of(block)[:, list(block.columns).index(column)])
                predicted = warp.backward(mean[:, column])
                low, high = np.minimum(predicted, seen.min()), np.maximum(predicted, seen.max())
                least[:, column], most[:, column] = warp.forward(2 * low - high), warp.forward(2 * high - low)
    return least, most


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
        self._deviations: dict[str, Array] = {}

    def take(self, columns: Array) -> None:
        values = self._propagation.values(self.builds, columns)
        for statistic in self.statistics:
            sampled = self._propagation.sampled(statistic, values, 1, len(columns))[0]
            self._results[statistic.key].append(measure(statistic, sampled, self.samples))
            if statistic.key not in self._sampling_errors:
                self._sampling_errors[statistic.key] = self._sampling_error(statistic, sampled)
                deviations = measure(replace(statistic, kind="deviation"), sampled, self.samples)
                self._deviations[statistic.key] = deviations + 1e-6 * np.abs(sampled).mean(axis=1) + 1e-300

    def vagueness(self, statistic: Statistic, table: Array) -> float:
        """The elements of a vector are judged by the one that scatters most."""
        widths = np.nan_to_num(np.ptp(np.quantile(table[1:], [0.025, 0.975], axis=0), axis=0))
        if statistic.kind == "probability":
            return float(widths.max() / WIDE)
        return float(widths.max() / (_WIDE_IN_DEVIATIONS * np.nan_to_num(self._deviations[statistic.key], nan=1).max()))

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
