import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Ordered, Real
from surropt.sampling.halton import Halton
from surropt.sampling.lcvt import LatinCentroidalVoronoi
from surropt.sampling.lhs import LatinHypercube
from surropt.sampling.sobol import Sobol
from surropt.sampling.uniform import Uniform

pytestmark = pytest.mark.filterwarnings("error")

LATIN = [LatinHypercube(), LatinHypercube(optimize=False), LatinCentroidalVoronoi(iterations=8)]
EVEN = [*LATIN, Sobol(), Halton()]


def sample(sampler, count, dimension, seed=0):
    space = Space(tuple(Real(f"x{j}", 0, 1) for j in range(dimension)))
    return sampler.sample(space, count, np.random.default_rng(seed))


@pytest.mark.parametrize("sampler", [*EVEN, Uniform()], ids=repr)
def test_shape_range_and_seed(sampler):
    for count, dimension in [(1, 1), (2, 3), (5, 1), (14, 10)]:
        x = sample(sampler, count, dimension)
        assert x.shape == (count, dimension) and x.min() >= 0 and x.max() <= 1
    assert np.array_equal(x, sample(sampler, 14, 10))
    assert not np.array_equal(x, sample(sampler, 14, 10, seed=1))


@pytest.mark.parametrize("sampler", EVEN, ids=repr)
def test_discrepancy_is_well_below_the_mean_of_random_points(sampler):
    assert qmc.discrepancy(sample(sampler, 50, 3)) < 0.4 * ((5 / 4) ** 3 - (13 / 12) ** 3) / 50


@pytest.mark.parametrize("sampler", LATIN, ids=repr)
@pytest.mark.parametrize("count", [3, 40, 100_000])
def test_one_point_in_each_stratum(sampler, count):
    strata = (sample(sampler, count, 3) * count).astype(int)
    assert (np.sort(strata, axis=0) == np.arange(count)[:, None]).all()


@pytest.mark.parametrize("sampler", LATIN, ids=repr)
@pytest.mark.parametrize("count", [4, 13, 30])
def test_levels_are_balanced(sampler, count):
    space = Space((Integer("n", 1, 7), Ordered("g", (1, 2)), Categorical("c", tuple("xyz")), Real("fixed", 1, 1)))
    x = sampler.sample(space, count, np.random.default_rng(count))
    for column, levels in zip(x.T, space.levels, strict=True):
        assert np.ptp(np.bincount((column * levels).astype(int), minlength=levels)) <= 1


@pytest.mark.parametrize(("count", "dimension"), [(14, 10), (20, 2), (60, 4)])
def test_optimising_beats_the_best_of_many_plain_hypercubes(count, dimension):
    plain = max(pdist(qmc.LatinHypercube(dimension, seed=seed).random(count)).min() for seed in range(50))
    assert pdist(sample(LatinHypercube(), count, dimension)).min() > plain


def test_a_design_cut_short_covers_the_box_better_than_a_random_part():
    rng = np.random.default_rng(0)
    x, probes = sample(LatinHypercube(), 60, 2), rng.random((500, 2))
    holes = [cdist(probes, part[:12]).min(axis=1).max() for part in [x, *(rng.permutation(x) for _ in range(20))]]
    assert holes[0] == min(holes)


def test_the_default_sampler_needs_no_slow_import():
    modules = ", ".join(f"surropt.sampling.{name}" for name in ("lhs", "first_design", "sobol", "halton", "ccd"))
    code = f"import sys, {modules}; assert not {{'scipy.stats', 'pyDOE2', 'pydoe'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
