"""A damaged file of vectors, and the runs of `tolerance`, in a salvage."""

import json
import shutil

import pytest
from product import Project

CURVE = """awk -v x={{x}} 'BEGIN{print "t,y"; for(i=0;i<=60;i++) print i "," x*i}' > c.csv"""


@pytest.fixture
def damaged(tmp_path):
    """Three runs, whose shared file of abscissae is cut short."""
    outputs = {"y": {"file": "c.csv", "column": "y", "along": "t"}}
    sections = {"variables": {"x": {"bounds": [1, 2]}}, "derived": {"f": "y(10)"}, "sampling": {"points": 9}}
    project = Project(tmp_path, CURVE, 3, evaluation={"outputs": outputs}, **sections)
    project("run")
    last = [event for event in map(json.loads, project.journal.read_text().splitlines()) if "outputs" in event][-1]
    (project.state / "vectors" / last["outputs"]["y"]["along"]).write_bytes(b"cut")
    return project


def assert_whole(project, count=3):
    rows = project.rows()
    assert len(rows) == count
    assert [float(row["f"]) for row in rows] == pytest.approx([10 * float(row["x"]) for row in rows], rel=1e-5)


def test_the_vectors_are_read_from_the_run_folders(damaged):
    assert_whole(damaged)
    assert "warning" not in damaged.edit(budget=4)("run").stderr
    shutil.rmtree(damaged.state / "runs")
    assert_whole(damaged, 4)


def test_salvage_writes_the_file_again(damaged):
    assert "1 damaged file(s)" in damaged("salvage").output
    assert "sound" in damaged("salvage").output
    shutil.rmtree(damaged.state / "runs")
    assert_whole(damaged)


def test_without_folders_the_loss_is_named_and_retry_mends_it(damaged):
    shutil.rmtree(damaged.state / "runs")
    said = damaged("salvage").output
    assert "is lost with its damaged file" in said and "sound" not in said
    damaged("retry", 1)
    assert "it has no value there" in damaged("status").output
    damaged("run")
    assert_whole(damaged)


def test_tolerance_runs_are_salvaged_and_not_made_again(tmp_path):
    project = Project(
        tmp_path,
        "echo f = {{load / d}}",
        1,
        variables={"d": {"bounds": [5, 20], "baseline": 10, "scatter": {"normal": 0.1}}},
        uncertain={"load": {"normal": [200, 10]}},
        constraints=["f <= 21"],
    )
    project("run")
    project("tolerance", "--runs", 5)
    before, calls = project.rows(), project.calls()
    project.journal.unlink()
    assert "Salvaged 6 run(s): 6 ok" in project("salvage").output
    keys = ("id", "d", "load", "f", "origin")
    assert [[row[k] for k in keys] for row in project.rows()] == [[row[k] for k in keys] for row in before]
    project("tolerance", "--runs", 5)
    assert project.calls() == calls
