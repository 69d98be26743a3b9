import json
import shutil
from dataclasses import replace

import pytest
from product import Project
from pydantic import ValidationError

from surropt.core.variables import Categorical, Integer, Ordered, Real
from surropt.evaluation.base import RunFailure

ANSWER = 'echo 1.5 f > "$2"\n'


def script(bench, text=ANSWER, name="driver.sh"):
    bench.write(name, f"#!/bin/sh\n{text}").chmod(0o755)


def case_of(bench, outputs=("f",)):
    return bench.case({"x": 0.5}, outputs)


def run(bench, outputs=("f",), driver="driver.sh", **options):
    return bench.run(bench.evaluator(driver=driver, **options), {"x": 0.5}, outputs)


def parameters(bench, variables, design, constants, **options):
    problem = bench.problem(*variables, outputs="fg", **constants)
    case = replace(bench.case(design | constants, "fg"), problem=problem)
    bench.evaluator(driver="./driver.sh", **options).prepare(case)
    return (case.folder / "params.in").read_bytes()


def study(folder, data, **evaluation):
    variables = {"n": {"type": "integer", "bounds": [1, 5]}, "x1": {"bounds": [-2, 2]}, "x2": {"bounds": [-2, 2]}}
    evaluation = {"method": "dakota", "command": "./driver.sh", **evaluation}
    project = Project(folder, None, 4, variables=variables, evaluation=evaluation, constraints=["g <= 1"])
    shutil.copy(data / "dakota/driver.sh", folder)
    (folder / "driver.sh").chmod(0o755)
    return project


@pytest.mark.parametrize("form", ["standard", "aprepro", "json"])
def test_the_parameters_file_is_what_dakota_wrote(bench, data, form):
    variables = Categorical("mat", ("alu", "steel")), Real("x1", -2, 2), Integer("n", 1, 5), Real("x2", -2, 2)
    written = parameters(bench, variables, {"x1": 0.1, "x2": -1.25e-3, "n": 3, "mat": "steel"}, {}, format=form)
    assert written == (data / f"dakota/params_{form}.in").read_bytes()


def test_discrete_reals_constants_and_components(bench):
    variables = Ordered("gauge", (1, 1.5)), Ordered("teeth", (8, 12)), Integer("n", 1, 5)
    design, constants = {"gauge": 1, "teeth": 8, "n": 2}, {"mesh": "fine", "steps": 3, "load": 2.0}
    text = parameters(bench, variables, design, constants, analysis_components="a.inp").decode()
    assert [line.strip() for line in text.splitlines()][1:7] == [
        *("2 n", "8 teeth", "1.000000000000000e+00 gauge"),
        *("2.000000000000000e+00 load", "3 steps", "fine mesh"),
    ]
    assert " 0 derivative_variables\n" in text and " a.inp AC_1:./driver.sh\n" in text


@pytest.mark.parametrize("form", ["standard", "aprepro"])
def test_a_saved_driver_runs_unchanged(tmp_path, data, form):
    project = study(tmp_path / "my study", data, format=form, work_directory="workdir", file_tag=True)
    assert "params.in.0:" in project("check", "--run").output
    project("run")
    rows = project.rows()
    assert len(rows) == 4
    for row in rows:
        x1, x2 = float(row["x1"]), float(row["x2"])
        assert float(row["f"]) == pytest.approx((x1 - 0.3) ** 2 + (x2 + 0.5) ** 2)
        written = (project.folder / f"workdir.{row['id']}/params.in.{row['id']}").read_text()
        assert f"{x1:.15e}" in written and float(f"{x1:.15e}") == x1


def test_results_are_read_again_after_an_edit_and_an_edited_driver_is_noticed(tmp_path, data):
    project = study(tmp_path, data, work_directory="workdir", responses=["f", "g"]).edit(constraints=["f <= 99"])
    project("run")
    for folder in tmp_path.glob("workdir.*"):
        shutil.rmtree(folder)
    with (tmp_path / "driver.sh").open("a") as driver:
        driver.write("# edited\n")
    assert "the script driver.sh changed" in project.edit(constraints=["g <= 1"])("run").output
    assert all(float(row["g"]) == pytest.approx(float(row["x1"]) + float(row["x2"])) for row in project.rows())


