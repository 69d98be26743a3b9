import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from product import ROOT, Project, read_csv, surropt
from sklearn.metrics import r2_score

import surropt as api
from surropt.core.methods import registry
from surropt.surrogates import codec, tags


def truth(table):
    return np.sin(3 * table["a"]) + table["b"] ** 2 + (table["kind"] == "y")


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.random(30), "b": rng.random(30), "kind": ["x", "y"] * 15})
    table = table.assign(f=truth(table), g=2 * table["a"])
    table.to_csv("train.csv")
    return table


def test_fit_save_predict(table, tmp_path):
    shown = surropt("fit", "train.csv", "--output", "f", "g", "--save", "model.json").stdout
    assert "f: auto on 30 points of a, b, kind" in shown
    assert all(word in shown for word in ("RMSE", "NRMSE", "max error", "Q²", "3σ", "weights", "noise", "very good"))
    assert "relative RMSE" in shown and "NMAE" in shown
    points = pd.DataFrame({"note": ["in", "out"], "KIND": ["y", "x"], "b": [0.5, 1.5], "a": [0.4, 0.4], "f": [7, 8]})
    points.to_csv("points.csv", index=False, sep=";", decimal=",")
    result = surropt("predict", "model.json", "points.csv")
    inside, outside = read_csv(result.stdout)
    assert list(inside) == ["note", "KIND", "b", "a", "f_given", "f", "f_std", "g", "g_std", "extrapolated"]
    assert float(inside["f"]) == pytest.approx(np.sin(1.2) + 1.25, abs=1e-3)
    assert (inside["extrapolated"], outside["extrapolated"]) == ("false", "true")
    assert "outside the data's range in b" in result.stderr
    assert float(outside["f_std"]) > float(inside["f_std"])


def test_the_scores_are_those_of_really_leaving_one_out(table):
    scores = api.fit(table, "f", inputs=["a", "b"], surrogate={"method": "polynomial", "degree": 1}).scores["f"]
    basis, y = np.column_stack([np.ones(30), table[["a", "b"]]]), table["f"].to_numpy()
    predicted = np.array([basis[i] @ np.linalg.lstsq(np.delete(basis, i, 0), np.delete(y, i))[0] for i in range(30)])
    rmse = np.sqrt(np.mean((predicted - y) ** 2))
    expected = [rmse, rmse / np.ptp(y), np.abs(predicted - y).max(), r2_score(y, predicted)]
    assert [scores[name] for name in ("rmse", "nrmse", "max_error", "q2")] == pytest.approx(expected, rel=1e-5)
    assert scores["relative_rmse"] == pytest.approx(np.linalg.norm(predicted - y) / np.linalg.norm(y), rel=1e-5)
    assert scores["nmae"] == pytest.approx(np.abs(predicted - y).max() / y.std(), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_no_better_than_the_mean(seed):
    noise = pd.DataFrame(np.random.default_rng(seed).random((30, 5)), columns=list("abcdy"))
    assert "no better than the mean" in api.fit(noise, "y").scores["y"]["verdict"]


def test_compare_ranks_every_surrogate(table):
    shown = surropt("fit", "--compare", "--output", "f", "--input", "a", "b", "kind", "train.csv").stdout
    ranking = [line.split() for line in shown.split("\n\n")[0].splitlines()[2:]]
    assert sorted(row[0] for row in ranking) == list(registry.installed(registry.SURROGATE))
    assert float(ranking[0][1]) < 0.1 * float(ranking[-1][1])


def test_a_study_is_fitted_with_its_own_surrogate(tmp_path):
    project = Project(tmp_path, surrogate={"method": "kriging", "outputs": {"f": "polynomial"}}, constraints=["g <= 2"])
    project("run")
    shown = project("fit", "--save", tmp_path / "model.json").stdout
    assert "f: polynomial on 10 points" in shown and "g: kriging" in shown
    assert api.Predictor.load(tmp_path / "model.json").predict([{"x": 0.3, "y": 0.1}])["f"][0] == pytest.approx(0.25)
    assert "no output of this study" in project("fit", "--output", "h", code=2).stderr


def test_a_plugins_model_is_saved_as_its_data(table):
    shutil.copy(ROOT / "examples" / "plugin" / "surropt_example.py", "mine.py")
    fitted = api.fit(table, "g", inputs=["a"], surrogate="mine.py:InverseDistance")
    fitted.save("model.json")
    points = table[["a"]] / 2
    pd.testing.assert_frame_equal(api.Predictor.load("model.json").predict(points), fitted.predict(points))
    assert 0.9 < fitted.scores["g"]["q2"] < 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,f\n1,2\n2,3\n", "needs at least 3"),
        ("a,f\n1,2\n2,3\n3o,4\n4,5\n", "t.csv:4: a is '3o'"),
        ("a,ff\n1,2\n", "did you mean 'ff'"),
        ("f\n1\n2\n3\n", "no input columns"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    assert cause in surropt("fit", tmp_path / "t.csv", "--output", "f", code=2).stderr


def test_gaps_and_labels_are_left_out_aloud(table):
    table.assign(label=[f"run {k}" for k in range(30)], f=table["f"].mask(table.index == 4)).to_csv(
        "t.csv", index=False
    )
    result = surropt("fit", "t.csv", "--output", "f", "--surrogate", "{method: kriging, trend: linear}")
    assert "29 points" in result.stdout and "first line 6" in result.stderr and "label" in result.stderr


def test_a_damaged_or_newer_model_is_refused(table, tmp_path):
    surropt("fit", "train.csv", "--output", "g", "--surrogate", "kriging", "--save", "model.json")
    text = (tmp_path / "model.json").read_text()
    for damaged, cause in [
        (text[:200], "cut short"),
        (text.replace('"version":2', '"version":9'), "upgrade"),
        (text.replace('"KrigingModel"', '"Popen"'), "damaged"),
        (json.dumps([1]), "not a model"),
    ]:
        (tmp_path / "model.json").write_text(damaged)
        assert cause in surropt("predict", "model.json", "train.csv", code=2).stderr


@pytest.mark.parametrize("model", sorted(ROOT.glob("tests/frozen/models-*/*.json")), ids=lambda path: path.stem)
def test_a_model_of_every_released_format_predicts_as_it_did(model):
    expected = pd.read_csv(model.with_suffix(".csv"))
    predicted = api.Predictor.load(model).predict(expected[["a", "b", "kind"]])
    pd.testing.assert_frame_equal(predicted, expected, rtol=1e-4, atol=1e-4)


def test_a_saved_model_opens_after_its_class_and_a_field_are_renamed(monkeypatch):
    @dataclasses.dataclass
    class Transform:
        kind: str
        shift: float
        width: float

    saved = {"class": "Warp", "fields": {"kind": "log", "origin": 2.0, "width": 3.0}}
    monkeypatch.setitem(tags.CLASSES, "Warp", Transform)
    monkeypatch.setitem(tags.TAGS, Transform, "Warp")
    monkeypatch.setitem(tags.RENAMED_FIELDS, "Warp", {"shift": "origin"})
    assert codec.decode(saved) == Transform("log", 2.0, 3.0)
    assert codec.encode(Transform("log", 2.0, 3.0)) == saved
