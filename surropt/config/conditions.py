"""Reads the `when` of each variable that matters in some designs only."""

from __future__ import annotations

import graphlib

from surropt.config.names import Names
from surropt.core.errors import Location, did_you_mean
from surropt.core.formulas.conditions import Condition
from surropt.core.formulas.dependence import Dependences
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.vectors import is_compound
from surropt.core.variables import middle_value


def read_conditions(names: Names, whens: dict[str, str]) -> dict[str, Condition]:
    """The condition of each variable in `whens`, ordered so that each follows those on which it depends."""
    conditions = {}
    for name, text in whens.items():
        try:
            held = names.baseline.get(name, middle_value(names.variables[name]))
            conditions[name] = Condition(_condition_test(names, text, ("variables", name, "when")), held)
        except ExpressionError as error:
            names.document.complain(("variables", name, "when"), str(error))
    space = names.space_so_far()
    parents = {name: sorted(space.inputs_behind(c.test) & conditions.keys()) for name, c in conditions.items()}
    try:
        return {name: conditions[name] for name in graphlib.TopologicalSorter(parents).static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        message = f"a variable cannot decide whether it is active itself: {' depends on '.join(circle)}"
        names.document.complain(("variables", circle[0], "when"), message)
        return {}


def _condition_test(names: Names, text: str, location: Location) -> Expression:
    """The formula of one `when`. It must give one truth value, which is known before the run."""
    test = Expression(text, known=names.known(), formulas=names.from_inputs)
    names.check_words(test)
    inputs = [*names.variables, *names.arrays, *names.constants, *names.from_inputs]
    for name in test.names:
        if name not in inputs and name in names.known():
            raise ExpressionError(f"'{name}' is a result of the run, but 'when' must be known before the run")
        if name not in inputs:
            hint = did_you_mean(name, inputs) or "; 'when' must be known before the run, so it cannot use outputs"
            raise ExpressionError(f"unknown name '{name}'{hint}")
    names.bind_nominal_values(test)
    random = [*names.scatter, *names.uncertain]
    if random and (behind := Dependences(random, names.from_inputs).of(test.tree).inputs):
        name = min(behind)
        raise ExpressionError(f"'when' cannot depend on {name}, which differs from build to build; use nominal({name})")
    if test.has_statistic:
        raise ExpressionError("'when' must be known before the run, so it cannot use a statistic")
    names.link(test, location, must_be_number=True)
    if is_compound(names.value_at_centre(test)):
        raise ExpressionError("'when' must be one condition, not one for each element or load case")
    return test
