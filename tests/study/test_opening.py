"""The default search opens near its start. Everything else opens with a design that is spread over the box."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.harness.simulated import simulate

NAMES = [f"x{i}" for i in range(8)]
BOX = {name: {"bounds": [0, 1]} for name in NAMES}
NEAR = 0.3  # in every variable. One spread point in sixty lies so near the centre


def first_design(workers=1, **sections):
    study = {"variables": BOX, "objectives": {"f": "minimize"}, "convergence": {"max_evaluations": 90}} | sections
    outcome = simulate(study, lambda _: {"f": 0.0, "g": 0.0}, workers, until=lambda _, ledger: ledger.history.designed)
    history = outcome.ledger.history
    return outcome.spec.problem.space.encode([run.design for run in (*history.runs.values(), *history.queue)])


def distances(x, start):
    return np.abs(x - start)[:, : len(NAMES)].max(axis=1)


@pytest.mark.parametrize("sections", [{}, {"infill": "auto"}, {"infill": {"method": "auto"}}], ids=str)
def test_the_first_runs_show_slopes_at_the_centre(sections):
    x = first_design(**sections)
    assert distances(x, 0.5)[0] == 0 and distances(x, 0.5).max() < NEAR
    assert np.linalg.matrix_rank(x - 0.5) == len(x) - 1 >= 3


def test_a_baseline_in_a_corner_is_the_start():
    x = first_design(variables={name: {"bounds": [0, 1], "baseline": 1} for name in NAMES})
    assert len(x) > 3 and distances(x, 1).max() < NEAR and pdist(x).min() > 0.1


def test_a_given_design_is_the_start(tmp_path):
    (designs := tmp_path / "designs.csv").write_text(",".join(NAMES) + "\n" + ",".join(["0.1"] * len(NAMES)))
    x = first_design(sampling={"designs": str(designs)})
    assert len(x) > 3 and distances(x, 0.1).max() < NEAR


def test_input_constraints_integers_and_choices_cost_no_points():
    variables = BOX | {"n": {"type": "integer", "bounds": [0, 4]}, "kind": {"choices": list("abc")}}
    x = first_design(variables=variables, constraints=["x0 + x1 <= 1", "x2 <= x3"])
    assert len(x) == len(first_design(variables=variables)) and distances(x, 0.5).max() < 1.5 * NEAR
    assert (x[:, 0] + x[:, 1] <= 1).all() and (x[:, 2] <= x[:, 3]).all()
    assert len(set(x[:, -2])) > 1 and len(set(x[:, -1])) == 3


def test_spare_workers_spread_over_the_box():
    near, x = len(first_design()), first_design(workers=20)
    assert len(x) == 20 and distances(x[:near], 0.5).max() < NEAR < np.median(distances(x[near:], 0.5))


@pytest.mark.parametrize(
    "sections",
    [{"infill": "ei"}, {"objectives": {"f": "minimize", "g": "minimize"}}, {"sampling": {"points": 9}}],
    ids=str,
)
def test_other_searches_open_with_a_spread_design(sections):
    x = first_design(**sections)
    assert len(x) == 9 and np.median(distances(x, 0.5)) > NEAR
