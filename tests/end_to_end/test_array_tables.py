"""Arrays, vectors and curves on their way to the solver, out to tables, and back in."""

import numpy as np
import pytest
from product import Project, read_csv, surropt

from surropt import Study
from surropt.core.errors import InputError

AREA = {"area": {"bounds": [1, 2], "size": 3}}
# The stress is twice the area, and the force is a straight line whose slope is the first area.
SOLVER = (
    'echo {{area:.2f}} | awk \'{ print "stress =", 2*$1, 2*$2, 2*$3; '
    'printf "t,force\\n0,0\\n2,%s\\n", 2*$1 > "sim.csv" }\''
)
RULES = {"stress": {"pick": "all"}, "force": {"file": "sim.csv", "column": "force", "along": "t"}}


def truss(folder, manual=False, **sections):
    folder.mkdir(exist_ok=True)
    (folder / "test.csv").write_text("t,force\n1,1.5\n2,3\nMean,2.25\n")
    study = {
        "variables": AREA,
        "constants": {"measured": {"file": "test.csv", "column": "force", "along": "t"}},
        "derived": {"f": "rms(force - measured)", "margin": "5 - stress"},
        "sampling": {"points": 4},
    }
    project = Project(folder, SOLVER, 4, evaluation={"outputs": RULES}, **study | sections)
    if manual:
        project.data["evaluation"] = {"method": "manual", "outputs": RULES}
    return project.edit()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = truss(tmp_path_factory.mktemp("truss"))
    project("run")
    return project


def test_each_element_is_rounded_as_the_solver_sees_it_and_has_a_column(finished):
    for row in finished.rows():
        assert "force" not in row
        for k in range(3):
            area = float(row[f"area[{k}]"])
            assert area == round(area, 2)
            assert float(row[f"stress[{k}]"]) == pytest.approx(2 * area)
            assert float(row[f"margin[{k}]"]) == pytest.approx(5 - 2 * area)
    assert "stress[2]" in finished.status()["best"]


def test_a_curve_is_exported_on_request(finished):
    best = finished.status()["best"]
    rows = read_csv(finished("export", "--curve", "force").stdout)
    assert [(float(row["t"]), float(row["force"])) for row in rows] == [(0, 0), (2, pytest.approx(2 * best["area[0]"]))]
    assert "did you mean" in finished("export", "--curve", "forse", code=2).output


def test_an_export_can_be_told_back(finished, tmp_path):
    finished("export", "--all", "-o", tmp_path / "plain.csv")
    assert Study(finished.path).tell(tmp_path / "plain.csv") == 0
    other = Study(truss(tmp_path / "other", manual=True).path)
    with pytest.raises(InputError, match="--curve-files"):
        other.tell(tmp_path / "plain.csv")
    finished("export", "--all", "--curve-files", tmp_path / "curves", "-o", tmp_path / "whole.csv")
    assert [other.tell(tmp_path / "whole.csv") for _ in range(2)] == [4, 0]
    assert other.results("all")["f"].tolist() == [float(row["f"]) for row in finished.rows()]


def test_a_told_curve_may_have_gaps_only_if_its_rule_skips_them(tmp_path):
    (tmp_path / "rig.csv").write_text("t,force\n0,0\n1,\n2,3\n")
    row = {"area": [1, 1, 1], "stress": [1, 2, 3], "force": str(tmp_path / "rig.csv")}
    strict, lenient = (truss(tmp_path / name, manual=True) for name in "ab")
    lenient.edit(evaluation={"outputs": RULES | {"force": RULES["force"] | {"gaps": "skip"}}})
    for project in (strict, lenient):
        Study(project.path).tell([row])
    assert "has a gap" in strict.rows()[0]["reason"]
    assert float(lenient.rows()[0]["f"]) == 0


def test_fit_takes_the_elements_and_names_what_it_leaves_out(finished):
    said = surropt("fit", finished.path, "--surrogate", "rbf").output
    assert "stress[2]" in said
    assert "force cannot be fitted" in said


def test_lists_are_told_with_every_digit_and_a_gap_fails_the_run(tmp_path):
    study, t = Study(truss(tmp_path, manual=True).path), np.linspace(0, 2, 2001)
    good = {"area": np.array([1.1, 1.2, 1.3]), "stress": [1, 2, 3], "force": t * np.pi, "t": t}
    study.tell([good, good | {"area": [2, 2, 2], "stress": [1, np.nan, 3]}, good | {"area": [1, 1, 1], "t": t[1:]}])
    runs = study.results("all")
    assert runs["reason"].tolist() == ["", "stress[1] was told as nan", "force has 2001 values, but t has 2000"]
    assert runs["area[1]"].tolist() == [1.2, 2, 1]
    assert study.results(curve="force")["force"].tolist() == (t * np.pi).tolist()
    with pytest.raises(InputError, match="not a list of 3"):
        study.tell([good | {"area": [1, 2]}])
    with pytest.raises(InputError, match="abscissae under 't'"):
        study.tell([{"area": [1, 1, 2], "stress": [1, 2, 3], "force": [1, 2]}])


