"""Only what a run wrote is read, however its folder was filled, and wherever it has been since."""

import os
import shutil
from dataclasses import replace

import pytest

from surropt.evaluation.base import EvidenceLost, RunFailure
from surropt.evaluation.reading import logs
from tests.product import Project

OUT = {"f": {"file": "case/out"}}


def ran(bench, evaluator, **changes):
    case = replace(bench.case(), **changes)
    assert bench.execute(evaluator, case).kind == "done"
    return case


def old(bench, name, content):
    os.utime(bench.write(name, content), (1e9, 1e9))


def copied(bench, case):
    """The case in a copy of the study that has lost its dates."""
    folder = shutil.copytree(bench.folder, bench.folder.with_name("copy"), symlinks=True, copy_function=shutil.copy)
    return replace(case, folder=folder / case.folder.relative_to(bench.folder), study_folder=folder)


@pytest.mark.parametrize("brought", [{"files": "case"}, {"links": "case"}, {"links": "case", "templates": "case/out"}])
@pytest.mark.parametrize("file", ["case/out", "./case/o*", "*/out"])
def test_a_brought_file_is_no_result(bench, brought, file):
    old(bench, "case/out", "f = 999\n")
    with pytest.raises(RunFailure, match="f: case/out is stale"):
        bench.run(bench.evaluator(outputs={"f": {"file": file}}, **brought))


@pytest.mark.parametrize("command", ["mv case work", "cp -pR case work", "ln -s case work"])
def test_an_old_file_is_as_old_under_another_name(bench, command):
    old(bench, "case/out", "f = 999\n")
    with pytest.raises(RunFailure, match="work/out is stale"):
        bench.run(bench.evaluator(command=command, files="case", outputs={"f": {"file": "work/out"}}))


@pytest.mark.parametrize("way", ["files", "links"])
@pytest.mark.parametrize(("before", "after"), [("1\n", "1\n"), ("1\n", "2\n"), ("1", "12"), ("1", "1.5")])
def test_a_rewritten_file_is_read_even_from_a_copy_of_the_study(bench, way, before, after):
    old(bench, "case/out", f"f = {before}")
    evaluator = bench.evaluator(command=f"printf 'f = {after}' > case/out", outputs=OUT, **{way: "case"})
    case = ran(bench, evaluator)
    assert evaluator.collect(case) == {"f": float(after)}
    assert evaluator.collect(copied(bench, case)) == {"f": float(after)}


@pytest.mark.parametrize("way", ["files", "links"])
@pytest.mark.parametrize("was_read", [True, False])
def test_new_dates_do_not_make_an_old_file_fresh(bench, way, was_read):
    old(bench, "case/out", "f = 999\n")
    evaluator = bench.evaluator(outputs=OUT, **{way: "case"})
    case = ran(bench, evaluator)
    if was_read:
        evaluator.explain(case)
    with pytest.raises(RunFailure, match="stale"):
        evaluator.collect(copied(bench, case))


APPENDED = [
    ("f = 9\n", "f = 1\nf = 3\n", {"pick": "max"}, 3),
    ("µ\r\nf = 9\r\n", "f = 1\nf = 3\n", {"pick": "first"}, 1),
    ("f = 9", "\nf = 1\n", {"pick": "mean"}, 1),
    ("f = 9\n", "f = 9\n", {}, 9),
    ("f = 9\n", "gave up\n", {}, None),
    ("f = 9", "\n", {}, None),
    ("f = 9 at step 10", "end\n", {}, None),
    ("", "f = 1\n", {}, 1),
    ('{"f": 9}\n', '{"g": 1}\n', {}, None),
    ('{"f": 9}', '{"f": 1}', {"key": "f", "pick": "max"}, 1),
    ("s 9\n", "s 2\n", {"regex": r"s (\d)", "pick": "mean", "last": 5}, 2),
    ("t,a\n1,9\n2,9\n", "1,2\n2,4\n", {"column": "a", "pick": "mean"}, 3),
    ("t,a\n1,9\n2,9\n", "t,a\n1,2\n2,4\n", {"column": "a", "row": 1}, 2),
    ("t,a\n1,9\n", "t,a\n", {"column": "a"}, None),
    ("m\n9\n", "m\n2\n", {"after": "m", "pick": "first"}, 2),
]


