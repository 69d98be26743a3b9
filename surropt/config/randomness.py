"""Reads what is random in a study: `scatter` on a variable, `uncertain` and `correlations`."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from surropt.config.constants import read_column
from surropt.config.distributions import DistributionSection, ScatterSection, Stated, UncertainSection, is_number
from surropt.config.levels import entries as fidelity_entries
from surropt.config.load_cases import case_entries
from surropt.config.names import Names
from surropt.config.sections import ColumnConstant
from surropt.config.validation import validate
from surropt.config.yaml_file import Document, as_choice
from surropt.core.distributions import Distribution, Marginal, Randomness, Scatter
from surropt.core.errors import InputError, Location, did_you_mean
from surropt.core.families import HIGH, LOW, Continuous, continuous, discrete
from surropt.core.following import Following
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import is_compound
from surropt.core.numbers import format_value
from surropt.core.spelling import as_number, is_word
from surropt.core.variables import Design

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
    found: dict[str, Scatter] = {}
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
            if not names.all_sound:
                return None
            following = _following(names, stated, str(location[1]))
            if following.inputs and stated.kind not in ("choices", "data"):
                for design in following.designs:
                    varied = ", ".join(f"{n} = {format_value(v)}" for n, v in design.items() if n in following.inputs)
                    _checked(stated.kind, _numbers(following, design), f"where {varied}, ")
                return following
            if following.inputs:
                raise ValueError(f"the cuts of `{stated.kind}` cannot follow the design")
            numbers = _numbers(following, following.space.centre())
        if stated.kind in ("choices", "data"):
            between = (numbers.get(LOW, -math.inf), numbers.get(HIGH, math.inf)) if numbers else None
            return discrete(stated.kind, _weights(section), between)
        return _checked(stated.kind, numbers)
    except (ValueError, InputError) as error:
        names.document.complain(location, str(error))
        return None


def _checked(kind: str, numbers: Mapping[str, float], where: str = "") -> Marginal:
    try:
        found = continuous(kind, numbers)
        if isinstance(found, Continuous):
            found.check()
    except ValueError as error:
        raise ValueError(f"{where}{error}") from None
    return found


def _numbers(following: Following, design: Design) -> dict[str, float]:
    values, found = following.space.values(design), {}
    for name, given in following.parameters.items():
        value = as_number(given(values)) if isinstance(given, Expression) else given
        if isinstance(value, str) or is_compound(value):
            raise ValueError(f"its {name} must be one number")
        found[name] = float(value)
    return found


def _following(names: Names, stated: Stated, name: str) -> Following:
    """The derived values are read later, since they may use this value. So those that it needs are read here."""
    data, space = names.document.data, names.space_so_far()
    texts = data["derived"] if isinstance(data.get("derived"), dict) else {}
    uncertain = data["uncertain"] if isinstance(data.get("uncertain"), dict) else {}
    parts = [part for part in (*fidelity_entries(data), *case_entries(data)) if isinstance(part, dict)]
    by_job = {own for part in parts if isinstance(part.get("constants"), dict) for own in part["constants"]}
    inputs = {*space.names, *space.arrays, *space.constants, *space.derived}
    derived: dict[str, Expression] = {}

    def read(text: str, above: Collection[str]) -> Expression:
        formula = Expression(text, known={*names.known(), *texts}, formulas=names.formulas())
        names.check_words(formula)
        for used in formula.names:
            if used in by_job:
                raise ValueError(f"a distribution is the same in every load case and fidelity, so it cannot use {used}")
            if used in above and used not in (*inputs, *derived):
                derived[used] = read(str(texts[used]), list(texts)[: list(texts).index(used)])
            elif used in uncertain or used not in (*inputs, *derived):
                hint = "" if used in uncertain else did_you_mean(used, [*inputs, *texts])
                raise ValueError(f"a parameter may use only the nominal design and constants, and not '{used}'{hint}")
        if formula.has_statistic:
            raise ValueError("a parameter cannot hold a statistic")
        return formula

    parameters = {key: read(v, texts) if isinstance(v, str) else v for key, v in stated.parameters.items()}
    own = dataclasses.replace(space, constants=dict(space.constants), derived={**space.derived, **derived})
    return Following(name, stated.kind, parameters, own)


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
