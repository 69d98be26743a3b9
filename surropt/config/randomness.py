"""Reads what is random in a study: `scatter` on a variable, `uncertain` and `correlations`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core.distributions import Distribution, Randomness, Scatter
from surropt.core.errors import did_you_mean
from surropt.core.methods.options import Method


def _two_numbers(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2 or not all(map(_is_number, value)):
        raise ValueError(f"expected two numbers such as [500, 100], got {value!r}")
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _size(value: Any) -> Any:
    """A positive number, or a percentage."""
    try:
        number = float(value.strip().removesuffix("%")) if isinstance(value, str) and "%" in value else value
    except ValueError:
        number = None
    if number is None or not _is_number(number) or number <= 0:
        raise ValueError(f"expected a number above 0 or a percentage such as 2%, got {value!r}")
    return value


_Pair = Annotated[tuple[float, float], BeforeValidator(_two_numbers)]
_Size = Annotated[float | str, BeforeValidator(_size)]


class ScatterSection(Method):
    """How a built value differs from the nominal one. Give one key, with a number or a percentage such as `2%`."""

    normal: _Size | None = Field(None, description="The standard deviation of a normal distribution.")
    uniform: _Size | None = Field(None, description="The half-width of a uniform distribution.")

    @model_validator(mode="before")
    @classmethod
    def _names_a_distribution(cls, raw: Any) -> Any:
        if not isinstance(raw, dict | ScatterSection):
            raise ValueError(f"name the distribution: {{normal: {raw}}} or {{uniform: {raw}}}")
        return raw

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if (self.normal is None) == (self.uniform is None):
            raise ValueError("give exactly one of 'normal' and 'uniform'")
        return self

    def scatter(self) -> Scatter:
        given = self.normal or self.uniform
        assert given is not None
        size = float(given.strip().removesuffix("%")) / 100 if isinstance(given, str) else given
        error = Distribution("normal", 0.0, size) if self.normal else Distribution("uniform", -size, size)
        return Scatter(error, relative=isinstance(given, str))


class UncertainSection(Method):
    """One uncertain value. It reaches the solver like a constant. Give exactly one key."""

    normal: _Pair | None = Field(None, description="The mean and the standard deviation.")
    lognormal: _Pair | None = Field(None, description="The mean and deviation of the value itself, not of its log.")
    uniform: _Pair | None = Field(None, description="The least and the greatest value.")

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if sum(given is not None for given in (self.normal, self.lognormal, self.uniform)) != 1:
            raise ValueError("give exactly one of 'normal', 'lognormal' and 'uniform'")
        found = self.distribution()
        if found.kind == "uniform" and found.first >= found.second:
            raise ValueError(f"the least value {found.first:g} must be below the greatest, {found.second:g}")
        if found.deviation <= 0:
            raise ValueError(f"the deviation must be above 0, not {found.second:g}; a fixed value is a constant")
        if found.kind == "lognormal" and found.mean <= 0:
            raise ValueError(f"a lognormal value is positive, so its mean cannot be {found.mean:g}")
        return self

    def distribution(self) -> Distribution:
        if self.normal:
            return Distribution("normal", *self.normal)
        if self.lognormal:
            return Distribution("lognormal", *self.lognormal)
        assert self.uniform
        return Distribution("uniform", *self.uniform)


def read_uncertain(document: Document) -> dict[str, Distribution]:
    """The `uncertain` values. One with a mistake gets a stand-in, so that formulas which name it can be checked."""
    entries = document.data.get("uncertain") or {}
    if not isinstance(entries, dict):
        document.complain(("uncertain",), "expected entries such as 'load: {normal: [500, 100]}'")
        return {}
    sections = {name: validate(document, UncertainSection, raw, ("uncertain", name)) for name, raw in entries.items()}
    return {name: s.distribution() if s else Distribution("uniform", 1.0, 2.0) for name, s in sections.items()}


def read_randomness(
    document: Document, scatter: Mapping[str, Scatter], uncertain: Mapping[str, Distribution]
) -> Randomness:
    """Adds the `correlations`, and checks that they can all hold."""
    entries, names = document.data.get("correlations") or [], [*scatter, *uncertain]
    if not isinstance(entries, list) or not all(isinstance(entry, list) for entry in entries):
        document.complain(("correlations",), "expected a list of lists, such as [[load, strength, 0.5]]")
        entries = []
    correlations: list[tuple[str, str, float]] = []
    for index, entry in enumerate(entries):
        if mistake := _mistake_in_correlation(entry, names, correlations):
            document.complain(("correlations", index), mistake)
        else:
            correlations.append((entry[0], entry[1], float(entry[2])))
    randomness = Randomness(scatter, uncertain, tuple(correlations))
    if correlations and not document.complaints:
        try:
            _ = randomness.factor
        except ValueError as error:
            document.complain(("correlations",), str(error))
    return randomness


def _mistake_in_correlation(entry: list[Any], names: list[str], earlier: list[tuple[str, str, float]]) -> str | None:
    if len(entry) != 3 or not _is_number(entry[2]):
        return f"expected two names and a number, such as [load, strength, 0.5]; got {entry!r}"
    one, other, correlation = entry
    for name in (one, other):
        if name not in names:
            return f"'{name}' is neither an uncertain value nor a variable with scatter{did_you_mean(name, names)}"
    if one == other:
        return f"'{one}' cannot be correlated with itself"
    if any({one, other} == {first, second} for first, second, _ in earlier):
        return f"the correlation of {one} and {other} is given twice"
    if not -1 < correlation < 1:
        cure = "; if one follows from the other, make it a derived value" if abs(correlation) == 1 else ""
        return f"a correlation must lie between -1 and 1, not {correlation:g}{cure}"
    return None