def test_old_results_keep_the_order_in_which_they_were_asked_for(bench):
    script(bench, 'echo 1 2 > "$2"')
    evaluator, case = bench.evaluator(driver="driver.sh"), case_of(bench, "fg")
    bench.execute(evaluator, case)
    assert evaluator.collect(replace(case, problem=bench.problem(outputs="gf"))) == {"f": 1, "g": 2}


@pytest.mark.parametrize("work", [None, "workdir", "deep/er/run"])
@pytest.mark.parametrize(
    "driver", ["driver.sh", "./driver.sh", "sh driver.sh", "python3 driver.py", "'my tools/go' {{x}}", "A=1 sh plain"]
)
def test_drivers_beside_the_study_are_found(bench, driver, work):
    script(bench)
    script(bench, 'shift; driver.sh "$@"', "my tools/go")
    bench.write("plain", ANSWER)
    bench.write("driver.py", "import sys; open(sys.argv[2], 'w').write('1.5')")
    assert run(bench, driver=driver, work_directory=work) == {"f": 1.5}


def test_the_work_directory_comes_first_and_its_parent_is_the_study(bench):
    script(bench)
    script(bench, 'cat ../answer > "$DAKOTA_RESULTS_FILE"; echo "$# $DAKOTA_PARAMETERS_FILE"', "deck/driver.sh")
    bench.write("answer", "2")
    options = {"files": "deck/*", "work_directory": "w", "verbatim": True, "parameters_file": "in"}
    assert run(bench, require="^0 in$", **options) == {"f": 2}
    assert run(bench, driver="../driver.sh", work_directory="w") == {"f": 1.5}
    assert sorted(path.name for path in (bench.folder / "w.1").iterdir()) == ["driver.sh", "in", "results.out"]


@pytest.mark.parametrize(
    ("options", "old", "kept"),
    [
        ({"work_directory": "w"}, "w.1/results.out", "w.1.old1/results.out"),
        ({"work_directory": ".", "file_tag": True}, "results.out.1", "results.out.1.old1"),
        ({"links": "results.out"}, "results.out", "results.out"),
        ({"links": "params.in"}, "params.in", "params.in"),
    ],
)
def test_old_files_are_neither_read_nor_lost(bench, options, old, kept):
    bench.write(old, "9 f")
    with pytest.raises(RunFailure, match="wrote no results"):
        run(bench, driver="true", **options)
    assert (bench.folder / kept).read_text() == "9 f"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((f"{ANSWER}exit {code}", "done") for code in (1, 127, 255)),
        ("exit 3", "failed"),
        (f"{ANSWER}kill -9 $$", "killed"),
        (None, "unstartable"),
    ],
)
def test_exit_codes(bench, text, kind):
    if text:
        script(bench, text)
    assert bench.execute(bench.evaluator(driver="driver.sh"), case_of(bench)).kind == kind


@pytest.mark.parametrize(
    ("content", "options", "outcome"),
    [
        ("1 2", {}, None),
        ("1.0D+00 u[1]\n2 other\n[ 3 4 ]\n[5 6] [[ 1 2\n 3 4 ]]\n", {}, None),
        ("1 f\r\n2 g\r\n".encode("utf-16"), {}, None),
        ("2 nan 1", {"responses": ["g", "unused", "f"]}, None),
        ("2 g 1 f", {"labeled": True}, None),
        (" FAILED to mesh\n1 2", {}, "reported a failure.*to mesh"),
        ("1 f", {}, "is 1, not 2"),
        ("1 2 3", {}, "under `responses`"),
        ("1 f NaN g", {}, "g: 'NaN' is not"),
        ("1,5 2", {}, "'1,5' is not"),
        (" f\n2 g", {}, "'f' where value 1"),
        ("1 2 [ 3", {}, "where value 3"),
        ("1 f 2", {"labeled": True}, "has no label"),
        ("1 f 2 f", {"labeled": True}, "twice"),
        ("1 f 2 h", {"labeled": True}, "not among"),
        ("1 f", {"labeled": True}, "labelled 'g'"),
        ('{"functions": {"g": 2, "other": null, "f": 1.0}, "gradients": {"f": [3]}}', {}, None),
        ('{"functions": {"f": "1", "g": 2}, "fail": "false"}', {"results_format": "json"}, None),
        ('{"functions": {"f": 1, "g": 2}, "fail": false}', {}, None),
        ('{"functions": {"f": 1, "g": 2}, "fail": true}', {}, "reported a failure"),
        ('{"functions": {"f": 1, "g": 2}, "fail": 1}', {}, "reported a failure"),
        ('{"fail": "true"}', {}, "reported a failure"),
        ('{"functions": {"f": 1, "G": 2}}', {}, "g: it is not among.*f, G"),
        ('{"functions": {"f": NaN, "g": 2}}', {}, "'NaN' is not"),
        ('{"functions": {"f": true, "g": 2}}', {}, "'true' is not"),
        ('{"functions": [1, 2]}', {}, 'no object "functions"'),
        ('{"functions": {"f": 1,', {}, "not valid JSON.*line 1"),
        ("1 2", {"results_format": "json"}, "not a JSON object"),
    ],
)
def test_results(bench, content, options, outcome):
    bench.write("answer", content)
    script(bench, 'cp ../answer "$2"')
    if outcome is None:
        assert run(bench, "fg", work_directory="w", **options) == {"f": 1, "g": 2}
    else:
        with pytest.raises(RunFailure, match=outcome):
            run(bench, "fg", work_directory="w", **options)


