"""How many digits of each value a person needs to tell a study's designs apart."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from surropt.core.numbers import USUAL_DIGITS, digits_apart, digits_for_range, format_value
from surropt.core.problem import Problem
from surropt.core.variables import Real, Variable
from surropt.store.records import TOLERANCE, Run
from surropt.study.ledger import Ledger
from surropt.study.reporting.element_columns import as_cells
from surropt.study.runs import Runs

_OUTPUTS_IN_A_LINE = 4  # so that a run's line in the log stays short
_FIRST_RUNS = 20  # these spread over the box, so they show each output's range; later ones crowd round the optimum


def digits_by_name(problem: Problem, seen: Sequence[Mapping[str, Any]] = ()) -> dict[str, int]:
    """Significant digits for each variable, by its range, and for each output and formula, by the values `seen`."""
    digits = {variable.name: _variable_digits(variable) for variable in problem.space.variables}
    finest = max(digits.values(), default=USUAL_DIGITS)
    for name in (*problem.outputs, *problem.space.derived, *problem.derived):
        numbers = {value for values in seen if isinstance(value := values[name], float) and math.isfinite(value)}
        if len(numbers) < 2:  # its range is not known yet, and may be as narrow as any variable's
            digits[name] = finest
            continue
        # Medians, since one failed run's 0 or 1e30 must not hide a narrow range.
        middle = statistics.median_low(numbers)
        distance = statistics.median_low(abs(number - middle) for number in numbers if number != middle)
        digits[name] = digits_for_range(middle, 4 * distance)  # the range of evenly spread values
    return digits


def study_digits(ledger: Ledger) -> dict[str, int]:
    results = (found.values for run, found in Runs.of(ledger) if run.status == "ok" and run.origin != TOLERANCE)
    return digits_by_name(ledger.problem, list(itertools.islice(results, _FIRST_RUNS)))


def describe_objectives(ledger: Ledger, run: Run) -> str:
    """Such as `mass=1.25 frequency=9192631770`, for a run's line in the log."""
    values, digits = ledger.assess(run).values, study_digits(ledger)
    names = [objective.name for objective in ledger.problem.objectives]
    if not names or run.origin == TOLERANCE:
        values = {
            title: cell for name in ledger.problem.outputs for title, cell in as_cells(name, values[name]).items()
        }
        names = list(values)[:_OUTPUTS_IN_A_LINE]
    return " ".join(f"{name}={format_value(values[name], digits.get(name, USUAL_DIGITS))}" for name in names)


def _variable_digits(variable: Variable) -> int:
    if isinstance(variable, Real) and variable.low < variable.high:
        return digits_for_range(max(abs(variable.low), abs(variable.high)), variable.high - variable.low)
    return digits_apart(getattr(variable, "values", ()))
