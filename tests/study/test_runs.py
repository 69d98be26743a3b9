import numpy as np
import pytest

from surropt.core.results.pareto import violation
from surropt.core.space import Space
from surropt.core.variables import Real
from surropt.study.runs import Runs
from surropt.study.workspace import Workspace
from tests.product import Project

ROWS = """x,y,load,f,g
0.5,0.5,5,1,2
0.6,0.5,5,2,0
0.5,0.9,5,3,2
0.9,0.5,5,4,2
0.5,0.5,7,5,2
0.1,0.1,5,nan,nan
"""


@pytest.fixture
def runs(tmp_path):
    project = Project(tmp_path, constraints=["2 * g >= 1"], uncertain={"load": {"normal": [5, 1]}})
    (tmp_path / "told.csv").write_text(ROWS)
    project("tell", tmp_path / "told.csv")
    return Runs.of(Workspace(project.path).read())


def test_runs_are_narrowed_with_their_values(runs):
    assert runs.failed.tolist() == [False] * 5 + [True]
    nominal = runs.successes().nominal()
    assert nominal.column("f").tolist() == [1, 2, 3, 4]
    assert nominal.column("2 * g").tolist() == [4, 0, 4, 4]
    assert nominal.feasible.tolist() == [True, False, True, True]


def test_a_run_at_another_load_has_a_point_only_in_a_space_with_that_load(runs):
    assert 5 not in runs.placed().column("f")
    wider = Runs.of(runs.ledger, Space((Real("x", 0, 2), Real("load", 5, 9))))
    assert wider.x[[0, 4]].tolist() == [[0.25, 0], [0.25, 0.5]]


def test_steps_lead_to_the_runs_that_differ_only_in_the_given_variables(runs):
    steps, near = runs.steps_from(runs.runs[0], [0], nearest=5, further=1)
    assert steps[:, 0] == pytest.approx([0.1, 0.4])
    assert near.column("f").tolist() == [2, 4]


def test_nearness_to_feasible_ignores_units_and_stand_ins():
    quantities = np.array([[1.5, 0.0], [0.0, 1100.0], [3.0, 3000.0], [1e30, 0.0], [np.nan, 0.0]])
    found = violation(quantities, [-np.inf, -np.inf], [1, 1000])
    assert found[:2] == pytest.approx([0.5 / np.std([1.5, 0, 3]), 100 / np.std([0, 1100, 3000, 0])])
    assert found[-1] == np.inf
