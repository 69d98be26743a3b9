import random

import numpy as np
import pytest

from surropt.core.variables import Categorical, Integer, Ordered, Real
from surropt.evaluation.base import RunFailure
from surropt.evaluation.inputs.formats import Format
from surropt.evaluation.inputs.placeholders import Text

VALUES = {"x": 0.1 + 0.2, "n": 4, "m": "steel", "v(out)": 1.5, "a b": 2, "a:b": 3, "big": 123456789.0}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{x}} {{ n }} {{n * 2}} {{n / 2}} {{m}}", "0.30000000000000004 4 8 2.0 steel"),
        ("{{v(out):.2f}} {{ a b }} {{a:b}} {{a:b:02}}", "1.50 2 3 03"),
        ("{{x:8}}|{{n:3}}|{{v(out):<6}}|{{big:8}}|{{-x/9:8}}", "     0.3|  4|1.5   |1.2346e8|-.033333"),
        ("{{n / 2:d}} {{n:.1f}} {{x:+.2E}} {{n > 1}}", "2 4.0 +3.00E-01 1"),
        ("{r} $x %d {{{n}}} }} {{ '{{' }}n}}", "{r} $x %d {4} }} {{n}}"),
        ("{{ 'a:b' if m == 'steel' else 'c' }}", "a:b"),
    ],
)
def test_rendering(source, expected):
    assert Text.parse("t", source).render(VALUES) == expected


def test_a_number_wider_than_its_field_fails_the_run():
    with pytest.raises(RunFailure, match=r"deck.inp line 2: .*123456789.00 needs 12 characters"):
        Text.parse("deck.inp", "\n{{big:8.2f}}", is_file=True).render(VALUES)


def test_every_mistake_is_reported_at_once(bench):
    lines = ["{{widht}}", "{{f}}", "{{width +}}", "{{width:q}}", "{{width:3.1f}}", "{{width:d}}", "{{width:5000}}"]
    lines += ["{{m:.2f}}", "{{m * 2}}", "{{width", "{{c:.3f}}", "{{g:.1f}}", "{{n:2}}", "{{ width / n:.3f}} {{k}}"]
    bench.write("deck.tpl", "\n".join(lines))
    variables = Real("width", 1, 50), Categorical("m", ("a", "b")), Real("c", 1e-9, 1e-6), Ordered("g", (0.25, 1.0))
    evaluator = bench.evaluator(command=["true", "x {{nope}}"], templates="deck.tpl", env={"A": "{{run_idd}}"})
    found = evaluator.inspect(bench.problem(*variables, Integer("n", 1, 100), k=2))
    assert [c.location for c in found.complaints] == [("command", 1), ("env", "A"), *[("templates", 0)] * 13]
    causes = ["mean 'width'", "a result", "not a valid", "not a format", "needs 4", "whole numbers", "limit"]
    causes += ["cannot be written", "arithmetic", "not closed", "into 0", "as 0.2", "needs 3"]
    for line, (complaint, cause) in enumerate(zip(found.complaints[2:], causes, strict=True), 1):
        assert complaint.message.startswith(f"deck.tpl line {line}:") and cause in complaint.message
    assert found.mentioned == {"width", "m", "c", "g", "n", "k"}
    assert found.rendered == ("deck",)


def test_only_rounding_formats_of_bare_reals_are_listed(bench):
    evaluator = bench.evaluator(command="{{x}} {{x:.17g}} {{x:+9.3f}} {{x:E}} {{2*x:.1f}} {{n:4d}} {{y:25}}")
    found = evaluator.inspect(bench.problem(Real("x", 0, 1), Real("y", 1, 2), Integer("n", 0, 9)))
    assert (found.complaints, found.formats) == ((), {"x": (".3f", ".6e")})


@pytest.mark.parametrize(
    ("variable", "spec"),
    [(Real("x", 0.5, 5), ".6e"), (Real("x", -5, 50), ".5f"), (Real("x", 1e-15, 1e-9, log=True), ".2e")],
)
def test_a_bare_width_keeps_the_most_digits(variable, spec):
    assert Format.parse("8").rounding(variable) == spec


def test_the_solver_sees_exactly_the_recorded_value(bench):
    rng, checked = random.Random(1), 0
    specs = ["8", "10", "<8", "16", "20", ".3f", ".2e", ".5g", ".4", "+14.6E", ".12e", ".15e", "f", ".16g"]
    for _ in range(120):
        size = 10 ** rng.uniform(-12, 12)
        low, high = rng.choice([(0, size), (-size, size), (size / 1e5, size), (-size, -size / 3), (-size, 0)])
        log = low > 0 and rng.random() < 0.5
        chosen = rng.sample(specs, rng.randint(1, 3))
        command = " ".join("{{x:" + spec + "}}" for spec in chosen)
        found = bench.evaluator(command=command).inspect(bench.problem(Real("x", low, high, log)))
        if found.complaints:
            assert any("f" in spec for spec in chosen), found.complaints
            continue
        variable = Real("x", low, high, log, formats=found.formats.get("x", ()))
        for value in variable.from_unit(np.array([0, 1, 1e-7, *(rng.random() for _ in range(15))])).tolist():
            seen = Text.parse("t", command).words({"x": value})
            assert [float(word) for word in seen] == [value] * len(chosen), (command, low, high)
            checked += 1
    assert checked > 1500
