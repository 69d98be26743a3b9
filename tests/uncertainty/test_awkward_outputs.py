"""One output that cannot be summarised takes nothing else with it, and what is left out is named."""

import json

import pytest
from product import Project, read_csv
from reports import figures, page_of

from surropt.report import run_charts
from surropt.study.statistical import estimation

CURVE = {"outputs": {"y": {"file": "out.csv", "column": "y", "along": "t"}}}


def estimating(folder, command, derived, **sections):
    uncertain = {"gain": {"uniform": [1, 3]}}
    project = Project(folder, command, 6, uncertain=uncertain, derived=derived, **sections)
    del project.data["variables"], project.data["objectives"]
    return project.edit()


def ramp(last):
    """y = gain × t for t = 1, 2 and so on up to `last`, a formula of g."""
    loop = f'for (t = 1; t <= {last}; t++) printf "%d,%.17g\\n", t, g * t'
    return f"awk -v g={{{{gain}}}} 'BEGIN {{ print \"t,y\"; {loop} }}' > out.csv"


@pytest.mark.slow
def test_a_statistic_of_a_curve_is_shown_everywhere(tmp_path):
    derived = {"usual": "expected(y)", "verdict": "'high' if expected(y(2)) > 3 else 'low'", "far": "expected(y(50))"}
    project = estimating(tmp_path, ramp(30), derived, evaluation=CURVE)
    summary = " ".join(project("run").output.split())
    assert "usual[29] at 30 60" in summary and "verdict high" in summary
    assert "far is left out, because 6 of 6 runs" in summary and "y has no Sobol indices" in summary
    (row,) = read_csv(project("export").stdout)
    assert [float(row[f"usual[{k}]"]) for k in range(30)] == pytest.approx(range(2, 62, 2), rel=0.01)
    points = read_csv(project("export", "--curve", "usual").stdout)
    assert [float(point["usual"]) / float(point["t"]) for point in points] == pytest.approx([2] * 30, rel=0.01)
    assert figures(page_of(project), "answer")[0]["data"][-1]["y"] == pytest.approx(range(2, 62, 2), rel=0.01)


@pytest.mark.slow
def test_a_few_curves_that_end_before_a_statistic_reads_them_are_named(tmp_path):
    project = estimating(tmp_path, ramp("(g > 2.5 ? 2 : 4)"), {"late": "expected(y(4))"}, evaluation=CURVE)
    project.edit(budget=8)("run")
    status = project.status()
    assert status["estimates"]["E1"]["late"]["value"] == pytest.approx(8, rel=0.02)
    assert any("do not fit a formula" in sentence for sentence in status["warnings"])


@pytest.mark.slow
def test_round_off_is_no_scatter(tmp_path):
    command = 'echo "total = {{(gain + 0.3) - gain}}"; echo "f = {{gain}}"'
    project = estimating(tmp_path, command, {"usual": "expected(total)", "other": "expected(f)"})
    project("run")
    status = project.status()
    assert len({row["total"] for row in project.rows()}) > 1 and not status["warnings"]
    assert status["estimates"]["E1"]["usual"]["value"] == pytest.approx(0.3)
    assert status["sobol"]["total"]["gain"]["total"]["value"] == 0
    assert len(figures(page_of(project), "distributions")) == 1


def test_an_output_that_is_always_a_mark_of_failure_is_left_out_alone(tmp_path):
    command = 'echo "life = 1e200"; echo "f = {{gain}}"'
    project = estimating(
        tmp_path, command, {"lasting": "expected(life)", "usual": "expected(f)", "no": "expected(f / 0)"}
    )
    project("run")
    status = project.status()
    assert list(status["sobol"]) == ["f"]
    assert status["estimates"]["E1"]["usual"]["value"] == pytest.approx(2, rel=0.01)
    assert "lasting is left out, because it needs life" in status["warnings"]


def test_a_part_that_breaks_is_named_and_the_rest_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(estimation, "histograms", lambda *_: 1 / 0)
    monkeypatch.setattr(run_charts, "timeline", lambda *_: 1 / 0)
    project = estimating(tmp_path, 'echo "f = {{gain}}"', {"usual": "expected(f)"})
    project("run")
    assert float(read_csv(project("export").stdout)[0]["usual"]) == pytest.approx(2, rel=0.01)
    page = page_of(project)
    assert "the histogram of each value could not be computed" in page and "the timeline could not" in page


@pytest.mark.slow
def test_a_format_that_makes_every_build_the_same_is_named(tmp_path):
    variables = {"t": {"bounds": [3, 15], "scatter": {"uniform": 0.25}}}
    sections = {"variables": variables, "objectives": {"t": "minimize"}, "constraints": ["stress <= 210"]}
    project = Project(tmp_path, 'echo "stress = $((1800 / {{t:.0f}}))"', 8, **sections)
    project("run")
    found = json.loads(project("tolerance", "--json").stdout)
    assert found["yield"] == 1 and "{{t:.0f}} rounds off the scatter" in found["warnings"][0]


@pytest.mark.slow
def test_a_build_for_which_a_limit_has_no_value_does_not_meet_it(tmp_path):
    sections = {"uncertain": {"load": {"uniform": [-1, 3]}}, "constraints": ["sqrt(g) <= 5", "g <= 2"]}
    project = Project(tmp_path, 'echo "f = {{x + y}}"; echo "g = {{load}}"', 4, **sections)
    project("run")
    assert json.loads(project("tolerance", "--runs", 8, "--json").stdout)["yield"] == pytest.approx(0.5, abs=0.02)


def test_a_curve_that_ends_early_fails_its_run_at_once(tmp_path):
    (tmp_path / "test.csv").write_text("t,y\n1,1.52\n2,2.97\n3,4.51\n4,6.01\n")
    project = Project(
        tmp_path,
        ramp("(g > 2.5 ? 2 : 4)"),
        12,
        variables={"gain": {"bounds": [1, 3]}},
        sampling={"method": "sobol", "points": 8},
        constants={"measured": {"file": "test.csv", "column": "y", "along": "t"}},
        derived={"f": "rms(y - measured)"},
        evaluation=CURVE,
    )
    log = project("run").output
    failed = [row["id"] for row in project.rows() if float(row["gain"]) > 2.5]
    assert failed and all(f"run {run_id} failed" in log for run_id in failed)
    assert "Fitted values" in log and "left out" not in log


def test_the_report_draws_an_array_of_words(tmp_path):
    variables = {"ply": {"choices": ["al", "<steel>"], "size": 2}}
    project = Project(tmp_path, "echo {{ply}} | awk '{print \"f =\", -length($0)}'", 4, variables=variables)
    project("run")
    (drawn,) = figures(page_of(project), "vectors")
    assert drawn["data"][0]["y"] == ["&lt;steel&gt;"] * 2 and drawn["layout"]["yaxis"]["type"] == "category"
