"""The scores of a validation, on numbers that can be checked by hand."""

import numpy as np
import pytest

from surropt.surrogates.validation import Validation


def test_zhangs_normalised_errors():
    scores = Validation(actual=np.array([1.0, 7.0]), predicted=np.array([2.0, 4.0]), std=np.ones(2))
    assert scores.relative_rmse == pytest.approx(np.sqrt((1 + 9) / (1 + 49)))
    assert scores.nmae == pytest.approx(3 / 3)
    assert Validation(np.array([0.0, 0, 0, 4]), np.array([1.0, 0, 0, 2]), np.ones(4)).nmae == pytest.approx(2 / 3**0.5)


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_output_has_finite_scores(value):
    scores = Validation(np.full(3, value), np.full(3, value + 1e-17), np.ones(3))
    assert [scores.nrmse, scores.relative_rmse, scores.nmae] == pytest.approx([0, 0, 0])


@pytest.mark.parametrize(
    ("points", "outliers", "warns"), [(100, 2, False), (100, 3, True), (30, 2, True), (10, 1, False), (9, 1, True)]
)
def test_intervals_are_too_narrow_below_98_percent_within_three_sigma(points, outliers, warns):
    actual = np.arange(float(points))
    errors = np.where(actual < outliers, 0.031, 0.029)
    assert ("too narrow" in Validation(actual, actual + errors, np.full(points, 0.01)).verdict) == warns
