"""Which designs a space holds, against exact arithmetic and brute force."""

import itertools
import math
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from surropt.config.problem import ProblemBuilder
from surropt.config.yaml_file import parse_yaml
from surropt.core.formulas.expressions import Expression
from surropt.core.region import allowed_points, distinct, every_point, is_used_up
from surropt.tables import DesignReader, read_table

pytestmark = pytest.mark.filterwarnings("error")
TENTHS = "{bounds: [0, 1], step: 0.1}"


def space_of(text):
    document = parse_yaml(text + "\nobjectives: {f: minimize}", Path("study.yaml"))
    problem, _ = ProblemBuilder(document).build()
    document.raise_complaints()
    return problem.space


def listed(space):
    return sorted(tuple(design.values()) for design in space.decode(every_point(space)))


@pytest.mark.parametrize(
    "rule",
    ["c + b + a == 1", "a + b <= 0.3", "a + b < 0.8", "a + b > 0.3", "a + b - c == 0", "a + b <= c", "spare >= 0",
     "a + b != 0.3", "a + b <= 0.3 or c > 0.9", "3 * a == b", "a <= 100.1 - 100", "a / (1 + b) >= 0.5",
     "abs(a - b) <= 0.1", "0.3 <= a + b < 0.8", "min(a, 1e20) <= 0.2"],
)  # fmt: skip
def test_constraints_hold_where_decimal_arithmetic_says(rule):
    variables = f"variables: {{a: {TENTHS}, b: {TENTHS}, c: {TENTHS}}}"
    space = space_of(f"{variables}\nderived: {{spare: 0.3 - a - b}}\nconstraints: ['{rule}']")
    in_decimals = re.sub(r"\d[\d.e]*", r"D('\g<0>')", rule.replace("spare", "0.3 - a - b"))
    exact = compile(in_decimals, "rule", "eval")
    grid = itertools.product([Decimal(k) / 10 for k in range(11)], repeat=3)
    expected = [
        (float(a), float(b), float(c)) for a, b, c in grid if eval(exact, {"D": Decimal, "a": a, "b": b, "c": c})
    ]
    assert listed(space) == expected
    designs = space.decode(space.grid)[::7]
    assert [space.admits(design) for design in designs] == [tuple(d.values()) in expected for d in designs]


@pytest.mark.parametrize("text", ["1 + 1e-14 <= 1", "1e-300 <= 0", "1 / (0.1 + 0.2 - 0.3) <= 1", "1 / 0 <= 1"])
def test_a_real_difference_is_no_round_off(text):
    assert Expression(text)({}) is False


@pytest.mark.parametrize(
    ("low", "high", "step"), [("-0.7", "0.75", "0.1"), ("1e-15", "9e-12", "3e-15"), ("0", "1", "1e-12")]
)
def test_steps_are_exact_decimals(low, high, step):
    space = space_of(f"variables: {{x: {{bounds: [{low}, {high}], step: {step}}}}}")
    x = space.snap(np.random.default_rng(0).uniform(-0.1, 1.1, (200, 1)))
    designs = space.decode(x)
    assert all((Decimal(str(design["x"])) - Decimal(low)) % Decimal(step) == 0 for design in designs)
    assert all(map(space.admits, designs)) and np.array_equal(space.encode(designs), x)
    assert space.size == (Decimal(high) - Decimal(low)) // Decimal(step) + 1
    assert not space.admits({"x": float(low) + float(step) / 2})


CHAIN = """
variables:
  speed: {values: [1, 2, 3], when: fans > 1}
  fans: {bounds: [1, 3], type: integer, when: power > limit}
  load: {values: [1, 2]}
constants: {limit: 15}
derived: {power: 10 * load}
"""


def test_a_part_that_is_absent_has_no_sub_parts():
    space = space_of(CHAIN)
    expected = [(2, 2, 1), (2, 1, 2), *itertools.product((1, 2, 3), (2, 3), [2])]
    assert listed(space) == sorted(expected) and space.size == 8
    snapped = distinct(space.snap(np.random.default_rng(0).random((500, 3))))
    assert sorted(map(tuple, snapped)) == sorted(map(tuple, every_point(space)))


def test_a_constraint_on_an_inactive_variable_drops_no_design():
    space = space_of(CHAIN + "constraints: [fans <= 1]")
    assert listed(space) == [(2, 1, 2), (2, 2, 1)]
    assert space.admits({"speed": 9, "fans": 3, "load": 1}) and not space.admits({"speed": 1, "fans": 3, "load": 2})


def test_an_inactive_real_is_exactly_its_baseline():
    space = space_of("variables: {on: {values: [0, 1]}, x: {bounds: [0.1, 7], scale: log, baseline: 0.3, when: on}}")
    assert space.decode(space.snap(np.array([[0.1, 0.9]]))) == [{"on": 0, "x": 0.3}]
    assert space.size == math.inf


def test_only_an_inactive_cell_may_be_blank(tmp_path):
    space = space_of(CHAIN)
    (tmp_path / "t.csv").write_text("speed,fans,load\n,n/a,1\n,3,2\n")
    table = read_table(tmp_path / "t.csv", space.names)
    reader = DesignReader(table, space)
    assert reader.read(*table.rows[0]) == {"speed": 2, "fans": 2, "load": 1} and not reader.complaints
    reader.read(*table.rows[1])
    assert reader.complaints == [f"{table.path}:3: speed is empty"]


@pytest.mark.parametrize(
    ("count", "bounds", "term", "limit"),
    [
        (6, "[0, 1]", "> 0", "<= 2"),
        (6, "[-0.3, 0.8]", "!= 0", "== 2"),
        (6, "[2, 5]", "< 5", "<= 2"),
        (30, "[0, 1]", "> 0", "<= 3"),
    ],
)
def test_a_region_without_volume_is_covered(count, bounds, term, limit):
    names = [f"x{k}" for k in range(count)]
    variables = ", ".join(f"{name}: {{bounds: {bounds}}}" for name in names)
    rule = " + ".join(f"({name} {term})" for name in names) + limit
    space = space_of(f"variables: {{{variables}}}\nconstraints: [{rule}]")
    x = allowed_points(space, 300, np.random.default_rng(0))
    designs = space.decode(x)
    assert len(distinct(x)) > 100 and all(eval(rule, dict(design)) for design in designs)
    faces = {tuple(eval(f"{value} {term}") for value in design.values()) for design in designs}
    assert len(faces) >= math.comb(6, 2)
    assert not is_used_up(space, x)


def test_a_finite_space_is_used_up_with_its_last_design():
    space = space_of(CHAIN)
    assert is_used_up(space, every_point(space)) and not is_used_up(space, every_point(space)[1:])
