"""Reads what is random in a study: `scatter` on a variable, `uncertain` and `correlations`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from surropt.config.constants import read_column
from surropt.config.distributions import DistributionSection, ScatterSection, UncertainSection, is_number
from surropt.config.names import Names
from surropt.config.sections import ColumnConstant
from surropt.config.validation import validate
from surropt.config.yaml_file import Document, as_choice
from surropt.core.distributions import Distribution, Marginal, Randomness, Scatter
from surropt.core.errors import InputError, Location, did_you_mean
from surropt.core.families import HIGH, LOW, Continuous, continuous, discrete
from surropt.core.spelling import as_number, is_word

_STAND_IN = Distribution("uniform", 1.0, 2.0)  # for one with a mistake, so that formulas which name it can be checked


def read_uncertain(names: Names) -> dict[str, Marginal]:
    document = names.document
    entries = document.data.get("uncertain") or {}
    if not isinstance(entries, dict):
        document.complain(("uncertain",), "expected entries such as 'load: {normal: [500, 100]}'")
        return {}
    found = {}
    for name, raw in entries.items():
        section = validate(document, UncertainSection, raw, ("uncertain", name))
        found[name] = (section and _marginal(names, section, ("uncertain", name))) or _STAND_IN
    return found


def read_scatter(names: Names, sections: Mapping[str, ScatterSection]) -> dict[str, Scatter]:
    """For each variable, and each element of an array."""
    found = {}
    for name, section in sections.items():
        error = _marginal(names, section, location := ("variables", name, "scatter"))
        if error and error.has_words:
            names.document.complain(
                location, "the choices of a scatter are numbers, which are added to the nominal value"
            )
            error = None
        scatter = Scatter(error or Distribution("normal", 0.0, 1e-9), section.stated().relative)
        found |= dict.fromkeys(names.arrays.get(name, (name,)), scatter)
    return found


def _marginal(names: Names, section: DistributionSection, location: Location) -> Marginal | None:
    """None after complaining."""
    stated = section.stated()
    try:
        numbers = {name: value for name, value in stated.parameters.items() if not isinstance(value, str)}
        if len(numbers) < len(stated.parameters):
            raise ValueError("the parameters of this distribution must be numbers")
        if stated.kind in ("choices", "data"):
            between = (numbers.get(LOW, -float("inf")), numbers.get(HIGH, float("inf"))) if numbers else None
            return discrete(stated.kind, _weights(section), between)
        found = continuous(stated.kind, numbers)
        if isinstance(found, Continuous):
            found.check()
    except (ValueError, InputError) as error:
        names.document.complain(location, str(error))
        return None
    return found


def _weights(section: DistributionSection) -> Mapping[Any, float]:
    if section.data:
        return Counter(read_column(ColumnConstant.model_construct(**dict(section.data))).data.tolist())
    chances = section.chances()
    values = [as_choice(text) for text in chances]
    are_numbers = not any(map(is_word, values)) and len(set(map(as_number, values))) == len(values)
    return dict(zip(values, chances.values(), strict=True)) if are_numbers else chances


def read_randomness(
    document: Document, scatter: Mapping[str, Scatter], uncertain: Mapping[str, Marginal]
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
    if len(entry) != 3 or not is_number(entry[2]):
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
