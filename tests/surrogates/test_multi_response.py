import numpy as np
import pytest
from scipy.optimize import approx_fprime

from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.multi.likelihood import JointLikelihood
from surropt.surrogates.multi.methods import ExpandedCovariance, ReducedCovariance
from surropt.surrogates.multi.model import JointModel
from surropt.surrogates.multi.structures import Expanded, Reduced

rng = np.random.default_rng(1)
X, NEW = rng.random((30, 2)), rng.random((100, 2))
KERNEL = Radial("gaussian", (0, 0))
ROWS, RESPONSES = np.tile(X[:10], (2, 1)), np.repeat([0, 1], 10)
Y = rng.standard_normal(20)
PARAMETERS = {
    Reduced: np.array([-1.0, -0.6, 0.3, -1.0, -4.0, -3.0, 1.1, 0.5, 0.7]),
    Expanded: np.array([-1.0, -0.6, -1.4, 0.1, -4.0, -3.0, 1.1, 0.5, -0.2, 0.7]),
}


def wave(x):
    return np.sin(7 * x[:, 0]) + np.cos(5 * x[:, 1])


def data(x, y, **fields):
    return TrainingData(x, y, np.zeros(2, int), **fields)


@pytest.mark.parametrize(("kind", "rows"), [(Reduced, 20), (Reduced, 17), (Expanded, 20)])
def test_the_gradient_matches_finite_differences(kind, rows):
    likelihood = JointLikelihood(kind(KERNEL, 2), ROWS[:rows], RESPONSES[:rows], Y[:rows])
    assert likelihood.separable == (kind is Reduced and rows == 20)
    expected = approx_fprime(PARAMETERS[kind], lambda p: likelihood.cost_and_gradient(p)[0], 1e-7)
    assert likelihood.cost_and_gradient(PARAMETERS[kind])[1] == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_kronecker_form_equals_the_dense_one():
    likelihood = JointLikelihood(Reduced(KERNEL, 2), ROWS, RESPONSES, Y)
    fast = likelihood.cost_and_gradient(PARAMETERS[Reduced])[0]
    likelihood.separable = False
    assert fast == pytest.approx(likelihood.cost_and_gradient(PARAMETERS[Reduced])[0])


def joint(kind, rows):
    spatial, nuggets, coupling = JointLikelihood(kind(KERNEL, 2), ROWS, RESPONSES, Y).split(PARAMETERS[kind])
    observed = (ROWS[rows], RESPONSES[rows], Y[rows])
    return JointModel(kind(KERNEL, 2), *observed, spatial, coupling, nuggets, np.zeros(2), np.ones(2), 2)


def test_the_joint_covariance_is_parks_equation_3_9():
    x, root = np.vstack([X[:10], NEW[:1]]), np.array([[1.1, 0], [0.5, 0.7]])
    spatial = np.exp(0.3) + np.exp(-1) * (x - 0.5) @ (x - 0.5).T + KERNEL.between(np.array([-1, -0.6]), x, x)
    between = root @ root.T
    covariance = np.kron(between, spatial[:10, :10]) + np.kron(np.diag(np.exp([-4, -3]) * np.diag(between)), np.eye(10))
    cross = np.kron(between, spatial[10:, :10])
    (mean,), (factor,) = joint(Reduced, np.arange(20)).predict_jointly(NEW[:1])
    assert mean == pytest.approx(cross @ np.linalg.solve(covariance, Y))
    assert factor @ factor.T == pytest.approx(between * spatial[10, 10] - cross @ np.linalg.solve(covariance, cross.T))


@pytest.mark.parametrize("kind", [Reduced, Expanded])
def test_leave_one_out_leaves_out_the_whole_run(kind):
    without = joint(kind, np.setdiff1d(np.arange(20), [3, 13])).output(1).predict(X[3:4])[0]
    assert joint(kind, np.arange(20)).output(1).leave_one_out()[0][3] == pytest.approx(without[0])


@pytest.mark.parametrize("surrogate", [ReducedCovariance(), ExpandedCovariance()], ids=type)
def test_a_scarce_output_borrows_from_a_related_one_or_a_cheaper_level(surrogate):
    scarce, plenty = data(X[:7], 5 - 3 * wave(X[:7])), data(X, wave(X))
    models = [
        surrogate.fit_jointly([plenty, scarce]).output(1),
        surrogate.fit(data(X[:7], scarce.y, cheaper=(plenty,))),
    ]
    errors = [np.std(model.predict(NEW)[0] + 3 * wave(NEW)) for model in (Kriging().fit(scarce), *models)]
    assert max(errors[1:]) < 0.2 * errors[0]
