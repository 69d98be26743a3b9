"""Formulas over arrays, curves and load cases, against NumPy written out by hand."""

import numpy as np
import pytest

from surropt.config.spec import problem_of
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import PerCase, Vector, VectorError, element_names, elements

T = np.array([3.0, 0.5, 0.5, 2.0])
VALUES = {
    "x": 2.0,
    "a": Vector(np.array([1.0, -4.0, 2.0])),
    "pairs": Vector(np.array([0, 0, 1])),
    "force": Vector(np.array([0.0, 2.0, 8.0]), np.array([0.0, 1.0, 4.0])),  # twice its abscissa
    "loop": Vector(np.array([0.0, 1.0, 2.0, 1.0, 0.0]), np.array([0.0, 1.0, 0.0, -1.0, 0.0])),
    "measured": Vector(2 * T + [1, -1, 1, -1], T, fixed=True),
    "cd": PerCase({"cruise": 1.0, "climb": 3.0}),
    "share": PerCase({"cruise": 0.75, "climb": 0.25, "modal": 9.0}, fixed=True),
    "hertz": PerCase({"climb": 5.0, "modal": 6.0}),
    "stress": PerCase({"cruise": Vector(np.array([1.0, 2.0])), "climb": Vector(np.array([3.0, 4.0, 5.0]))}),
    "lost": np.nan,
}


def computed(text, values=VALUES):
    return Expression(text, known=VALUES)(values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(a) * x - 1", [1, 7, 3]),
        ("a[1:] <= a[:-1]", [True, False]),
        ("a[-1] + a[0]", [3]),
        ("a[pairs]", [1, 1, -4]),
        ("max(a, 0)", [1, 0, 2]),
        ("a if a > 0 and x > 1 else -a", [1, 4, 2]),
        ("sum(a > 0) + min(a) + mean(a)", [2 - 4 - 1 / 3]),
        ("std(a)", [np.std([1, -4, 2])]),
        ("force - measured", [-1, 1, -1, 1]),
        ("rms(measured - force)", [1]),
        ("force(x) + force(0.25)", [4.5]),
        ("integral(force)", [16]),
        ("integral(loop)", [-2]),
        ("sum(share * cd)", [1.5]),
        ("cd * a[1:]", [-4, 6]),
        ("cd['climb']", [3]),
        ("stress / cd", [1, 2, 1, 4 / 3, 5 / 3]),
        ("max(stress) + stress['cruise'][1]", [7]),
        ("lost[3] + lost(2) + rms(lost - measured) + integral(lost)", [np.nan]),
    ],
)
def test_a_formula_for_one_design_and_for_columns(text, expected):
    assert elements(computed(text)).tolist() == pytest.approx(expected, nan_ok=True)

    def thrice(value):
        if isinstance(value, PerCase):
            return PerCase({case: thrice(entry) for case, entry in value.entries.items()}, value.fixed)
        return Vector(np.tile(value.data, (3, 1)), value.along) if isinstance(value, Vector) else np.full(3, value)

    columns = {name: v if name in ("pairs", "measured", "share") else thrice(v) for name, v in VALUES.items()}
    np.testing.assert_allclose(elements(computed(text, columns)).astype(float), np.tile(expected, (3, 1)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + measured", "4 values meets one of 3"),
        ("force[:2] - measured", "runs from 0 to 1, which does not cover 0.5 to 3"),
        ("loop - measured", "doubles back at 1.*pick: all"),
        ("a[3]", "no element 3 among 3"),
        ("a[0.5]", "whole number"),
        ("x[0]", "single value"),
        ("a(1)", "only a curve"),
        ("cd['modal']", "cruise, climb do"),
        ("cd + hertz", "meets one of"),
    ],
)
def test_vectors_that_do_not_fit_say_why(text, message):
    with pytest.raises(VectorError, match=message):
        computed(text)


def test_elements_are_named_in_their_order():
    assert element_names("s", VALUES["stress"])[1:3] == ["s[cruise][1]", "s[climb][0]"]


def test_constraints_hold_for_every_element():
    problem = problem_of(
        {
            "variables": {"area": {"bounds": [0, 1], "size": 3}},
            "constants": {"limit": [5, 6]},
            "derived": {"mass": "sum(area)"},
            "objectives": {"mass": "minimize"},
            "constraints": ["area[1:] <= area[:-1]", "mass <= 0.6", "abs(stress) <= limit"],
        }
    )
    assert problem.space.allowed(np.array([[0.3, 0.2, 0.1], [0.3, 0.1, 0.2]])).tolist() == [True, False]
    design = {"area[0]": 0.3, "area[1]": 0.2, "area[2]": 0.1}
    verdicts = [problem.assess(design, {"stress": Vector(np.array(s))}).feasible for s in ([-5, 6], [-5.5, 0], [1])]
    assert verdicts == [True, False, False]
    assert "meets one of" in problem.misfit(design, {"stress": Vector(np.ones(3))})


@pytest.mark.parametrize("place", [0.0, 50.0, 990.0, 1.001e9])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_log_sweep_does_not_cover_what_lies_beyond_its_ends(place, sign):
    hertz = sign * np.logspace(3, 9, 25)
    with pytest.raises(VectorError, match="does not cover"):
        Vector(1 / hertz, hertz).at(np.array([sign * place]))


def test_a_curve_covers_ends_that_were_printed_with_few_digits():
    hertz, seconds = np.logspace(3, 9, 25) * np.linspace(1 + 4e-6, 1 - 4e-7, 25), np.linspace(0, 1e-3, 50)
    seconds = np.r_[1e-12, 2e-12, seconds[1:]]
    assert Vector(np.arange(25.0), hertz).at(np.array([1e3, 1e9])).tolist() == [0, 24]
    assert Vector(np.arange(51.0), seconds).at(np.array([0.0])).tolist() == [0]
