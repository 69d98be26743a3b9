"""Writes the mean of each built-in model, as a formula of a point in the unit cube."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from surropt.compiling.formula import (
    Formula,
    Point,
    clip,
    dot,
    exp,
    folded,
    if_at_most,
    maximum,
    minimum,
    sqrt,
    total,
)
from surropt.compiling.kernels import covariance, embedded, indicators, mapped, monomials
from surropt.core.arrays import Array
from surropt.surrogates.codec import ForeignModel
from surropt.surrogates.engine.algebra import Solution, solve_lower
from surropt.surrogates.engine.kernels import embed
from surropt.surrogates.engine.linked import Linked
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.ensemble import Ensemble
from surropt.surrogates.levels import Chain
from surropt.surrogates.multi.model import Marginal
from surropt.surrogates.multi.structures import Reduced
from surropt.surrogates.polynomial import PolynomialModel
from surropt.surrogates.published.ahf import BOUNDARY_ACCURACY, PEAK_MARGIN, HybridModel
from surropt.surrogates.published.vf_kriging import VariableFidelityModel
from surropt.surrogates.rbf import RbfModel
from surropt.surrogates.warps import GREATEST_TRANSFORMED, Warp, WarpedModel


def mean(model: object, x: Point) -> Formula:
    """Raises `ForeignModel` for a plugin's model, even one that inherits from a built-in one."""
    if not type(model).__module__.startswith("surropt.surrogates."):
        raise ForeignModel(model.__class__.__name__)
    match model:
        case KrigingModel() | Linked() as kriging:
            return _posterior(kriging, x, 1.0, kriging.x[:0], np.empty(0)) * kriging.scale + kriging.offset
        case WarpedModel(latent, warp):
            return _unwarped(warp, mean(latent, x))
        case Chain(inner) | VariableFidelityModel(inner):
            return mean(inner, x)
        case Ensemble(members, weights):
            return _winsorised_mean([_unwarped(m.warp, mean(m.model, mapped(m.inputs, x))) for m in members], weights)
        case PolynomialModel(trend, categories, coefficients):
            offsets = [chosen for j, k in enumerate(categories) for chosen in indicators(x[j], k)[1:]]
            return _weighted([*monomials(trend, x), *offsets], coefficients)
        case RbfModel() as rbf:
            return _rbf(rbf, x)
        case HybridModel() as hybrid:
            return _hybrid(hybrid, x)
        case Marginal() as marginal:
            return _marginal(marginal, x)
    raise ForeignModel(model.__class__.__name__)


def _weighted(terms: Iterable[Formula], weights: Array) -> Formula:
    return total(term * weight for term, weight in zip(terms, weights, strict=True))


def _posterior(model: KrigingModel | Linked, x: Point, share: float, others: Array, loads: Array) -> Formula:
    """`share` × the mean + the posterior covariances with `others` @ `loads`, in the model's inner units.

    That is all that a level of co-kriging needs of the one below. It is linear in the kernel, so the matrices
    fold into weights, and a prediction takes no solve.
    """
    coefficients = share * model.solution.coefficients
    weights: Array = share * model.solution.weights
    if len(others):
        if isinstance(model, Linked):
            inherited = model.below.against(model.x + model.shift)(others + model.shift)[2]
            prior = model.factor**2 * inherited + model.variance * model.kernel.between(model.theta, others, model.x)
            basis: Array = np.ones((len(others), 1))
        else:
            prior, basis = model.kernel.between(model.theta, others, model.x), model.trend.basis(others)
            loads = model.variance * loads
        by_trend, by_data = _explained(model.solution, prior, basis, loads)
        coefficients, weights = coefficients + by_trend, np.append(weights - by_data, loads)
    rows = np.vstack([model.x, others])
    own = dot(covariance(model.kernel, model.theta, x, rows), weights)
    if isinstance(model, KrigingModel):
        return _weighted(monomials(model.trend, x), coefficients) + own
    shifted = [column + shift for column, shift in zip(x, model.shift, strict=True)]
    below = _posterior(model.below, shifted, share * model.factor, rows + model.shift, model.factor**2 * weights)
    return below + own * model.variance + coefficients[0]


