"""Why builds are rejected: the share of the rejects that each limit causes, and the random inputs that drive it.

Each rare limit has samples of its own, aimed at its tail. A build that breaks N limits counts 1/N towards the rejects
for each of them, so the sum is the chance of breaking any. See Owen, Maximov and Chertkov, "Importance sampling the
union of rare events with an application to power systems analysis".
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.statistics import Statistic
from surropt.uncertainty.intervals import Estimate, plausible_columns
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sampling import Mixture, Samples
from surropt.uncertainty.sobol import sobol_indices

_DRAWS = 40  # of the model: the fewest that give a 95% interval
_BATCHES = 8  # independent sets of samples, whose spread shows the sampling error
_NUMBERS = 2**15  # sampled output values in all; every draw computes them again
_IN_BATCH = (64, 512)  # the fewest and the most samples
_COMMON = 0.05  # a limit that is broken so often needs no samples of its own
_LEAST_DRIVER = 0.05  # a smaller share of the variance drives nothing
_LEAD = 1.4  # a smaller ratio of two shares may be the error of sampling
_MOST_EQUALS = 3  # inputs that can lead together


@dataclass(frozen=True)
class Cause:
    """One limit. `share` of the rejects break it, and `alone` of them break no other. Both are NaN without rejects.

    drivers: see `leaders`.
    """

    broken: Estimate
    share: Estimate
    alone: Estimate
    drivers: dict[str, float]


def causes(
    propagation: Propagation,
    design: Array,
    limits: Sequence[Statistic],
    rng: np.random.Generator,
    others: Sequence[Statistic] = (),
) -> tuple[list[Cause], list[dict[str, float]]]:
    """A cause for each of the `limits`, and the drivers of the `others`. A negative margin is a broken one."""
    samples, owners = _samples(propagation, design, limits, rng)
    builds, each = propagation.builds(design[None], samples.scores), [*limits, *others]
    size = len(samples.scores) // (owners.max() + 1)
    # Shape (limits, samples): the weight of each sample in the set that serves a limit, and 0 in the other sets.
    weights = np.where(np.arange(len(samples.scores)) // size == owners[:, None], samples.weights, 0.0)
    batches = np.arange(len(samples.scores)) * _BATCHES // size
    rows, plain = [], []
    for row, columns in enumerate(plausible_columns(propagation.emulator, builds.x, rng, _DRAWS)):
        values = propagation.values(builds, columns)
        margins = np.array([propagation.sampled(one, values, 1, len(columns))[0, 0] for one in each])
        plain.append(margins[:, :size])
        broken = margins[: len(limits)] < 0
        count = np.maximum(broken.sum(axis=0), 1)
        # Each draw weighs the batches at random, which adds the sampling error. It is doubled, as they are so few.
        own = broken * weights * (_batch_weights(owners.max() + 1, rng)[batches] if row else 1.0)
        rejects = (own / count).sum() or np.nan
        chances = own.sum(axis=1)
        rows.append([chances, chances / rejects, (own * (count == 1)).sum(axis=1) / rejects])
    table = np.clip(rows, 0, 1)
    drivers = _drivers(propagation, design, each, np.array(plain), rng)
    found = [
        Cause(Estimate.of(chances), Estimate.of(shares), Estimate.of(alone), own_drivers)
        for (chances, shares, alone), own_drivers in zip(table.T, drivers, strict=False)
    ]
    return found, drivers[len(limits) :]


def leaders(shares: dict[str, float], doubt: float) -> dict[str, float]:
    """The inputs that stand out, with their shares of a margin's variance, the largest first.

    `doubt` is the deviation of the model's error over that of the margin. An error of that size could move the root
    of a share by as much, so only a greater lead counts. Two equal inputs that explain everything are both drivers.
    """
    ranked = sorted(shares, key=lambda name: -shares[name])
    ordered, named = [*(shares[name] for name in ranked), 0.0], 0
    for count, (share, following) in enumerate(itertools.pairwise(ordered), 1):
        most = _MOST_EQUALS - 1 if count == len(ranked) else _MOST_EQUALS
        if share < _LEAST_DRIVER or count - named > most:
            break
        if share > _LEAD * following and np.sqrt(share) - np.sqrt(following) > doubt:
            named = count
    return {name: shares[name] for name in ranked[:named]}


def _samples(
    propagation: Propagation, design: Array, limits: Sequence[Statistic], rng: np.random.Generator
) -> tuple[Samples, Array]:
    """Sets of one size in a row, of which the first is plain, and the number of the set that serves each limit."""
    mixtures, owners = [Mixture.plain(propagation.random_count)], []
    scores = mixtures[0].sample(_IN_BATCH[1], rng).scores
    values = propagation.values(propagation.builds(design[None], scores))
    for limit in limits:
        is_rare = (propagation.sampled(limit, values, 1, len(scores)) < 0).mean() < _COMMON
        aimed = propagation.aim(limit, design, rng) if is_rare else None
        owners.append(len(mixtures) if aimed else 0)
        mixtures += [aimed] if aimed else []
    wanted = _NUMBERS / (_BATCHES * len(mixtures) * max(propagation.width, 2))
    size = 2 ** int(np.log2(np.clip(wanted, *_IN_BATCH)))
    sets = [Samples.joined([mixture.sample(size, rng) for _ in range(_BATCHES)]) for mixture in mixtures]
    joined = Samples(np.vstack([one.scores for one in sets]), np.concatenate([one.log_weights for one in sets]))
    return joined, np.array(owners)


def _batch_weights(sets: int, rng: np.random.Generator) -> Array:
    return (rng.dirichlet(np.full(_BATCHES, 0.25), sets) * _BATCHES).ravel()


def _drivers(
    propagation: Propagation, design: Array, limits: Sequence[Statistic], margins: Array, rng: np.random.Generator
) -> list[dict[str, float]]:
    """`margins` has shape (1 + draws, limits, plain samples)."""
    names = propagation.problem.randomness.names
    margins = np.nan_to_num(margins, posinf=0.0, neginf=0.0)
    errors = np.quantile((margins[1:] - margins[0]).std(axis=2), 0.9, axis=0)
    doubts = errors / np.maximum(margins[0].std(axis=1), np.finfo(float).tiny)
    if len(propagation.state.x) <= len(names):  # too few runs to show each input's effect, whatever the model says
        doubts[errors > 0] = np.inf
    found = []
    for indices, doubt in zip(sobol_indices(propagation, design, limits, 0, rng), doubts, strict=True):
        shares = indices[0, :, 0].mean(axis=0)  # of both orders, so that correlated inputs are neither lost nor doubled
        found.append(leaders(dict(zip(names, (shares / (shares.sum() or 1.0)).tolist(), strict=True)), doubt))
    return found
