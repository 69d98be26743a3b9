"""Values with several elements: arrays, curves, and one value for each load case.

A plain value is a number, a word, or a column of p of them when a formula is computed at p designs at once.
A vector's elements lie along its last axis, so its data have shape (k,) or (p, k).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surropt.core.arrays import Array
from surropt.core.formulas.syntax import ExpressionError
from surropt.core.numbers import format_value

CASE = "case"  # the constant that holds each load case's name
_COVER_TOLERANCE = 1e-6  # of a curve's range: solvers print their last abscissa to about six digits
_PRINTED_DIGITS = 1e-5  # of the abscissa at an end
_SHARE_OF_A_STEP = 1e-3  # of the step at an end
_LOG_LIKE = 0.01  # of the range: a logarithmic axis has half of its points nearer to its start than this


class VectorError(ExpressionError):
    """Vectors do not fit each other, or a formula. From a run's outputs, this fails the run."""


@dataclass(frozen=True, eq=False)
class Vector:
    """An array or a curve of k elements.

    along: for a curve, its abscissae, shape (k,).
    fixed: its abscissae are those of a constant. Another curve is interpolated on to them, never the reverse.
    """

    data: NDArray[Any]
    along: Array | None = None
    fixed: bool = False

    def __len__(self) -> int:
        return self.data.shape[-1]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Vector) or (self.along is None) != (other.along is None):
            return False
        return np.array_equal(self.data, other.data) and (self.along is None or _same(self.along, other.along))

    __hash__ = None  # type: ignore[assignment]

    def at(self, places: Array) -> Array:
        """The curve at other abscissae, by straight lines between its points: shape (..., len(places))."""
        if self.along is None:
            raise VectorError("only a curve has values between its points; give it `along`, or take an element with []")
        along, data = self._ascending()
        if _is_past_the_start(along, places.min()) or _is_past_the_start(-along[::-1], -places.max()):
            raise VectorError(f"the curve runs from {format_range(along)}, which does not cover {format_range(places)}")
        if len(along) == 1:
            return data[..., np.zeros(len(places), int)]
        right = np.clip(np.searchsorted(along, places), 1, len(along) - 1)
        widths = along[right] - along[right - 1]
        shares = np.clip((places - along[right - 1]) / np.where(widths > 0, widths, 1.0), 0, 1)
        return data[..., right - 1] * (1 - shares) + data[..., right] * shares

    def _ascending(self) -> tuple[Array, Array]:
        assert self.along is not None
        if self.fixed:  # measurements may be listed in any order
            order = np.argsort(self.along, kind="stable")
            return self.along[order], self.data[..., order]
        steps = np.diff(self.along)
        if (steps >= 0).all():
            return self.along, self.data
        if (steps <= 0).all():
            return self.along[::-1], self.data[..., ::-1]
        first_direction = np.sign(steps[np.flatnonzero(steps)[0]])
        turn = float(self.along[np.flatnonzero(np.sign(steps) == -first_direction)[0]])
        raise VectorError(
            f"the curve doubles back at {format_value(turn)}, so it cannot be interpolated. "
            "To match it row by row, as for a hysteresis loop, read it with `pick: all` and without `along`"
        )


@dataclass(frozen=True)
class PerCase:
    """One value for each load case that has it. Each is a plain value or a vector.

    fixed: it comes from constants alone, so it may have cases that an output lacks.
    """

    entries: Mapping[str, Any]
    fixed: bool = False


