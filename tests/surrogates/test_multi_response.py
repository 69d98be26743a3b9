import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import approx_fprime, minimize
from scipy.spatial.distance import cdist

from surropt.surrogates import codec
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import descend
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.multi import likelihood as likelihood_module
from surropt.surrogates.multi.likelihood import JointLikelihood, maximise
from surropt.surrogates.multi.methods import ExpandedCovariance, ReducedCovariance
from surropt.surrogates.multi.model import JointModel
from surropt.surrogates.multi.structures import Expanded, Reduced
from surropt.surrogates.published.vf_kriging import VariableFidelityKriging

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


def test_the_expanded_covariance_mixes_processes_that_have_their_own_lengths():
    x, mixing = np.vstack([X[:10], NEW[:1]]), np.array([[1.1, -0.2], [0.5, 0.7]])  # responses × processes
    lengths = np.exp([[-1.0, -0.6], [-1.4, 0.1]])
    processes = block_diag(*(np.exp(-0.5 * cdist(x / own, x / own, "sqeuclidean")) for own in lengths))
    prior = np.kron(mixing, np.eye(11)) @ processes @ np.kron(mixing, np.eye(11)).T
    prior += np.kron(1e6 * np.eye(2), np.ones((11, 11)))  # an unknown mean for each response
    new, old = [10, 21], np.delete(np.arange(22), [10, 21])
    noise = np.kron(np.diag(np.exp([-4, -3]) * (mixing**2).sum(axis=1)), np.eye(10))
    gain = np.linalg.solve(prior[np.ix_(old, old)] + noise, prior[np.ix_(old, new)]).T
    (mean,), (factor,) = joint(Expanded, np.arange(20)).predict_jointly(NEW[:1])
    assert mean == pytest.approx(gain @ Y, abs=1e-4)
    assert factor @ factor.T == pytest.approx(prior[np.ix_(new, new)] - gain @ prior[np.ix_(old, new)], abs=1e-4)


def coupled_likelihood():
    y = np.concatenate([wave(X[:20]), X[:20, 0] ** 2 - wave(X[:20])])
    return JointLikelihood(Reduced(KERNEL, 2), np.tile(X[:20], (2, 1)), np.repeat([0, 1], 20), y)


def test_the_two_groups_of_parameters_take_turns_within_a_step(monkeypatch):
    turns = []

    def recorded(confined, start, steps):
        found = descend(confined, start, steps=steps)
        turns.append((np.abs(found.parameters - start), found.cost))
        return found

    monkeypatch.setattr(likelihood_module, "descend", recorded)
    maximise(coupled_likelihood(), PARAMETERS[Reduced])
    moves, costs = (np.array(column) for column in zip(*turns[:-1], strict=True))  # the last is the joint descent
    assert len(moves) >= 4
    assert moves[0::2, :6].any(axis=1).all() and not moves[0::2, 6:].any()
    assert moves[1::2, 6:].any(axis=1).all() and not moves[1::2, :6].any()
    assert moves.max() == pytest.approx(1.5)
    assert all(later <= earlier + 1e-9 for earlier, later in pairwise(costs))


def test_the_iteration_ends_where_another_optimiser_gains_little():
    likelihood = coupled_likelihood()
    found, cost = maximise(likelihood, PARAMETERS[Reduced])
    assert cost == pytest.approx(likelihood.cost_and_gradient(found)[0])
    assert cost < minimize(likelihood.cost_and_gradient, found, jac=True, bounds=likelihood.bounds).fun + 0.5


@pytest.mark.parametrize("calibration", ["rc_mrk", "fec_mrk"])
def test_levels_are_calibrated_with_one_model_of_them_all(calibration):
    # The cheap level has a gap, in which only the top level's points show what it would be.
    cheap, top = X[X[:, 0] < 0.5], np.vstack([X[X[:, 0] < 0.5][:6], X[X[:, 0] >= 0.5]])
    levels = data(top, wave(top), cheaper=(data(X[:0], Y[:0]), data(cheap, 3 * wave(cheap))))
    apart, together = (VariableFidelityKriging(calibration=way).fit(levels) for way in ("kriging", calibration))
    assert together.cheaper[1].ratio == pytest.approx(3, rel=0.05) != apart.cheaper[1].ratio
    errors = [np.std(model.top.predict(cheap)[0] - wave(cheap)) for model in (apart, together)]
    assert errors[1] < 0.2 * errors[0]
    loaded = codec.decode(json.loads(json.dumps(codec.encode(together))))
    assert loaded.overlaps(NEW) == pytest.approx(together.overlaps(NEW), abs=1e-4)
