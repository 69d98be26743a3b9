"""What a user may do next. Each action does it, and checks what only it can see. `checks.judge` follows each one."""

import copy
import json
import re
import runpy
import time

import numpy as np

from benchmarks.truth.checks import PROBABILITY_SLACK, is_nominal, judge, trusted
from benchmarks.truth.features import limit, unequal_lengths
from benchmarks.truth.solver import HOLD, WAITING, Fails
from benchmarks.truth.study import BUILDS
from benchmarks.truth.trial import cells, columns_of, inputs_of, read_csv, write_csv

ACTIONS, EDITS = {}, {}
PATIENCE = 90  # seconds of waiting for a driver


def action(weight, suits=lambda trial: True, beside_driver=False):
    def register(function):
        ACTIONS[function.__name__] = (weight, suits, beside_driver, function)
        return function

    return register


def act(trial, wanted=()):
    """Does one random action. Those that are `wanted` are the likeliest by far."""
    choices = {
        function: weight + 50 * (name in wanted)
        for name, (weight, suits, beside_driver, function) in ACTIONS.items()
        if suits(trial) and (beside_driver or not trial.live)
    }
    trial.rng.choices(list(choices), list(choices.values()))[0](trial)
    judge(trial)


def _has_results(trial):
    return bool(trial.view and trusted(trial.view))


def _may_fail(study):
    """Whether so many runs may fail that a command rightly gives up."""
    return study.solver.failure or "probe" in study.derived


def _raise_budget(trial):
    if trial.view and trial.study.budget:
        trial.study.budget = max(trial.study.budget, trial.view.status["evaluations"] + trial.rng.choice([1, 2]))
        trial.study.write(trial.folder)
        trial.steps.append(f"# the budget is {trial.study.budget}")


# Running


@action(3)
def run(trial):
    _raise_budget(trial)
    (trial if _may_fail(trial.study) else trial.must)("run")


@action(1.5)
def live(trial):
    """Holds a driver at one of its runs, acts beside it, and then lets it go on or kills it."""
    _raise_budget(trial)
    hold, waiting = trial.folder / HOLD, trial.folder / WAITING
    last = max((int(row["id"]) for row in trial.view.rows), default=0) if trial.view else trial.rng.randrange(4)
    hold.write_text(f"{last + 1}\n")
    waiting.unlink(missing_ok=True)
    driver, deadline = trial.start_driver(), time.monotonic() + PATIENCE
    try:
        while driver.is_alive() and not waiting.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        trial.live = True
        judge(trial)
        act(trial)
        if killed := trial.rng.random() < 0.5:
            trial.steps.append("kill -9 $!")
            driver.kill()
        hold.unlink()
        trial.steps.append("wait")
        driver.join(PATIENCE)
        if driver.is_alive():
            trial.find("hang", "the driver did not end")
    finally:
        trial.live = False
        hold.unlink(missing_ok=True)
        driver.kill()
        driver.join()
    trial.read_messages("run", (trial.folder / "driver.log").read_text())
    if killed:
        judge(trial)
        trial("run")


@action(0.7, _has_results, beside_driver=True)
def retry_or_exclude(trial):
    trial(trial.rng.choice(["retry", "exclude"]), trial.rng.choice(trusted(trial.view))["id"])
    trial.edited = True


@action(2.5, lambda trial: trial.study.random_inputs and _has_results(trial) and trial.view.answer)
def tolerance(trial):
    study, row = trial.study, trial.view.answer[0]
    earlier = {run["id"] for run in trial.view.rows}
    result = trial("tolerance", "--id", row["id"], "--runs", 6, "--json")
    if result.exit_code and "--runs" in result.stderr and not _may_fail(study):
        result = trial.must("tolerance", "--id", row["id"], "--json") or result
    judge(trial)
    if result.exit_code or not trial.view:
        return
    said = "\n".join(line for line in result.stderr.splitlines() if not line.startswith("run "))
    built = [run for run in trusted(trial.view) if run["origin"] == "tolerance" and run["id"] not in earlier]
    warned = [name for name in [*study.random_inputs, *study.derived] if trial.cautioned(name, said)]
    design = inputs_of(study, row)
    for name in study.random_inputs:
        idle = name in warned or name in study.inactive(design)
        if len(built) > 3 and not idle and len({tuple(cells(run, name)) for run in built}) == 1:
            trial.find("setting without effect", f"{name} is random, but the same in all {len(built)} builds")
    builds = study.builds({name: design[name] for name in study.variables}, trial.rng)
    if len(builds) == BUILDS and not (warned or study.statistical or trial.view.status["warnings"]):
        true = np.mean([study.excess(build) <= 0 for build in builds])
        low, high = json.loads(result.stdout).get("yield_interval") or (0, 1)
        if not low - PROBABILITY_SLACK <= true <= high + PROBABILITY_SLACK:
            trial.find("wrong estimate", f"the yield of run {row['id']} is {true:.0%}, not {low:.0%} to {high:.0%}")


