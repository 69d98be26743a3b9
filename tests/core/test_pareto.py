import itertools

import numpy as np
import pytest

from surropt.core.results.pareto import hypervolume, is_nondominated, reference_point


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("seed", range(4))
def test_dominance_against_brute_force_with_ties(objectives, seed):
    y = np.random.default_rng(seed).integers(0, 4, (40, objectives)).astype(float)
    expected = [not any((other <= row).all() and (other < row).any() for other in y) for row in y]
    assert is_nondominated(y).tolist() == expected


@pytest.mark.parametrize("objectives", [1, 2, 3, 5, 7])
def test_hypervolume_against_inclusion_and_exclusion(objectives):
    units = 10.0 ** np.arange(objectives)
    y, reference = np.random.default_rng(0).random((8, objectives)) * units, 0.95 * units
    expected = sum(
        (-1) ** (size + 1) * np.maximum(reference - np.max(rows, axis=0), 0).prod()
        for size in range(1, 9)
        for rows in itertools.combinations(y, size)
    )
    assert hypervolume(y, reference) == pytest.approx(expected, rel=1e-9 if objectives <= 5 else 0.03)


def test_nothing_has_no_front_and_no_volume():
    assert is_nondominated(np.empty((0, 2))).shape == (0,)
    assert hypervolume(np.array([[2.0, 0.0]]), np.ones(2)) == 0


def test_the_reference_lies_beyond_the_front_unless_given():
    assert reference_point(np.array([[0.0, 10], [10, 0]]), np.array([np.nan, 5])).tolist() == [11, 5]
    assert reference_point(np.array([[0.0, -10]]), np.full(2, np.nan)).tolist() == [0.1, -9]
