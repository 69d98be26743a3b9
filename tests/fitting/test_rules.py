"""A model of a study keeps to the study: its nominal runs, each `when`, and its input constraints."""

import ctypes
import importlib.util
import json
import shutil
import subprocess

import numpy as np
import pytest
from product import ROOT, Project, awk, read_csv, surropt

from surropt.compiling.program import given_as
from surropt.config.spec import load_spec
from surropt.core.space import Space
from surropt.fitting.model_file import Fit, extent, read_models, write_models
from surropt.fitting.predictor import Predictor
from surropt.fitting.rules import space_of_model
from surropt.surrogates.base import TrainingData
from surropt.surrogates.polynomial import Polynomial

SWEEP = {"sampling": {"method": "sobol", "points": 16}, "budget": 16}
VARIABLES = {
    "a": {"bounds": [0, 1], "step": 0.1},
    "b": {"bounds": [-1, 1], "step": 0.1},
    "v": {"bounds": [0, 1], "size": 3},
    "k": {"bounds": [1, 6], "type": "integer"},
    "kind": {"choices": ["rib", "web", "none"]},
    "foil": {"choices": ["0012", "4412"]},
    "flag": {"choices": [True, False]},
}
WHENS = [
    "a + b <= 0.3",
    "a + b > 0.3 or kind == 'rib' and not k % 2 == 0",
    "n0 > 0.4 and flag == 'true'",
    "foil == '0012' and 0.2 < ratio <= limit[1]",
    "sum(v * limit) > v[-1] + mean(v[:2]) - std(v)",
    "(b if kind != 'web' else -b) // 0.3 >= 1",
    "round(atan2(b, a + 1), 1) * sign(b) > min(abs(b), 0.3) ** 2 + int(b % 0.7 * 2)",
]


def imported(path):
    spec = importlib.util.spec_from_file_location("compiled", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    "random",
    [
        {"uncertain": {"load": {"normal": [5, 0.75]}}},
        {"constants": {"load": 5}, "variables": {n: {"bounds": [0, 1], "scatter": {"normal": 0.05}} for n in "xy"}},
    ],
    ids=["uncertain", "scatter"],
)
def test_tolerance_changes_neither_the_fit_nor_the_margins(tmp_path, random):
    command = 'echo "f = {{x + y}}"; echo "stress = {{load / ((x + 0.2) * (y + 0.2))}}"'
    project = Project(tmp_path, command, constraints=["stress <= 12"], **SWEEP, **random)
    project("run")

    def seen():
        status = project.status()
        return project("fit", "--output", "stress", "--surrogate", "kriging").stdout, status["constraints"]

    before = seen()
    project("tolerance", "--runs", 5)
    assert len(project.rows()) == 21 and "16 points" in before[0]
    assert seen() == before


def test_predict_ignores_an_unused_variable_and_marks_a_broken_rule(tmp_path):
    variables = {"x": {"bounds": [0, 1]}, "y": {"bounds": [1, 5], "when": "x > 0.5"}}
    command = awk(f="x + (x > 0.5 ? (x - 0.5) * y : 0)")
    project = Project(tmp_path, command, variables=variables, constraints=["x * y <= 3"], **SWEEP)
    project("run")
    project("fit", "--surrogate", "kriging", "--save", tmp_path / "m.json")
    (tmp_path / "p.csv").write_text("x,y\n0.2,2\n0.2,40\n0.2,\n0.75,4\n0.8,3.9\n")
    result = surropt("predict", tmp_path / "m.json", tmp_path / "p.csv")
    rows = read_csv(result.stdout)
    assert [float(row["f"]) for row in rows[:3]] == pytest.approx([float(rows[0]["f"])] * 3, rel=1e-9)
    assert float(rows[0]["f"]) == pytest.approx(0.2, abs=0.02)
    assert [row["extrapolated"] for row in (*rows[:3], rows[4])] == ["false", "false", "false", "true"]
    assert "1 of 5 points break the study's rule 'x * y <= 3'" in result.stderr
    assert "cannot keep the `when` of y" in project("fit", "--input", "y", "--surrogate", "kriging").stderr


def saved_plane(folder, whens):
    """The study's space, and a saved model of the sum of its conditional variables."""
    variables = VARIABLES | {f"n{j}": {"bounds": [0, 1], "when": when} for j, when in enumerate(whens)}
    sections = {"constants": {"limit": [0.5, 0.9, 0.2]}, "derived": {"ratio": "a / (2 + b)"}}
    project = Project(
        folder, "true", variables=variables, constraints=["v <= limit + 0.5", "kind != 'none'"], **sections
    )
    space = load_spec(project.path).problem.space
    x = Space(space.variables).snap(np.random.default_rng(0).random((60, space.dimension)))
    data = TrainingData(x, x[:, -len(whens) :].sum(axis=1), space.categories, zeros=space.zeros)
    fit = Fit("polynomial", data, Polynomial(degree=1).fit(data), {}, *extent(data))
    write_models(folder / "m.json", space_of_model(space, space.names, "study"), {"f": fit})
    return space, Predictor.load(folder / "m.json")


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_saved_and_compiled_models_hold_what_the_study_holds(tmp_path):
    space, model = saved_plane(tmp_path, WHENS)
    designs = Space(space.variables).decode(np.random.default_rng(1).random((120, space.dimension)))
    unused = [space.inactive(design) for design in designs]
    assert all(0 < sum(name in own for own in unused) < len(designs) for name in space.conditions)
    truth = [sum(held[name] for name in space.conditions) for held in map(space.hold, designs)]
    assert model.predict(designs)["f"].tolist() == pytest.approx(truth, abs=1e-6)
    loaded = read_models(tmp_path / "m.json")[0]
    assert [[c.text for c in loaded.broken(d)] for d in designs] == [[c.text for c in space.broken(d)] for d in designs]

    designs = [design | dict.fromkeys(own, np.nan) for design, own in zip(designs, unused, strict=True)]
    model.compile(tmp_path / "m.py")
    columns = {name: [design[name] for design in designs] for name in space.names}
    columns["flag"] = [str(word).lower() == "true" for word in columns["flag"]]
    assert imported(tmp_path / "m.py").predict(columns)["f"] == pytest.approx(truth, abs=1e-6)

    model.compile(tmp_path / "m.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, "m.c", "-o", "m.so", "-lm"], cwd=tmp_path, check=True, timeout=60)
    value = ctypes.CDLL(str(tmp_path / "m.so")).m_value
    value.restype, row = ctypes.c_double, ctypes.c_double * space.dimension
    in_c = [value(row(*(given_as(v, design[v.name]) for v in space.variables))) for design in designs]
    assert in_c == pytest.approx(truth, abs=1e-6)


def test_a_when_that_cannot_be_compiled_is_refused(tmp_path):
    saved_plane(tmp_path, ["(kind if a > 0.5 else 'none') == 'rib'"])
    assert "`when` of n0 cannot be" in surropt("compile", tmp_path / "m.json", "-o", tmp_path / "m.c", code=2).stderr
    assert not (tmp_path / "m.c").exists()


def test_a_rule_in_a_model_file_is_a_formula_and_never_code(tmp_path):
    document = json.loads((ROOT / "tests/frozen/models-2/when.json").read_text())
    document["rules"]["when"][0][1] = "__import__('os').getcwd()"
    (tmp_path / "m.json").write_text(json.dumps(document))
    assert "damaged" in surropt("compile", tmp_path / "m.json", "-o", tmp_path / "m.c", code=2).stderr
