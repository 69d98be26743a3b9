import numpy as np
import pytest

from surropt.core.results.outliers import far_below, far_outliers, repeated

ORDINARY = [0.41, 0.73, 0.52, 0.66, 0.45, 0.58]
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "odd", [[-34.9], [-9999, -9999, -9999], [1e30] * 9, [1.797e308, -1.797e308], [-9999, 9999], [250, 3e7, 4e12]]
)
def test_values_across_a_wide_gap_are_outliers(odd):
    values = np.array([ORDINARY[0], odd[0], *ORDINARY[1:], np.nan, *odd[1:]])
    assert sorted(values[far_outliers(values)]) == sorted(odd)


def test_a_huge_value_shows_beside_a_single_result():
    assert far_outliers(np.array([1e30, 2.5, 1e30])).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "values",
    [
        [],
        [np.nan],
        [3.0] * 8,
        [0, 0, 0, 0, 0, 0, 0.7],
        [0.4, 0.7, 0.5, 0.6, 0.45, -2, -11, -34.9],  # a deep well with runs on its slope
        [1.0, 0.5, 1.3, *np.arange(20) * 1e-7],  # a search that has converged
        [1e21, 3e22, 5e20, 8e21, 2e23],
    ],
)
def test_real_responses_have_no_outliers(values):
    assert not far_outliers(np.array(values, float)).any()


def test_a_response_over_many_decades_has_no_outliers():
    rng = np.random.default_rng(0)
    assert not any(far_outliers(10 ** rng.uniform(-12, 12, 20)).any() for _ in range(100))


def test_diverged_runs_stay_suspect_when_they_are_the_majority():
    diverged = [-90.0, -420, -333, -610, -150, -275]
    values = np.array([1.2, diverged[0], 4.0, *diverged[1:], np.nan])
    assert values[far_below(values)].tolist() == diverged
    assert not far_below(np.array([1.2, 4.0, -3.0, -9.0, -20.0])).any()


def test_only_exact_repeats_count():
    values = np.array([1.0, 2.0, 1.0, np.nan, np.nan, 2.0 + 1e-15])
    assert repeated(values).tolist() == [True, False, True, False, False, False]
    assert not repeated(values, times=3).any()