def _explained(solution: Solution, prior: Array, basis: Array, loads: Array) -> tuple[Array, Array]:
    """What the data change in a weighted sum of covariances: coefficients to add, and weights to take away.

    With the symbols of `surrogates.engine` and the loads w, they are G⁻¹Uw, shape (q,), and L⁻ᵀ(Vw + QUw), shape (n,).
    """
    _, whitened, trend_error = solution.explain(prior, basis)
    unknown = trend_error @ loads[:, None]
    by_data = solve_lower(solution.factor, whitened @ loads[:, None] + solution.orthonormal @ unknown, transposed=True)
    return solve_lower(solution.triangle, unknown, transposed=True)[:, 0], by_data[:, 0]


def _unwarped(warp: Warp, z: Formula) -> Formula:
    if warp.kind == "none":
        return z
    z = clip(z * np.sign(warp.width), -GREATEST_TRANSFORMED, GREATEST_TRANSFORMED)
    return {"cube root": z**3, "log": exp(z), "asinh": Formula("sinh", z)}[warp.kind] * warp.width + warp.origin


def _winsorised_mean(means: list[Formula], weights: Array) -> Formula:
    """The weighted mean of members that are held between their weighted quartiles."""
    if len(means) == 1:
        return _weighted(means, weights)
    # For each member, the weight of those that are not above it. This takes the place of sorting.
    up_to = [total(if_at_most(other, own, w, 0) for other, w in zip(means, weights, strict=True)) for own in means]

    def quantile(share: float) -> Formula:
        return folded("minimum", (if_at_most(share, w, own, math.inf) for own, w in zip(means, up_to, strict=True)))

    low, high = quantile(0.25), quantile(0.75)
    return _weighted((clip(own, low, high) for own in means), weights)


def _rbf(model: RbfModel, x: Point) -> Formula:
    basis, count = model.basis, len(model.basis.centres)
    centres = basis.span * embed(basis.centres, basis.categories)
    offsets = [a * basis.span - b for a, b in zip(embedded(x, basis.categories), centres.T, strict=True)]
    sums = [dot(sqrt(total(offset**2 for offset in offsets) + basis.width**2), model.coefficients[:count])]
    if basis.reach:
        extension = model.coefficients[count:].reshape(3, count, -1).transpose(2, 0, 1)
        for offset, (left, right, straight) in zip(offsets, extension, strict=True):
            distance = abs(offset)
            inner = minimum(distance, basis.reach)
            bent = inner ** (basis.power - 1) * (inner + basis.power * (distance - inner))
            sums.append(dot(bent * if_at_most(offset, 0, left, right) + offset * straight, np.ones(count)))
    return total(sums) + model.offset


def _hybrid(model: HybridModel, x: Point) -> Formula:
    region, estimates = model.region, [mean(part, x) for part in model.parts]
    base, width = mean(region.base, x), 2 * maximum(mean(region.half_width, x), region.least_half_width)
    peak = clip(mean(region.peak, x), PEAK_MARGIN, 1 - PEAK_MARGIN)
    offsets = [0.5 + (estimate - base) / width - peak for estimate in estimates]
    logs = [
        -math.log(1 / BOUNDARY_ACCURACY) * (offset / if_at_most(0, offset, 1 - peak, peak)) ** 2 for offset in offsets
    ]
    greatest = folded("maximum", logs)
    weights = [exp(each - greatest) for each in logs]
    return total(weight * estimate for weight, estimate in zip(weights, estimates, strict=True)) / total(weights)


def _marginal(model: Marginal, x: Point) -> Formula:
    joint, structure = model.joint, model.joint.structure
    kernel, spatial = structure.kernel, joint.spatial
    if isinstance(structure, Reduced):
        columns = zip(embedded(x, kernel.categories), embed(joint.x, kernel.categories).T, strict=True)
        plane = math.exp(spatial[-2]) + total(math.exp(spatial[-1]) * (a - 0.5) * (b - 0.5) for a, b in columns)
        processes, constant = [plane + covariance(kernel, spatial[:-2], x, joint.x)], 0.0
    else:
        processes = [covariance(kernel, theta, x, joint.x) for theta in spatial.reshape(structure.responses, -1)]
        constant = joint.solution.coefficients[model.index]
    terms = structure.terms(spatial, joint.coupling, joint.x[:1], joint.x[:1])
    mixed = _weighted(processes, np.array([between[model.index, joint.responses] for between, _ in terms]))
    return (dot(mixed, joint.solution.weights) + constant) * joint.scales[model.index] + joint.offsets[model.index]
