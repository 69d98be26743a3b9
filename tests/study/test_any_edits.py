"""After any sequence of edits and resumes, what is exported is true; or the edit was refused, or the run is named."""

import copy
import logging
import math
import random
import shutil

import pytest
import yaml

from surropt import InputError, Study, StudyError
from surropt.study.editing.caveats import caveats
from surropt.study.workspace import Workspace

# `t` and `load` arrive as arguments, and `gain` through parameters.json.
SOLVER = """
gain=$(awk -F'[:,]' '/"gain"/ {{printf "%.17g", $2}}' parameters.json)
awk -v x=$1 -v t=$2 -v load=$3 -v gain=$gain 'BEGIN {{
    printf "f = %.17g\\ng = %.17g\\nh = %.17g\\n", {scale} * t * load + gain, x, 1 - x
    print (x > 0.7 ? "diverged" : "fine"); if (x > 0.2) print "converged"
}}'
"""
START = {
    "variables": {"x": {"bounds": [0, 1]}},
    "constants": {"load": 5, "gain": 1, "limit": 100},
    "derived": {"t": "2 * x"},
    "evaluation": {"command": "sh {{study_dir}}/solver.sh {{x}} {{t}} {{load}}"},
    "objectives": {"f": "minimize"},
    "constraints": ["f <= limit"],
    "sampling": {"method": "random", "points": 200},
    "convergence": {"max_evaluations": 3},
}


def edit(data, rng):
    """One random edit of the kinds that users make."""
    evaluation, name = data["evaluation"], rng.choice(["load", "gain", "t"])
    match rng.randrange(9):
        case 0 if name in data["constants"]:
            data["constants"][name] = rng.choice([1, 5, 7])
        case 1 if "t" in data["derived"]:
            data["derived"]["t"] = rng.choice(["2 * x", "x + x", "3 * x", "x * limit / 50"])
        case 2:
            data["constants"]["limit"] = rng.choice([100, 8])
        case 3:
            data["constants"].pop(name, None)
            data["derived"].pop(name, None)
            data["variables"][name] = {"bounds": [0, 9], **rng.choice([{}, {"baseline": 3}])}
        case 4:
            evaluation["fail_on"] = rng.choice([[], "diverged"])
        case 5:
            evaluation["require"] = rng.choice([[], "converged"])
        case 6:
            evaluation["valid"] = rng.choice([[], "h < 0.6", "f < 7"])
        case 7:
            evaluation["outputs"] = rng.choice([{}, {"g": {}}, {"g": {"regex": r"h = (\S+)"}}])
        case 8:
            data["constraints"] = rng.choice([["f <= limit"], ["f <= limit + gain"]])


def check_row(row, data, scale):
    x, evaluation, known = row["x"], data["evaluation"], data["constants"] | row
    assert row["f"] == pytest.approx(scale * row["t"] * known["load"] + known["gain"], rel=1e-9)
    if "g" in row:
        assert row["g"] == pytest.approx(1 - x if evaluation["outputs"]["g"] else x)
    assert not (evaluation.get("fail_on") and x > 0.7)
    assert not (evaluation.get("require") and x <= 0.2)
    assert {"h < 0.6": 1 - x < 0.6, "f < 7": row["f"] < 7}.get(evaluation.get("valid") or None, True)


@pytest.mark.parametrize("seed", range(8))
def test_every_exported_result_holds_after_any_edits(tmp_path, seed, caplog):
    caplog.set_level(logging.ERROR)
    rng, path, data, scale, checked = random.Random(seed), tmp_path / "study.yaml", copy.deepcopy(START), 1, 0
    for step in range(10):
        edited = copy.deepcopy(data)
        edited["convergence"]["max_evaluations"] += rng.randrange(3)
        for _ in range(rng.randint(1, 3) if step else 0):
            edit(edited, rng)
        if step and rng.random() < 0.1:
            scale = 3 - scale
        if step and rng.random() < 0.3:
            shutil.rmtree(tmp_path / f"study.surropt/runs/{rng.randint(1, 5):04}", ignore_errors=True)
        (tmp_path / "solver.sh").write_text(SOLVER.format(scale=scale))
        path.write_text(yaml.safe_dump(edited))
        try:
            Workspace(path).rehearse()
        except InputError as refusal:
            assert "--fresh" in str(refusal)
            continue
        data = edited
        if not step or rng.random() < 0.7:
            try:
                Study(path).run()
            except StudyError as stop:
                assert "failed" in str(stop)
        workspace = Workspace(path)
        in_doubt = {run_id for caveat in caveats(workspace.spec, workspace.read()) for run_id in caveat.runs}
        for row in Study(path).results("all").to_dict("records"):
            if row["status"] == "ok" and row["id"] not in in_doubt:
                assert math.isfinite(row["f"])
                check_row(row, data, scale)
                checked += 1
    assert checked >= 5  # naming every run would be no answer
