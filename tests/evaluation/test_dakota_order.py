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


def test_every_distribution_has_its_place(tmp_path):
    in_order = {
        "cut": {"normal": [9, 1], "between": [7, 11]},
        "triangular": {"triangular": [0, 1, 4]},
        "beta": {"scipy": "beta", "a": 2, "b": 5},
        "gumbel": {"gumbel": {"mean": 5, "deviation": 1}},
        "weibull": {"weibull": {"shape": 2, "scale": 1}},
        "other": {"scipy": "rayleigh"},
        "whole": {"choices": {3: 0.2, 4: 0.8}},
        "word": {"choices": {"north": 0.7, "south": 0.3}},
        "real": {"choices": {0.5: 0.7, 1.5: 0.3}},
    }
    evaluation = {"method": "dakota", "command": "sh -c 'cp $0 seen; echo 1 > $1'"}
    project = Project(tmp_path, None, 1, uncertain=dict(reversed(in_order.items())), evaluation=evaluation)
    project("run")
    values, tags = zip(*map(str.split, (project.state / "runs/0001/seen").read_text().splitlines()[3:12]), strict=True)
    assert tags == tuple(in_order) and values[-3:] == ("4", "north", "5.000000000000000e-01")


def test_runs_are_in_doubt_when_variables_change_places(tmp_path):
    project = Project(tmp_path, None, 1, evaluation={"method": "dakota", "command": "sh -c 'echo 1 > $1'"})
    assert "order" not in project("run").stderr
    project.edit(variables=dict(reversed(project.data["variables"].items())))
    assert "the order of the parameters changed after run 1" in project("run").stderr
