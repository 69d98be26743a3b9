import shutil

import pytest
from product import ROOT, Project, read_csv, surropt


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path, budget=3)
    project("run")
    return project


def test_a_journal_cut_anywhere_in_its_last_run_is_mended_without_a_repeat(project):
    whole, rows = project.journal.read_bytes(), project.rows()
    submitted = whole.rindex(b'{"event":"submitted"')
    for length in [*range(submitted, len(whole), 29), len(whole) - 1]:
        project.journal.write_bytes(whole[:length])
        project("run")
        assert [row["f"] for row in project.rows()] == [row["f"] for row in rows]
    assert project.calls() == [1, 2, 3]


@pytest.mark.parametrize("damage", [b"\0\0\0", b'{"event":"finished"}', b"[1]", b'{"event":"dance","time":0}'])
def test_damage_elsewhere_is_refused_by_line_and_nothing_is_overwritten(project, damage):
    lines = project.journal.read_bytes().split(b"\n")
    project.journal.write_bytes(damaged := b"\n".join([*lines[:6], damage, *lines[7:]]))
    for command in ("run", "status", "export"):
        assert "journal.jsonl:7:" in project(command, code=1).stderr
    assert project.journal.read_bytes() == damaged
    project("run", "--fresh")


def test_a_journal_from_a_newer_version_is_left_alone(project):
    project.journal.write_bytes(newer := project.journal.read_bytes().replace(b'"version":2', b'"version":99'))
    assert "upgrade" in project("run", code=2).stderr
    assert project.journal.read_bytes() == newer


@pytest.mark.parametrize("sample", sorted(ROOT.glob("tests/frozen/study-*")), ids=lambda path: path.name)
def test_a_study_of_every_released_format_opens_whole_and_goes_on(sample, tmp_path):
    study = shutil.copytree(sample, tmp_path / "copy") / "study.yaml"
    expected = read_csv((sample / "all.csv").read_text())

    def released_columns():
        rows = read_csv(surropt("export", study, "--all").stdout)
        return [dict(list(row.items())[: len(expected[0])]) for row in rows]

    assert released_columns() == expected
    surropt("run", study)
    after = released_columns()
    assert len(after) > len(expected) and all(row in after for row in expected if row["status"] != "interrupted")
