"""The slopes of the residuals at the best run, from the runs that a search happened to make.

The change from the best run is a Taylor series in the step. The linear part is estimated by generalised least
squares, and the higher orders count as correlated errors, whose size grows with the step. Unlike a stationary kriging
model, this stays well conditioned when the steps differ by many orders of magnitude, as they do near an optimum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.system.threads import one_blas_thread

SPARE_RUNS = 4  # needed beyond one for each variable, to judge the error of the slopes
_ORDERS = (2, 3, 4)  # the runs cannot tell higher orders apart, so those count as independent errors
_JITTER = 1e-9  # on a unit diagonal
_NOISE_LEVELS = np.arange(-56.0, 1.0, 4.0)  # log variances to start from: round-off to a noisy solver
_REACH = 12  # of each scaled setting from its start, so that no power of a step overflows
_TUNING = {"eps": 1e-2, "ftol": 1e-3, "maxiter": 15}  # the likelihood has round-off, and only its rough peak matters
_FIRST_LOG_ROUGHNESS = -6.0  # tuning starts from a nearly smooth response
_VARIANCE_SCALE = 3  # the log variances range far wider than the log lengths
_LOG_LENGTH_STD = 1.5  # the prior standard deviation of a variable's log length from the others'


@dataclass(frozen=True)
class Jacobian:
    """slopes: shape (residuals, variables).

    error: shape (variables, variables). The squared error of `slopes @ step` is about `step @ error @ step`.
    shares: shape (residuals,). Each one's share of that error.
    """

    slopes: Array
    error: Array
    shares: Array


def jacobian(steps: Array, changes: Array, own_lengths: bool = True) -> Jacobian:
    """steps: shape (runs, variables), in the unit cube. changes: shape (runs, residuals). Both from the best run.

    Without `own_lengths` the variables share one length, which is much quicker to tune.
    Raises LinAlgError if the steps do not span the variables.
    """
    size = np.abs(changes).max() or 1.0
    reduced = np.linalg.qr(changes.T / size).R.T  # the same lengths and angles, in at most `runs` columns
    settings = _tuned(steps, reduced, own_lengths)
    cost, weights, error, _ = _estimate(settings, steps, reduced)
    if not np.isfinite(cost):
        raise np.linalg.LinAlgError("the runs give no slopes")
    misfits = _estimate(settings, steps, changes / size)[3]
    return Jacobian((weights @ changes).T, error * size**2, misfits / (misfits.sum() or 1.0))


def _tuned(steps: Array, changes: Array, own_lengths: bool) -> Array:
    """The likeliest settings."""
    from scipy.optimize import minimize  # slow to load

    count = steps.shape[1]
    lengths = count if own_lengths else 1

    def settings(free: Array) -> Array:
        return np.concatenate([np.broadcast_to(free[:lengths], count), _VARIANCE_SCALE * free[lengths:]])

    def cost(free: Array) -> float:
        return _estimate(settings(free), steps, changes)[0]

    variances = np.array([[_FIRST_LOG_ROUGHNESS, noise] for noise in _NOISE_LEVELS]) / _VARIANCE_SCALE
    start = min((np.append(np.zeros(lengths), pair) for pair in variances), key=cost)
    bounds = [(value - _REACH, value + _REACH) for value in start]
    with one_blas_thread():
        return settings(minimize(cost, start, method="L-BFGS-B", bounds=bounds, options=_TUNING).x)


def _estimate(settings: Array, steps: Array, changes: Array) -> tuple[float, Array, Array, Array]:
    """The negative log of the restricted likelihood, the weights that turn changes into slopes, and their error.

    The last result is the squared misfit of each column of `changes`.
    settings: the logs of each variable's length, of the roughness and of the noise.
    """
    runs, count = steps.shape
    log_lengths, (roughness, noise) = settings[:count], np.exp(settings[count:])
    scaled = steps / np.exp(log_lengths)
    products = scaled @ scaled.T  # (runs, runs)
    squares = np.diag(products)
    covariance = sum(products**order for order in _ORDERS) + noise  # the best run's own noise is in every change
    covariance += np.diag(squares ** (_ORDERS[-1] + 1) + roughness * squares**2 + noise)
    sizes = np.sqrt(np.diag(covariance))
    factor = np.linalg.cholesky(covariance / np.outer(sizes, sizes) + _JITTER * np.eye(runs))
    # Generalised least squares: with WᵀW = covariance⁻¹ and W @ steps = QR, the slopes are R⁻¹ Qᵀ W @ changes.
    whitening = np.linalg.inv(factor) / sizes  # W: (runs, runs)
    basis, triangle = np.linalg.qr(whitening @ steps)  # Q: (runs, variables), R: (variables, variables)
    whitened = whitening @ changes
    misfits = np.sum((whitened - basis @ (basis.T @ whitened)) ** 2, axis=0)
    variance = misfits.sum() / (runs - count) + np.finfo(float).tiny
    inverse = np.linalg.inv(triangle)
    log_determinants = np.log(np.diag(factor) * sizes).sum() + np.log(np.abs(np.diag(triangle))).sum()
    prior = 0.5 * count * np.var(log_lengths) / _LOG_LENGTH_STD**2
    cost = 0.5 * (runs - count) * np.log(variance) + log_determinants + prior
    return float(cost), inverse @ basis.T @ whitening, variance * inverse @ inverse.T, misfits
