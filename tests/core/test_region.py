import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from surropt.core.formulas.constraints import parse_constraints
from surropt.core.region import allowed_points, distinct, every_point, is_fresh, pull_inside, spread_points
from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Real

pytestmark = pytest.mark.filterwarnings("error")


def cube(names, *texts, tolerance=None):
    constraints = tuple(c for text in texts for c in parse_constraints(text, tolerance, {}))
    return Space(tuple(Real(name, 0, 1) for name in names), constraints=constraints)


def test_fresh_and_distinct():
    x = np.array([[0.5, 0.5], [0.1, 0.2], [0.5, 0.5 + 1e-12], [0.5, 0.5 + 1e-6]])
    assert is_fresh(x, np.array([[0.5, 0.5], [np.nan, 0.2]])).tolist() == [False, True, False, True]
    assert is_fresh(x, np.empty((0, 2))).all()
    assert np.array_equal(distinct(x), x[[0, 1, 3]])


def test_pulling_projects_onto_a_plane_and_leaves_allowed_points_alone():
    x = pull_inside(cube("ab", "a + b == 1", tolerance=1e-9), np.array([[0.9, 0.5], [0.25, 0.75]]))
    assert x == pytest.approx(np.array([[0.7, 0.3], [0.25, 0.75]]), abs=1e-8)
    assert np.array_equal(pull_inside(cube("ab"), x), x)


def test_pulling_meets_two_equalities_at_a_narrow_angle_in_any_units():
    space = cube("abcd", "a + b + c + d == 1", "1000 * (a + 1.2 * b + c + 0.9 * d) == 1050", tolerance=1e-6)
    assert space.allowed(pull_inside(space, np.random.default_rng(0).random((100, 4)))).mean() > 0.8


def test_points_fill_a_thin_region_and_not_just_its_edge():
    x = allowed_points(cube("abcde", "a + b + c + d + e <= 0.26"), 500, np.random.default_rng(0))
    assert len(x) == 500 and x.sum(axis=1).max() <= 0.26
    assert x.mean(axis=0) == pytest.approx(0.26 / 6, rel=0.2)  # the centroid of the simplex
    assert (x == 0).mean() < 0.05


def test_an_empty_region_gives_no_points():
    assert allowed_points(cube("ab", "a + b > 3"), 5, np.random.default_rng(0)).shape == (0, 2)


def test_every_point_against_brute_force():
    variables = (Integer("n", 1, 9, log=True), Integer("m", 0, 3), Categorical("c", ("x", "y")))
    space = Space(variables, constraints=tuple(parse_constraints("n * m <= 6", None, {})))
    expected = [point for point in itertools.product(range(1, 10), range(4), "xy") if point[0] * point[1] <= 6]
    assert [tuple(design.values()) for design in space.decode(every_point(space))] == expected
    assert every_point(cube("a")) is None


def test_spread_points_keep_away_from_known_ones_and_each_other():
    known = np.array([[0.5, 0.5], [np.nan, 0.0]])
    x = spread_points(cube("ab"), known, 4, np.random.default_rng(0))
    assert pdist(np.vstack([known[:1], x])).min() > 0.6


def test_spread_points_find_the_last_free_design():
    space = Space((Integer("n", 1, 100), Integer("m", 1, 100)))
    everything = every_point(space)
    assert np.array_equal(spread_points(space, everything[1:], 3, np.random.default_rng(0)), everything[:1])
