"""Chooses the next run: the build and the uncertain values that remove most of the doubt that matters.

Each sample has an influence on a statistic's error, and a run removes a share of each sample's variance. The run
with the greatest sum of their products is taken. For a mean this is the integrated variance of Sacks and others; for
a probability it is Echard's AK-MCS, looking one run ahead as in El Amri and others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from surropt.core.arrays import Array
from surropt.core.formulas.statistics import Statistic
from surropt.core.region import is_fresh
from surropt.core.variables import Design
from surropt.surrogates.selection.models import Group
from surropt.uncertainty.measures import log_influence
from surropt.uncertainty.propagation import Builds, Propagation, built
from surropt.uncertainty.sampling import Samples

_ALL_SAMPLES, _FEWEST_SAMPLES = 4096, 256  # over all sets of samples, and in each
_KEPT, _CANDIDATES = 400, 96  # of the samples: those that stand for all in the sum, and those that are tried as runs
_DISTRUST = 2.0  # times the model's deviations; a model that is too sure would never look for another way to fail
_LEAST_WEIGHT = 1e-4  # of a statistic, so that runs still test a model that claims to be exact
_TOO_NEAR = 1e-4  # to an earlier run, in the frame
_PROBES = 3  # patterns of signs for the errors of outputs that share a kernel
_NOMINAL_WEIGHT = 3.0  # the nominal outputs' error is measured by their range over all runs, which is wide

# From a statistic, its k elements' relative errors and their sampled values, shape (k, n), to the elements' weights.
Relevance = Callable[[Statistic, Array, Array], Array]


@dataclass(frozen=True)
class _Interest:
    """Points at which the error of one group of outputs matters. `weights`, shape (len(x),), say how much."""

    group: Group
    builds: Builds
    weights: Array


def next_run(
    propagation: Propagation,
    design: Array,
    wobble: float,
    relevance: Relevance,
    known: Array,
    rng: np.random.Generator,
    nominal_outputs: frozenset[str] = frozenset(),
) -> Design | None:
    """`wobble` is how far the best design may still move, in the unit cube. `known` are runs in the model's frame.

    `nominal_outputs` are those that an objective or constraint uses outside any statistic.
    """
    model, aims = propagation.model, propagation.aims(design, rng)
    count = max(_ALL_SAMPLES // max(len(aims), 1) // max(1, model.width // 100), _FEWEST_SAMPLES)
    interests = _nominal_interests(propagation, design, nominal_outputs)
    for mixture, served in aims:
        samples = mixture.sample(count, rng)
        designs = _nearby_designs(propagation, design, wobble, len(samples.scores), rng)
        builds = built(propagation.problem, model.frame, designs, np.arange(len(designs)), samples.scores)
        for statistic in served:
            interests += _interests(propagation, statistic, builds, samples, relevance, rng)

    places = [(interest, row) for interest in interests for row in range(len(interest.weights))]
    weights = np.concatenate([interest.weights for interest in interests])
    drawn = rng.choice(len(places), _CANDIDATES, p=weights / weights.sum())
    candidates = [places[place] for place in np.union1d(drawn, np.argsort(-weights)[: _CANDIDATES // 4])]
    x = np.array([interest.builds.x[row] for interest, row in candidates])
    gains = np.zeros(len(x))
    for interest in interests:
        if (total := interest.weights.sum()) > 1e-3 * weights.sum():
            rows, times = np.unique(
                rng.choice(len(interest.weights), _KEPT, p=interest.weights / total), return_counts=True
            )
            gains += total * times @ model.explained_shares(interest.group, interest.builds.x[rows], x)
    gains = (gains + 1e-300) * (1 - model.crash_chance(x)) ** 2 * is_fresh(x, known, _TOO_NEAR)
    interest, row = candidates[int(gains.argmax())]
    return interest.builds.design(row) if gains.max() > 0 else None


def _nearby_designs(
    propagation: Propagation, design: Array, wobble: float, count: int, rng: np.random.Generator
) -> Array:
    """Runs at one design alone would show no slope towards a better one."""
    space = propagation.problem.space
    moves = wobble * rng.standard_normal((count, space.dimension)) * (space.categories == 0)
    designs = space.snap(design + moves)
    return np.where(space.allowed(designs)[:, None], designs, design)


def _interests(
    propagation: Propagation,
    statistic: Statistic,
    builds: Builds,
    samples: Samples,
    relevance: Relevance,
    rng: np.random.Generator,
) -> list[_Interest]:
    model, count = propagation.model, len(builds.x)
    mean, std = model.mean(builds.x), model.std(builds.x)

    def sampled(columns: Array) -> Array:
        return propagation.sampled(statistic, propagation.values(builds, columns), 1, count)[0]

    values = sampled(mean)
    variances = np.zeros((len(model.models.groups), *values.shape))  # by group, element and sample
    for variance, group in zip(variances, model.models.groups, strict=True):
        probes = _PROBES if len(group.outputs) > 1 else 1
        for _ in range(probes):
            signs = np.zeros(mean.shape[1])
            signs[group.outputs] = rng.choice([-1.0, 1.0], len(group.outputs))
            ahead, behind = (sampled(mean + side * _DISTRUST * signs * std) for side in (1, -1))
            variance += np.nan_to_num(np.maximum(np.abs(ahead - values), np.abs(behind - values))) ** 2 / probes
    total = variances.sum(axis=0)
    logs = log_influence(statistic, values, np.sqrt(total), samples)
    log_errors = logsumexp(logs, axis=1, keepdims=True)
    weights = relevance(statistic, np.exp(log_errors[:, 0]), values)[:, None] + _LEAST_WEIGHT * (total > 0).any()
    by_sample = weights * np.exp(logs - log_errors) + 1e-200
    shares = (variances + 1e-300) / (total + len(variances) * 1e-300)
    survival = 1 - model.crash_chance(builds.x) + 1e-6
    return [
        _Interest(group, builds, (by_sample * share).sum(axis=0) * survival)
        for group, share in zip(model.models.groups, shares, strict=True)
    ]


def _nominal_interests(propagation: Propagation, design: Array, outputs: frozenset[str]) -> list[_Interest]:
    model, builds = propagation.model, propagation.builds(design[None])
    errors = np.zeros(len(model.models.warps))
    for part in (part for part in model.parts if part.name in outputs):
        errors[part.columns] = (model.std(builds.x)[0] / model.models.scales)[part.columns]
    groups = model.models.groups if outputs else ()
    return [_Interest(group, builds, _NOMINAL_WEIGHT * errors[group.outputs].max(keepdims=True)) for group in groups]


def by_relative_error(statistic: Statistic, errors: Array, values: Array) -> Array:
    """For a study that only estimates: every statistic matters alike."""
    return errors


def weighted(weights: Mapping[str, Array]) -> Relevance:
    """`weights` has a factor for each element of each statistic."""
    return lambda statistic, errors, values: errors * weights[statistic.key]
