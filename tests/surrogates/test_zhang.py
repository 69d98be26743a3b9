"""The adaptive hybrid and its components, against their definitions."""

import numpy as np
import pytest
from paper_samples import NEW, WAVES, A, X, data
from scipy.interpolate import RBFInterpolator
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

from surropt.surrogates.kriging import Kriging
from surropt.surrogates.polynomial import Polynomial
from surropt.surrogates.published.ahf import AdaptiveHybrid, TrustRegion
from surropt.surrogates.rbf import ExtendedRbf, RadialBasis, Rbf


def test_the_polynomial_agrees_with_scikit_learn():
    features = PolynomialFeatures(3)
    theirs = LinearRegression().fit(features.fit_transform(X), WAVES).predict(features.transform(NEW))
    assert Polynomial(degree=3).fit(data(WAVES)).mean(NEW) == pytest.approx(theirs)


def test_the_rbf_agrees_with_scipy_also_when_a_point_is_left_out():
    def theirs(rows, x):
        centred = WAVES[rows] - WAVES.mean()
        return WAVES.mean() + RBFInterpolator(X[rows], centred, kernel="multiquadric", epsilon=5, degree=-1)(x)

    model = Rbf(width=0.2).fit(data(WAVES))
    assert model.mean(NEW) == pytest.approx(theirs(np.arange(24), NEW), abs=1e-6)
    assert model.leave_one_out()[0][0] == pytest.approx(theirs(np.arange(1, 24), X[:1])[0], abs=1e-6)


def test_the_non_radial_functions_have_their_four_regions():
    rows = RadialBasis(np.zeros((1, 1)), (0,), 1.0, 0.9, 2.0, 2)(np.array([[-3.0], [-1], [1], [3]]))
    assert rows[:, 1:].tolist() == [[8, 0, -3], [1, 0, -1], [0, 1, 1], [0, 8, 3]]


def test_the_extended_rbf_is_the_pseudo_inverse_solution():
    model = ExtendedRbf(span=10).fit(data(WAVES))
    assert model.coefficients == pytest.approx(np.linalg.pinv(model.basis(X)) @ (WAVES - WAVES.mean()), abs=1e-8)
    assert model.mean(X) == pytest.approx(WAVES, abs=1e-6) and model.predict(X)[1].max() == 0


def test_the_hybrids_kernel_is_a_tenth_on_the_boundaries_and_its_weights_never_vanish():
    model = AdaptiveHybrid().fit(data(WAVES))
    region = model.region
    inside = region.position(X, WAVES)
    assert inside.min() >= 0 and inside.max() <= 1
    for side in (-1, 1):
        boundary = region.base.mean(X) + side * np.maximum(region.half_width.mean(X), region.least_half_width)
        assert np.exp(region.log_accuracy(X, boundary)) == pytest.approx(0.1)
    assert region.weights(X[:1], np.array([[1e6], [2e6], [3e6]]))[:, 0] == pytest.approx([1, 0, 0])
    assert model.mean(X) == pytest.approx(WAVES, abs=1e-3)


def quadratic(values, at):
    features = PolynomialFeatures(2)
    return LinearRegression().fit(features.fit_transform(X), values).predict(features.transform(at))


def boundaries(at):
    """The lower and upper boundary by Eqs. 1 to 5. The band is never narrower than the largest residual."""
    density = np.array([1 / sum(((point - other) ** 2).sum() for other in X) for point in X])
    alpha = (density.max() - density) / (density.max() - density.min())
    residual = np.abs(quadratic(WAVES, X) - WAVES).max()
    half_width = np.maximum(quadratic((1 + alpha) * residual, at), residual)
    return quadratic(WAVES, at) - half_width, quadratic(WAVES, at) + half_width


def test_the_trust_region_follows_the_crowding_distance():
    region, (lower, upper) = TrustRegion.of(data(WAVES)), boundaries(NEW)
    assert region.position(NEW, lower) == pytest.approx(0, abs=1e-9)
    assert region.position(NEW, upper) == pytest.approx(1)
    centre, corner = region.half_width.mean(np.array([X.mean(axis=0), [0, 0]]))
    assert corner > 1.5 * centre


def test_the_hybrid_weights_kriging_and_both_rbfs_by_their_accuracy():
    given = data(WAVES)
    estimates = np.array([method.fit(given).mean(NEW) for method in (Kriging(noise=0), Rbf(), ExtendedRbf())])
    lower, upper = boundaries(X)
    peak = quadratic((WAVES - lower) / (upper - lower), NEW)
    lower, upper = boundaries(NEW)
    position = (estimates - lower) / (upper - lower)
    sigma = np.where(position <= peak, peak, 1 - peak) / np.sqrt(2 * np.log(10))  # Eqs. 8 and 9
    accuracy = np.exp(-((position - peak) ** 2) / (2 * sigma**2))  # Eq. 7
    assert AdaptiveHybrid().fit(given).mean(NEW) == pytest.approx(np.average(estimates, axis=0, weights=accuracy))


def test_the_papers_kriging_holds_theta_within_its_bounds():
    def theta(kriging):
        model = AdaptiveHybrid(kriging=kriging).fit(data(np.sin(3 * A))).parts[0]
        return -np.log(model.kernel.between(model.theta, np.zeros((1, 2)), np.diag(X.std(axis=0)))[0])

    assert theta("restricted")[1] < 0.01  # the output does not depend on the second input
    assert theta("dace")[1] == pytest.approx(0.1)
