import tracemalloc

import numpy as np
import pandas as pd
import pytest
from product import surropt

import surropt as api
from surropt.core.errors import InputError
from surropt.fitting.predictor import PIECE_ROWS

COUNT = 2 * PIECE_ROWS + 7


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = api.fit([{"a": a, "f": 3 * a} for a in (0, 0.2, 0.5, 0.7, 1)], "f", surrogate="polynomial")
    model.save("model.json")
    return model


def points(count=COUNT):
    return pd.DataFrame({"a": np.random.default_rng(0).random(count)})


def test_pieces_join_to_one_table_with_one_warning(model):
    given = points()
    given.loc[[0, COUNT - 1], "a"] = 2.0
    given.to_csv("p.csv", index=False)
    errors = surropt("predict", "model.json", "p.csv", "-o", "out.csv").stderr
    np.testing.assert_allclose(pd.read_csv("out.csv")["f"], 3 * given["a"], atol=1e-9)
    assert errors.count("outside") == 1 and f"2 of {COUNT} points" in errors and f"Wrote {COUNT} rows" in errors


def test_a_late_mistake_leaves_nothing_that_looks_whole(model, tmp_path):
    (tmp_path / "p.csv").write_text(points().to_csv(index=False) + "0.5x\n")
    (tmp_path / "out.csv").write_text("earlier")
    assert f"p.csv:{COUNT + 2}: a" in surropt("predict", "model.json", "p.csv", "-o", "out.csv", code=2).stderr
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "out.csv", "p.csv"]
    assert surropt("predict", "model.json", "p.csv", code=2).stdout == ""


def test_a_frame_keeps_its_index(model):
    table = points().sort_values("a")
    table["predicted"] = model.predict(table)["f"]
    np.testing.assert_allclose(table["predicted"], 3 * table["a"], atol=1e-9)


def test_a_late_gap_in_a_frame_is_placed(model):
    table = points()
    table.loc[COUNT - 1, "a"] = np.nan
    with pytest.raises(InputError, match=f"data:{COUNT}: a is empty"):
        model.predict(table)


def test_no_points_give_only_the_header(model, tmp_path):
    (tmp_path / "p.csv").write_text("a\n")
    assert surropt("predict", "model.json", "p.csv").stdout == "a,f,f_std,extrapolated\n"
    assert model.predict(points(0)).shape == (0, 4)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_points(model):
    peaks = []
    for count in (60_000, 180_000):
        points(count).to_csv("p.csv", index=False)
        tracemalloc.start()
        surropt("predict", "model.json", "p.csv", "-o", "out.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
