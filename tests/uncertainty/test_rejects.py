"""The share of the rejects that each limit causes, and its drivers, against closed forms."""

import json

import pytest
from product import Project
from scipy.stats import norm

from surropt.uncertainty.rejects import leaders

NORMAL = {"normal": [0, 1]}


def study(folder, budget=10, **sections):
    """`a` and `b` are independent and standard normal."""
    command = "echo a = {{0.96 * u + 0.28 * v}}; echo b = {{w}}"
    project = Project(folder, command, budget, uncertain=dict.fromkeys("uvw", NORMAL), **sections)
    del project.data["objectives"], project.data["variables"]
    project.edit()("run")
    return project


def assert_true(rejects, chances):
    """`chances` are those of two independent limits."""
    first, second = chances.values()
    either = first + second - first * second
    assert [one["limit"] for one in rejects] == list(chances)
    for one, own, other in zip(rejects, (first, second), (second, first), strict=True):
        assert one["broken"] == pytest.approx(own, rel=0.1)
        assert one["share"] == pytest.approx(own / either, abs=0.025)
        assert one["alone"] == pytest.approx(own * (1 - other) / either, abs=0.025)
        low, high = one["share_interval"]
        assert low - 0.002 <= own / either <= high + 0.002 and high - low < 0.25


@pytest.mark.slow
def test_rare_limits_inside_a_probability(tmp_path):
    project = study(tmp_path, derived={"p": "probability(b < -4.2 or a > 4)"})
    first, second = rejects = project.status()["rejects"]["E1"]
    assert_true(rejects, {"a <= 4": norm.sf(4), "b >= -4.2": norm.sf(4.2)})
    assert first["drivers"] == pytest.approx({"u": 0.9216, "v": 0.0784}, abs=0.02)
    assert second["drivers"] == pytest.approx({"w": 1}, abs=0.01)
    assert "Why builds are rejected" in project("status").stdout


@pytest.mark.slow
def test_common_limits_overlap_and_tolerance_agrees_with_status(tmp_path):
    project = study(tmp_path, constraints=["probability(a < 0.2 and b > -0.8) >= 0.3"])
    chances = {"a < 0.2": norm.sf(0.2), "b > -0.8": norm.sf(0.8)}
    assert_true(project.status()["rejects"]["E1"], chances)
    found = json.loads(project("tolerance", "--json", "--runs", 5).stdout)
    assert_true(found["rejects"], chances)
    assert found["rejects"][0]["constraint"] == found["constraints"][0]["constraint"]
    project("report", "-o", tmp_path / "report.html")
    share = project.status()["rejects"]["E1"][1]["share"]
    assert f"<th>b &gt; -0.8</th><td>{share:.0%}</td>" in (tmp_path / "report.html").read_text()
    assert "A reject may break several limits" in project("status").stdout


@pytest.mark.slow
def test_none_of_twenty_equal_inputs_is_a_driver(tmp_path):
    names = [f"u{k}" for k in range(20)]
    command = "echo f = {{x + y}}; echo g = {{" + " + ".join(f"{name}**2" for name in names) + "}}"
    sections = {"constraints": ["g <= 26"], "sampling": {"designs": [{"x": 0.5, "y": 0.5}]}}
    project = Project(tmp_path, command, 1, uncertain=dict.fromkeys(names, NORMAL), **sections)
    project("run")
    found = json.loads(project("tolerance", "--json", "--runs", 23).stdout)
    assert found["constraints"][0]["drivers"] == found["rejects"][0]["drivers"] == {}


@pytest.mark.parametrize(
    ("shares", "doubt", "count"),
    [
        ([0.05] * 20, 0, 0),
        ([0.25] * 4, 0, 0),
        ([0.62] + [0.02] * 19, 0, 1),
        ([0.43] + [0.057] * 10, 0, 1),
        ([0.4, 0.4, 0.05, 0.05, 0.05, 0.05], 0, 2),
        ([0.5, 0.5], 0.1, 2),
        ([0.5, 0.25, 0.25], 0.15, 3),
        ([0.4, 0.2, 0.2, 0.2], 0.15, 1),
        ([0.4, 0.2, 0.2, 0.2], 0.2, 0),
        ([1.0], 2, 0),
    ],
)
def test_a_driver_leads_by_more_than_the_doubt(shares, doubt, count):
    assert list(leaders(dict(enumerate(shares)), doubt)) == list(range(count))
