import itertools
import zlib

import numpy as np
import pytest
from pydantic import ValidationError

from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Ordered, Real
from surropt.sampling.box_behnken import BoxBehnken
from surropt.sampling.ccd import CentralComposite
from surropt.sampling.factorial import Factorial
from surropt.sampling.fractional import Fractional
from surropt.sampling.plackett_burman import PlackettBurman

STRUCTURED = [
    Factorial(),
    Fractional(),
    CentralComposite(),
    CentralComposite(face="inscribed"),
    BoxBehnken(),
    PlackettBurman(),
]
ALLOY = Categorical("alloy", ("al", "ti", "steel", "brass"))


def cube(dimension, *others):
    return Space((*(Real(f"x{j}", 0, 1) for j in range(dimension)), *others))


def sample(sampler, space):
    x = sampler.sample(space, 1, np.random.default_rng())
    assert x.shape == (sampler.size(space), space.dimension)
    assert len(np.unique(x, axis=0)) == len(x) and x.min() >= 0 and x.max() <= 1
    return x


def coded(sampler, dimension):
    return 2 * sample(sampler, cube(dimension)) - 1


def test_points_and_their_order_are_the_same_with_either_library():
    designs = [sample(sampler, cube(dimension)) for sampler in STRUCTURED for dimension in range(3, 8)]
    designs += [sample(sampler, cube(n)) for sampler in (PlackettBurman(), Fractional()) for n in range(1, 50)]
    designs.append(sample(Fractional(generators="-a b ab c -abc"), cube(5)))
    assert zlib.crc32(np.concatenate(designs, axis=None).round(9).astype("<f8").tobytes()) == 494688330


@pytest.mark.parametrize("sampler", STRUCTURED, ids=repr)
def test_a_pinned_variable_costs_nothing(sampler):
    assert np.array_equal(sample(sampler, cube(3, Real("fixed", 2, 2)))[:, :3], sample(sampler, cube(3)))


def test_a_factorial_is_the_product_of_its_levels():
    space = Space(
        (Real("c", 1, 100, log=True), Integer("n", 2, 12), Integer("flag", 0, 1), Ordered("g", (1, 2)), ALLOY)
    )
    designs = space.decode(sample(Factorial(levels={"n": 6}), space))
    expected = itertools.product([1, 10, 100], range(2, 13, 2), [0, 1], [1, 2], ALLOY.values)
    assert [tuple(design.values()) for design in designs] == list(expected)
    assert sample(Factorial(levels=1), cube(2)).tolist() == [[0.5, 0.5]]


def test_levels_that_round_to_one_value_count_once():
    assert Factorial(levels=50).size(Space((Real("t", 0, 1, formats=(".1f",)),))) == 11


@pytest.mark.parametrize(
    ("factors", "resolution", "runs"),
    [(1, 4, 2), (3, 3, 4), (3, 4, 8), (7, 3, 8), (4, 4, 8), (8, 4, 16), (9, 4, 32), (5, 5, 16), (6, 6, 32), (8, 5, 64),
     (11, 5, 128), (30, 3, 32), (4, 99, 16)],
)  # fmt: skip
def test_fractions_have_the_tabulated_size_and_their_resolution(factors, resolution, runs):
    design = coded(Fractional(resolution=resolution), factors)
    assert len(design) == runs
    for order in range(1, min(resolution, factors + 1)):
        assert not any(np.prod(columns, axis=0).sum() for columns in itertools.combinations(design.T, order))


def test_a_higher_resolution_is_taken_when_it_is_free():
    assert (coded(Fractional(), 5).prod(axis=1) == 1).all()


@pytest.mark.parametrize("generators", ["a b c -abc", ["A", "B", "+C", "-ABC"]])
def test_generators(generators):
    design = coded(Fractional(generators=generators), 4)
    assert len(design) == 8 and (design.prod(axis=1) == -1).all()


@pytest.mark.parametrize(
    ("factors", "runs"), [(3, 4), (4, 8), (7, 8), (11, 12), (12, 16), (19, 20), (23, 24), (24, 32), (36, 40), (47, 48)]
)
def test_plackett_burman_is_orthogonal(factors, runs):
    design = np.column_stack([np.ones(runs), coded(PlackettBurman(), factors)])
    assert np.array_equal(design.T @ design, runs * np.eye(factors + 1))


@pytest.mark.parametrize(
    ("sampler", "sizes"),
    [
        (CentralComposite(), [15, 25, 43]),
        (CentralComposite(face="inscribed"), [15, 25, 43]),
        (BoxBehnken(), [13, 25, 41]),
    ],
)
def test_response_surface_designs_determine_a_quadratic(sampler, sizes):
    for factors, size in zip([3, 4, 5], sizes, strict=True):
        columns = [np.ones(size), *coded(sampler, factors).T]
        terms = [a * b for a, b in itertools.combinations_with_replacement(columns, 2)]
        assert np.linalg.matrix_rank(terms) == len(terms)


def test_the_inscribed_design_is_rotatable():
    a, b, _ = coded(CentralComposite(face="inscribed"), 3).T
    assert (a**4).sum() == pytest.approx(3 * (a**2 * b**2).sum())


@pytest.mark.parametrize(
    ("sampler", "space", "message"),
    [
        (Factorial(), cube(30), "205,891,132,094,649 points"),
        (Factorial(), cube(1000), "about 1e477 points"),
        (Factorial(levels={"aloy": 2}), cube(1, ALLOY), "did you mean 'alloy'"),
        (Factorial(levels={"alloy": 2}), cube(1, ALLOY), "takes all 4"),
        (CentralComposite(), cube(30), "above the limit"),
        (CentralComposite(), cube(1), "at least 2"),
        (BoxBehnken(), cube(2, Integer("fixed", 1, 1)), "at least 3"),
        (PlackettBurman(), cube(3, ALLOY), "only 2 of the 4 choices"),
        (Fractional(generators="a b ab"), cube(4), "4, not 3"),
        (Fractional(resolution=20), cube(30), "lower the resolution"),
    ],
)
def test_an_unsuitable_space_is_refused(sampler, space, message):
    with pytest.raises(ValueError, match=message):
        sampler.size(space)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *[
            (Fractional, {"generators": g})
            for g in ("", "a c", "a a", "a b ac", "a b aab", "a b ab -ba", "a -", 3, [1])
        ],
        (Fractional, {"generators": "a b", "resolution": 3}),
        (Fractional, {"resolution": 2}),
        *[(Factorial, {"levels": levels}) for levels in (0, 2.5, True, 10**9, {"a": 0})],
    ],
)
def test_bad_options_get_one_complaint(method, options):
    with pytest.raises(ValidationError) as caught:
        method.model_validate(options)
    assert caught.value.error_count() == 1
