"""Standard deviations and correlations of fitted parameters, and the reasons to distrust them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from surropt.core.arrays import Array
from surropt.core.residuals import Term, compares_with_measurements, known_deviations, residuals, terms_of
from surropt.core.variables import Real
from surropt.store.records import Run
from surropt.study.calibration.jacobian import SPARE_RUNS, Jacobian, jacobian
from surropt.study.ledger import Ledger
from surropt.study.runs import ON_BOUND, Runs

_NEAREST_RUNS = 60  # that give the slopes; more would make `status` slow
_FURTHER_RUNS = 21  # these give the slopes in directions that a crowd of near ones does not span
_MOST_SLOPE_ERROR = 0.3  # the relative error of the slopes behind a deviation, above which it is withheld
_ROUND_OFF_MARGIN = 0.01  # a deviation is withheld unless it is below this share of what round-off alone would give
_CLEAR = 3  # a slope is known if it is this many times its error
_NO_EFFECT = 1e-3  # of the strongest variable's effect, each across its range
_HIGH_CORRELATION = 0.995  # a correlation at which a deviation is ten times what it would be with the other value known
_SETTLED = 1e-4  # of each range: data without noise always promise a further step, but a tiny one
_SMALL_STEP = 0.5  # deviations: a band that is shifted so far holds 92% of the time, not 95%
_RARE = 1e-3  # the chance of a χ² below which the stated precision is called into doubt
_MOST_PAIRS = 4  # that one warning names
_MOST_DIGITS = 15  # that a float holds


@dataclass
class Fit:
    """A deviation is in its variable's own units. None stands for one that is not known, and a warning says why.

    fitted: the variables that should have one. The others count as fixed.
    freedom: the degrees of freedom from which the residuals' scatter is estimated, if it is not known.
    """

    deviations: dict[str, float | None]
    correlations: dict[str, dict[str, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    fitted: tuple[str, ...] = ()
    freedom: int | None = None


@np.errstate(all="ignore")
def fit_at(ledger: Ledger, best: Run) -> Fit | None:
    """The uncertainty of the parameters at the best run, or None if the study is no calibration."""
    problem, space = ledger.problem.at(best.fidelity), ledger.problem.space
    inactive = space.inactive(best.design)
    variables = [v for v in space.variables if isinstance(v, Real) and v.levels != 1 and v.name not in inactive]
    fit = Fit(dict.fromkeys(space.names), fitted=tuple(v.name for v in variables))

    def without_deviations(reason: str) -> Fit | None:
        if not (problem.sigma or compares_with_measurements(problem)):
            return None
        return Fit({}, warnings=[f"No standard deviations are given, since {reason}."])

    if not (terms := terms_of(problem)):
        return without_deviations(
            f"{problem.objectives[0].name} is not of a form that always gets better as one sum of squares falls. "
            "For a fit to measurements, minimise one such as rms(simulated - measured)"
        )
    if not variables:
        return without_deviations("no continuous variable is free")
    at_best = ledger.assess(best).values
    misfits = residuals(terms, at_best, at_best)
    if not np.isfinite(misfits).all():
        return without_deviations("a weight is negative or infinite, or one part of the objective is exactly 0")
    if len(misfits) <= len(variables) and len(misfits) == len(terms) and not problem.sigma:
        return None  # a few targets to meet, such as (lift - 0.8)**2, are a design and not a fit

    steps, changes = _steps_and_changes(ledger, best, terms, [space.names.index(v.name) for v in variables])
    counted = (misfits != 0) | changes.any(axis=0)  # a point with no weight is no measurement
    sigmas = known_deviations(terms, at_best)[counted] if problem.sigma == "known" else None
    if counted.sum() < len(variables) + (sigmas is None):
        fit.warnings.append(
            f"{counted.sum()} measured values are too few to give deviations for {len(variables)} parameters. "
            "Add measurements, or make some parameters constants."
        )
        return fit
    try:
        if len(steps) < len(variables) + SPARE_RUNS:
            raise np.linalg.LinAlgError("too few runs")
        found = jacobian(steps, changes[:, counted])
        _fill(fit, variables, best, found, misfits[counted], sigmas, _is_constrained(ledger))
    except np.linalg.LinAlgError:
        fit.warnings.append("There are too few runs near the best one to give deviations. Raise max_evaluations.")
    if sigmas is not None and fit.correlations:
        fit.warnings += _precision_warnings(misfits[counted] / sigmas, len(fit.correlations), terms)
    return fit


def _precision_warnings(scores: Array, parameters: int, terms: list[Term]) -> list[str]:
    """The χ² test of residuals that should have a deviation of 1.

    Small ones only make the deviations cautious, unless the true precision is in a factor that was passed over.
    """
    from scipy.special import chdtrc  # slow to load

    if (freedom := len(scores) - parameters) < 1:
        return []
    chance = chdtrc(freedom, scores @ scores)
    if chance >= _RARE and (chance <= 1 - _RARE or not any("sum" in term.factors for term in terms)):
        return []
    return [
        f"The residuals scatter {math.sqrt(scores @ scores / freedom):.3g} times as much as 'sigma: known' says, so "
        "the deviations may be wrong by that factor. Check the model, and that each residual is divided by its true "
        "deviation before it is squared."
    ]


def _is_constrained(ledger: Ledger) -> bool:
    return bool(ledger.problem.constraints or ledger.problem.space.constraints)


def _steps_and_changes(ledger: Ledger, best: Run, terms: list[Term], columns: list[int]) -> tuple[Array, Array]:
    """Steps from the best run to nearby ones, (runs, columns), and the changes of the residuals, (runs, residuals)."""
    steps, near = Runs.of(ledger).steps_from(best, columns, _NEAREST_RUNS, _FURTHER_RUNS)
    at_best = ledger.assess(best).values
    misfits = residuals(terms, at_best, at_best)
    rows, changes = [], []
    for row, assessment in enumerate(near.assessments):
        own = residuals(terms, assessment.values, at_best)
        if own.shape == misfits.shape and np.isfinite(own).all():
            rows.append(row)
            changes.append(own - misfits)
    return steps[rows], np.reshape(changes, (len(rows), len(misfits)))


def _fill(
    fit: Fit, variables: list[Real], best: Run, found: Jacobian, misfits: Array, sigmas: Array | None, constrained: bool
) -> None:
    """Fills in `fit` from the covariance J⁺ diag(sigmas²) J⁺ᵀ, which is s² (JᵀJ)⁻¹ if all sigmas are s.

    Without `sigmas`, s² = |misfits|² / (residuals - parameters).
    """
    free = _free_columns(fit, variables, best, found)
    if not free:
        return
    names = [variables[j].name for j in free]
    slopes = found.slopes[:, free]  # J: (residuals, parameters)
    error = found.error[np.ix_(free, free)]  # (parameters, parameters)
    if sigmas is None:
        fit.freedom = len(misfits) - len(free)
        variance, shares = float(misfits @ misfits) / fit.freedom, None
    else:
        variance = float(np.mean(sigmas**2))
        shares = sigmas / np.sqrt(variance)

    # The columns of J are scaled to length 1, and inverted by their singular values.
    effects = np.linalg.norm(slopes, axis=0)
    curves, singular_values, axes = np.linalg.svd(slopes / effects, full_matrices=False)
    least_singular_value = np.sqrt(np.finfo(float).eps)  # of columns of length 1: below it, round-off decides
    root = axes.T / np.maximum(singular_values, least_singular_value) / effects[:, None]
    inverse = root @ root.T  # of JᵀJ
    spreads = np.sqrt(np.diag(inverse))
    mixing = root if shares is None else root @ curves.T * shares
    covariance = mixing @ mixing.T  # in units of `variance`
    deviations = np.sqrt(np.diag(covariance))
    correlations = np.clip(covariance / np.outer(deviations, deviations), -1, 1)
    # A deviation rests on the slope along its own column of the inverse: the valley in which the others make up for it.
    slope_errors = np.sqrt(np.einsum("ij,ik,kj->j", inverse, error, inverse)) / spreads
    known = (slope_errors <= _MOST_SLOPE_ERROR) & (spreads * effects < _ROUND_OFF_MARGIN / least_singular_value)

    fit.warnings += _correlation_warnings(names, correlations)
    cause = "The fit has not converged" + (", or a constraint holds it back" if constrained else "")
    if (left := _step_left(slopes, error, misfits, variance)) > np.sqrt(len(error)):
        fit.warnings.append(f"{cause}, so standard deviations do not hold and none are given. Raise max_evaluations.")
        return
    if left > _SMALL_STEP:
        fit.warnings.append(
            f"{cause}: the values, and what follows from them, may be off by {left:.1f} standard deviations. "
            "Raise the calibration's max_evaluations."
        )
    if unknown := [name for name, is_known in zip(names, known, strict=True) if not is_known]:
        fit.warnings.append(
            f"No standard deviation is given for {', '.join(unknown)}: either the data cannot tell their effects "
            "apart, or the runs near the best one are too few to show it."
        )
    for k in np.flatnonzero(known):
        variable = variables[free[k]]
        fit.deviations[names[k]] = float(np.sqrt(variance) * deviations[k] * _units_per_range(variable, best))
        fit.correlations[names[k]] = {names[m]: round(float(correlations[k, m]), 12) for m in np.flatnonzero(known)}


def _free_columns(fit: Fit, variables: list[Real], best: Run, found: Jacobian) -> list[int]:
    """The variables that the data decide. Each of the others gets a warning."""
    effects = np.linalg.norm(found.slopes, axis=0)
    errors = np.sqrt(np.diag(found.error))
    free = []
    for j, variable in enumerate(variables):
        place, low, high = variable.to_unit([best.design[variable.name], variable.low, variable.high])
        is_lost_in_error = effects[j] <= _CLEAR * errors[j] and errors[j] <= _NO_EFFECT * effects.max()
        if is_lost_in_error or effects[j] <= _NO_EFFECT**3 * effects.max():
            fit.warnings.append(
                f"{variable.name} has no effect on the fit near the best run, so the data cannot determine it. "
                "Make it a constant, or add a measurement that depends on it."
            )
        elif min(place - low, high - place) <= ON_BOUND:
            fit.warnings.append(
                f"{variable.name} is on a bound, where a standard deviation does not hold. "
                "The other deviations take it as fixed. Widen its bounds if you can."
            )
        else:
            free.append(j)
    return free


def _step_left(slopes: Array, error: Array, misfits: Array, variance: float) -> float:
    """The length in deviations of a Gauss-Newton step, along the directions whose slopes are known."""
    spreads, axes = np.linalg.eigh(error)
    to_steps = axes / np.sqrt(np.maximum(spreads, np.finfo(float).eps * spreads.max()))
    curves, clarity, directions = np.linalg.svd(slopes @ to_steps, full_matrices=False)
    clear = clarity > _CLEAR
    removable = curves[:, clear].T @ misfits
    step = to_steps @ directions[clear].T @ (removable / clarity[clear])
    return 0.0 if np.abs(step).max() <= _SETTLED else float(np.sqrt(removable @ removable / variance))


def _correlation_warnings(names: list[str], correlations: Array) -> list[str]:
    pairs = sorted(
        np.argwhere(np.triu(np.abs(correlations) >= _HIGH_CORRELATION, 1)), key=lambda at: -abs(correlations[*at])
    )
    if not pairs:
        return []
    listed = ", ".join(f"{names[i]} and {names[j]} ({correlations[i, j]:+.4f})" for i, j in pairs[:_MOST_PAIRS])
    more = f", and {len(pairs) - _MOST_PAIRS} more pairs" if len(pairs) > _MOST_PAIRS else ""
    return [
        f"The data cannot tell these parameters apart, as their correlation shows: {listed}{more}. "
        "Make one of a pair a constant, or add a measurement that separates them."
    ]


def _units_per_range(variable: Real, best: Run) -> float:
    """The slope of the variable's value against its place in the unit interval."""
    if variable.step:
        return variable.step * variable.levels
    if variable.log:
        return float(best.design[variable.name]) * float(np.log(variable.high / variable.low))
    return variable.high - variable.low


def with_deviation(value: float, deviation: float) -> str:
    """Two digits of the deviation, and the value to the same decimal place: `699.6 ± 1.6`."""
    digits = _MOST_DIGITS
    if value and deviation:
        digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(deviation))
    return f"{_rounded(value, min(max(digits, 2), _MOST_DIGITS))} ± {_rounded(deviation, 2)}"


def _rounded(number: float, digits: int) -> str:
    return f"{number:#.{digits}g}".removesuffix(".")
