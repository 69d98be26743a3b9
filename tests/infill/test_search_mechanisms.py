"""Each mechanism of Park's and Scholcz's searches, on a state that is small enough to know the answer."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm

from benchmarks.harness.simulated import simulate
from surropt.convergence.base import Progress
from surropt.convergence.verified import PredictionError, RelativeChange
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.published.ei import BatchImprovement
from surropt.infill.published.evolution import evolve, spread_out
from surropt.infill.published.mpmo import Mpmo, _at_level, _trade_off
from surropt.infill.published.pareto_set import ParetoSet
from surropt.infill.verification import model_optimum
from surropt.study.planning.search_state import search_state

GRID = np.linspace(0, 1, 2001)[:, None]
LINE = GRID[::20]  # a trade-off of 101 points, from the least prediction to the greatest uncertainty


def wavy(design):
    x = design["x"]
    bias = 0.5 * np.sin(3 * x) if design.get("fidelity") == "coarse" else 0.0
    return {"f": np.sin(9 * x) + x + bias, "g": x}


def finished(runs, solver=wavy, **sections):
    study = {
        "variables": {"x": {"bounds": [0, 1]}},
        "objectives": {"f": "minimize"},
        "surrogate": "kriging",
        "sampling": {"points": runs},
        "convergence": {"max_evaluations": 99},
        "seed": 1,
    }
    return simulate(study | sections, solver, until=lambda _, ledger: len(ledger.history.finished) == runs)


def state_after(runs, **sections):
    outcome = finished(runs, **sections)
    return search_state(outcome.spec, outcome.ledger)


def two_levels(coarse, fine, nested):
    levels = [{"name": "coarse", "cost": 0.1, "points": coarse}, {"name": "fine", "cost": 1, "points": fine}]
    return {"evaluation": {"fidelities": levels}, "sampling": {"nested": nested}, "surrogate": "vf_kriging"}


def expected_improvement(model, best, x):
    mean, std = model.predict(x)
    return (best - mean) * norm.cdf((best - mean) / std) + std * norm.pdf((best - mean) / std)


@pytest.mark.parametrize("liar", ["believer", "min", "mean", "max"])
def test_a_batch_maximises_expected_improvement_given_each_made_up_result(liar):
    state = state_after(5)
    study_models = StudyModels.of(state)
    model, values = study_models.objectives[0].model, study_models.y[:, 0]
    best = values.min()
    batch = BatchImprovement(liar=liar).propose(state)
    assert len(batch) == 3
    for proposal in batch:
        x = proposal.x[None]
        assert expected_improvement(model, best, x)[0] > 0.98 * expected_improvement(model, best, GRID).max()
        made_up = model.predict(x)[0][0] if liar == "believer" else getattr(values, liar)()
        model, best = model.condition(x, np.array([made_up])), min(best, made_up)


def test_balancing_runs_the_least_prediction_and_the_greatest_variance():
    state = state_after(5)
    mean, std = StudyModels.of(state).objectives[0].predict(GRID)
    exploring, _, optimum = Mpmo().propose(state)
    assert exploring.x == pytest.approx(GRID[std.argmax()], abs=0.01)
    assert optimum.x == pytest.approx(GRID[mean.argmin()], abs=0.001) and optimum.optimum


def switched(uncertainty, memory, runs=(-0.1, 1.1), **options):
    """The designs that switching takes from LINE. The default runs have an extent of 1.2."""
    runs = np.array(runs)[:, None]
    state = SimpleNamespace(x=runs, known=runs, memory=memory)
    return Mpmo(strategy="switching", **options)._switched(state, LINE, np.full(len(LINE), uncertainty))


def test_switching_explores_until_the_uncertainty_falls_below_kappa_times_its_peak():
    memory, exploring, exploiting = {}, [100, 58, 16], [0, 2, 4]  # 0.345 and 0.01 times the extent apart
    steps = [switched(uncertainty, memory, theta_g=0.345) for uncertainty in (1.0, 10.0, 3.1, 2.9, 2.0, 4.0)]
    assert steps == [exploring, exploring, exploring, exploiting, exploiting, exploring]


def test_switching_keeps_all_but_the_optimum_away_from_runs_unless_told_not_to():
    runs = (-0.1, 0.005, 0.025, 1.1)
    assert switched(0.0, {}, runs) == [0, 4, 6]
    assert switched(0.0, {}, runs, avoid_runs=False) == [0, 2, 4]


@pytest.fixture(scope="module")
def leveled():
    return state_after(14, **two_levels(10, 4, nested=False))


def with_overlaps(state, overlaps, monkeypatch):
    study_models = StudyModels.of(state)
    monkeypatch.setattr(type(study_models.objectives[0].model), "overlaps", lambda self, x: np.array(overlaps))
    return study_models


def test_exploring_with_fidelities_seeks_the_least_sum_of_overlaps(leveled, monkeypatch):
    study_models = with_overlaps(leveled, [[0.9, 0.1, 0.3], [0.8, 0.7, 0.3]], monkeypatch)
    minimised = _trade_off(study_models, LINE[:3])[:, 1]
    assert minimised + 2 == pytest.approx([1.7, 0.8, 0.6])


@pytest.mark.parametrize(("coarse", "fine", "level"), [(0.8, 0.3, 0), (0.3, 0.8, None), (0.0, 0.0, None)])
def test_the_fidelity_indicator_takes_the_level_that_agrees_best(leveled, monkeypatch, coarse, fine, level):
    assert _at_level(with_overlaps(leveled, [[coarse], [fine]], monkeypatch), LINE[7])[-1].level == level


def test_each_step_with_fidelities_adds_a_top_level_run_at_the_optimum(leveled, monkeypatch):
    study_models = StudyModels.of(leveled)
    model = study_models.objectives[0].model
    monkeypatch.setattr(type(model), "overlaps", lambda self, x: np.array([0.5 + x[:, 0] / 2, x[:, 0] / 4]))
    proposals = Mpmo().propose(leveled)
    assert [proposal.level for proposal in proposals] == [0, 0, 0, None]
    assert proposals[-1].x == pytest.approx(GRID[model.predict(GRID)[0].argmin()], abs=0.001)


@pytest.mark.parametrize(("nested", "shared"), [(True, 4), (False, 0)])
def test_first_designs_are_nested_only_if_asked(nested, shared):
    state = state_after(14, **two_levels(10, 4, nested))
    assert (len(state.cheaper[0].x), len(state.x)) == (10, 4)
    assert (cdist(state.x, state.cheaper[0].x) < 1e-9).sum() == shared


def test_the_models_optimum_meets_the_constraints_and_carries_its_prediction():
    (found,) = model_optimum(StudyModels.of(state_after(14, constraints=["g >= 0.6"])))
    assert found.x[0] == pytest.approx(0.6, abs=0.002)
    assert found.forecast["f"][0] == pytest.approx(wavy({"x": found.x[0]})["f"], abs=0.002)


@pytest.mark.parametrize(
    ("rule", "verified", "stops"),
    [
        (PredictionError(tolerance=0.01), [(50, 90), (100.9, 100)], True),
        (PredictionError(tolerance=0.01), [(100, 100), (101.1, 100)], False),
        (PredictionError(tolerance=0.01, absolute=True), [(100.9, 100)], False),
        (PredictionError(tolerance=0.01, times=2), [(50, 90), (100, 100)], False),
        (PredictionError(tolerance=0.01, times=2), [(100, 100)], False),
        (PredictionError(tolerance=0.01, times=2), [(90, 90), (100, 100)], True),
        (RelativeChange(tolerance=0.01), [(0, 100), (50, 99.1)], True),
        (RelativeChange(tolerance=0.01), [(99, 100), (99, 98.9)], False),
        (RelativeChange(tolerance=0.01), [(100, 100)], False),
    ],
)
def test_the_stopping_rules_compare_what_park_compares(rule, verified, stops):
    problem = SimpleNamespace(objectives=[SimpleNamespace(sign=1)])
    objectives, yes = np.arange(200.0, 206.0)[:, None], np.ones(6, bool)
    progress = Progress(problem, objectives, yes, ~yes, 6, 0.0, verified=np.array(verified, float))
    assert bool(rule.reason(progress)) == stops


def parabolas(design):
    """The Pareto set is 0.2 ≤ x ≤ 0.7."""
    return {"f": (design["x"] - 0.2) ** 2, "g": (design["x"] - 0.7) ** 2}


def test_verification_spans_the_models_front_and_then_fills_its_gaps():
    state = state_after(9, solver=parabolas, objectives={"f": "minimize", "g": "minimize"})
    infill = ParetoSet(runs=3, points=3000)
    first = infill.propose(state)
    assert [proposal.x[0] for proposal in first] == pytest.approx([0.2, 0.7, 0.45], abs=0.01)
    for proposal in first:
        forecast = {name: mean for name, (mean, _) in proposal.forecast.items()}
        assert forecast == pytest.approx(parabolas({"x": proposal.x[0]}), abs=1e-3)
    second = infill.propose(dataclasses.replace(state, budget=state.used + 2))
    assert len(second) == 2 and pdist([proposal.x for proposal in first + second]).min() > 0.08


def test_evolution_finds_a_front_that_random_points_miss():
    space = finished(
        1, lambda _: {"f": 0.0}, variables={name: {"bounds": [0, 1]} for name in "abcde"}
    ).spec.problem.space

    def objectives(x):  # the front is f + g = 1
        return np.column_stack([x[:, 0], 1 - x[:, 0]]) + ((x[:, 1:] - 0.3) ** 2).sum(axis=1, keepdims=True)

    _, y = evolve(space, objectives, np.empty((0, 5)), np.random.default_rng(0))
    assert np.median(y.sum(axis=1)) < 1.005
    assert np.sort(y[spread_out(y, 3), 0]) == pytest.approx([0, 0.5, 1], abs=0.02)
