"""A range of 5 kHz at 9 GHz: every view shows enough digits to tell designs apart."""

import json
import re

import pytest
from product import Project, awk

from surropt.core.numbers import digits_apart, digits_for_range, format_value
from surropt.core.spelling import spelled
from surropt.study.reporting.digits import describe_objectives
from surropt.study.workspace import Workspace

CLOCK = {"x": {"bounds": [9192629000, 9192634000]}, "y": {"bounds": [0, 1]}}


@pytest.mark.parametrize(
    ("size", "extent", "digits"), [(9.2e9, 5e3, 10), (-1.0, 2e-7, 11), (300, 20, 6), (0, 1, 6), (0.3, 5e-17, 6)]
)
def test_digits_for_a_range(size, extent, digits):
    assert digits_for_range(size, extent) == digits


def test_values_side_by_side_differ_but_round_off_does_not_count():
    assert digits_apart([1.0000001, 1.0000002, 5.0, None, "steel"]) == 8
    assert digits_apart([0.3, 0.1 + 0.2, 0.7]) == 6


def test_a_listed_number_is_shown_as_written():
    assert format_value(spelled(1.431, "1.4310")) == "1.4310"


def test_the_summary_the_log_and_the_report_resolve_a_narrow_range(tmp_path):
    project = Project(tmp_path, awk(f="1000 + y / 1e5"), 6, variables=CLOCK, sampling={"points": 6})
    summary, best = project("run").stderr, project.status()["best"]
    shown = dict(re.findall(r"^  (\w) +(\S+)$", summary, re.MULTILINE))
    assert float(shown["x"]) == pytest.approx(best["x"], abs=1)
    assert float(shown["f"]) == pytest.approx(best["f"], abs=1e-8)
    assert shown["y"] == f"{best['y']:.6g}"
    ledger = Workspace(project.path).read()
    assert len({describe_objectives(ledger, run) for run in ledger.history.finished}) == 6
    page = project("report", "-o", "-").stdout
    assert f"<dd>{shown['x']}</dd>" in page and f"<strong>{shown['f']} " in page
    table = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    assert table["digits"][table["columns"].index("x")] == 10


def test_the_rows_of_a_front_differ(tmp_path):
    objectives = {"f": "minimize", "g": "maximize"}
    project = Project(tmp_path, awk(f="x", g="x"), 6, variables=CLOCK, objectives=objectives, sampling={"points": 6})
    rows = re.findall(r"^ +\d +(\S+) +(\S+) +(\S+) +\S+$", project("run").stderr, re.MULTILINE)
    assert [len(set(column)) for column in zip(*rows, strict=True)] == [6, 6, 6]
