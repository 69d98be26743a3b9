"""Reads the `constraints` of a study file, and sorts them into those on inputs and those on outputs."""

from __future__ import annotations

import ast

from surropt.config import sections
from surropt.config.levels import entries as fidelity_entries
from surropt.config.names import Names
from surropt.config.validation import validate
from surropt.core.formulas.constraints import Constraint, parse_constraints
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.vectors import elements, is_compound
from surropt.core.spelling import is_word
from surropt.core.variables import Categorical, Ordered, Value


def read_constraints(names: Names) -> tuple[tuple[Constraint, ...], tuple[Constraint, ...]]:
    """The constraints that can be checked before a run, and those that need its outputs."""
    document = names.document
    entries = document.data.get("constraints") or []
    if isinstance(entries, dict) and "expression" not in entries:
        document.complain(("constraints",), "expected a list with entries such as '- stress <= 250e6'")
        return (), ()
    on_inputs: list[Constraint] = []
    on_outputs: list[Constraint] = []
    for index, raw in enumerate(entries if isinstance(entries, list) else [entries]):
        location = ("constraints", index)
        section = validate(document, sections.ConstraintSection, raw, location)
        if not section:
            continue
        try:
            for constraint in _parse(names, section):
                needs_run = names.link(constraint.quantity, location, must_be_number=True)
                _check_equality(names, constraint, needs_run)
                if needs_run:
                    on_outputs.append(constraint)
                else:
                    on_inputs += _one_for_each_element(names, constraint)
        except ExpressionError as error:
            document.complain(location, str(error))
    return tuple(on_inputs), tuple(on_outputs)


def _parse(names: Names, section: sections.ConstraintSection) -> list[Constraint]:
    choices = [variable for variable in names.variables.values() if isinstance(variable, Categorical | Ordered)]
    with_words = [variable.name for variable in choices if any(map(is_word, variable.values))]
    with_words += [name for name, one in names.from_inputs.items() if one.catalogue and one.catalogue.has_words]
    return parse_constraints(
        section.expression, section.tolerance, _fixed_constants(names), names.known(), names.formulas(), with_words
    )


def _fixed_constants(names: Names) -> dict[str, Value]:
    """The constants that may be worked into a limit: those that are certain, and that no fidelity replaces."""
    varying = set(names.uncertain)
    for level in fidelity_entries(names.document.data):
        if isinstance(level, dict) and isinstance(level.get("constants"), dict):
            varying.update(level["constants"])
    return {name: value for name, value in names.constants.items() if name not in varying}


def _one_for_each_element(names: Names, constraint: Constraint) -> list[Constraint]:
    value = names.value_at_centre(constraint.quantity)
    if not is_compound(value):
        return [constraint]
    return [constraint.element(index) for index in range(len(elements(value)))]


def _check_equality(names: Names, constraint: Constraint, needs_run: bool) -> None:
    """Refuses an equality without a tolerance, unless its quantity moves in steps."""
    if constraint.lower == constraint.upper and (needs_run or _is_continuous(names, constraint.quantity)):
        cure = f"give a tolerance: {{expression: {constraint.text}, tolerance: 0.001}}"
        if needs_run and constraint.lower in (0, 1):
            rule = f"{constraint.quantity.text} {'>= 1' if constraint.lower else '<= 0'}"
            cure += f". If it is an output of true or false, write {rule}"
        raise ExpressionError(f"an equality is never met exactly; {cure}")


def _is_continuous(names: Names, quantity: Expression) -> bool:
    """Whether a formula varies without steps. A count of comparisons does not."""
    continuous = {name for name, variable in names.variables.items() if not variable.levels}
    continuous |= {name for name, parts in names.arrays.items() if parts[0] in continuous}

    def varies(node: ast.AST) -> bool:
        if isinstance(node, ast.Name):
            return node.id in continuous
        parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        return not isinstance(node, ast.Compare) and any(map(varies, parts))

    for name, formula in names.from_inputs.items():
        if varies(formula.tree):
            continuous.add(name)
    return varies(quantity.tree)
