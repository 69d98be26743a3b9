"""Chooses the next run: the build and the uncertain values that remove most of the uncertainty that matters.

Each sample has an influence on a statistic's error, and a run removes a share of each sample's variance. The run
with the greatest sum of their products is taken. For a mean this is the integrated variance of Sacks and others; for
a probability it is Echard's AK-MCS, looking one run ahead as in El Amri and others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from surropt.core.arrays import Array
from surropt.core.formulas.statistics import Statistic
from surropt.core.region import is_fresh
from surropt.core.variables import Design
from surropt.infill.loop import Option
from surropt.modelling.blocks import Block, shows_only_signs
from surropt.uncertainty.measures import log_influence
from surropt.uncertainty.propagation import Builds, Propagation, built
from surropt.uncertainty.sampling import Samples

_ALL_SAMPLES = 4096  # over all sets of samples; the time of a step grows with them
_FEWEST_SAMPLES = 256  # in each set, so that every statistic is still represented
_FULL_SAMPLES_WIDTH = 100  # numbers in one prediction; a wider model gets fewer samples in proportion
_KEPT = 400  # samples that stand for all in the sum
_CANDIDATES = 96  # samples that are drawn by weight and tried as runs
_HEAVIEST_CANDIDATES = _CANDIDATES // 4  # the heaviest samples are always tried too
_NEGLIGIBLE_SHARE = 1e-3  # of the total weight: a lighter set of points cannot change the choice
_STD_INFLATION = 2.0  # times the model's deviations; a model that is too sure would never look for another way to fail
_SIGN_SURENESS = 2.0  # a normal fit to a hidden function leaves the sign in doubt even at a run, by about this factor
_LEAST_WEIGHT = 1e-4  # of a statistic, so that runs still test a model that claims to be exact
_TOO_NEAR = 1e-4  # to an earlier run, in the frame
_PROBES = 3  # patterns of signs for the errors of outputs that share a kernel
_NOMINAL_WEIGHT = 3.0  # the nominal outputs' error is measured by their range over all runs, which is wide

# From a statistic, its k elements' relative errors and their sampled values, shape (k, n), to the elements' weights.
Relevance = Callable[[Statistic, Array, Array], Array]


@dataclass(frozen=True)
class _WeightedPoints:
    """Points at which the error of one block of the emulator matters. `weights`, shape (len(x),), say how much."""

    block: Block
    level: int
    builds: Builds
    weights: Array


def next_runs(
    propagation: Propagation,
    design: Array,
    design_std: float,
    relevance: Relevance,
    known: Mapping[int | None, Array],
    rng: np.random.Generator,
    nominal_outputs: frozenset[str] = frozenset(),
) -> list[tuple[Option, Design]]:
    """The best run at each level in `known`, which has that level's runs in the frame.

    `design_std` is how far the best design may still move, in the unit cube.
    `nominal_outputs` are those that an objective or constraint uses outside any statistic.
    """
    aims = propagation.aims(design, rng)
    samples_per_set = _ALL_SAMPLES // max(len(aims), 1)
    count = max(samples_per_set // max(1, propagation.width // _FULL_SAMPLES_WIDTH), _FEWEST_SAMPLES)
    point_sets = _nominal_points(propagation, design, nominal_outputs)
    for mixture, served in aims:
        samples = mixture.sample(count, rng)
        designs = _nearby_designs(propagation, design, design_std, len(samples.scores), rng)
        builds = built(propagation.problem, propagation.frame, designs, np.arange(len(designs)), samples.scores)
        for statistic in served:
            point_sets += _points_for_statistic(propagation, statistic, builds, samples, relevance, rng)

    return _best_candidates(propagation, point_sets, known, rng)


def _best_candidates(
    propagation: Propagation,
    point_sets: list[_WeightedPoints],
    known: Mapping[int | None, Array],
    rng: np.random.Generator,
) -> list[tuple[Option, Design]]:
    """Of some of the points, those whose run removes most weighted variance. A level that has run all gets none."""
    if not point_sets:  # the statistics are of the inputs alone
        return []
    places = [(points, row) for points in point_sets for row in range(len(points.weights))]
    weights = np.concatenate([points.weights for points in point_sets])
    drawn = rng.choice(len(places), _CANDIDATES, p=weights / weights.sum())
    heaviest = np.argsort(-weights)[:_HEAVIEST_CANDIDATES]
    candidates = [places[place] for place in np.union1d(drawn, heaviest)]
    x = np.array([points.builds.x[row] for points, row in candidates])

    gains = {level: np.full(len(x), 1e-300) for level in known}
    for points in point_sets:
        total = points.weights.sum()
        if total > _NEGLIGIBLE_SHARE * weights.sum():
            kept = rng.choice(len(points.weights), _KEPT, p=points.weights / total)
            rows, times = np.unique(kept, return_counts=True)
            removed = total * times @ _explained_shares(points.block, points.builds.x[rows], x)
            for level, gain in gains.items():
                gain += removed * (level is None or points.level <= level)
    found, survival = [], (1 - propagation.crash_chance(x)) ** 2
    for level, gain in gains.items():
        gain *= survival * is_fresh(x, known[level], _TOO_NEAR)
        if gain[best := int(gain.argmax())] > 0:
            points, row = candidates[best]
            found.append((Option(x[best], level, np.log(gain[best])), points.builds.design(row)))
    return found


def _explained_shares(block: Block, x: Array, candidates: Array) -> Array:
    """Shape (p, candidates): the share of the variance at each point that a run at each candidate would remove.

    It is their squared posterior correlation: cov(x, c)² / (var(x) × (var(c) + noise)).
    """
    variances = np.outer(block.variance(x), block.variance(candidates) + block.nugget)
    shares = np.minimum(block.covariance(x, candidates) ** 2 / variances, 1.0)
    if shows_only_signs(block):
        # A run shows only the sign of a hidden function, which tells little where that is all but known.
        mean, std = (column[:, 0] for column in block.predict(candidates))
        score = np.clip(_SIGN_SURENESS * mean / std, -8, 8)
        shares *= np.exp(-(score**2)) / (2 * np.pi * ndtr(score) * ndtr(-score))
    return shares


def _nearby_designs(
    propagation: Propagation, design: Array, design_std: float, count: int, rng: np.random.Generator
) -> Array:
    """Runs at one design alone would show no slope towards a better one."""
    space = propagation.problem.space
    moves = design_std * rng.standard_normal((count, space.dimension)) * (space.categories == 0)
    designs = space.snap(design + moves)
    return np.where(space.allowed(designs)[:, None], designs, design)


def _points_for_statistic(
    propagation: Propagation,
    statistic: Statistic,
    builds: Builds,
    samples: Samples,
    relevance: Relevance,
    rng: np.random.Generator,
) -> list[_WeightedPoints]:
    """For each block, the builds, weighted by their part in the statistic's error."""
    model, count = propagation.emulator, len(builds.x)
    mean, std = model.predict(builds.x)

    def sampled(columns: Array) -> Array:
        return propagation.sampled(statistic, propagation.values(builds, columns), 1, count)[0]

    values = sampled(mean)
    variances = np.zeros((len(model.blocks), *values.shape))  # by block, element and sample
    for variance, block in zip(variances, model.blocks, strict=True):
        probes = _PROBES if len(block.columns) > 1 else 1
        for _ in range(probes):
            signs = np.zeros(mean.shape[1])
            signs[block.columns] = rng.choice([-1.0, 1.0], len(block.columns))
            ahead, behind = (sampled(mean + side * _STD_INFLATION * signs * std) for side in (1, -1))
            variance += np.nan_to_num(np.maximum(np.abs(ahead - values), np.abs(behind - values))) ** 2 / probes
    total = variances.sum(axis=0)
    logs = log_influence(statistic, values, np.sqrt(total), samples)
    log_errors = logsumexp(logs, axis=1, keepdims=True)
    weights = relevance(statistic, np.exp(log_errors[:, 0]), values)[:, None]  # (elements, 1)
    if (total > 0).any():
        weights = weights + _LEAST_WEIGHT
    by_sample = weights * np.exp(logs - log_errors) + 1e-200
    shares = (variances + 1e-300) / (total + len(variances) * 1e-300)
    survival = 1 - propagation.crash_chance(builds.x) + 1e-6
    return [
        _WeightedPoints(block, level, builds, (by_sample * share).sum(axis=0) * survival)
        for block, level, share in zip(model.blocks, model.levels, shares, strict=True)
    ]


