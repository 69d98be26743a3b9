"""Reads the `valid` rules, which say when a run that has finished must count as failed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from surropt.config import load_cases
from surropt.config.levels import entries as fidelity_entries
from surropt.config.names import Names
from surropt.core.errors import Location
from surropt.core.formulas.constraints import parse_constraints
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.load_cases import LoadCase
from surropt.core.methods.options import listed
from surropt.core.problem import Validity


def read_validity(names: Names, cases: tuple[LoadCase, ...]) -> Validity:
    """Reads the rules of the evaluation, of each fidelity and of each load case.

    Entries of the wrong type are passed over here, since the evaluation section complains of them.
    """
    data = names.document.data
    outputs_before = set(names.outputs)
    places: dict[str | None, tuple[Location, Any]] = {None: (("evaluation",), data.get("evaluation"))}
    for index, level in enumerate(fidelity_entries(data)):
        if isinstance(level, dict) and "name" in level:
            places[str(level["name"])] = (("evaluation", "fidelities", index), level)
    by_fidelity = {}
    for fidelity, (location, raw) in places.items():
        if isinstance(raw, dict) and "valid" in raw:
            by_fidelity[fidelity] = tuple(_valid_rules(names, listed(raw["valid"]), (*location, "valid")))
    by_case = {}
    for index, (case, raw) in enumerate(zip(cases, load_cases.case_entries(data), strict=True)):
        if isinstance(raw, dict) and "valid" in raw:
            by_case[case.name] = tuple(_valid_rules(names, listed(raw["valid"]), (*load_cases.PLACE, index, "valid")))
    return Validity(by_fidelity, frozenset(names.outputs) - outputs_before, by_case)


def _valid_rules(names: Names, texts: Iterable[Any], location: Location) -> Iterator[Expression]:
    for index, text in enumerate(texts):
        try:
            if isinstance(text, str):
                known, formulas = names.known(), names.formulas()
                parse_constraints(text, None, names.constants, known, formulas)  # a rule must compare something
                rule = Expression(text, known=known, formulas=formulas)
                if names.is_statistical(rule):
                    raise ExpressionError("a `valid` rule judges one run, so it cannot use a statistic")
                if not names.link(rule, (*location, index), must_be_number=True):
                    raise ExpressionError(f"'{text}' names no output; put limits on inputs under 'constraints'")
                yield rule
        except ExpressionError as error:
            names.document.complain((*location, index), str(error))
