"""Lagrange multipliers from the slopes round one run: what the objective gains for each unit that a limit gives.

At an optimum the objective's slope is balanced by a non-negative sum of the slopes of the active limits and bounds.
"""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.core.variables import Real
from surropt.store.records import Run
from surropt.study.calibration.jacobian import SPARE_RUNS, jacobian
from surropt.study.ledger import Ledger
from surropt.study.reporting.standings import Standing, standing
from surropt.study.runs import ON_BOUND, Runs

_NEAREST_RUNS = 30  # beyond one for each variable; more would make `status` slow
_FURTHER_RUNS = 20  # beyond one for each variable; they span the directions that the search has left
_FINE_STEPS = 100  # a real variable with more levels counts as continuous
_OWN_LENGTHS = 12  # with more variables, tuning a length for each would make `status` slow
_MOST_ELEMENTS = 300  # active ones; more would make `status` slow
_MOST_IMBALANCE = 0.1  # the share of the objective's slope that the limits may leave unbalanced
_MOST_RELATIVE_ERROR = 0.1  # a gain whose standard deviation is a larger share of it is withheld
_SIGMAS = 2  # standard deviations within which a difference may be an error of the slopes
_NEGLIGIBLE = 0.02  # a limit that surely balances less than this share of the objective's slope gains nothing
_PARALLEL = 1e-3  # slopes of length 1 that are dependent to within this cannot be told apart

_DISCRETE = "no continuous variable moves it"
_FEW_RUNS = "too few runs lie near this design"
_UNSURE = "the runs do not give the slopes well enough"
_UNBALANCED = "the slopes do not balance, so the search has not converged or the response has a kink here"
_SHARED = "other limits hold the design in the same direction"
_TOO_MANY = "too many elements are active"

Active = list[tuple[Standing, list[int]]]  # each active constraint, with its active elements


def gains(ledger: Ledger, run: Run, active: Active) -> list[float | str]:
    """For each constraint, the gain or the reason for withholding it. Discrete variables keep their values."""
    space = ledger.problem.space
    unused = space.inactive(run.design)
    columns = [
        j
        for j, v in enumerate(space.variables)
        if isinstance(v, Real) and not 0 < v.levels <= _FINE_STEPS and v.name not in unused
    ]
    if not columns:
        return [_DISCRETE] * len(active)
    if sum(len(near) for _, near in active) > _MOST_ELEMENTS:
        return [_TOO_MANY] * len(active)
    steps, changes = _steps_and_changes(ledger, run, active, columns)
    if len(steps) < len(columns) + SPARE_RUNS:
        return [_FEW_RUNS] * len(active)
    # Each response is scaled by its typical change, so that all of them weigh alike. Shape (1 + elements,).
    sizes = np.median(np.abs(changes), axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(changes).max(axis=0) + np.finfo(float).tiny)
    bounds = _bound_normals(ledger, run, columns)
    try:
        found = jacobian(steps, changes / sizes, own_lengths=len(columns) <= _OWN_LENGTHS)
        return _balance(found.slopes * sizes[:, None], found.shares * sizes**2, found.error, bounds, active)
    except (np.linalg.LinAlgError, RuntimeError, ValueError):  # `nnls` did not converge, or a slope is not finite
        return [_UNSURE] * len(active)


def _bound_normals(ledger: Ledger, run: Run, columns: list[int]) -> Array:
    """The outward direction of each bound that the run is on. Shape (columns, bounds)."""
    variables = [ledger.problem.space.variables[j] for j in columns]
    ends = np.array([v.to_unit([v.low, v.high]) for v in variables if isinstance(v, Real)])  # (columns, 2)
    place = ledger.points([run])[0, columns]
    at_low, at_high = (np.abs(ends - place[:, None]) <= ON_BOUND).T
    axes = np.eye(len(columns))
    return np.hstack([-axes[:, at_low], axes[:, at_high]])


