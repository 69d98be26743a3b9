import math

import numpy as np
import pytest

from surropt.core.formulas.constraints import parse_constraints
from surropt.core.formulas.expressions import Expression
from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Ordered, Real

pytestmark = pytest.mark.filterwarnings("error")

BOUNDED = [
    Real("plain", 0.1, 0.7),
    Real("femtofarad", 1e-15, 1e-9, log=True),
    Real("tiny", 1e-18, 3e-18),
    Real("huge", -1.5e308, 1.5e308),
    Real("huge_log", 1e-300, 1e300, log=True),
    Integer("ribs", -2, 12),
    Integer("cells", 1, 10**9, log=True),
    Integer("many", 0, 10**12),
]
PINNED = [Real("fixed", 2.5, 2.5), Real("zero", 0, 0), Real("small", 1e-9, 1e-9, log=True), Integer("one", 3, 3)]
LISTED = [Ordered("gauge", (0.8, 1, 2.5)), Categorical("alloy", ("al", "ti", "steel"))]


def name(variable):
    return variable.name


@pytest.mark.parametrize("variable", BOUNDED + PINNED + LISTED, ids=name)
def test_snapped_points_survive_a_round_trip(variable):
    space = Space((variable,))
    x = space.snap(np.random.default_rng(0).uniform(-0.1, 1.1, (300, 1)))
    designs = space.decode(x)
    assert all(map(space.admits, designs))
    assert {type(design[variable.name]) for design in designs} <= {int, float, str}
    assert space.encode(designs) == pytest.approx(x, abs=1e-12)
    assert np.array_equal(space.snap(x), x)


@pytest.mark.parametrize("variable", BOUNDED + PINNED, ids=name)
def test_the_ends_are_exactly_the_bounds(variable):
    assert variable.from_unit(np.array([0.0, 1.0])).tolist() == [variable.low, variable.high]


def test_a_log_scale_gives_each_decade_the_same_room():
    values = Real("c", 1e-15, 1e-9, log=True).from_unit(np.linspace(0, 1, 7))
    assert np.log10(values) == pytest.approx(range(-15, -8))


def test_the_end_integers_get_their_full_share():
    assert np.bincount(Integer("n", 0, 4).from_unit((np.arange(100) + 0.5) / 100)).tolist() == [20] * 5


def test_values_from_an_older_space_lie_outside_or_nowhere():
    assert Real("a", 0, 2).to_unit([-1, 3]).tolist() == [-0.5, 1.5]
    assert Ordered("g", (1, 3)).to_unit([2, 5]).tolist() == [0.5, 1.25]
    assert np.isnan(Categorical("c", ("a", "b")).to_unit(["gone"])).all()
    assert np.isnan(Real("a", 1, 2, log=True).to_unit([0])).all()


def test_a_format_rounds_as_the_solver_sees_and_may_leave_the_bounds():
    space = Space((Real("t", 0.04, 1.04, formats=(".1f",)),))
    x = space.snap(np.array([[0.0], [0.33], [1.0]]))
    assert space.decode(x[1:]) == [{"t": 0.4}, {"t": 1.0}]
    assert not space.admits(space.decode(x)[0])
    assert space.allowed(x).tolist() == [False, True, True]


def test_size():
    assert Space((*PINNED, *LISTED, Integer("n", 1, 4))).size == 36
    assert Space((*LISTED, Real("a", 0, 1))).size == math.inf


def test_constraints_on_columns_agree_with_single_designs():
    texts = ["area <= limit", "alloy != 'ti' or gauge > 1", "sqrt(ribs) >= 0"]
    constraints = tuple(c for text in texts for c in parse_constraints(text, None, {"limit": 3}))
    space = Space((BOUNDED[0], BOUNDED[5], *LISTED), {"limit": 3}, {"area": Expression("plain * ribs")}, constraints)
    x = space.snap(np.random.default_rng(0).random((200, 4)))
    designs = space.decode(x)
    expected = [
        d["plain"] * d["ribs"] <= 3 and (d["alloy"] != "ti" or d["gauge"] > 1) and d["ribs"] >= 0 for d in designs
    ]
    assert space.allowed(x).tolist() == [space.admits(design) for design in designs] == expected