def is_compound(value: Any) -> bool:
    return isinstance(value, Vector | PerCase)


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Applies a function of plain values to each element. A plain value goes with every element."""
    if not any(map(is_compound, values)):
        return function(*values)
    if any(isinstance(value, PerCase) for value in values):
        return _case_by_case(function, values)
    vectors = [value for value in values if isinstance(value, Vector)]
    curves = [vector for vector in vectors if vector.along is not None]
    fixed_curves = [curve for curve in curves if curve.fixed]
    lead = [*fixed_curves, *curves, *vectors][0]  # the result takes its length and its abscissae
    aligned = [_aligned(value, lead) for value in values]
    return Vector(np.asarray(function(*aligned)), lead.along, lead.fixed)


def elements(value: Any) -> NDArray[Any]:
    """Every element, along the last axis. Load cases follow one another, and a plain value is one element."""
    if isinstance(value, Vector):
        return value.data
    if isinstance(value, PerCase):
        return _joined([elements(entry) for entry in value.entries.values()])
    return np.asarray(value)[..., None]


def element_names(name: str, value: Any) -> list[str]:
    """Such as `area[0]`, `cd[cruise]` or `stress[cruise][3]`, in the order of `elements`."""
    if isinstance(value, Vector):
        return [f"{name}[{index}]" for index in range(len(value))]
    if isinstance(value, PerCase):
        return [found for case, entry in value.entries.items() for found in element_names(f"{name}[{case}]", entry)]
    return [name]


def format_range(numbers: NDArray[Any]) -> str:
    """The least and the greatest number, as in `0.5 to 2`."""
    return f"{format_value(float(numbers.min()))} to {format_value(float(numbers.max()))}"


def stacked(values: Sequence[Any]) -> Vector:
    """The vector of these plain values."""
    return Vector(_joined([np.asarray(value)[..., None] for value in values]))


def element(value: Any, index: Any) -> Any:
    """`value[index]`: by a case's name, a whole number, a slice, or a vector of whole numbers."""
    if isinstance(value, PerCase):
        if not isinstance(index, str):
            raise VectorError(f"choose a load case by its name in quotes, such as ['{next(iter(value.entries))}']")
        if index not in value.entries:
            raise VectorError(f"the load case '{index}' has no such value; {', '.join(value.entries)} do")
        return value.entries[index]
    if not isinstance(value, Vector):
        return _only_if_unknown(value, "a single value has no elements")
    if not isinstance(index, slice):
        index = _whole_numbers(index.data if isinstance(index, Vector) else index, len(value))
    data = value.data[..., index]
    if np.ndim(index) == 0 and not isinstance(index, slice):
        return data
    if not data.shape[-1]:
        raise VectorError(f"the slice leaves none of the {len(value)} elements")
    return Vector(data, None if value.along is None else value.along[index], value.fixed)


def value_at(curve: Any, place: Any) -> Any:
    """`curve(place)`. The place may be a vector of places, or differ from design to design."""
    if isinstance(curve, PerCase) or isinstance(place, PerCase):
        return _case_by_case(value_at, (curve, place))
    if not isinstance(curve, Vector):
        return _only_if_unknown(curve, "a single value is not a curve")
    if isinstance(place, Vector):
        return Vector(curve.at(np.asarray(place.data, float)), place.along, place.fixed)
    if np.ndim(place) == 0:
        return curve.at(np.array([place], float))[..., 0] if np.isfinite(place) else np.nan
    rows = np.broadcast_to(curve.data, (len(place), len(curve)))
    return np.array(
        [value_at(Vector(row, curve.along, curve.fixed), own) for row, own in zip(rows, place, strict=True)]
    )


def integral(curve: Any) -> Any:
    """By the trapezoidal rule, in the order of the rows: a loop gives the area that it encloses."""
    if isinstance(curve, PerCase):
        return _case_by_case(integral, (curve,))
    if not isinstance(curve, Vector):
        return _only_if_unknown(curve, "integral() needs a curve, not a single value")
    if curve.along is None:
        raise VectorError("integral() needs a curve; give the values their abscissae with `along`")
    along, data = curve._ascending() if curve.fixed else (curve.along, curve.data)
    return (np.diff(along) * (data[..., 1:] + data[..., :-1]) / 2).sum(axis=-1)


def by_case(vector: Any, like: Any) -> Any:
    """One element of a list for each load case of `like`, in order."""
    if isinstance(vector, PerCase) or (isinstance(vector, Vector) and vector.along is not None):
        raise VectorError("by_case() needs a list, with one element for each load case")
    if not isinstance(vector, Vector):
        return _only_if_unknown(vector, "by_case() needs a list, not a single value")
    if not isinstance(like, PerCase):
        return vector.data[..., 0] if len(vector) == 1 else _only_if_unknown(like, "by_case() needs several load cases")
    if len(vector) != len(like.entries):
        raise VectorError(
            f"by_case() has {len(vector)} values for the load cases {', '.join(like.entries)}; "
            "to use only the cases of some value, give that value as a second argument"
        )
    return PerCase({case: vector.data[..., place] for place, case in enumerate(like.entries)}, like.fixed)


