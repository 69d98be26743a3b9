"""Runs each case study in a copy of its folder, and makes the table and the picture of its README."""

from __future__ import annotations

import inspect
import runpy
import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import surropt
from benchmarks.harness.publish import CASES, table
from benchmarks.harness.simulated import in_parallel
from surropt.core.results.pareto import hypervolume, reference_point
from surropt.infill.published.evolution import spread_out
from surropt.report.charts import BLUE, GREY, ORANGE, VERMILION
from surropt.study.calibration.fit import with_deviation

_STUDIES = (
    "hull/study",
    "wind_farm/study",
    "aeroelastic/study",
    "airfoil/study",
    "structure/study",
    "circuit/study",
    "diffuser/study",
    "diode/study",
    "airfoil_cases/study",
)
_CAMBER = 0.02  # of the NACA 2412, as in the airfoil's study file
_SAG_LIMIT = 0.8  # mm, as in the structure's study file


def _run(name: str, which: str = "all") -> tuple:
    """The status of the finished study, and the table of results that `which` names."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(CASES, Path(folder, "cases"), ignore=shutil.ignore_patterns("*.surropt*"))
        study = surropt.Study(copy / f"{name}.yaml")
        return study.run(workers=1), study.results(which)


def _picture(case: str, across: str, up: str, draw) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    panel = figure.subplots()
    draw(panel)
    panel.set(xlabel=across, ylabel=up)
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(CASES / case / "result.png", dpi=100)


def _gain(status: dict, name: str) -> str:
    """A table of the baseline against the best design, for a study with the one objective `name`."""
    before, after = status["baseline"][name], status["best"][name]
    failed = status["evaluations"] - status["counts"]["ok"]
    row = [status["evaluations"], failed, f"{before:.4g}", f"{after:.4g}", f"{after / before - 1:+.1%}"]
    return table(["Runs", "Failed", f"Baseline {name}", f"Best {name}", "Change"], [row])


def _front(case: str, status: dict, runs, titles: tuple[str, str]) -> str:
    """Draws the front of a study with two objectives, and returns a table of its extent."""
    names = list(status["objectives"])
    front = np.array([[record[name] for name in names] for record in status["front"]])

    def draw(panel) -> None:
        panel.plot(*runs[runs["feasible"]][names].to_numpy().T, ".", color=GREY, label="feasible runs")
        panel.plot(*front.T, "o", color=BLUE, label="front")
        if status["baseline"]:
            panel.plot(*(status["baseline"][name] for name in names), "D", color=VERMILION, label="baseline")

    _picture(case, *titles, draw)
    spans = [f"{column.min():.3g} to {column.max():.3g}" for column in front.T]
    return table(
        ["Runs", "Failed", "On the front", *titles],
        [[len(runs), len(runs) - status["counts"]["ok"], len(front), *spans]],
    )


def _draw_airfoils(case: str, status: dict) -> None:
    shape = runpy.run_path(CASES / "airfoil/shape.py")

    def draw(panel) -> None:
        for label, colour in (("baseline", GREY), ("best", BLUE)):
            design = status[label]
            bumps = [design[name] for side in ("upper", "lower") for name in design if name.startswith(side)]
            upper, lower = shape["surfaces"](_CAMBER, *bumps)
            panel.plot(
                [*shape["STATIONS"][::-1], *shape["STATIONS"]], [*upper[::-1], *lower], color=colour, label=label
            )

    _picture(case, "x / chord", "y / chord", draw)


def _airfoil(status: dict, _) -> str:
    _draw_airfoils("airfoil", status)
    return _gain(status, "drag")


def _airfoil_cases(status: dict, _) -> str:
    _draw_airfoils("airfoil_cases", status)
    rows = [
        [label, *(f"{1e4 * status[label][f'cd[{case}]']:.1f}" for case in ("dash", "cruise", "climb"))]
        for label in ("baseline", "best")
    ]
    return f"{_gain(status, 'drag')}\n\n{table(['Drag in counts', 'Dash', 'Cruise', 'Climb'], rows)}"


def _diode(status: dict, _) -> str:
    truth = runpy.run_path(CASES / "diode/measure.py")["TRUTH"]
    rows = [
        [f"`{name}`", f"{value:g}", with_deviation(status["best"][name], status["parameter_std"][name])]
        for name, value in truth.items()
    ]
    closing = f"After {status['evaluations']} runs the misfit is {status['best']['misfit']:.2%} of the current."
    return f"{table(['Parameter', 'True value', 'Fitted value ± deviation'], rows)}\n\n{closing}"


def _diffuser(status: dict, runs) -> str:
    mesh = runpy.run_path(CASES / "diffuser/mesh.py")
    shares = np.linspace(0, 1, 60)

    def draw_roof(panel, design, **style) -> None:
        controls = [design[name] for name in ("front", "middle", "rear", "exit")]
        panel.plot(mesh["LENGTH"] * shares, mesh["roof"](shares, controls), **style)

    def draw(panel) -> None:
        for number, design in enumerate(runs[runs["status"] == "failed"].to_dict("records")):
            draw_roof(panel, design, color=ORANGE, lw=0.6, label=None if number else "did not converge")
        draw_roof(panel, status["baseline"], color=GREY, lw=2, label="baseline")
        draw_roof(panel, status["best"], color=BLUE, lw=2, label="best")
        panel.set(aspect="equal", ylim=(0, None))

    _picture("diffuser", "along the flow [mm]", "height of the roof [mm]", draw)
    return _gain(status, "recovery")


def _structure(status: dict, runs) -> str:
    def draw(panel) -> None:
        for level, colour, mark in (("beam", GREY, "."), ("coarse", ORANGE, "x"), ("fine", BLUE, "o")):
            panel.plot(*runs[runs["fidelity"] == level][["mass", "sag"]].to_numpy().T, mark, color=colour, label=level)
        panel.axhline(_SAG_LIMIT, color=VERMILION, ls="--", lw=1, label="limit")
        panel.set_ylim(0, 2)

    _picture("structure", "mass [kg]", "sag [mm]", draw)
    spending = ", ".join(f"{level['runs']} {level['name']}" for level in status["fidelities"])
    return f"{_gain(status, 'mass')}\n\nThe runs were {spending}, at a cost of {status['cost']:.3g} fine ones."


def _wind_farm(status: dict, _) -> str:
    def draw(panel) -> None:
        for label, colour, mark in (("baseline", GREY, "x"), ("best", BLUE, "o")):
            east, north = np.reshape(list(status[label].values())[1:19], (2, 9))  # they follow the run's id
            panel.plot(east, north, mark, color=colour, label=label)
        panel.set_aspect("equal")

    _picture("wind_farm", "east [m]", "north [m]", draw)
    return _gain(status, "power")


def _hull(grid: dict, predicted, search: dict) -> str:
    """Compares three fronts by their values without the noise: the grid's runs, its model's designs, and `auto`'s."""
    script = runpy.run_path(CASES / "hull/hull.py")
    smooth, blends = script["smooth"], list(inspect.signature(script["half_breadths"]).parameters)
    records = {
        "`grid.yaml`, its runs": grid["front"],
        "`grid.yaml`, its model's front": predicted.to_dict("records"),
        "`study.yaml`, its runs": search["front"],
    }

    def without_noise(record: dict) -> list[float]:
        return list(smooth(**{blend: record[blend] for blend in blends}).values())

    fronts = [np.array([without_noise(record) for record in front]) for front in records.values()]  # each (n, 2)
    of_grid, _, of_search = fronts

    def draw(panel) -> None:
        panel.plot(*of_grid.T, "s", color=ORANGE, label=f"grid, {grid['evaluations']} runs")
        panel.plot(*of_search.T, "o", color=BLUE, ms=4, label=f"auto, {search['evaluations']} runs")
        panel.plot(*without_noise(dict.fromkeys(blends, 0)), "D", color=VERMILION, label="baseline")

    _picture("hull", "power [kW]", "wake proxy [°]", draw)
    reference = reference_point(np.vstack([of_grid, of_search]), np.full(2, np.nan))
    unit, rows = hypervolume(of_grid, reference), []
    for (name, designs), status, front in zip(records.items(), (grid, grid, search), fronts, strict=True):
        # Hypervolume grows with the number of points. They are thinned by the values that the study itself knew.
        known = np.array([[record["power"], record["wake"]] for record in designs])
        thinned = front[spread_out(known, len(of_grid))]
        ratios = [f"{hypervolume(points, reference) / unit:.3f}" for points in (front, thinned)]
        rows.append([name, status["evaluations"], len(front), *ratios])
    compared = table(["Front", "Runs", "Designs", "Hypervolume", f"Hypervolume of {len(of_grid)} designs"], rows)
    errors = [
        [name, error["mean"], error["median"], error["rmse"], f"{error['within_three_sigma']:.0%}"]
        for name, error in grid["verification"].items()
    ]
    checked = table(["Error of the grid's predicted front", "Mean", "Median", "RMSE", "Within 3σ"], errors)
    return f"{compared}\n\n{checked}"


def tables(scale: float) -> dict[str, str]:
    results = in_parallel(_run, [("hull/grid", "predicted"), *((name,) for name in _STUDIES)])
    grid, hull, farm, aeroelastic, airfoil, structure, circuit, diffuser, diode, airfoil_cases = results
    return {
        "case-airfoil": _airfoil(*airfoil),
        "case-aeroelastic": _front("aeroelastic", *aeroelastic, ("Lift coefficient", "Twist [°]")),
        "case-structure": _structure(*structure),
        "case-hull": _hull(*grid, hull[0]),
        "case-wind-farm": _wind_farm(*farm),
        "case-circuit": _front("circuit", *circuit, ("Gain [dB]", "Bandwidth [MHz]")),
        "case-diffuser": _diffuser(*diffuser),
        "case-diode": _diode(*diode),
        "case-airfoil-cases": _airfoil_cases(*airfoil_cases),
    }