# Results from elsewhere


def _measured(trial, inputs, level=None):
    """A true row for `tell`. Its curves are written to files."""
    study, row = trial.study, columns_of(inputs) | ({"fidelity": level} if level else {})
    for case in study.cases or [None]:
        try:
            outputs = study.solver(study.fixed(case, level or study.top) | study.given(inputs))
        except Fails:
            return None
        for name in study.outputs:
            title, value = f"{name}[{case}]" if case else name, outputs[name]
            if isinstance(value, dict):
                points = [{"hertz": at, name: height} for at, height in value.items()]
                value = write_csv(trial.folder / f"curve{trial.rng.getrandbits(32)}.csv", points).name
            row |= columns_of({title: value})
    return row


def _hand_in(trial, table):
    """By `tell` or by `sampling.data`. Says whether the table was taken."""
    trial.imported = True
    if trial.live or trial.rng.random() < 0.6:
        return not trial("tell", table).exit_code
    data = trial.study.keys["sampling"].setdefault("data", [])
    data.append(table.name)
    trial.steps.append(f"# sampling.data has {table.name}")
    if trial.accepts() and not trial("run").exit_code:
        return True
    data.pop()
    trial.accepts()
    return False


@action(2.5, beside_driver=True)
def tell(trial):
    """True rows. Some were measured under other conditions, which their columns state."""
    study, rng = trial.study, trial.rng
    conditions = study.means | {name: value for name, value in study.constants.items() if np.isscalar(value)}
    other = {name: value * 0.5 for name, value in conditions.items() if rng.random() < 0.4}
    designs = [study.working_design(rng) for _ in range(2)]
    level = rng.choice([None, *study.levels])
    rows = [_measured(trial, design | other, level) for design in designs]
    taken = _hand_in(trial, write_csv(trial.folder / f"told{len(trial.steps)}.csv", rows))
    if taken and not other and not study.formats:  # the run that checks a told row would round it
        judge(trial)
        for design in designs if trial.view else []:
            if not any(design.items() <= inputs_of(study, row).items() for row in trial.view.rows):
                trial.find("run lost", f"the told design {design} is in no row")


@action(0.7, beside_driver=True)
def ask_and_tell(trial):
    if not trial.live:
        _raise_budget(trial)
    for asked in read_csv(trial("ask").stdout):
        inputs = inputs_of(trial.study, asked)
        if row := _measured(trial, inputs, asked.get("fidelity")):
            trial.imported = True
            trial.must("tell", write_csv(trial.folder / f"told{len(trial.steps)}.csv", [{"id": asked["id"]} | row]))


@action(1.2, lambda trial: trial.study.budget)
def import_export(trial):
    """The export of a sister study, whose constants may differ."""
    sister, name = copy.deepcopy(trial.study), f"sister{len(trial.steps)}"
    sister.seed, sister.budget, sister.keys["sampling"] = sister.seed + 1, 4, {"points": 4}
    if trial.rng.random() < 0.6:
        change_constant(sister, trial.rng)
    sister.write(trial.folder / name)
    path, table = trial.folder / name / "study.yaml", trial.folder / f"{name}.csv"
    curves = ["--curve-files", trial.folder / f"{name}-curves"] * ("bode" in sister.outputs)
    if not trial("run", on=path).exit_code and trial.must("export", "--all", "-o", table, *curves, on=path):
        _hand_in(trial, table)


# Edits


def edit(function):
    EDITS[function.__name__] = function
    return function


@edit
def change_constant(study, rng):
    owners = [study.constants, study.constants, *study.cases.values(), *study.levels.values(), study.catalogue]
    if places := [(own, name) for own in owners for name in own]:
        own, name = rng.choice(places)
        own[name] = [value / 2 for value in own[name]] if isinstance(own[name], list) else own[name] / 2


@edit
def resize_array(study, rng):
    if "area" in study.variables and "designs" not in study.keys["sampling"]:
        study.variables["area"]["size"] += rng.choice([1, 1, -1]) if study.variables["area"]["size"] > 2 else 1
        study.variables["area"].setdefault("baseline", 2)


@edit
def move_limit(study, rng):
    if study.objectives:
        limit(study, rng.choice([*study.limits, "stress"]), rng)


@edit
def move_bounds(study, rng):
    study.variables["width"]["bounds"] = rng.choice([[1.2, 2], [0.8, 2.2], [1, 1.7]])


@edit
def move_mean(study, rng):
    if study.uncertain:
        study.uncertain["wind"] = {"normal": [5, 0.4]}


@edit
def add_case(study, rng):
    if study.cases:
        study.cases["gust"] = study.cases["climb"] | {"load": 9}


@edit
def add_output(study, rng):
    study.outputs.setdefault("modes", {"pick": "all"})


