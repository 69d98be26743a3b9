import pytest
from product import Project, points, read_csv

import surropt


@pytest.fixture
def rig(tmp_path):
    return Project(tmp_path, None, 9, evaluation={"method": "manual"})


def tell(project, text, code=0):
    (path := project.folder / "told.csv").write_text(text)
    return project("tell", path, code=code).stderr


def answers(asked, form="{id},{x},{y},{f}\n", header="id,x,y,f\n"):
    rows = ({key: float(value) for key, value in row.items()} for row in asked)
    return header + "".join(form.format(**row, f=row["x"] + row["y"]) for row in rows)


def test_ask_and_tell_run_a_study_to_its_budget(rig):
    assert "'surropt ask'" in rig("run", code=2).stderr
    while asked := read_csv(rig("ask", "-n", 4).stdout):
        assert read_csv(rig("ask", "--pending").stdout) == asked
        tell(rig, answers(asked))
        assert "0 new" in tell(rig, answers(asked))
    assert len(set(points(rig.rows()))) == 9
    assert rig.status()["state"] == "finished" and rig.status()["best"]["f"] < 0.05


@pytest.mark.parametrize(
    ("header", "form"),
    [("id,x,y,f\n", "{id},{x:.2f},{y:.2f},{f}\n"), ("y,x,f\n", "{y:.5f},{x:.5f},{f}\n"), ("id,f\n", "{id},{f}\n")],
)
def test_answers_find_their_questions_although_rounded(rig, header, form):
    text = answers(read_csv(rig("ask", "-n", 3).stdout), form, header)
    tell(rig, text)
    tell(rig, text)
    assert [row["status"] for row in rig.rows()] == ["ok"] * 3


def test_a_blank_is_a_failed_run_until_its_value_is_told(rig):
    rig("ask", "-n", 2)
    tell(rig, "id,f\n1,\n2,NaN\n")
    assert [row["status"] for row in rig.rows()] == ["failed"] * 2
    tell(rig, "id,f\n1,4\n2,NaN\n")
    assert [(row["status"], row["f"]) for row in rig.rows()] == [("ok", "4.0"), ("failed", "")]
    assert "already has another result" in tell(rig, "id,f\n1,5\n", code=2)


def test_a_table_with_a_mistake_adds_nothing(rig):
    message = tell(rig, "x,y,f\n0.1,0.2,3\n0.3,oops,4\n0.5,0.6,7 kg\n", code=2)
    assert "told.csv:3: y is 'oops'" in message and "told.csv:4: f is '7 kg'" in message
    assert "no column 'f'" in tell(rig, "x,y,drag\n0.1,0.2,3\n", code=2)
    assert rig.rows() == []


def test_repeat_measurements_and_rows_out_of_range_are_kept(rig):
    tell(rig, "x,y,f\n0.5,0.5,3\n0.5,0.5,3.1\n1.0000000000001,0,2\n1.5,0,1\n")
    assert [(row["x"], row["feasible"]) for row in rig.rows()] == [("0.5", "true")] * 2 + [
        ("1.0", "true"),
        ("1.5", "false"),
    ]


def test_an_export_starts_another_study_and_costs_no_budget(tmp_path):
    first = Project(tmp_path / "first", "[ {{run_id}} != 3 ] && echo f = {{x}}", 8)
    first("run")
    second = Project(tmp_path / "second", "echo f = {{x}}", 2, sampling={"data": "old.csv"})
    first("export", "--all", "-o", second.folder / "old.csv")
    second("run")
    second("run")
    rows = second.rows()
    assert [row["origin"] for row in rows] == ["data"] * 8 + ["infill"] * 2
    assert [(r["x"], r["f"], r["status"]) for r in rows[:8]] == [(r["x"], r["f"], r["status"]) for r in first.rows()]


def test_exported_text_is_no_formula_and_reads_back(tmp_path):
    variables = {"x": {"bounds": [-2, -1]}, "=kind": {"choices": ["=1+1", "@cmd", "-a", 'say "hi", ok']}}
    rig = Project(tmp_path, None, variables=variables, evaluation={"method": "manual"}, sampling="lhs")
    asked = rig("ask", "-n", 4).stdout
    assert {row["'=kind"] for row in read_csv(asked)} == {"'=1+1", "'@cmd", "'-a", 'say "hi", ok'}
    header, *lines = asked.splitlines()
    tell(rig, "\n".join([header + ",f", *(line + ",-1e-7" for line in lines)]))
    assert [(row["status"], row["f"], row["x"][0]) for row in rig.rows()] == [("ok", "-1e-07", "-")] * 4


def test_ask_and_tell_from_python(rig):
    study = surropt.Study(rig.path)
    asked = study.ask(3)
    assert study.tell(asked.assign(f=[1.0, float("nan"), 0.5])) == 3
    assert study.tell([{"x": 0.1, "y": 0.2, "f": 0.25}]) == 1
    assert list(study.results("all")["status"]) == ["ok", "failed", "ok", "ok"]
    assert study.results().iloc[0]["f"] == 0.25
