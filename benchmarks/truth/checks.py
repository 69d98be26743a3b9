"""The promises that hold after every command. Only a warning that names its run or formula excuses a wrong value."""

import random

import numpy as np

from benchmarks.truth.solver import Fails
from benchmarks.truth.study import BUILDS
from benchmarks.truth.trial import cells, inputs_of, read_csv, value_of

ROUND_OFF = 1e-9
# Estimates from so few runs are rough. These catch nonsense; `benchmarks.tolerances` measures accuracy.
ESTIMATE_DEVIATIONS, ESTIMATE_SHARE, PROBABILITY_SLACK = 6, 0.1, 0.3
CHECKS = []


def check(function):
    CHECKS.append(function)
    return function


def judge(trial):
    if trial.judged_steps == len(trial.steps):
        return
    trial.look()
    if trial.view:
        for function in CHECKS:
            function(trial, trial.study, trial.view)
    trial.judged_steps = len(trial.steps)


def judge_file(trial):
    """Before any run: `check` must speak of a formula with two readings, and of a setting that does nothing."""
    study, rng = trial.study, random.Random(0)
    for name, formula in study.derived.items():
        if formula.other_reading and not trial.cautioned(name):
            design = study.working_design(rng)
            first, second = getattr(study.truth(design), name), formula.other_reading(study.builds(design, rng))
            if not np.allclose(first, second):
                trial.find("two readings", f"{formula.text} may be {first:.5g} or {second:.5g}, and check is silent")
    for case in study.cases or [None]:
        jobs = [study.fixed(case, level) for level in study.levels]
        if any(jobs.count(job) > 1 for job in jobs) and not any(map(trial.cautioned, study.levels[study.top])):
            trial.find("setting without effect", f"two levels give case {case} the same inputs, and check is silent")


def _shown_names(study):
    """The values that a run has columns for."""
    outputs = [name for name, rule in study.outputs.items() if "along" not in rule]
    return [*outputs, *(name for name, formula in study.derived.items() if not formula.statistic)]


def wrong_in(trial, row, inputs=None):
    """What is untrue of a row that is ok, for the inputs that it shows or for these."""
    study = trial.study
    inputs = inputs or inputs_of(study, row)
    try:
        truth = study.truth(inputs, row.get("fidelity"))
    except Fails as reason:
        return f"is ok, but {reason}"
    except KeyError as name:
        return f"shows no {name}"
    for case in study.cases or [None]:
        for name, value in (study.fixed(case, row.get("fidelity", study.top)) | inputs).items():
            if (cell := row.get(f"{name}[{case}]", row.get(name))) and value_of(cell) != value:
                return f"shows {name} = {cell}, and the solver gets {value}"
    for name in _shown_names(study):
        shown, true = cells(row, name), np.ravel(getattr(truth, name))
        if not any(shown) or (name in study.derived and trial.cautioned(name)):
            continue
        if len(shown) != len(true) or any(
            cell and not np.isclose(float(cell), value, rtol=ROUND_OFF, atol=ROUND_OFF)
            for cell, value in zip(shown, true, strict=True)
        ):
            return f"shows {name} = {', '.join(shown)}, and the truth is {', '.join(map(str, true))}"
    return None


def trusted(view):
    return [row for row in view.rows if row["status"] == "ok" and not view.names(row)]


def is_nominal(study, row):
    """Whether the row's inputs, other than its design, are those of the study."""
    shown = inputs_of(study, row)
    return all(np.array_equal(shown.get(name, value), value) for name, value in (study.constants | study.means).items())


def can_win(study, row):
    at_top = row.get("fidelity", study.top) == study.top
    return at_top and row["origin"] != "tolerance" and is_nominal(study, row) and all(cells(row, "stress"))


@check
def values_are_the_solvers(trial, study, view):
    for row in trusted(view):
        if wrong := wrong_in(trial, row):
            trial.find("wrong value", f"run {row['id']} ({row['origin']}) {wrong}")
        elif view.status["state"] == "finished" and not all(cells(row, "stress")) and not row["reason"]:
            trial.find("value not shown", f"run {row['id']} ({row['origin']}) is ok, with blank outputs and no reason")


@check
def curves_are_the_solvers(trial, study, view):
    rows = {row["id"]: row for row in trusted(view) if not wrong_in(trial, row)}
    if "bode" in study.outputs and rows and (result := trial.must("export", "--all", "--curve", "bode", quiet=True)):
        truths = {run: study.truth(inputs_of(study, row), row.get("fidelity")).bode for run, row in rows.items()}
        for point in read_csv(result.stdout):
            if curves := truths.get(point["id"]):
                curve = curves[list(study.cases).index(point["case"]) if study.cases else 0]
                if not np.isclose(float(point["bode"]), curve.get(float(point["hertz"]), np.nan), rtol=ROUND_OFF):
                    trial.find("wrong value", f"the curve has the point {point}")


@check
def failures_are_the_solvers(trial, study, view):
    for row in view.rows:
        if row["status"] == "failed" and not view.names(row) and not any(map(trial.cautioned, study.derived)):
            try:
                study.truth(inputs_of(study, row), row.get("fidelity"))
            except (Fails, KeyError):
                continue
            trial.find("false failure", f"run {row['id']} ({row['origin']}) has a result, but failed: {row['reason']}")