@edit
def change_solver(study, rng):
    study.solver.offset += 1


@action(4, _has_results)
def edit_study(trial):
    """An edit that is refused is undone. One that changes the constants of finished jobs must be refused."""
    before = trial.study
    for name in trial.rng.sample(list(EDITS), len(EDITS)):
        study = copy.deepcopy(before)
        EDITS[name](study, trial.rng)
        unequal_lengths(study, trial.rng)
        if study != before and not (trial.imported and study.solver != before.solver):  # no one could know
            break
    else:
        return
    trial.steps.append(f"# edit: {name}")
    trial.study = study
    if not trial.accepts():
        trial.steps.append("# the edit is undone")
        trial.study = before
        trial.accepts()
        return
    trial.edited = True
    for row in trusted(trial.view):
        jobs = [(case, row.get("fidelity")) for case in before.cases or [None]]
        is_another_row = before.catalogue.get(row.get("temper")) != study.catalogue.get(row.get("temper"))
        if (
            row["seconds"]
            and all(cells(row, "stress"))
            and (is_another_row or any(before.fixed(*job) != study.fixed(*job) for job in jobs))
        ):
            trial.find("edit not refused", f"{name} changes what the solver got in run {row['id']}")
    if trial.rng.random() < 0.5:
        judge(trial)
        run(trial)


@action(1, _has_results)
def salvage(trial):
    """Damages the study's folder. What the solver ran is still in the run folders, and must come back."""
    state, rng = trial.folder / "study.surropt", trial.rng
    path = rng.choice([state / "journal.jsonl", *sorted(state.glob("vectors/*"))[:1]])
    lines = path.read_bytes().splitlines(keepends=True)
    lines[spoilt := rng.randrange(len(lines))] = b"\0\0damaged\n"
    path.write_bytes(b"".join(lines))
    trial.steps.append(f"# line {spoilt + 1} of {path} is damaged")
    trial.known = set() if trial.edited else {row["id"] for row in trusted(trial.view) if row["seconds"]}
    trial.must("salvage")


# Models and the report


@action(1.5, _has_results, beside_driver=True)
def fit(trial):
    """Fits one output, and holds the saved model, its predictions and its compiled form against each other."""
    study, rng, model = trial.study, trial.rng, trial.folder / "model.json"
    output = "stress[climb]" if study.cases else "stress"
    result = trial("fit", "--output", output, "--surrogate", rng.choice(["polynomial", "rbf"]), "--save", model)
    if trial.live:
        judge(trial)
    if result.exit_code or not trial.view:
        return
    if heading := re.search(r"on (\d+) points of (.*)", result.stdout):
        told_apart = all(name in heading[2] for name in study.uncertain) and study.uncertain
        rows = [row for row in trial.view.rows if row["status"] == "ok" and (told_apart or is_nominal(study, row))]
        if int(heading[1]) > len(rows):
            trial.find("disagreement", f"fit is {heading[0]}, but only {len(rows)} runs differ in nothing else")
    designs = [study.design(rng) for _ in range(4)]
    twins = [design | dict.fromkeys(study.inactive(design), 1.1) for design in designs]
    points = [columns_of(design | study.means) for design in designs + twins]
    if not (predicted := trial.must("predict", write_csv(trial.folder / "points.csv", points), on=model)):
        return
    values = np.array([float(row[output]) for row in read_csv(predicted.stdout)])
    if not np.allclose(*values.reshape(2, -1), rtol=1e-6):
        trial.find(
            "wrong prediction", f"designs that the solver cannot tell apart get {values.reshape(2, -1).tolist()}"
        )
    if not trial("compile", "-o", trial.folder / "compiled.py", on=model).exit_code:
        predict = runpy.run_path(str(trial.folder / "compiled.py"))["predict"]
        names = [entry["name"] for entry in json.loads(model.read_text())["inputs"]]
        compiled = [predict({name: point[name] for name in names})[output] for point in points]
        if not np.allclose(compiled, values, rtol=1e-3):
            trial.find("disagreement", f"predict gives {values}, and the compiled model {compiled}")


@action(0.3, lambda trial: trial.view, beside_driver=True)
def report(trial):
    page = trial.folder / "report.html"
    if not trial.must("report", "-o", page) or trial.live or len(trial.view.answer) != 1:
        return
    best, section = (
        trial.view.answer[0],
        re.search(r'<section id="answer">(.*?)</section>', page.read_text(), re.DOTALL),
    )
    text = re.sub(r"<[^>]*>", " ", section[1] if section else "")
    numbers = [float(word) for word in re.findall(r"\d+\.?\d*(?:e[-+]?\d+)?", text)]
    for name in ["width", *trial.study.objectives]:
        if not np.isclose(numbers, abs(float(best[name])), rtol=0.01).any():
            trial.find("disagreement", f"the report's answer lacks {name} = {best[name]}")