@pytest.mark.parametrize("verbatim", [False, True])
def test_file_tokens_are_replaced_as_dakota_does(bench, verbatim):
    script(bench, 'printf "%s\\n" "$@" > ../words; echo 1 > "$DAKOTA_RESULTS_FILE"')
    driver = """driver.sh -i {PARAMETERS} {{x}} -o={RESULTS} "a {RESULTS}" '{PARAMETERS}' {results}"""
    run(bench, driver=driver, verbatim=verbatim, work_directory="w", file_tag=True, parameters_file="my $in")
    expected = ["-i", "my $in.1", "0.5", "-o=results.out.1", "a results.out.1", "my $in.1", "{results}"]
    appended = [] if verbatim else ["my $in.1", "results.out.1"]
    assert (bench.folder / "words").read_text().splitlines() == expected + appended


def test_a_json_driver_gets_every_digit(tmp_path, data):
    project = study(tmp_path, data, command="python3 driver.py", parameters_format="json", analysis_components="a b")
    (tmp_path / "driver.py").write_text(
        "import json, sys\n"
        "x = {v['label']: v['value'] for v in json.load(open(sys.argv[1]))['variables']}\n"
        "json.dump({'functions': {'g': x['n'], 'f': x['x1']}}, open(sys.argv[2], 'w'))"
    )
    project("run")
    assert [row["f"] == row["x1"] for row in project.rows()] == [True] * 4
    written = json.loads((project.state / "runs/0002/params.in").read_text())
    assert written["analysis_components"] == [{"component": "a b", "driver": "python3 driver.py"}]


def test_labels_in_another_order_are_warned_of(tmp_path, data):
    project = study(tmp_path, data, responses=["g", "f"])
    assert project("run").output.count("has the labels f, g") == 1
    assert all(float(row["f"]) == pytest.approx(float(row["x1"]) + float(row["x2"])) for row in project.rows())


def test_what_dakotas_files_cannot_hold(bench):
    problem = bench.problem(Real("a b", 0, 1), outputs=["mass"], note="1\n2")
    complaints = bench.evaluator(driver="d", responses="mas").inspect(problem).complaints
    for complaint, words in zip(complaints, ["'mass' is not listed", "one word", "one line"], strict=True):
        assert words in complaint.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": "d"}, "once"),
        ({"results_file": "../r"}, "plain file name"),
        ({"results_file": "params.in"}, "must differ"),
        ({"responses": ["f", "f"]}, "twice"),
        ({"work_directory": "."}, "file_tag"),
        ({"work_directory": ".", "file_tag": True, "files": "deck"}, "overwrite"),
        ({"work_directory": "deck/w", "files": "deck"}, "cannot lie in"),
        ({"files": "none/*"}, "does not exist"),
    ],
)
def test_bad_options(bench, options, message):
    bench.write("deck/a", "")
    with pytest.raises(ValidationError, match=message):
        bench.evaluator(driver="d", **options)
