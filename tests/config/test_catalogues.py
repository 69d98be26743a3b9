"""A variable whose choices, and the values that go with them, come from a table."""

import json

import numpy as np
import pytest
from product import Project, read_csv, surropt

from surropt.config.spec import load_spec
from surropt.core.errors import InputError

METALS = "metal,density [g/cm3],yield,family\nsteel,7.85,355,iron\nalu,2.7,260,light\n1.4310,7.9,500,iron\n"
DENSITIES = {"steel": 7.85, "alu": 2.7, "1.4310": 7.9}
VARIABLES = {"metal": {"table": "metals.csv"}, "x": {"values": [1, 2]}}


def study(folder, table=METALS, **sections):
    (folder / "metals.csv").write_text(table)
    return Project(folder, "echo f = {{x * metal.density}}", 6, **{"variables": VARIABLES} | sections)


def run_all(folder, **sections):
    designs = [{"metal": metal, "x": x} for metal in DENSITIES for x in (1, 2)]
    project = study(folder, sampling={"designs": designs}, **sections)
    project("run")
    return project


def test_columns_reach_the_solver_the_limits_and_the_export(tmp_path):
    project = run_all(tmp_path, constraints=["f / x / metal.density * metal.yield >= 300"])
    rows = project.rows()
    assert len(rows) == 6
    for row in rows:
        assert float(row["metal.density"]) == DENSITIES[row["metal"]] == float(row["f"]) / float(row["x"])
    assert [project.status()["best"][key] for key in ("metal", "metal.family", "f")] == ["steel", "iron", 7.85]
    parameters = json.loads(min(project.state.rglob("parameters.json")).read_text())
    assert parameters["metal.yield"] == 355 and parameters["metal.family"] == "iron"


@pytest.mark.slow
def test_only_an_edit_of_what_a_solver_got_is_refused(tmp_path):
    project, table = run_all(tmp_path, derived={"use": "f / metal.yield"}), tmp_path / "metals.csv"
    table.write_text(METALS.replace("2.7", "2.81"))
    assert "the table of the variable 'metal' has changed: metal.density was 2.7" in project("run", code=2).output
    assert project.status()["best"]["metal.density"] == 2.7

    table.write_text(METALS.replace("260", "27"))
    assert "rows.alu.yield" in project("run").output
    assert project.status()["best"]["use"] == pytest.approx(0.1)

    table.unlink()
    (tmp_path / "new.csv").write_text(METALS.replace("alu,2.7,260", "titanium,4.5,800"))
    project.edit(budget=8, sampling={}, variables=VARIABLES | {"metal": {"table": "new.csv"}})("run")
    assert project.status()["best"]["f"] == 4.5 and len(project.calls()) == 8

    (tmp_path / "new.csv").write_text(METALS.replace("2.7", "1.1"))  # the row comes back, but not as it was
    assert "was 2.7" in project("run", code=2).output


def test_a_told_result_holds_for_the_table_of_its_time(tmp_path):
    project = study(tmp_path)
    (tmp_path / "told.csv").write_text("metal,x,f\nalu,1,2.7\n")
    project("tell", tmp_path / "told.csv")
    (tmp_path / "metals.csv").write_text(METALS.replace("2.7", "2.81"))
    assert "metal.density was 2.7" in project("run", code=2).output


@pytest.mark.slow
def test_a_saved_model_keeps_the_columns_behind_its_rules(tmp_path):
    variables = VARIABLES | {"x": {"bounds": [1, 2], "when": "metal.family == 'iron'"}}
    project = study(tmp_path, variables=variables, constraints=["x * metal.yield <= 900"]).edit(budget=8)
    project("run")
    surropt("fit", project.path, "--save", tmp_path / "m.model")
    (tmp_path / "metals.csv").unlink()
    (tmp_path / "at.csv").write_text("metal,x\nalu,1\nalu,2\nsteel,1\nsteel,2\n")
    found = [float(row["f"]) for row in read_csv(surropt("predict", tmp_path / "m.model", tmp_path / "at.csv").stdout)]
    assert found[0] == found[1] and found[2] < found[3]


