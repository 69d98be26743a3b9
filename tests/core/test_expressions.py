import math
import random

import numpy as np
import pytest

from surropt.core import limits
from surropt.core.formulas.expressions import Expression, ExpressionError

PYTHON = vars(math) | {"abs": abs, "min": min, "max": max, "round": round, "int": int}


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "n", "2", "0.75", "pi"])
    x, y, z = (random_formula(rng, depth - 1) for _ in range(3))
    shapes = [f"({x} {op} {y})" for op in "+-*"] + [f"{name}({x})" for name in ("sin", "atan", "tanh", "abs")]
    shapes += [f"({x} / (1 + {y} ** 2))", f"(-{x})", f"min({x}, {y}, {z})", f"max({x}, {y})", f"hypot({x}, {y})"]
    shapes += [f"({x} if a < b <= n or not b > 0 else {y})", f"(-(a > b) * {x})", f"(exp(a < b) + {x})"]
    return rng.choice(shapes)


@pytest.mark.parametrize("seed", range(30))
def test_scalars_and_columns_agree_with_python(seed):
    text = random_formula(random.Random(seed), 3)
    rng = np.random.default_rng(seed)
    columns = {"a": rng.normal(size=8), "b": rng.normal(size=8), "n": rng.integers(-3, 4, 8)}
    rows = [{name: column[i].item() for name, column in columns.items()} for i in range(8)]
    expected = [eval(text, PYTHON | row) for row in rows]
    expression = Expression(text)
    assert [expression(row) for row in rows] == pytest.approx(expected, rel=1e-12)
    assert np.broadcast_to(expression(columns), 8) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    ["7 // 2", "-7 % 3", "2 ** 10", "-2 ** 2", "2 ** -1", "6 / 3", "round(2.5)", "round(1.256, 2)", "floor(-1.5)",
     "ceil(1.2)", "int(-1.7)", "max(1, 2)", "abs(-3)", "1 < 2 < 2", "sqrt(int(1e40))", "floor(100000000000000000000)"],
)  # fmt: skip
def test_value_and_type_are_pythons(text):
    value, expected = Expression(text)({}), eval(text, dict(PYTHON))
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    "text", ["1 / 0", "1 // 0", "1 % 0", "sqrt(-1)", "log(0)", "(-8) ** 0.5", "9 ** n", "int(1 / 0)"]
)
@pytest.mark.filterwarnings("error")
def test_undefined_arithmetic_is_merely_not_finite(text):
    assert not math.isfinite(Expression(text)({"n": 10**9}))


@pytest.mark.parametrize(
    "text",
    ["a.real",  "lambda: 1", "(lambda x: x)(1)", "import os", "__import__('os')", "open('f')", "[1, 2]",
     "{1: 2}", "(a, b)", "[x for x in a]", "f'{a}'", "(a := 1)", "a << 2", "a & b", "~a", "1j", "b'a'", "...", "",
     "a; b", "sqrt(*a)", "sqrt(x=1)", "sqrt(1, 2)",  "a in b", "a\0"],
)  # fmt: skip
def test_only_arithmetic_is_accepted(text):
    with pytest.raises(ExpressionError):
        Expression(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a ^ 2", r"write \*\*"),
        ("a = 2", "write =="),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("9 ** 9 ** 9 ** 9", "exponent"),
        ("a ** -1e6", "exponent"),
        pytest.param("9" * 400, "too large", id="huge number"),
        pytest.param("a" * (limits.EXPRESSION_CHARACTERS + 1), "longer", id="long"),
        pytest.param("(" * 1000 + "1" + ")" * 1000, "deeper", id="brackets"),
        pytest.param("-" * 9000 + "1", "deeper", id="signs"),
        pytest.param("1" + "+1" * 4000, "deeper", id="sum"),
    ],
)
def test_refusals_say_why(text, message):
    with pytest.raises(ExpressionError, match=message):
        Expression(text)


def test_a_sum_just_within_the_depth_limit_works():
    terms = limits.EXPRESSION_DEPTH - 1
    assert Expression.from_tree(Expression("+".join("a" * terms)).tree)({"a": 1}) == terms


def test_keywords_are_ordinary_names():
    expression = Expression("lambda * yield + in if kind == 'class' else pi")
    assert expression.names == ("lambda", "yield", "in", "kind")
    assert expression({"lambda": 2, "yield": 3, "in": 1, "kind": "class"}) == 7
    assert Expression("lambda")({"lambda": 4}) == 4


def test_any_text_can_be_a_name():
    assert Expression.from_name("L/D")({"L/D": 17.0}) == 17


def test_an_unknown_name_gets_a_hint():
    with pytest.raises(ExpressionError, match="did you mean 'width'"):
        Expression("2 * widht")({"width": 1})


@pytest.mark.parametrize(
    "text", ["alloy * 1000000000", "alloy + 'x'", "-alloy", "sqrt(alloy)", "alloy < 1", "'%s' % 1"]
)
@pytest.mark.parametrize("alloy", ["12", np.array(["12", "13"])])
def test_text_has_no_arithmetic(text, alloy):
    with pytest.raises(ExpressionError, match="text"):
        Expression(text)({"alloy": alloy})
