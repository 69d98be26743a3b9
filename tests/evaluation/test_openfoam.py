"""The rules of docs/openfoam.md, on output that OpenFOAM really wrote."""

import contextlib
import re

import pytest
import yaml
from product import ROOT, Project

import surropt
from surropt.core.errors import StudyError

DATA = ROOT / "tests/data/openfoam"
PAGE = (ROOT / "docs/openfoam.md").read_text()
STUDY = yaml.safe_load((ROOT / "case_studies/diffuser/study.yaml").read_text())

# Each rule in the page's table of outputs, with the value that the last row of its file holds.
RULES = {
    "{file: postProcessing/forceCoeffs/*/coefficient*.dat, column: Cd}": 2.270879e-01,
    "{file: postProcessing/forceCoeffs/*/coefficient*.dat, column: Cl(r)}": -7.499345,
    "{file: postProcessing/forces/*/force*.dat, column: total_x}": 3.460820e-04,
    "{file: postProcessing/forces/*/force*.dat, column: viscous_y}": -1.208597e-07,
    "{file: postProcessing/pIn/*/surfaceFieldValue*.dat, column: areaAverage(p)}": -6.646793,
    "{file: postProcessing/pIn/*/surfaceFieldValue*.dat, column: areaAverage(U)_x}": 10,
    "{file: postProcessing/probes/*/p, column: probe_1}": 0.793214,
    "{file: postProcessing/probes/*/U, column: probe_1_x}": 9.19224,
    "{file: postProcessing/minmax/*/fieldMinMax*.dat, column: max, where: {field: mag(U)}}": 10.23817,
    "{file: postProcessing/residuals/*/solverInfo*.dat, column: p_initial}": 7.790490e-04,
    "{file: postProcessing/yPlus/*/yPlus*.dat, column: max, pick: max}": 94.73422,
}
CONVERGED = {"file": "log.simpleFoam", "regex": "SIMPLE solution converged"}
P_INLET = {"file": "postProcessing/inlet/*/surfaceFieldValue*.dat", "column": "areaAverage(p)"}
RESIDUAL = {"file": "postProcessing/residuals/*/solverInfo*.dat", "column": "p_initial"}


def replay(folder, run, outputs=None, then="true", **evaluation):
    """The exported row of one run, whose solver writes the recorded files of `run`."""
    outputs = outputs or {"p_inlet": P_INLET, "residual": RESIDUAL}
    project = Project(
        folder,
        command=f"cp -R '{DATA / run}/.' . && {then}",
        budget=1,
        evaluation={"outputs": outputs, **evaluation},
        objectives={next(iter(outputs)): "minimize"},
    )
    with contextlib.suppress(StudyError):  # a study whose only run fails ends with an error
        surropt.Study(project.path).run(workers=1)
    (row,) = project.rows()
    return row


def test_the_rules_read_the_last_iteration(tmp_path):
    outputs = {f"value{number}": yaml.safe_load(rule) for number, rule in enumerate(RULES)}
    row = replay(tmp_path, "step", outputs)
    assert row["status"] == "ok", row["reason"]
    assert {rule: float(row[name]) for rule, name in zip(RULES, outputs, strict=True)} == RULES


def test_a_mean_over_the_last_iterations(tmp_path):
    row = replay(tmp_path, "diffuser/unconverged", {"p_inlet": P_INLET | {"pick": "mean", "last": 2}})
    assert float(row["p_inlet"]) == pytest.approx((-50.5221446 - 42.5588213) / 2)


def test_a_table_with_a_row_for_each_field_gives_the_last_field_and_warns(tmp_path, caplog):
    row = replay(tmp_path, "step", {"peak": {"file": "postProcessing/minmax/*/fieldMinMax*.dat", "column": "max"}})
    assert float(row["peak"]) == 14.19952  # that of p; mag(U) is on the row above
    assert "add `where: {field: " in caplog.text


@pytest.mark.parametrize(
    ("file", "rule", "cause"),
    [
        ("pIn/0/surfaceFieldValue.dat", {"column": "drag"}, "are: Time, areaAverage(p), areaAverage(U)_x, "),
        ("pIn/0/surfaceFieldValue.dat", {"column": "areaAverage(U)"}, "areaAverage(U)_y"),
        ("probes/0/p", {"column": "drag"}, "are: Time, probe_0, probe_1"),
        ("minmax/0/fieldMinMax.dat", {"column": 3, "where": {"field": "k"}}, "field is 'k'; it has: mag(U), p"),
        ("minmax/0/fieldMinMax.dat", {"column": "max", "where": {"patch": "p"}}, "no column 'patch'"),
    ],
)
def test_a_wrong_name_is_answered_with_the_real_ones(tmp_path, file, rule, cause):
    assert cause in replay(tmp_path, "step", {"f": {"file": f"postProcessing/{file}", **rule}})["reason"]


def test_a_converged_run_passes_every_check(tmp_path):
    row = replay(tmp_path, "diffuser/converged", require=CONVERGED, valid=["residual <= 1e-5", "abs(p_inlet) < 200"])
    assert (row["status"], float(row["p_inlet"]), float(row["residual"])) == ("ok", -122.850097, 1.4314616e-06)


@pytest.mark.parametrize("run", ["diffuser/unconverged", "diffuser/blown_up"])
def test_require_fails_a_run_that_reached_its_end_time(tmp_path, run):
    row = replay(tmp_path, run, require=CONVERGED)
    assert row["status"] == "failed"
    assert "SIMPLE solution converged" in row["reason"] and "log.simpleFoam" in row["reason"]


@pytest.mark.parametrize(
    ("run", "rule"), [("diffuser/unconverged", "residual <= 1e-5"), ("diffuser/blown_up", "-200 < p_inlet < 200")]
)
def test_valid_fails_a_run_by_its_values(tmp_path, run, rule):
    row = replay(tmp_path, run, valid=[rule])
    assert row["status"] == "failed" and rule in row["reason"]


def test_a_crash_fails_the_run_although_its_tables_can_be_read(tmp_path):
    row = replay(tmp_path, "diffuser/sigfpe", then="cat stderr.txt >&2 && kill -FPE $$")
    assert (row["status"], row["p_inlet"]) == ("failed", "")
    assert "SIGFPE" in row["reason"]


def test_the_banner_of_a_good_run_mentions_a_floating_point_exception(tmp_path):
    row = replay(
        tmp_path, "diffuser/converged", fail_on={"file": "log.simpleFoam", "regex": "Floating point exception"}
    )
    assert row["status"] == "failed" and "Floating point exception" in row["reason"]


def test_the_page_lists_the_rules_that_are_tested():
    assert re.findall(r"`(\{file: postProcessing.*?\})` \|", PAGE) == list(RULES)


def test_the_pages_study_is_the_case_study():
    first_example = re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1]
    assert yaml.safe_load(first_example) == STUDY
