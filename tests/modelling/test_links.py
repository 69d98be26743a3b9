"""Links between levels, on pairs whose relation is known."""

import numpy as np
import pytest

from surropt.modelling.links import Judge, Link

X = np.random.default_rng(0).random((14, 3))
WAVY = np.sin(9 * X[:, :1] + 5 * X[:, 1:2]) + np.cos(11 * X[:, 2:])


def judged(dear, cheap, may_take_logs=True):
    return Judge(X, np.zeros(3, int)).best(dear, cheap, may_take_logs)


@pytest.mark.parametrize("factor", [1, 2.5, -0.4])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_factor_is_found_beside_a_smooth_correction_in_any_unit(factor, unit):
    link, gain = judged(unit * (factor * WAVY + 0.3 * X[:, :1] + 4), unit * WAVY)
    assert link.floor is None
    assert link.factor == pytest.approx(factor, rel=0.01)
    assert gain > np.log(10)


def test_a_power_law_is_linked_in_logs_if_that_is_allowed():
    cheap = np.exp(WAVY)
    link, _ = judged(3 * cheap**2, cheap)
    assert link.factor == pytest.approx(2)
    assert link.correction(3 * cheap**2, cheap) == pytest.approx(np.log(3))
    assert judged(3 * cheap**2, cheap, may_take_logs=False)[0].floor is None


def test_an_unrelated_level_gains_nothing():
    rng = np.random.default_rng(1)
    assert max(judged(WAVY, rng.normal(size=WAVY.shape))[1] for _ in range(30)) < np.log(1.6)


def test_runs_that_lack_a_value_are_left_out_and_a_constant_is_not_judged():
    cheap = np.where(np.arange(14)[:, None] % 5, WAVY, np.nan)
    assert judged(2 * WAVY, cheap)[0].factor == pytest.approx(2)
    assert judged(np.ones_like(WAVY), WAVY) is None
    assert judged(WAVY, np.full_like(WAVY, np.nan)) is None


@pytest.mark.parametrize("link", [Link(-0.7), Link(1.3, floor=1e-3)])
def test_a_correction_leads_back_to_the_dear_value(link):
    dear, cheap = np.exp(WAVY), X[:, :1] + 0.1
    assert link.applied(cheap, link.correction(dear, cheap)) == pytest.approx(dear)
