"""A quick share of `python -m benchmarks truth`, and proof that its checks can fail."""

import random

import pytest

from benchmarks.truth import commands
from benchmarks.truth.campaign import play
from benchmarks.truth.checks import judge
from benchmarks.truth.study import Formula, Study
from benchmarks.truth.trial import Trial

# Cheap studies that between them have every command and edit, and nearly every feature.
SEEDS = [2, 10, 11, 15, 17, 19, 20, 30, 34, 50, 57, 62, 63, 65, 66, 68, 104]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_study_tells_the_truth(tmp_path, seed):
    trial = play(seed, tmp_path)
    assert not trial.findings, "\n".join([*trial.steps, f"python -m benchmarks truth --seeds {seed} --keep replays"])
    assert trial.view.rows, trial.refusal


@pytest.mark.parametrize(
    ("kind", "belief"),
    [
        ("wrong value", lambda study: setattr(study.solver, "offset", 5.001)),
        ("wrong feasible", lambda study: study.limits.update(stress=1)),
        ("wrong answer", lambda study: study.objectives.update(mass="maximize")),
        ("value not shown", lambda study: study.derived.update(twice=Formula("2 * mass", lambda v: 2 * v.mass))),
        ("run lost", lambda study: setattr(study, "asked_for", 4)),
    ],
)
def test_a_study_that_differs_from_the_truth_is_found(tmp_path, kind, belief):
    study = Study(0, constants={"gravity": 2}, budget=3)
    study.keys["sampling"]["points"] = 3
    trial = Trial(study, tmp_path, random.Random(0))
    assert trial.accepts()
    commands.run(trial)
    belief(study)
    judge(trial)
    assert kind in trial.findings


def test_an_internal_error_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr("surropt.study.workspace.Workspace.__init__", lambda *_, **__: 1 / 0)
    trial = Trial(Study(0), tmp_path, random.Random(0))
    trial.study.write(tmp_path)
    trial("status")
    assert "ZeroDivisionError" in trial.findings["internal error"]
