"""Calibration studies whose runs are written straight into the journal, so that no search decides what they hold."""

import numpy as np
from product import Project
from scipy.optimize import curve_fit

from surropt.core.formulas.vectors import Vector
from surropt.study.editing.edits import reconcile
from surropt.study.workspace import Workspace
from surropt.study.writer import Writer

MEASURED_AT = np.random.default_rng(0).uniform(0, 4, 30).round(3)  # in no order


def with_runs(folder, designs, solver, misfit, goal="minimize", **sections):
    """`solver` takes a design's values as keywords, and gives the outputs. The objective is the formula `misfit`."""
    derived = sections.pop("derived", {}) | {"misfit": misfit}
    project = Project(folder, "true", len(designs), derived=derived, objectives={"misfit": goal}, **sections)
    workspace, events = Workspace(project.path), []
    for run_id, design in enumerate(designs, 1):
        events += [
            {"event": "planned", "designs": [(design, "initial")]},
            {"event": "created", "id": run_id, "design": design, "origin": "initial", "asked": False},
            {"event": "started", "id": run_id, "token": str(run_id)},
            {"event": "finished", "id": run_id, "status": "ok", "outputs": solver(**design), "reason": ""},
        ]
    with Writer.holding(workspace.folder, workspace.spec.problem) as ledger:
        reconcile(workspace.spec, ledger)
        ledger.record(*events)
    return project


def closing_in(best, count=25, first_step=0.3, last_step=1e-3):
    """Designs ever nearer to `best`, and then that one. Steps are relative to its values."""
    rng, values = np.random.default_rng(0), np.array(list(best.values()), float)
    points = [
        values * (1 + step * rng.uniform(-1, 1, len(best))) for step in np.geomspace(first_step, last_step, count)
    ]
    return [dict(zip(best, point.tolist(), strict=True)) for point in [*points, values]]


def decaying_curves(folder):
    """An array of two parameters, fitted to a table of measurements through a curve on a finer grid."""

    def decay(times, size, rate):
        return size * np.exp(-rate * times)

    measured = decay(MEASURED_AT, 3, 0.7) + 0.05 * np.random.default_rng(1).standard_normal(len(MEASURED_AT))
    rows = np.column_stack([MEASURED_AT, measured])
    np.savetxt(folder / "test.csv", rows, fmt="%.17g", delimiter=",", header="time,volts", comments="")
    best, grid = curve_fit(decay, MEASURED_AT, measured)[0], np.linspace(0, 4, 400)
    return with_runs(
        folder,
        closing_in(dict(zip(("p[0]", "p[1]"), best, strict=True))),
        lambda **design: {"volts": Vector(decay(grid, *design.values()), grid)},
        "rms(volts - measured)",
        variables={"p": {"bounds": [0.1, 5], "size": 2}},
        constants={"measured": {"file": "test.csv", "column": "volts", "along": "time"}},
    )