@check
def feasible_is_right(trial, study, view):
    if any(trial.cautioned(name) for name in study.limits if name in study.derived):
        return
    for row in trusted(view):
        if row["feasible"] and not wrong_in(trial, row):
            inputs = inputs_of(study, row)
            excess = study.excess(study.truth(inputs, row.get("fidelity")))
            right = excess <= 0 and (study.allows(inputs) or row["origin"] == "tolerance" or study.statistical)
            said = row["feasible"] == "true"
            if said != right and abs(excess) > ROUND_OFF and (said or can_win(study, row)):
                trial.find(
                    "wrong feasible", f"run {row['id']} ({row['origin']}): {said}, at {excess:.4g} over its limit"
                )


@check
def answer_is_the_studys(trial, study, view):
    if study.statistical or not view.steady:
        return
    runs = {row["id"]: row for row in view.rows}
    for row in view.answer:
        if not view.names(row):
            design = {name: value for name, value in inputs_of(study, row).items() if name in study.variables}
            if wrong := wrong_in(trial, row | {"fidelity": study.top}, design):
                trial.find("wrong answer", f"under the study as it stands, run {row['id']} {wrong}")
            elif row["id"] not in runs or runs[row["id"]]["feasible"] != "true" or not can_win(study, runs[row["id"]]):
                trial.find("wrong answer", f"run {row['id']} is the answer, but cannot be: {runs.get(row['id'])}")

    def costs(row):
        return np.array(
            [float(row[name]) * (1 if goal == "minimize" else -1) for name, goal in study.objectives.items()]
        )

    if not any(view.names(row) or wrong_in(trial, row) for row in view.rows if row["status"] == "ok"):
        for row in trusted(view):
            wins = row["feasible"] == "true" and can_win(study, row)
            if wins and not any(all(costs(best) <= costs(row) + ROUND_OFF) for best in view.answer):
                trial.find("wrong answer", f"run {row['id']} is feasible, and no design of the answer is as good")


@check
def estimates_are_near(trial, study, view):
    if not study.statistical or view.warnings.count("warning") or view.status["warnings"]:
        return
    for row in view.answer[:1]:
        builds = study.builds(inputs_of(study, row), random.Random(0))
        for name, formula in study.derived.items():
            if formula.statistic and len(builds) == BUILDS and (true := formula.value(builds)) is not None:
                for shown, deviation, value in zip(
                    cells(row, name), _deviations(row, name), np.ravel(true), strict=False
                ):
                    slack = PROBABILITY_SLACK if formula.text.startswith("probability") else ESTIMATE_SHARE * abs(value)
                    if abs(float(shown or "nan") - value) > ESTIMATE_DEVIATIONS * deviation + slack:
                        trial.find("wrong estimate", f"{formula.text} = {shown} ± {deviation:.3g}, truly {value:.5g}")


def _deviations(row, name):
    return [float(cell or 0) for title, cell in row.items() if title.startswith(name) and title.endswith("_std")]


@check
def names_appear(trial, study, view):
    for row in view.answer[:1]:
        for name in [*study.variables, *_shown_names(study), *study.derived]:
            places = [row] if study.objectives else [row, *view.rows]  # mere estimates leave the rest to the runs
            if any(any(cells(place, name)) for place in places) or trial.cautioned(name, view.warnings):
                continue
            as_curve = trial("export", "--curve", name, quiet=True)
            if as_curve.exit_code or not read_csv(as_curve.stdout):
                trial.find("value not shown", f"{name} was accepted, and is nowhere in the answer")


@check
def commands_agree(trial, study, view):
    if not view.steady:
        return
    front, status = view.status["front"], view.status
    if study.objectives and sorted(str(row["id"]) for row in front) != sorted(row["id"] for row in view.answer):
        trial.find("disagreement", f"status has {[r['id'] for r in front]}, export {[r['id'] for r in view.answer]}")
    exported = {row["id"]: row for row in view.answer}
    for design in front:
        for title, value in design.items():
            cell = exported.get(str(design["id"]), {}).get(title)
            if cell and isinstance(value, float) and not np.isclose(float(cell), value, rtol=ROUND_OFF):
                trial.find("disagreement", f"{title} of {design['id']} is {value} in status, and {cell} in export")
    for state in ("ok", "failed", "excluded"):
        if status["counts"][state] != (count := sum(row["status"] == state for row in view.rows)):
            trial.find("disagreement", f"status counts {status['counts'][state]} {state} runs, and export {count}")


@check
def nothing_is_lost(trial, study, view):
    if lost := trial.known - {row["id"] for row in view.rows}:
        trial.find("run lost", f"runs {', '.join(sorted(lost))} are gone")
    trial.known = {row["id"] for row in view.rows if row["status"] == "ok"}
    if view.status["state"] == "finished" and len(view.rows) < study.asked_for and not trial.edited:
        trial.find("run lost", f"finished with {len(view.rows)} of the {study.asked_for} designs that were asked for")
