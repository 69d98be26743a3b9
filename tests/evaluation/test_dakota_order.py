"""A driver that reads by line finds each value where Dakota would put it."""

import pytest
from product import Project


@pytest.mark.parametrize("goal", ["f", "expected(f)"])
def test_uncertain_values_lie_between_design_and_state(tmp_path, goal):
    project = Project(
        tmp_path,
        None,
        1,
        variables={
            "n": {"bounds": [1, 5], "type": "integer"},
            "t": {"values": [2.5, 3.5], "scatter": {"normal": 0.1}},
            "x": {"bounds": [0, 1]},
        },
        constants={"count": 2, "density": 7.8},
        uncertain={"u": {"uniform": [1, 2]}, "l": {"lognormal": [5, 1]}, "g": {"normal": [9, 1]}},
        evaluation={"method": "dakota", "command": "sh -c 'cp $0 seen; echo 1 > $1'"},
        derived={"goal": goal},
        objectives={"goal": "minimize"},
    )
    project("run")
    tags = [line.split()[1] for line in (project.state / "runs/0001/seen").read_text().splitlines()]
    assert tags[1:9] == ["x", "n", "t", "g", "l", "u", "density", "count"]
    assert [tag for tag in tags if tag.startswith("DVV")] == ["DVV_1:x"]


def test_runs_are_in_doubt_when_variables_change_places(tmp_path):
    project = Project(tmp_path, None, 1, evaluation={"method": "dakota", "command": "sh -c 'echo 1 > $1'"})
    assert "order" not in project("run").stderr
    project.edit(variables=dict(reversed(project.data["variables"].items())))
    assert "the order of the parameters changed after run 1" in project("run").stderr
