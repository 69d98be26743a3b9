"""Studies that the release left mid-run, with the memory of a search and one job that died with its machine."""

import json
import shutil

import numpy as np
import pytest
from product import ROOT, read_csv, surropt
from scipy import stats

from surropt.core.system import heartbeat


def resumed(name, lost_run, tmp_path, monkeypatch):
    """The status and the runs at the end. The solver is called for the lost run and those after it, and no other."""
    monkeypatch.setattr(heartbeat, "SILENCE", 0.2)  # it was made on another host
    folder = shutil.copytree(ROOT / "tests/frozen" / name, tmp_path / "copy")
    study, journal = folder / "study.yaml", folder / "study.surropt/journal.jsonl"
    events = journal.read_text().splitlines()[1:]
    (folder / "go").touch()
    assert "warning" not in surropt("run", study).stderr
    rows = read_csv(surropt("export", study, "--all").stdout)
    status = json.loads(surropt("status", study, "--json").stdout)
    assert journal.read_text().splitlines()[1:][: len(events)] == events
    assert (folder / "calls").read_text().split() == [str(run) for run in range(lost_run, len(rows) + 1)]
    assert {row["status"] for row in rows} == {"ok"}
    assert status["state"] == "finished"
    return status, rows


def test_a_study_with_fidelities_goes_on(tmp_path, monkeypatch):
    status, rows = resumed("mid-run-2-fidelities", 19, tmp_path, monkeypatch)
    assert 13 < status["cost"] <= 14
    assert rows[-1]["fidelity"] == "fine"
    assert [status["best"]["x"], status["best"]["y"]] == pytest.approx([0.3, 0.6], abs=1e-3)


def test_a_study_with_statistics_goes_on(tmp_path, monkeypatch):
    status, rows = resumed("mid-run-2-statistics", 12, tmp_path, monkeypatch)
    area = stats.norm(20000, 1000).isf(0.001) / 250
    assert len(rows) == 16
    assert status["best"]["diameter"] == pytest.approx(np.sqrt(4 * area / np.pi), rel=3e-3)