def _steps_and_changes(ledger: Ledger, run: Run, active: Active, columns: list[int]) -> tuple[Array, Array]:
    """Steps to nearby runs, (runs, columns), and the changes of the objective and each excess, (runs, 1 + elements)."""
    nearest, further = _NEAREST_RUNS + len(columns), _FURTHER_RUNS + len(columns)
    steps, others = Runs.of(ledger).steps_from(run, columns, nearest, further)
    signs = [1.0]  # the objective's; an excess rises with its value only at an upper limit
    for own, near in active:
        signs += [1.0 if own.side(element) == "upper" else -1.0 for element in near]
    here = np.hstack([ledger.assess(run).objectives, *(own.values[near] for own, near in active)])
    # A run's assessment already holds each plain quantity, and evaluating formulas again is slow.
    places = {id(constraint): place for place, constraint in enumerate(ledger.problem.constraints)}
    known = [places.get(id(own.constraint)) if len(own.values) == 1 else None for own, _ in active]
    rows, changes = [], []
    for row, assessment in enumerate(others.assessments):
        quantities = np.array(assessment.quantities)[:, None]
        pairs = [
            (standing(own.constraint, assessment.values).values if place is None else quantities[place], near)
            for (own, near), place in zip(active, known, strict=True)
        ]
        if all(len(values) > near[-1] for values, near in pairs):
            there = np.hstack([assessment.objectives, *(values[near] for values, near in pairs)])
            if np.isfinite(there - here).all():
                rows.append(row)
                changes.append(np.array(signs) * (there - here))
    return steps[rows], np.reshape(changes, (len(rows), len(here)))


def _balance(slopes: Array, variances: Array, error: Array, bounds: Array, active: Active) -> list[float | str]:
    """Solves ∇f + Σ λᵢ ∇gᵢ + Σ μⱼ nⱼ = 0 for λ, μ ≥ 0 (the Karush-Kuhn-Tucker condition), by least squares.

    slopes: shape (1 + elements, variables), the objective's first. Row k has covariance `variances[k] * error`.

    bounds: shape (variables, bounds), the outward direction of each bound that the design is on.
    """
    from scipy.optimize import nnls  # slow to load

    free = ~bounds.any(axis=1)
    owners = np.array([k for k, (_, near) in enumerate(active) for _ in near])  # (elements,): each one's constraint
    lengths = np.linalg.norm(slopes[1:], axis=1)
    lengths[lengths == 0] = np.inf
    normals = np.hstack([slopes[1:].T / lengths, bounds])  # (variables, elements + bounds), of length 1
    size = np.linalg.norm(slopes[0]) or 1.0  # the tolerance of `nnls` is absolute in some versions
    # An equality's multiplier may have either sign, so its normal enters twice.
    either_way = np.flatnonzero([active[k][0].is_equality for k in owners])
    both = nnls(np.hstack([normals, -normals[:, either_way]]), -slopes[0] / size)[0] * size
    forces = both[: normals.shape[1]]
    forces[either_way] -= both[normals.shape[1] :]
    multipliers = forces[: len(owners)] / lengths
    variance = variances[0] + multipliers**2 @ variances[1:]  # of the Lagrangian's slopes
    objective_slope = float(np.linalg.norm(slopes[0, free]) or np.linalg.norm(slopes[0]))
    imbalance = np.linalg.norm(slopes[0] + normals @ forces)
    if not imbalance <= _MOST_IMBALANCE * objective_slope:
        is_significant = imbalance**2 > _SIGMAS**2 * variance * np.diag(error)[free].sum()
        return [_UNBALANCED if is_significant else _UNSURE] * len(active)

    inverse = np.linalg.pinv(normals, _PARALLEL)  # (elements + bounds, variables)
    found: list[float | str] = []
    for k in range(len(active)):
        own = owners == k
        # The gain is weights @ forces: the sum of |λ| over this constraint's elements.
        weights = np.append(own * np.where(multipliers < 0, -1.0, 1.0) / lengths, np.zeros(bounds.shape[1]))
        gain, row = float(weights @ forces), weights @ inverse
        gain_std = np.sqrt(variance * max(row @ error @ row, 0.0))
        if not weights.any():
            found.append(_DISCRETE)
        elif np.linalg.norm(row @ normals - weights) > _MOST_RELATIVE_ERROR * np.linalg.norm(weights):
            found.append(_SHARED)
        elif gain_std <= _MOST_RELATIVE_ERROR * gain:
            found.append(gain)
        elif gain + _SIGMAS * gain_std <= _NEGLIGIBLE * objective_slope / lengths[own].min():
            found.append(0.0)
        else:
            found.append(_UNSURE)
    return found