def test_many_designs_at_once_get_what_each_gets_alone(tmp_path):
    table = "code;size;part\n0012;1,5;007\n2412;2;010\n12.5;1e3;011\n"
    (tmp_path / "metals.csv").write_text(table)
    variables = {"a": {"table": "metals.csv"}, "b": {"table": "metals.csv", "size": 2}}
    derived = {"f": "a.size + sum(b.size) + b.part[1]"}
    space = load_spec(Project(tmp_path, "echo {{f}} {{b}}", variables=variables, derived=derived).path).problem.space
    x = np.random.default_rng(0).random((40, 3))
    sizes, parts = {"0012": 1.5, "2412": 2, "12.5": 1000}, {"0012": 7, "2412": 10, "12.5": 11}
    designs = space.decode(x)
    truth = [sum(sizes[str(choice)] for choice in one.values()) + parts[str(one["b[1]"])] for one in designs]
    assert space.columns(x)["f"].tolist() == truth == [space.values(one)["f"] for one in designs]
    assert {str(space.values(one)["a.part"]) for one in designs} == {"007", "010", "011"}


def test_units_are_no_choice_and_a_row_that_reads_as_a_comment_is_named(tmp_path, caplog):
    table = "Screws\n\nsize,density,pitch\n-,kg/m3,mm\nM5,5,0.8\n#8,4.2,0.79\nM6,6,1\n"
    assert load_spec(study(tmp_path, table).path).problem.space.variables[0].values == ("M5", "M6")
    assert "line 6 is left out" in caplog.text


@pytest.mark.parametrize(
    ("table", "sections", "message"),
    [
        (METALS + "alu,1,2,x\n", {}, "metals.csv:5: 'alu' is already the choice of line 3"),
        (METALS.replace("260", ""), {}, "metals.csv:3: yield is empty"),
        (METALS.replace("260", "26o"), {}, "metals.csv:3: yield is '26o', which is not a number"),
        (METALS.replace("alu", ""), {}, "metals.csv:3: the first cell is empty"),
        ("metal,density\n", {}, "no rows"),
        ("steel,7.85\nalu,2.7\n", {}, "the first line holds numbers"),
        (METALS, {"derived": {"a": "metal.densty"}}, "did you mean 'metal.density'"),
        (METALS, {"derived": {"a": "metal.family == 'irn'"}}, "'irn' is not a value of metal.family"),
        (METALS, {"constants": {"metal.yield": 1}}, "already the name of a column of the table of metal"),
        (METALS, {"variables": {"metal": {"table": "none.csv"}}}, "none.csv"),
        (METALS, {"variables": {"metal": {"table": "metals.csv", "choices": ["a"]}}}, "remove 'choices'"),
        (METALS, {"variables": {"metal": {"table": "metals.csv", "bounds": [1, 2]}}}, "exactly one"),
    ],
)
def test_mistakes_are_named(tmp_path, table, sections, message):
    with pytest.raises(InputError, match=message):
        load_spec(study(tmp_path, table, **sections).path)


def test_an_array_of_choices_keeps_its_codes_beside_words(tmp_path):
    (tmp_path / "metals.csv").write_text(METALS)
    command = "echo {{m}} > seen.txt; echo f = {{sum(m.yield) + sum(m == '1.4310')}}"
    designs = [{"m[0]": "steel", "m[1]": "1.4310"}, {"m[0]": "1.4310", "m[1]": "1.4310"}]
    variables = {"m": {"table": "metals.csv", "size": 2}}
    project = Project(tmp_path, command, 2, variables=variables, sampling={"designs": designs})
    project("run")
    assert [float(row["f"]) for row in project.rows()] == [856, 1002]
    assert [path.read_text() for path in sorted(tmp_path.rglob("seen.txt"))] == ["steel 1.4310\n", "1.4310 1.4310\n"]


def test_an_array_of_codes_still_counts_as_numbers(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "variables: {m: {choices: [0012, 2412], size: 2}}\nconstraints: [m <= 100]\nobjectives: {f: maximize}\n"
        "evaluation: {command: 'echo f = {{sum(m) + max(-m)}}'}\nconvergence: {max_evaluations: 4}\n"
    )
    surropt("run", tmp_path / "s.yaml")
    assert [float(row["f"]) for row in read_csv(surropt("export", tmp_path / "s.yaml").stdout)] == [12]