def test_an_index_in_a_title_is_no_unit(tmp_path):
    study = Study(truss(tmp_path, manual=True).path)
    (tmp_path / "told.csv").write_text("area[0] [mm2];area[1];area[2];stress[1] (MPa);stress[0]\n1;1,5;2;7,5;6\n")
    study.tell(tmp_path / "told.csv")
    assert study.results("all").loc[0, ["area[1]", "stress[0]", "stress[1]"]].tolist() == [1.5, 6, 7.5]
    with pytest.raises(InputError, match="count from 0"):
        study.tell([{"area": [1, 1, 1], "stress[1]": 1, "stress[2]": 2}])


def test_load_cases_have_a_column_each_and_are_told_back(tmp_path):
    cases = [{"name": "cruise", "constants": {"m": 2}}, {"name": "climb", "constants": {"m": 3}}]
    sections = {"evaluation": {"cases": cases, "outputs": {"s": {"pick": "all"}}}, "derived": {"f": "max(cd)"}}
    command = "echo cd = {{m * x}}; echo s = {{m}} {{y}}"
    project = Project(tmp_path / "first", command, 2, **sections)
    project("run")
    project("export", "--all", "-o", tmp_path / "all.csv")
    other = Study(Project(tmp_path / "second", command, 2, **sections).path)
    assert [other.tell(tmp_path / "all.csv") for _ in range(2)] == [2, 0]
    runs = other.results("all")
    assert runs["cd[climb]"].tolist() == runs["f"].tolist() == (3 * runs["x"]).tolist()
    assert runs["s[cruise][1]"].tolist() == runs["y"].tolist()
    other.tell([{"x": 0.125, "y": 0.5, "cd[cruise]": 1, "cd[climb]": None}])
    assert other.results("all")["reason"].tolist()[-1] == "cd[climb] was told as empty"
    with pytest.raises(InputError, match=r"no column 'cd\[climb\]'"):
        other.tell([{"x": 0.5, "y": 0.5, "cd[cruise]": 1}])


def test_a_retried_row_of_old_data_does_not_come_back(tmp_path):
    (tmp_path / "old.csv").write_text("area[0],area[1],area[2],stress[0],stress[1],stress[2]\n1,1,1,5,6,7\n")
    project = truss(tmp_path, manual=True, sampling={"data": "old.csv"})
    study = Study(project.path)
    study.ask()
    study.retry([1])
    assert study.ask()["id"].tolist() == [1]
    study.tell([{"id": 1, "stress": [8, 9, 10]}])
    study.ask()
    assert study.results("all")["stress[0]"].dropna().tolist() == [8]


def test_given_designs_have_a_column_for_each_element(tmp_path):
    (tmp_path / "first.csv").write_text("area[0],area[2]\n1.5,1.75\n")
    variables = {"area": AREA["area"] | {"baseline": 1.25}}
    asked = Study(truss(tmp_path, manual=True, variables=variables, sampling={"designs": "first.csv"}).path).ask(2)
    assert asked.iloc[1, 1:].tolist() == [1.5, 1.25, 1.75]


def test_each_element_is_a_shell_word_of_its_own(tmp_path):
    command = "printf '<%s>' {{names}} {{lengths[1:]}} {{ twice:.1f }} > {{study_dir}}/seen; echo f = {{area[1]}}"
    constants = {"names": ["a b", "$c;"], "lengths": [3, 4, 5]}
    project = Project(tmp_path, command, variables=AREA, constants=constants, derived={"twice": "2 * lengths"})
    said = project("check", "--run").output
    assert (tmp_path / "seen").read_text() == "<a b><$c;><4><5><6.0><8.0><10.0>"
    assert "'area[0]', 'area[2]' are not used" in said
    assert "no element 3 among 3" in project.edit("echo {{area[3]}}")("check", code=2).output


def test_a_dakota_driver_sees_a_variable_for_each_element(tmp_path):
    project = Project(tmp_path, variables=AREA, constants={"lengths": [3, 4]})
    project.data["evaluation"] = {"method": "dakota", "driver": "sh -c 'echo 1 > $1'"}
    said = project.edit()("check", "--run").output
    assert all(title in said for title in ("5 variables", " area[2]\n", "4 lengths[1]\n"))


def test_the_summary_of_a_long_array_is_short(tmp_path):
    project = Project(tmp_path, variables={"a": {"bounds": [1, 2], "size": 100}}, derived={"f": "max(stress)"})
    project.data["evaluation"] = {"method": "manual"}
    Study(project.edit().path).tell([{"a": [1] * 99 + [1.5], "stress": list(range(100))}])
    summary = project("status").output
    assert len(summary.splitlines()) < 25
    assert all(text in summary for text in ("1 1.5\n", "0 to 99", "lower bound 1 in elements 0-98"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,forse\n1,2\n", "no column 'force'"),
        ("t,force\n1,2\n2,\n3,4\n", "test.csv:3: force is empty"),
        ("t,force\n", "no rows"),
        ("1,2\n3,4\n", "add a line with the titles"),
    ],
)
def test_a_bad_table_of_measurements_is_refused(tmp_path, text, message):
    project = truss(tmp_path)
    (tmp_path / "test.csv").write_text(text)
    assert message in project("check", code=2).output


def test_what_a_table_of_measurements_leaves_out_is_named_once(tmp_path):
    assert truss(tmp_path)("check").output.count("line 4 is left out") == 1