def in_each_case(value: Any, like: Any) -> Any:
    """The whole value in each load case of `like`."""
    if isinstance(value, PerCase) or not isinstance(like, PerCase):
        return value
    return PerCase(dict.fromkeys(like.entries, value), fixed=True)


def _is_past_the_start(along: Array, place: float) -> bool:
    """Whether a place lies before ascending abscissae, by more than printing them could explain.

    The whole range alone is no measure of that: a millionth of a sweep up to 1 GHz is 1 kHz.
    """
    gap, span = along[0] - place, along[-1] - along[0]
    if not gap > 0:
        return False
    if gap > _COVER_TOLERANCE * span:
        return True
    if place == 0 and np.median(along) - along[0] > _LOG_LIKE * span:  # a transient starts at its first tiny step
        return False
    return bool(gap > max(_PRINTED_DIGITS * abs(along[0]), _SHARE_OF_A_STEP * (along[1] - along[0])))


def _same(along: Array, other: Array | None) -> bool:
    return along is other or (other is not None and np.array_equal(along, other))


def _aligned(value: Any, lead: Vector) -> Any:
    """A value's data, in a shape that broadcasts against the lead's."""
    if not isinstance(value, Vector):
        return value[..., None] if isinstance(value, np.ndarray) else value
    if value.along is not None and lead.along is not None and not _same(value.along, lead.along):
        return value.at(lead.along)
    if len(value) != len(lead):
        raise VectorError(f"a vector of {len(lead)} values meets one of {len(value)}")
    return value.data


def _case_by_case(function: Callable[..., Any], values: Sequence[Any]) -> PerCase:
    """Applies a function to the values of each load case. A value that has no cases goes with every case."""
    by_case = [value for value in values if isinstance(value, PerCase)]
    lead = min(by_case, key=lambda value: (value.fixed, len(value.entries)))
    for other in by_case:
        surplus = other.entries.keys() - lead.entries.keys()
        lacking = lead.entries.keys() - other.entries.keys()
        if lacking or (surplus and not other.fixed):
            raise VectorError(f"a value of {', '.join(lead.entries)} meets one of {', '.join(other.entries)}")
    # Beside single values for each case, a list has one element for each case.
    is_flat = not any(is_compound(entry) for value in by_case for entry in value.entries.values())

    def of_case(value: Any, place: int, case: str) -> Any:
        if isinstance(value, Vector) and value.along is None and is_flat:
            if len(value) != len(lead.entries):
                raise VectorError(
                    f"a vector of {len(value)} values meets {len(lead.entries)} load cases; "
                    "for every element in every case, put the vector in in_each_case()"
                )
            return value.data[..., place]
        return value.entries[case] if isinstance(value, PerCase) else value

    takes_whole_curves = function in (value_at, integral)
    arguments = {case: [of_case(value, place, case) for value in values] for place, case in enumerate(lead.entries)}
    entries = {}
    for case, parts in arguments.items():
        entries[case] = function(*parts) if takes_whole_curves else elementwise(function, *parts)
    return PerCase(entries, lead.fixed)


def _joined(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Joins elements along the last axis. A part of shape (k,) is repeated for each design of one of shape (p, k)."""
    designs = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(part, (*designs, part.shape[-1])) for part in parts], axis=-1)


def _whole_numbers(index: Any, length: int) -> Any:
    index = np.asarray(index)
    if index.dtype.kind not in "iuf" or index.ndim > 1 or (index != np.round(index)).any():
        raise VectorError("an index must be a whole number, a slice such as [1:], or a list of whole numbers")
    if ((index >= length) | (index < -length)).any():
        raise VectorError(
            f"there is no element {int(index.flat[np.abs(index).argmax()])} among {length}, counted from 0"
        )
    return index.astype(int)


def _only_if_unknown(value: Any, complaint: str) -> Any:
    """An output that a run lacks is NaN, whatever its shape would have been."""
    if isinstance(value, str | Vector) or not np.isnan(value).all():
        raise VectorError(complaint)
    return value
