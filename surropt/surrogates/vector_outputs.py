"""A vector output as columns that a model can learn, and the way back.

Shapes: n runs, k elements, c columns. Leading axes of predictions, written "...", pass through unchanged.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.formulas.vectors import PerCase, Vector, VectorError, is_compound
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.base import Surrogate
from surropt.surrogates.selection.transforms import Target

_LONGEST_LIST = 150  # up to here each element has its own model and transform
_LONGEST_CURVE = 8  # the same for a curve, whose neighbouring elements are alike and so reduce well
_MOST_COMPONENTS = 40  # each is a column to model and to predict
_NEGLIGIBLE = 1e-9  # of the first singular value: smaller components are round-off
_TUNED_SHARE = 0.02  # of the first singular value: smaller components have no say in the kernels' parameters
_MOST_TUNED = 8  # so that many small components do not outvote the leading ones
_GREATEST_LOG = 700  # its exponential is just below the largest float
_DECADES_FOR_LOG = 1  # a positive curve that spans more is modelled by its log, or its small values would be lost


@dataclass(frozen=True, eq=False)
class VectorOutput:
    """One output over the runs. `values` has shape (n, k), with a row of NaN for a run that lacks it.

    template: a value with the cases, lengths and abscissae that the rows stand for.
    """

    name: str
    values: Array
    template: Any
    surrogate: Surrogate = field(default_factory=AutoSurrogate)

    @classmethod
    def of(cls, name: str, given: Sequence[Any], constants: Mapping[str, Any]) -> VectorOutput:
        """Curves are put on common abscissae, which include those of the measured curves among `constants`."""
        measured: list[Array] = []
        for constant in constants.values():
            measured += [leaf.along for leaf in _leaves(constant) if _is_curve(leaf)]
        usual = Counter(_shape(value) for value in given if is_compound(value)).most_common(1)[0][0]
        alike = [is_compound(value) and _shape(value) == usual for value in given]
        template = _template([value for value, kept in zip(given, alike, strict=True) if kept], measured)
        values = np.full((len(given), sum(map(_size, _leaves(template)))), np.nan)
        for row in np.flatnonzero(alike).tolist():
            try:
                values[row] = np.concatenate(list(map(_resampled, _leaves(template), _leaves(given[row]))))
            except VectorError:  # it doubles back, on other abscissae than the rest
                continue
        return cls(name, values, template)

    def of_runs(self, rows: Indices | Mask) -> VectorOutput:
        return dataclasses.replace(self, values=self.values[rows])

    def like(self, other: VectorOutput) -> VectorOutput:
        """On the elements of `other`, which is the same output at another fidelity. NaN where it does not fit them."""
        values = np.full((len(self.values), other.values.shape[1]), np.nan)
        if _shape(self.template) == _shape(other.template):
            pairs = zip(_leaves(other.template), _leaves(self.as_value(self.values)), strict=True)
            with contextlib.suppress(VectorError):
                values = np.column_stack(
                    [_resampled(*pair) if isinstance(pair[1], Vector) else pair[1] for pair in pairs]
                )
        return dataclasses.replace(other, values=values)

    def as_value(self, elements: Array) -> Any:
        """`elements`, shape (..., k), as the value that formulas expect."""
        ends = np.cumsum(list(map(_size, _leaves(self.template))))
        return _filled(self.template, iter(np.split(elements, ends[:-1], axis=-1)))

    def reduced(self, rows: Indices) -> Reduction:
        """The columns to model, for runs that all have this output."""
        values, count = self.values[rows], self.values.shape[1]
        has_curve = any(map(_is_curve, _leaves(self.template)))
        if count <= (_LONGEST_CURVE if has_curve else _LONGEST_LIST):
            return Reduction(self, [Target(f"{self.name}[{j}]", values[:, j]) for j in range(count)])
        logs = bool(values.min() > 0 and np.log10(values.max() / values.min()) > _DECADES_FOR_LOG)
        values = np.log(values) if logs else values
        mean = values.mean(axis=0)
        # Principal components: values − mean = (left × sizes) @ basis, with shapes (n, c), (c,) and (c, k).
        left, sizes, basis = np.linalg.svd(values - mean, full_matrices=False)
        kept = int(np.clip((sizes > _NEGLIGIBLE * sizes[0]).sum(), 1, _MOST_COMPONENTS))
        tuned = (sizes >= _TUNED_SHARE * sizes[0]) & (np.arange(len(sizes)) < _MOST_TUNED)
        targets = [
            Target(f"{self.name} component {j}", left[:, j] * sizes[j], tuned=bool(tuned[j]), linear=True)
            for j in range(kept)
        ]
        return Reduction(self, targets, mean, basis[:kept], logs)


@dataclass(frozen=True, eq=False)
class Reduction:
    """The elements are the columns themselves, or `mean + columns @ basis`, or with `logs` the exponential of that."""

    output: VectorOutput
    targets: list[Target]
    mean: Array | None = None
    basis: Array | None = None
    logs: bool = False

    def elements(self, columns: Array) -> Array:
        """From shape (..., c) to (..., k)."""
        if self.mean is None or self.basis is None:
            return columns
        elements = (columns.reshape(-1, len(self.basis)) @ self.basis).reshape(*columns.shape[:-1], -1)
        elements += self.mean
        return np.exp(np.minimum(elements, _GREATEST_LOG)) if self.logs else elements

    def columns(self, elements: Array) -> Array:
        """The way back, from shape (n, k) to (n, c)."""
        if self.mean is None or self.basis is None:
            return elements
        with np.errstate(all="ignore"):
            return ((np.log(elements) if self.logs else elements) - self.mean) @ self.basis.T


def _leaves(value: Any) -> list[Any]:
    """The numbers and vectors within a value."""
    if not isinstance(value, PerCase):
        return [value]
    return [leaf for entry in value.entries.values() for leaf in _leaves(entry)]


def _is_curve(leaf: Any) -> bool:
    return isinstance(leaf, Vector) and leaf.along is not None


def _size(leaf: Any) -> int:
    return len(leaf) if isinstance(leaf, Vector) else 1


def _shape(value: Any) -> object:
    if isinstance(value, PerCase):
        return tuple((case, _shape(entry)) for case, entry in value.entries.items())
    if _is_curve(value):
        return "curve"
    return len(value) if isinstance(value, Vector) else "number"


def _template(values: list[Any], measured: list[Array]) -> Any:
    last = values[-1]
    if isinstance(last, PerCase):
        return PerCase({case: _template([value.entries[case] for value in values], measured) for case in last.entries})
    if not _is_curve(last) or all(np.array_equal(value.along, last.along) for value in values):
        return last
    if len(set(np.sign(np.diff(last.along))) - {0}) > 1:  # a loop cannot be resampled
        return last
    low, high = max(value.along.min() for value in values), min(value.along.max() for value in values)
    along = np.unique(np.clip(np.concatenate([last.along, *measured]), low, max(low, high)))
    along = along if last.along[0] <= last.along[-1] else along[::-1]
    return Vector(np.zeros(len(along)), along)


def _resampled(template: Any, leaf: Any) -> Array:
    """The leaf's elements, with a curve resampled at the template's abscissae."""
    if not isinstance(leaf, Vector):
        return np.array([leaf])
    if leaf.along is None or np.array_equal(leaf.along, template.along):
        return leaf.data
    return leaf.at(template.along)


def _filled(template: Any, parts: Iterator[Array]) -> Any:
    if isinstance(template, PerCase):
        return PerCase({case: _filled(entry, parts) for case, entry in template.entries.items()})
    return Vector(next(parts), template.along) if isinstance(template, Vector) else next(parts)[..., 0]
