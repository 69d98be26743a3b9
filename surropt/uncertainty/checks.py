"""Runs that test a model of one design's builds, and the test that it must pass before the runs may end.

The runs that a model asks for lie where it already expects a limit, so they cannot show it a second way to fail.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import chi

from surropt.core.arrays import Array
from surropt.core.variables import Design
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sampling import Mixture

_CANDIDATES = 256
_INSIDE = 0.98  # the share of builds that are nearer to the nominal design than a probe is
_SAMPLES = 2048  # on which two models are compared


def probe(propagation: Propagation, design: Array, known: Array, rng: np.random.Generator) -> Design:
    """A rare build, as far as can be from the `known` runs."""
    scores = rng.standard_normal((_CANDIDATES, propagation.random_count))
    scores *= chi.ppf(_INSIDE, propagation.random_count) / np.linalg.norm(scores, axis=1, keepdims=True)
    builds = propagation.builds(design[None], scores)
    return builds.design(int(cdist(builds.x, known).min(axis=1).argmax()))


def at_edge_of_crashes(propagation: Propagation, design: Array, known: Array, rng: np.random.Generator) -> Design:
    """A usual build that may as well crash as not, apart from the `known` runs."""
    builds = propagation.builds(design[None], rng.standard_normal((_CANDIDATES // 4, propagation.random_count)))
    chance, gaps = propagation.crash_chance(builds.x), cdist(builds.x, known).min(axis=1)
    return builds.design(int((chance * (1 - chance) * np.sqrt(gaps)).argmax()))


def overturned(earlier: Propagation, later: Propagation, design: Array, rng: np.random.Generator) -> float:
    """The greatest share of builds that the two models put on different sides of the event of a probability."""
    builds = later.builds(design[None], Mixture.plain(later.random_count).sample(_SAMPLES, rng).scores)
    before, after = earlier.values(builds), later.values(builds)
    changes = (
        (earlier.sampled(event, before, 1, _SAMPLES) < 0) != (later.sampled(event, after, 1, _SAMPLES) < 0)
        for event in later.problem.statistics.values()
    )
    return max(float(changed.mean()) for changed in changes)
