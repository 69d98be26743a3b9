"""Writes the kernels and trends as formulas.

Operations come in the order in which the models do them, since large kriging weights magnify any other round-off.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from surropt.compiling.formula import (
    Formula,
    Point,
    exp,
    if_at_most,
    if_equal,
    log,
    maximum,
    minimum,
    product,
    sqrt,
    total,
)
from surropt.core.arrays import Array
from surropt.surrogates.codec import ForeignModel
from surropt.surrogates.engine.kernels import GREATEST_EXPONENT, Covariance, Radial, Rotated, embed
from surropt.surrogates.engine.polynomial_kernel import WEIGHTS, WithQuadratic
from surropt.surrogates.engine.products import GREATEST_DECAY, Product
from surropt.surrogates.engine.structured import Additive, Anova
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.input_maps import LEAST_LOG_RATIO, InputMap, LogInputs, Mapped


def covariance(kernel: Covariance, theta: Array, x: Point, rows: Array) -> Formula:
    """Between the point and each of `rows`, shape (n, d)."""
    match kernel:
        case Mapped():
            return covariance(kernel.kernel, theta, mapped(kernel.inputs, x), kernel.inputs(rows))
        case Rotated():
            return covariance(kernel.radial, theta, _rotated(x, kernel.axes), rows @ kernel.axes)
        case Radial():
            scales = np.repeat(np.exp(-theta), np.maximum(kernel.categories, 1))
            columns = zip(embedded(x, kernel.categories), embed(rows, kernel.categories).T, scales, strict=True)
            return _radial(kernel.profile, total((a * scale - b * scale) ** 2 for a, b, scale in columns))
        case Product():
            power = theta[-1] if kernel.profile == "general_exponential" else 1
            distances = _distances(x, rows, kernel.categories, theta[: len(x)])
            return product(_factor(kernel.profile, scaled_distance**power) for scaled_distance in distances)
        case Anova():
            lengths, logits = theta.reshape(2, -1)
            shared = zip(_distances(x, rows, kernel.categories, lengths), expit(logits), strict=True)
            return product(
                1 - (1 - _radial(kernel.profile, scaled_distance**2)) * share for scaled_distance, share in shared
            )
        case Additive():
            joint, lengths, weights = theta.reshape(3, -1)
            whole = covariance(Radial(kernel.profile, kernel.categories), joint, x, rows)
            weighted = zip(_distances(x, rows, kernel.categories, lengths), np.exp(weights), strict=True)
            singles = [_radial(kernel.profile, scaled_distance**2) * weight for scaled_distance, weight in weighted]
            return total([whole, *singles]) / (1 + np.exp(weights).sum())
        case WithQuadratic():
            linear, products, squares = np.exp(theta[-WEIGHTS:])
            scales = np.exp(-theta[: len(x)])
            ordered = [j for j, choices in enumerate(kernel.base.categories) if not choices]
            pairs = [(x[j] * scales[j], rows[:, j] * scales[j]) for j in ordered]
            inner = total(u * v for u, v in pairs)
            quadratic = (inner * products + linear) * inner + total(u**2 * squares * v**2 for u, v in pairs)
            return covariance(kernel.base, theta[:-WEIGHTS], x, rows) + quadratic
    raise ForeignModel(type(kernel).__name__)


def monomials(trend: Trend, x: Point) -> list[Formula]:
    centred = [2 * column - 1 for column in x]
    return [product(centred[j] for j in term) for term in trend.terms]


def indicators(column: Formula, choices: int) -> list[Formula]:
    cell = Formula("floor", column * choices)
    return [if_equal(cell, choice, 1, 0) for choice in range(choices)]


def embedded(x: Point, categories: Sequence[int]) -> list[Formula]:
    """Coordinates in which unequal choices are 1 scaled_distance."""
    coordinates: list[Formula] = []
    for column, choices in zip(x, categories, strict=True):
        if choices:
            coordinates += [chosen / math.sqrt(2) for chosen in indicators(column, choices)]
        else:
            coordinates.append(column)
    return coordinates


def mapped(inputs: InputMap | LogInputs, x: Point) -> Point:
    if isinstance(inputs, InputMap):
        columns = zip(mapped(inputs.logs, x), inputs.centre, inputs.scales, strict=True)
        scaled = [(column - centre) * scale for column, centre, scale in columns]
        return scaled if inputs.axes is None else _rotated(scaled, inputs.axes)
    x = list(x)
    for j, zero in zip(inputs.columns, inputs.zeros, strict=True):
        ratio = 1 - x[j] / zero
        floor = maximum(ratio, LEAST_LOG_RATIO)
        x[j] = (log(floor) + ratio / floor - 1) / np.log1p(-1 / zero)
    return x


def _rotated(x: Point, axes: Array) -> Point:
    return [total(column * share for column, share in zip(x, axis, strict=True)) for axis in axes.T]


def _distances(x: Point, rows: Array, categories: Sequence[int], log_lengths: Array) -> Iterator[Formula]:
    """Each column's, over its length scale."""
    for a, b, choices, length in zip(x, rows.T, categories, np.exp(log_lengths), strict=True):
        if choices:
            yield if_equal(Formula("floor", a * choices), np.floor(b * choices), 0, 1) / length
        else:
            yield abs(a - b) / length


def _radial(profile: str, squared: Formula) -> Formula:
    if profile == "gaussian":
        return exp(-0.5 * minimum(squared, 2 * GREATEST_EXPONENT))
    a = sqrt({"matern32": 3, "matern52": 5}[profile] * squared)
    decay = exp(-1 * minimum(a, GREATEST_EXPONENT))
    return (1 + a) * decay if profile == "matern32" else (1 + a) * decay + (5 / 3) * squared * decay


def _factor(profile: str, scaled_distance: Formula) -> Formula:
    u, rest = minimum(scaled_distance, 1), maximum(1 - scaled_distance, 0)
    return {
        "exponential": exp(-1 * minimum(scaled_distance, GREATEST_DECAY)),
        "linear": rest,
        "spherical": 1 - u * (1.5 - 0.5 * u * u),
        "cubic": 1 - u * u * (3 - 2 * u),
        "spline": if_at_most(u, 0.2, 1 - u * u * (15 - 30 * u), 1.25 * rest * rest * rest),
    }[profile.removeprefix("general_")]
