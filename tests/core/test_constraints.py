import itertools
import math

import pytest

from surropt.core.formulas.constraints import parse_constraints
from surropt.core.formulas.expressions import ExpressionError

CONSTANTS = {"top": 2, "favourite": "ti"}


def holds(constraints, **values):
    return all(c.excess(c.quantity(values | CONSTANTS)) <= 0 for c in constraints)


@pytest.mark.parametrize(
    "text",
    ["a <= 1", "a < 1", "1 < a", "a >= top / 2", "top > a", "a == b", "a != b", "0 <= a < top", "2 >= a > 0",
     "a <= b <= 2", "a * b > a + b", "a < 1 or b < 1", "not a > b", "a > 1 if b > 1 else a < 1",
     "alloy == 'ti'", "alloy == favourite", "alloy != 'ti' and a > 0"],
)  # fmt: skip
def test_holds_exactly_where_python_says(text):
    constraints = parse_constraints(text, None, CONSTANTS)
    for a, b, alloy in itertools.product(range(-1, 4), range(-1, 4), ["ti", "al"]):
        values = {"a": a, "b": b, "alloy": alloy}
        assert holds(constraints, **values) == eval(text, values | CONSTANTS)


def test_a_range_is_one_constraint():
    (constraint,) = parse_constraints("20 <= lambda <= 80", None, {})
    assert (constraint.quantity.text, constraint.lower, constraint.upper) == ("lambda", 20, 80)
    assert constraint.excess([10, 30, 85, math.inf]).tolist() == [10, -10, 5, math.inf]
    assert math.isnan(constraint.excess(math.nan))


def test_a_tolerance_widens_both_sides():
    constraints = parse_constraints("a == 0.8", 0.005, {})
    assert [holds(constraints, a=a) for a in (0.794, 0.796, 0.804, 0.806)] == [False, True, True, False]


@pytest.mark.parametrize(
    ("text", "message"), [("a + b", "compares nothing"), ("3 <= a <= 2", "never hold"), ("a <= 1 / 0", "finite")]
)
def test_nonsense_is_refused(text, message):
    with pytest.raises(ExpressionError, match=message):
        parse_constraints(text, None, {})