@pytest.mark.parametrize("window", [None, 3, 7])
@pytest.mark.parametrize(("before", "added", "rule", "value"), APPENDED)
def test_of_an_appended_file_only_the_new_part_counts(bench, monkeypatch, window, before, added, rule, value):
    monkeypatch.setattr(logs, "BODY_BYTES", window or logs.BODY_BYTES)
    old(bench, "out", before)
    evaluator, case = bench.evaluator(files="out", outputs={"f": {"file": "out", **rule}}), bench.case()
    evaluator.prepare(case)
    bench.write(case.folder / "out", before + added)
    (reading,) = evaluator.explain(case)
    assert reading.value == value, reading.detail
    assert value is not None or "stale" in reading.detail


def test_appending_to_a_large_file(bench):
    old(bench, "case/out", ("f = 9\n" + "x" * 999 + "\n") * 2400)
    rules = {"f": {"file": "case/out", "pick": "max"}}
    assert bench.run(bench.evaluator(command="echo f = 1 >> case/out", files="case", outputs=rules)) == {"f": 1}


def test_openfoam_in_a_case_with_old_results(bench, data):
    """The real files of two runs: finding the first one's in its way, OpenFOAM wrote the second under a new name."""
    first, second = (data / "openfoam_rerun" / f"surfaceFieldValue{end}.dat" for end in ("", "_0"))
    for time in ("0", "400"):
        old(bench, f"post/{time}/{first.name}", first.read_bytes())
    pressures = [float(line.split()[1]) for line in second.read_text().splitlines() if line[0] != "#"]

    def read(file, **rule):
        rules = {"f": {"file": file, "column": "areaAverage(p)", **rule}}
        return bench.run(bench.evaluator(command=f"cp '{second}' post/0", files="post", outputs=rules))["f"]

    assert read("post/*/surfaceFieldValue*.dat") == 11.95635
    assert read("post/*/surfaceFieldValue*.dat", pick="mean") == pytest.approx(sum(pressures) / len(pressures))
    with pytest.raises(RunFailure, match=r"stale.*it wrote surfaceFieldValue_0\.dat"):
        read("post/0/surfaceFieldValue.dat")


def test_a_linked_folder_never_gives_one_run_the_result_of_another(bench):
    old(bench, "case/other", "f = 999\n")
    command = "[ {{run_id}} = 3 ] || echo f = {{run_id}} > case/out"
    evaluator = bench.evaluator(command=command, links="case", outputs=OUT)
    first = ran(bench, evaluator)
    assert evaluator.collect(first) == {"f": 1}
    assert bench.run(evaluator) == {"f": 2}
    with pytest.raises(RunFailure, match="stale"):
        bench.run(evaluator)
    with pytest.raises(EvidenceLost, match="changed after this one"):
        evaluator.collect(first)
    with pytest.raises(EvidenceLost, match="at the same time"):
        evaluator.collect(ran(bench, evaluator, concurrent=True))
    with pytest.raises(EvidenceLost, match="no rule named it"):
        bench.evaluator(links="case", outputs={"f": {"file": "case/other"}}).collect(first)


def test_a_link_that_the_run_replaced_is_its_own_file(bench):
    old(bench, "out", "f = 999\n")
    evaluator = bench.evaluator(command="rm out; echo f = 1 > out", links="out", outputs={"f": {"file": "out"}})
    assert evaluator.collect(ran(bench, evaluator, concurrent=True)) == {"f": 1}


def test_a_folder_without_a_note_is_read_as_it_is(bench):
    case = bench.case()
    old(bench, case.folder / "case/out", "f = 2\n")
    old(bench, "case/out", "f = 2\n")
    assert bench.evaluator(files="case", outputs=OUT).collect(case) == {"f": 2}


@pytest.mark.parametrize("options", [{}, {"work_directory": "work"}])
def test_dakota_results_that_were_brought_are_not_read(bench, options):
    old(bench, "results.out", "999 f\n")
    with pytest.raises(RunFailure, match="wrote no results"):
        bench.run(bench.evaluator(driver="true", files="results.out", **options), {"x": 0.5})


def test_a_study_fails_the_runs_that_left_the_old_result(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out.json").write_text('{"f": -999}')
    command = """awk -v x={{x}} 'BEGIN { if (x < 0.6) print "{\\"f\\": " x "}" > "case/out.json" }' {{y}}"""
    evaluation = {"files": "case", "outputs": {"f": {"file": "case/out.json"}}}
    project = Project(tmp_path, command, budget=5, evaluation=evaluation, sampling={"points": 5})
    project("run")
    rows = project.rows()
    assert {row["status"] for row in rows} == {"ok", "failed"}
    for row in rows:
        if float(row["x"]) < 0.6:
            assert float(row["f"]) == pytest.approx(float(row["x"]), rel=1e-5)
        else:
            assert "case/out.json is stale" in row["reason"]
