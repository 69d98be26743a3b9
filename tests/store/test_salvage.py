import json
import random
import shutil
from pathlib import Path

import pytest
from product import BOWL, ROOT, Project, awk, read_csv, surropt

SAMPLED = {"sampling": {"points": 12}}


def results(project):
    return {(row["x"], row["y"]): row["f"] for row in project.rows() if row["status"] == "ok"}


def without_times(rows):
    return [{key: row[key] for key in ("id", "x", "y", "f", "status", "origin")} for row in rows]


def assert_true_results(project):
    for (x, y), f in results(project).items():
        assert float(f) == pytest.approx((float(x) - 0.3) ** 2 + (float(y) - 0.6) ** 2, abs=1e-12)
    for row in project.rows():
        if (parameters := project.state / f"runs/{int(row['id']):04}/parameters.json").exists():
            assert json.loads(parameters.read_text())["x"] == float(row["x"])


def copy_of(project, folder):
    shutil.copytree(project.folder, folder)
    copy = Project.__new__(Project)
    copy.__dict__ = {"folder": folder, "data": json.loads(json.dumps(project.data)), "path": folder / "study.yaml"}
    copy.state, copy.journal = folder / "study.surropt", folder / "study.surropt/journal.jsonl"
    return copy


def drop_lines(project, *texts):
    lines = project.journal.read_text().splitlines(keepends=True)
    project.journal.write_text("".join("\0\0\0\n" if any(t in line for t in texts) else line for line in lines))


