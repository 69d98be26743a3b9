"""Compiled models are built and run as a user would, and compared with `predict`."""

import dataclasses
import json
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from product import ROOT, surropt

from surropt import Predictor
from surropt.compiling.program import words_of
from surropt.core.space import Space
from surropt.core.variables import Categorical, Integer, Ordered, Real
from surropt.fitting.model_file import Fit, extent, read_models
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.kernels import Radial, Rotated
from surropt.surrogates.engine.linked import Linked
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.polynomial_kernel import WithQuadratic
from surropt.surrogates.engine.products import Product
from surropt.surrogates.engine.structured import Additive, Anova
from surropt.surrogates.engine.trend import Trend, polynomial_trend
from surropt.surrogates.ensemble import Ensemble, Member
from surropt.surrogates.input_maps import InputMap, LogInputs, Mapped
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.polynomial import Polynomial
from surropt.surrogates.rbf import ExtendedRbf
from surropt.surrogates.warps import Warp, WarpedModel

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
FROZEN = ROOT / "tests/frozen/models-1"
GCC = ["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
CALL_PYTHON = """
import json, sys
sys.modules["surropt"] = sys.modules["scipy"] = sys.modules["pandas"] = None
import model
print(json.dumps({name: mean.tolist() for name, mean in model.predict(json.load(sys.stdin)).items()}))
"""
CALL_C = """
#include <stdio.h>
void model_predict(const double *, double *);
int main(void) {
    double x[INPUTS], y[OUTPUTS];
    for (;;) {
        for (int j = 0; j < INPUTS; j++) if (scanf("%lf", x + j) != 1) return 0;
        model_predict(x, y);
        for (int j = 0; j < OUTPUTS; j++) printf("%.17g ", y[j]);
    }
}
"""


def run(command, folder, text=""):
    done = subprocess.run(command, cwd=folder, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_c(folder, rows, outputs):
    (folder / "main.c").write_text(CALL_C)
    run([*GCC, f"-DINPUTS={len(rows[0])}", f"-DOUTPUTS={outputs}", "main.c", "model.c", "-lm"], folder)
    printed = run(["./a.out"], folder, " ".join(str(cell) for row in rows for cell in row))
    return np.array(printed.split(), float).reshape(len(rows), outputs)


def probes(space, x):
    """At the data, between them, and outside their range."""
    points = pd.DataFrame(space.decode(np.vstack([x, np.random.default_rng(1).random((140, space.dimension))])))
    for variable in space.variables:
        if isinstance(variable, Real) and not variable.step:
            low, high = variable.low, variable.high
            beyond = [low / 2, high * 2] if variable.log else [low - 0.6 * (high - low), high + 0.3 * (high - low)]
            points.loc[len(points) - 2 :, variable.name] = beyond
    return points


def gaps(folder, space, fits):
    """For each output, the greatest difference from `predict` over its range: in Python, and in C."""
    predictor, points = Predictor(space, fits), probes(space, next(iter(fits.values())).data.x)
    expected = predictor.predict(points)
    predictor.compile(folder / "model.py")
    predictor.compile(folder / "model.c")
    python = json.loads(run([sys.executable, "-c", CALL_PYTHON], folder, json.dumps(points.to_dict("list"))))
    columns = [points[v.name].map(words_of(v).index if words_of(v) else float) for v in space.variables]
    c = in_c(folder, np.array(columns).T, len(fits))
    return {
        name: np.abs([python[name], c[:, j]] - expected[name].to_numpy()).max(axis=1) / np.ptp(fit.data.y)
        for j, (name, fit) in enumerate(fits.items())
    }


def assert_agreement(folder, space, fits):
    assert not {name: gap for name, gap in gaps(folder, space, fits).items() if not gap.max() < 1e-8}


def sample(space, count=20, seed=0):
    x = space.snap(np.random.default_rng(seed).random((count, space.dimension)))
    return TrainingData(x, 2 + np.sin(3 * x.sum(axis=1)) + x[:, 0], space.categories, zeros=space.zeros)


def as_fits(data, models):
    return {name: Fit(None, data, model, {}, *extent(data)) for name, model in models.items()}


def test_every_frozen_model_agrees_with_predict(tmp_path):
    by_space = {}
    for path in sorted(FROZEN.glob("*.json")):
        space, fits = read_models(path)
        by_space.setdefault(space.variables, {}).update({f"{path.stem} {name}": fit for name, fit in fits.items()})
    assert sum(map(len, by_space.values())) >= 14
    for variables, fits in by_space.items():
        assert_agreement(tmp_path, Space(variables), fits)


def test_every_form_of_model_agrees_with_predict(tmp_path):
    space = Space((Real("a", 1, 3), Real("b", -1, 1), Categorical("kind", ("p", "q", "r"))))
    data, kinds, rng = sample(space), (0, 0, 3), np.random.default_rng(2)
    axes = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    inputs = InputMap.fitted(data.x, data.categories, LogInputs.where_positive(data.x, data.zeros), axes)

    def kriging(kernel, parameters=3, trend=((),), x=data.x):
        return KrigingModel(x, data.y - 2, kernel, rng.uniform(-0.5, 0, parameters), 1e-6, Trend(trend), 0.7, 0.2, 0.5)

    def linked(below, seed):
        level, shift = sample(space, 9, seed), np.array([0.02, -0.03, 0])
        return Linked(below, level.x, level.y, Radial("matern52", kinds), -np.ones(3), 0.1, 1e-6, 1.3, shift, 1, 2)

    models = {name: kriging(Radial(name, kinds)) for name in ("gaussian", "matern32", "matern52")}
    for name in ("exponential", "linear", "spherical", "cubic", "spline"):
        models[name] = kriging(Product(name, kinds))
    general = kriging(Product("general_exponential", kinds))
    models |= {
        "general": dataclasses.replace(general, theta=np.append(general.theta, 1.6)),
        "simple": kriging(Radial("matern32", kinds), trend=()),
        "trend": kriging(Radial("matern32", kinds), trend=polynomial_trend(2, kinds).terms),
        "anova": kriging(Anova("matern52", kinds), 6),
        "additive": kriging(Additive("gaussian", kinds), 9),
        "rotated": kriging(Rotated(Radial("matern52", kinds), axes)),
        "quadratic": kriging(Mapped(inputs, WithQuadratic(Anova("matern32", kinds))), 9),
        "erbf": ExtendedRbf(reach=0.3, power=3, span=2).fit(data),
        "quartic": Polynomial(degree=4).fit(data),
    }
    warps = [Warp(), Warp("log", 9, -2), Warp("asinh", 1, 2), Warp("cube root", 0, 3), Warp("log", 0, 1)]
    members = [Member("", inputs, warp, kriging(Radial("matern52", kinds), x=inputs(data.x))) for warp in warps]
    models["blend"] = Ensemble(tuple(members), np.array([0.3, 0.11, 0.22, 0.2, 0.17]))
    models["four levels"] = linked(linked(linked(models["quadratic"], 3), 4), 5)
    models |= {f"warp {k}": WarpedModel(models["matern32"], warp) for k, warp in enumerate(warps)}
    assert_agreement(tmp_path, space, as_fits(data, models))


MIXED = Space(
    (
        Real("log", 0.01, 10, log=True),
        Real("stepped", 1, 2, step=0.25),
        Real("fixed", 3, 3),
        Integer("even", 2, 12, step=2),
        Integer("count", 1, 100, log=True),
        Ordered("gauge", (1, 2.5, 7, 8)),
        Ordered("size", ("small", "medium", "large")),
        Categorical("blades", (5, 2, 3)),
        Categorical("foil", ("0012", "flat")),
    )
)
POINT = dict(zip(MIXED.names, (0.5, 1.25, 3, 4, 17, 4.0, "large", 2, "0012"), strict=True))


@pytest.fixture
def mixed():
    data = sample(MIXED, 30)
    return as_fits(data, {"y": Polynomial(degree=1).fit(data)})


def test_every_kind_of_input_agrees_with_predict(tmp_path, mixed):
    assert_agreement(tmp_path, MIXED, mixed)


def test_python_takes_mappings_keywords_and_arrays(tmp_path, mixed):
    Predictor(MIXED, mixed).compile(tmp_path / "model.py")
    predict = runpy.run_path(tmp_path / "model.py")["predict"]
    expected, row = mixed["y"].model.mean(MIXED.encode([POINT]))[0], list(POINT.values())
    for result in (predict(POINT), predict(**POINT), predict(row), predict(POINT, foil=12)):
        assert result == {"y": pytest.approx(expected)}
    for points in (pd.DataFrame([POINT] * 2), [row, row], np.array([row, row]), POINT | {"log": [0.5, 0.5]}):
        assert predict(points)["y"].tolist() == pytest.approx([expected] * 2)
    for name, value in {"size": "huge", "foil": 1, "blades": 4, "log": 0, "even": np.nan, "count": "x"}.items():
        with pytest.raises(ValueError, match=f"the input '{name}' must be"):
            predict(POINT | {name: value})
    for points, keywords, message in [({}, {}, "is missing"), (POINT, {"z": 1}, "no input"), ([[1]], {}, "a column")]:
        with pytest.raises(ValueError, match=message):
            predict(points, **keywords)


def test_c_gives_nan_for_what_an_input_cannot_be(tmp_path, mixed):
    Predictor(MIXED, mixed).compile(tmp_path / "model.c")
    rows = np.tile([0.5, 1.25, 3, 4, 17, 4.0, 2, 2, 0], (7, 1))
    rows[range(1, 7), [6, 6, 8, 7, 0, 5]] = 3, 0.5, -1, 4, 0, np.nan
    first, *others = in_c(tmp_path, rows, 1)[:, 0]
    assert first == pytest.approx(mixed["y"].model.mean(MIXED.encode([POINT]))[0])
    assert np.isnan(others).all()


def test_one_c_program_holds_several_models(tmp_path):
    surropt("compile", FROZEN / "rbf.json", "-o", tmp_path / "wing.c")
    surropt("compile", FROZEN / "auto.json", "-o", tmp_path / "2-tail.c")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "wing.c"\n#include "2-tail.c"\nint main(void) { double x[] = {2.371, -0.73, 0};'
        'printf("%.17g %.17g", wing_value(x), model_2_tail_value(x)); return 0; }\n'
    )
    run([*GCC, "-O2", "main.c", "-lm"], tmp_path)
    expected = [pd.read_csv(FROZEN / f"{name}.csv")["y"][0] for name in ("rbf", "auto")]
    assert list(map(float, run(["./a.out"], tmp_path).split())) == pytest.approx(expected)


def test_names_stay_text(tmp_path):
    odd = ["a */ b /* c", "d\n#error e\rf", "\"\"\" ''' {0} é\u2028g", "h ???/", "i\\"]
    space = Space((Real(odd[0], 0, 1, unit=odd[1]), Real(odd[3], 0, 1), Categorical(odd[2], tuple(odd))))
    data = sample(space)
    assert_agreement(tmp_path, space, as_fits(data, dict.fromkeys((odd[1], odd[4]), Polynomial().fit(data))))


@pytest.mark.parametrize("surrogate", ["mine.py:Mine", "kriging"])
def test_a_plugins_model_is_refused_and_its_code_is_not_run(tmp_path, surrogate):
    document = json.loads((FROZEN / "rbf.json").read_text())
    document["outputs"]["y"] |= {"model": None, "surrogate": surrogate}
    (tmp_path / "m.json").write_text(json.dumps(document))
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert "'y' is a plugin's" in surropt("compile", tmp_path / "m.json", "-o", tmp_path / "m.c", code=2).output
    assert not (tmp_path / "ran").exists() and not (tmp_path / "m.c").exists()


def test_another_language_is_refused(tmp_path):
    assert "must end in .py" in surropt("compile", FROZEN / "rbf.json", "-o", tmp_path / "m.f90", code=2).output


def test_round_off_above_the_promise_gets_a_warning(tmp_path, caplog):
    space = Space((Real("a", 0, 1), Real("b", 0, 1)))
    data = sample(space, 60)
    data = dataclasses.replace(data, y=data.y + 0.01 * np.random.default_rng(0).normal(size=60))
    model = KrigingModel(data.x, data.y, Radial("gaussian", (0, 0)), np.zeros(2), 1e-12, Trend(), 1.0)
    Predictor(space, as_fits(data, {"y": Kriging().fit(data)})).compile(tmp_path / "model.c")
    assert not caplog.text
    Predictor(space, as_fits(data, {"y": model})).compile(tmp_path / "model.c")
    assert "can differ from 'predict'" in caplog.text
