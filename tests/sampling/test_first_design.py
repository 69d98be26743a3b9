import numpy as np
import pytest
from scipy.spatial.distance import pdist

from surropt.core.errors import StudyError
from surropt.core.formulas.constraints import parse_constraints
from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Real
from surropt.sampling.factorial import Factorial
from surropt.sampling.first_design import first_design
from surropt.sampling.lhs import LatinHypercube


class Canned:
    def __init__(self, points):
        self.points = points

    def sample(self, space, count, rng):
        return self.points


def cube(names, *texts, tolerance=None):
    constraints = tuple(c for text in texts for c in parse_constraints(text, tolerance, {}))
    return Space(tuple(Real(name, 0, 1) for name in names), constraints=constraints)


def design(space, count, known=(), sampler=None):
    return first_design(sampler or LatinHypercube(), space, count, np.array(known), np.random.default_rng(0))


def test_an_unconstrained_design_is_the_samplers_own():
    space = cube("abc")
    assert np.array_equal(design(space, 9), LatinHypercube().sample(space, 9, np.random.default_rng(0)))
    assert design(space, 0).shape == (0, 3)


@pytest.mark.parametrize(
    ("space", "gap"),
    [
        pytest.param(cube("ab", "a + b <= 0.1414"), 0.015, id="1%"),
        pytest.param(cube("abcde", "a + b + c + d + e <= 0.26"), 0.05, id="0.001% in a corner"),
        pytest.param(cube("ab", "hypot(a - 0.3, b - 0.6) <= 0.0018"), 0.0004, id="0.001% in a disc"),
        pytest.param(cube("ab", "a < 0.01 and b < 0.01"), 0.001, id="yes or no"),
        pytest.param(cube("abc", "a + b + c == 1", tolerance=1e-6), 0.12, id="mixture"),
        pytest.param(cube("abc", "a**2 + b**2 + c**2 == 1", tolerance=1e-6), 0.15, id="sphere"),
        pytest.param(
            cube("abcd", "a + b + c + d == 1", "1.2 * b + a + c + 0.9 * d == 1.05", tolerance=1e-6),
            0.05,
            id="two equalities",
        ),
    ],
)
def test_a_thin_region_gets_a_full_well_spread_design(space, gap):
    x = design(space, 20)
    assert len(x) == 20 and all(map(space.admits, space.decode(x)))
    assert pdist(x).min() > gap


def test_known_and_repeated_points_are_replaced_at_the_end():
    x = design(cube("a"), 4, known=[[0.5], [np.nan]], sampler=Canned([[0.5], [0.9], [0.9], [0.7]]))
    assert x[:, 0] == pytest.approx([0.9, 0.7, 0, 0.25], abs=0.01)


def test_a_small_space_is_used_up():
    space = Space((Integer("n", 1, 3), Categorical("c", ("x", "y"))))
    x = design(space, 10, known=space.encode([{"n": 2, "c": "x"}]))
    assert sorted(f"{d['n']}{d['c']}" for d in space.decode(x)) == ["1x", "1y", "2y", "3x", "3y"]


def test_a_structured_design_only_loses_points():
    x = design(cube("ab", "a + b <= 1"), 50, known=[[0, 0]], sampler=Factorial())
    assert x.tolist() == [[0, 0.5], [0, 1], [0.5, 0], [0.5, 0.5], [1, 0]]


@pytest.mark.parametrize("points", [None, "far", [0.1, 0.2], [[0.1, 0.2]] * 2, [[0.1]], [[0.1, np.nan]], [[0.1, 25]]])
def test_a_faulty_sampler_is_named(points):
    with pytest.raises(StudyError, match="Canned"):
        design(cube("ab"), 1, sampler=Canned(points))