def as_released(project):
    """Takes away what a released surropt did not record."""
    for note in project.state.glob("*/*/.surropt/*.attempt"):
        note.unlink()
    events = [json.loads(line) for line in project.journal.read_text().splitlines()]
    for event in events:
        if event["event"] != "started" and event.pop("token", None):
            event.pop("design", None)
    project.journal.write_text("".join(json.dumps(event) + "\n" for event in events))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Six runs, of which run 2 is excluded and run 3 was made twice, and a told result as run 7."""
    project = Project(tmp_path_factory.mktemp("finished"), budget=6, **SAMPLED)
    project("run")
    project("retry", 3)
    project("run")
    project("exclude", 2)
    (project.folder / "told.csv").write_text("x,y,f\n0.3,0.1,0.25\n")
    project("tell", project.folder / "told.csv")
    return project


@pytest.fixture
def project(finished, tmp_path):
    return copy_of(finished, tmp_path / "copy")


def test_a_sound_journal_is_left_alone(project):
    before = project.journal.read_bytes()
    assert "Nothing was changed" in project("salvage").stderr
    assert project.journal.read_bytes() == before and not list(project.state.glob("journal.damaged*"))


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("lost", ['"journal"', '"settings"', '"planned"', '"started"', '"finished"', '"setup"'])
def test_all_is_recovered_and_the_study_goes_on_without_a_repeat(project, lost, released):
    rows, calls = project.rows(), project.calls()
    if released:
        as_released(project)
    drop_lines(project, lost)
    damaged = project.journal.read_bytes()
    assert f"surropt salvage {project.path}" in project("run", code=1).stderr
    project("salvage")
    assert (project.state / "journal.damaged.1").read_bytes() == damaged
    assert without_times(project.rows()) == without_times(rows)
    assert "Nothing was changed" in project("salvage").stderr
    project.edit(budget=7)("run")
    assert project.calls() == [*calls, 8]


def test_a_deleted_journal_comes_back_from_the_folders_with_its_exclusions(project):
    rows = project.rows()
    project.journal.unlink()
    assert "Tell your tables again" in project("salvage").stderr
    assert without_times(project.rows()) == without_times(rows[:6])


def test_a_result_that_the_user_wanted_again_does_not_come_back(project):
    project("retry", 4)
    project.journal.write_text("")
    project("salvage")
    assert project.rows()[3]["status"] == "interrupted"


@pytest.mark.parametrize("released", [False, True])
def test_results_of_another_constant_are_left_out_and_named(tmp_path, released):
    project = Project(tmp_path, awk(f="x + y + {{load}}"), budget=2, constants={"load": 1})
    project("run")
    if released:
        as_released(project)
    project.journal.unlink()
    assert "received load = 1" in project.edit(constants={"load": 2})("salvage").stderr
    assert not results(project)
    project.edit(constants={"load": 1})("salvage")
    assert len(results(project)) == 2


@pytest.mark.parametrize("lost", ['"fill":{}', '"fill":{"z"', '"created"', "event"])
def test_a_constant_that_became_a_variable_keeps_its_value(tmp_path, lost):
    project = Project(tmp_path, awk(f="x + y + {{z}} + {{alloy}}"), budget=2, constants={"z": 1})
    variables = project.data["variables"] | {"alloy": {"choices": [12, 2412]}}
    project.edit(variables=variables)("run")
    project.edit(budget=4, constants={}, variables=variables | {"z": {"bounds": [0, 2]}})("run")
    before = [(row["z"], row["alloy"], row["f"]) for row in project.rows()]
    drop_lines(project, lost)
    project("salvage")
    project("run")
    assert [(row["z"], row["alloy"], row["f"]) for row in project.rows()] == before
    assert project.calls() == [1, 2, 3, 4]


def test_results_without_folders_survive_the_loss_of_their_designs(tmp_path):
    project = Project(tmp_path, budget=3, evaluation={"keep": "failed"})
    project("run")
    before = results(project)
    drop_lines(project, '"created"')
    project("salvage")
    assert results(project) == before


def test_a_job_that_slurm_cut_short_is_no_result_although_it_exited_with_0(project):
    note = next(project.state.glob("runs/0004/.surropt/*.attempt"))
    note.with_suffix(".sbatch").touch()
    note.with_name("slurm.log").write_text("*** JOB 9 ON n1 CANCELLED AT 10:00 DUE TO PREEMPTION ***")
    project.journal.unlink()
    project("salvage")
    assert [row["status"] for row in project.rows()][2:5] == ["ok", "running", "ok"]


def two_drivers(tmp_path, released, command=BOWL, seed=0):
    """One study with the events and folders of two drivers, which both made runs 3 to 5."""
    first = Project(tmp_path / "first", command, budget=2, **SAMPLED)
    first("run")
    second = copy_of(first, tmp_path / "second")
    shared = len(first.journal.read_text().splitlines())
    first.edit(budget=5)("run")
    second.edit(budget=5, seed=7)("run")
    expected = results(first) | results(second)
    if released:
        as_released(first)
        as_released(second)
    ours, theirs = (project.journal.read_text().splitlines(keepends=True) for project in (first, second))
    merged, tails, rng = ours[:shared], [ours[shared:], theirs[shared:]], random.Random(seed)
    while tails := [tail for tail in tails if tail]:
        merged.append(rng.choice(tails).pop(0))
    first.journal.write_text("".join(merged))
    (first.state / "attempts").mkdir()
    for name in ("0003", "0004", "0005"):
        (second.state / "runs" / name).rename(first.state / "attempts" / f"{name}.1")
    return first, expected


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_two_drivers_with_clashing_ids(tmp_path, released, seed):
    project, expected = two_drivers(tmp_path, released, seed=seed)
    assert "is now run 8" in project("salvage").stderr
    assert len(expected) == 8 and results(project) == expected
    assert_true_results(project)
    assert "Nothing was changed" in project("salvage").stderr
    project.edit(budget=9)("run")
    assert project.calls() == [1, 2, 3, 4, 5, 9]


def test_clashing_results_without_token_or_folder_are_left_out(tmp_path):
    project, _ = two_drivers(tmp_path, released=True)
    shutil.rmtree(project.state / "runs")
    shutil.rmtree(project.state / "attempts")
    assert "may belong to another design" in project("salvage").stderr
    assert len(results(project)) == 2
    assert_true_results(project)


def test_solvers_that_shared_a_full_path_at_the_same_time_are_left_out(tmp_path):
    project, _ = two_drivers(tmp_path, False, f"cd {{{{run_dir}}}}; {BOWL}")
    next(project.state.glob("runs/0004/.surropt/*.exit")).touch()  # it ended after the other one began
    said = project("salvage").stderr
    assert said.count("may be mixed") == 2 and len(results(project)) == 6
    assert "Nothing was changed" in project("salvage").stderr


@pytest.mark.parametrize("released", [False, True])
def test_a_salvage_that_is_killed_at_any_move_can_be_run_again(tmp_path, monkeypatch, released):
    damaged, expected = two_drivers(tmp_path, released)
    rename = Path.rename
    for allowed in range(3):
        project, moves = copy_of(damaged, tmp_path / str(allowed)), iter(range(allowed + 1))

        def dying(path, target, moves=moves, allowed=allowed):
            moved = rename(path, target)
            if next(moves) == allowed:
                raise KeyboardInterrupt
            return moved

        with monkeypatch.context() as patch:
            patch.setattr(Path, "rename", dying)
            project("salvage", code=130)
        project("salvage")
        assert results(project) == expected
        assert_true_results(project)


def damage(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([1, 7, 60, 400, 2000])
        filler = rng.choice([b"", b"\0" * (end - start), b"\xff" + rng.randbytes(40), data[start:end] * 2])
        data = data[:start] + filler + data[end:]
        if rng.random() < 0.3:
            data = data.replace(b"\n", b"", rng.randint(1, 30))
    return b"\0" + data


@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(n, marks=pytest.mark.slow) for n in range(10, 40))])
def test_random_damage_loses_no_solver_result_and_invents_none(finished, project, seed):
    if seed % 2:
        as_released(project)
    project.journal.write_bytes(damage(project.journal.read_bytes(), random.Random(seed)))
    project("salvage")
    truth = {(row["x"], row["y"]): row["f"] for row in finished.rows()}
    solved = {(row["x"], row["y"]) for row in finished.rows() if row["status"] == "ok" and row["origin"] != "told"}
    assert results(project).items() <= truth.items() and solved <= results(project).keys()
    assert seed % 2 or project.rows()[1]["status"] == "excluded"
    assert "Nothing was changed" in project("salvage").stderr


@pytest.mark.parametrize("sample", sorted(ROOT.glob("tests/frozen/study-*")), ids=lambda path: path.name)
def test_a_study_of_every_released_format_is_salvaged(sample, tmp_path):
    study = shutil.copytree(sample, tmp_path / "copy") / "study.yaml"
    journal = study.with_suffix(".surropt") / "journal.jsonl"
    journal.write_bytes(b"\0\n" + journal.read_bytes())
    surropt("salvage", study)
    after = read_csv(surropt("export", study, "--all").stdout)
    released = [row for row in read_csv((sample / "all.csv").read_text()) if row["status"] != "interrupted"]
    assert all(any(row.items() <= own.items() for own in after) for row in released)