def _nominal_points(propagation: Propagation, design: Array, outputs: frozenset[str]) -> list[_WeightedPoints]:
    """For each block, the nominal design, weighted by the greatest relative error of `outputs` there."""
    if not outputs:
        return []
    model, state, builds = propagation.emulator, propagation.state, propagation.builds(design[None])
    (mean,), (std,) = model.predict(builds.x)
    errors = np.zeros(model.count)
    for output, part in zip(state.all_outputs, model.parts, strict=True):
        if output.name in outputs:
            changes = part.elements(mean + np.diag(std)[part.columns]) - part.elements(mean)
            errors[part.columns] = np.abs(changes).max(axis=1) / (np.nanstd(output.values, axis=0).max() + 1e-300)
    return [
        _WeightedPoints(block, level, builds, _NOMINAL_WEIGHT * errors[block.columns].max(keepdims=True))
        for block, level in zip(model.blocks, model.levels, strict=True)
    ]


def by_relative_error(statistic: Statistic, errors: Array, values: Array) -> Array:
    """For a study that only estimates: every statistic matters alike."""
    return errors


def weighted(weights: Mapping[str, Array]) -> Relevance:
    """`weights` has a factor for each element of each statistic."""
    return lambda statistic, errors, values: errors * weights[statistic.key]
