"""Vector outputs are journalled whole, kept out of the journal when long, and judged by their lengths."""

import numpy as np
import pytest

from surropt.core.formulas.vectors import Vector
from surropt.study.editing.edits import reconcile
from surropt.study.workspace import Workspace
from surropt.study.writer import Writer


def recorded(tmp_path, outputs, formula="sum(y)"):
    path = tmp_path / "study.yaml"
    path.write_text(
        f"variables: {{x: {{bounds: [0, 9]}}}}\nevaluation: {{method: manual, outputs: [y]}}\n"
        f"derived:\n  f: {formula}\nobjectives: {{f: minimize}}"
    )
    workspace = Workspace(path)
    with Writer.holding(workspace.folder, workspace.spec.problem) as ledger:
        reconcile(workspace.spec, ledger)
        for number, y in enumerate(outputs, 1):
            result = {"status": "ok", "outputs": {"y": y}, "reason": ""}
            created = {"event": "created", "id": number, "design": {"x": number}, "origin": "told", "asked": False}
            ledger.record(created | {"result": result})
        live = [run.reason for run in ledger.history.runs.values()]
    assert live == [run.reason for run in workspace.read().history.runs.values()]
    return workspace


def test_long_curves_come_back_exactly_and_do_not_bloat_the_journal(tmp_path):
    along = np.linspace(0, 1, 10_000)
    curves = [Vector(np.sin(k * along), along) for k in (1, 2, 3)]
    workspace = recorded(tmp_path, curves)
    assert [run.outputs["y"] for run in workspace.read().history.finished] == curves
    assert workspace.folder.journal.stat().st_size < 2000
    files = list((workspace.folder.path / "vectors").iterdir())
    assert len(files) == 4
    for file in files:
        file.write_bytes(file.read_bytes()[:-8] + b"damaged!")
    assert "y could not be read from 3 runs" in workspace.status()["warnings"][0]


@pytest.mark.parametrize("odd_one", [0, 2])
def test_a_run_of_another_length_has_failed_even_if_it_came_first(tmp_path, odd_one):
    outputs = [Vector(np.ones(2 if number == odd_one else 3)) for number in range(3)]
    runs = recorded(tmp_path, outputs).read().history.finished
    assert [run.status == "failed" for run in runs] == [number == odd_one for number in range(3)]
    assert runs[odd_one].reason == "y has 2 values, where other runs have 3 values"


@pytest.mark.parametrize(
    ("y", "reason"), [(Vector(np.ones(2), np.arange(2.0)), "does not cover"), (1.0, "not a curve")]
)
def test_outputs_that_do_not_fit_a_formula_fail_the_run(tmp_path, y, reason):
    (run,) = recorded(tmp_path, [y], "y(5)").read().history.finished
    assert run.status == "failed" and reason in run.reason
