import numpy as np
import pandas as pd
import pytest
from product import surropt

import surropt as api
from surropt.config.stages import surrogate_from
from surropt.core.methods import registry
from surropt.fitting.large_tables import UNDECLARED_ROWS, most_rows, spread_rows
from surropt.surrogates.base import TrainingData

MEMORISER = """
import numpy as np

class Memoriser:
    def fit(self, data):
        self.known = dict(zip(map(bytes, data.x), data.y))
        return self

    def predict(self, x):
        return np.array([self.known.get(bytes(point), 0.0) for point in x]), np.ones(len(x))
"""


def truth(table):
    return np.sin(6 * table["a"]) * table["b"]


def table_of(rows, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((rows, 2)), columns=["a", "b"])
    return table.assign(f=truth(table) + noise * rng.normal(size=rows))


def true_error(model):
    fresh = table_of(2000, seed=1)
    return np.sqrt(np.mean((model.predict(fresh[["a", "b"]])["f"] - fresh["f"]) ** 2))


def test_a_subset_is_announced_and_tested_on_other_rows(tmp_path):
    table_of(2000).to_csv(tmp_path / "t.csv", index=False)
    shown = surropt("fit", "--max-rows", 60, "--output", "f", tmp_path / "t.csv", "--surrogate", "kriging").stdout
    assert "A subset of 60 of the 2000 rows" in shown and "Tested on 400 rows" in shown
    assert "Leave-one-out" not in shown


def test_the_stated_error_is_that_on_fresh_points():
    model = api.fit(table_of(5000), "f", surrogate="polynomial", max_rows=50)
    assert model.scores["f"]["rmse"] == pytest.approx(true_error(model), rel=0.1)


def test_no_test_row_is_fitted(tmp_path):
    (tmp_path / "mine.py").write_text(MEMORISER)
    table = table_of(UNDECLARED_ROWS + 1).assign(f=lambda t: np.sign(t["a"] - 0.5))
    scores = api.fit(table, "f", surrogate=f"{tmp_path}/mine.py:Memoriser").scores["f"]
    assert scores["rmse"] == pytest.approx(1.0)  # a row that it had seen would have no error
    assert scores["fitted_rows"] + scores["test_rows"] == len(table)


@pytest.mark.parametrize("surrogate", ["kriging", pytest.param("rc_mrk", marks=pytest.mark.slow)])
def test_noisy_data_gains_from_rows_outside_the_subset(surrogate):
    table = table_of(8000, noise=0.2)
    many, few = (api.fit(rows, "f", surrogate=surrogate, max_rows=80) for rows in (table, table[:80]))
    assert true_error(many) < 0.3 * true_error(few)
    assert many.scores["f"]["scatter"] == pytest.approx(0.2, rel=0.1)
    assert many.scores["f"]["within_three_sigma"] > 0.99


def test_exact_data_is_not_averaged():
    model = api.fit(table_of(3000), "f", surrogate="kriging", max_rows=100)
    assert model.scores["f"]["scatter"] is None and true_error(model) < 1e-3


def test_a_subset_keeps_a_rare_choice_and_a_lone_region():
    x = np.column_stack([0.1 * np.random.default_rng(0).random(5000), np.full(5000, 0.25)])
    x[123, 0], x[456, 1] = 1.0, 0.75
    rows = spread_rows(TrainingData(x, x[:, 0], np.array([0, 2])), 20)
    assert {123, 456} <= set(rows) and len(set(rows)) == 20


def test_repeats_of_few_designs_give_their_means():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": np.tile([0.0, 1.0, 2.0], 2000)})
    model = api.fit(table.assign(f=table["a"] ** 2 + rng.normal(size=6000)), "f", surrogate="kriging")
    assert list(model.predict(table[:3])["f"]) == pytest.approx([0, 1, 4], abs=0.08)


def test_no_row_of_the_table_counts_as_extrapolated(tmp_path):
    table = table_of(1000)
    api.fit(table, "f", surrogate="polynomial", max_rows=20).save(tmp_path / "model.json")
    assert not api.Predictor.load(tmp_path / "model.json").predict(table)["extrapolated"].any()


def test_cheaper_fidelities_are_cut_too():
    table = pd.concat([table_of(3000).assign(fidelity="low"), table_of(12, seed=2).assign(fidelity="high")])
    scores = api.fit(table, "f", surrogate="vf_kriging", max_rows=40).scores["f"]
    assert (scores["rows"], scores["fitted_rows"], scores["test_rows"]) == (3012, 52, 0)


@pytest.mark.parametrize("name", registry.installed(registry.SURROGATE))
def test_only_a_polynomial_takes_every_row(name, tmp_path):
    data = TrainingData(np.zeros((1, 10)), np.zeros(1), np.zeros(10, int))
    most = most_rows(surrogate_from(name, tmp_path), [data])
    assert most >= 50_000 if name == "polynomial" else 100 <= most <= 3000


def test_a_model_of_means_admits_what_it_cannot_resolve():
    def rippled(table):
        return table.assign(f=table["f"] + 0.1 * np.sin(40 * table["a"]) * np.sin(40 * table["b"]))

    model = api.fit(rippled(table_of(20_000, noise=0.2)), "f", surrogate="kriging", max_rows=60)
    fresh = rippled(table_of(1000, seed=1))
    predicted = model.predict(fresh[["a", "b"]])
    assert ((predicted["f"] - fresh["f"]).abs() < 3 * predicted["f_std"]).mean() > 0.97
    assert predicted["f_std"].mean() < 0.1  # the noise is no part of it
