"""`fit` and `predict` on tables as other programs write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from product import read_csv, surropt

import surropt as api

RUNS = [(1.0, 20, 1.19), (1.5, 35, 0.75), (2.0, 50, 0.61), (2.5, 30, 5.51), (3.0, 45, 2.82), (1.2, 40, 0.77)]
RUNS += [(1.8, 25, 3.7), (2.2, 48, 1.75)]
OPTUNA = "number,value,duration,params_depth,params_span,user_attrs_mass,values_x,state"


def text(head, row, tail=""):
    rows = [row.format(k=k, span=span, depth=depth, sag=sag) for k, (span, depth, sag) in enumerate(RUNS, 1)]
    return "\n".join([head, *rows, tail])


def fit(path, *words, code=0):
    return surropt("fit", *words, path, "--output", "sag", "--surrogate", "polynomial", code=code)


def is_the_clean_result(result):
    return "8 points of span, depth\n" in result.stdout.replace("depth, span", "span, depth") and (
        ["RMSE", "1.14"] in [line.split() for line in result.stdout.splitlines()]
    )


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (text("span,depth,sag,status", "{span},{depth},{sag},ok", "2.9,21,0,failed"), ["line 10", "failed"]),
        (text("id,span,depth,sag", "{k},{span},{depth},{sag}", "\nMean,1.9,36.6,2.1"), ["line 11", "id"]),
        (text("Run,span,depth,sag", "{k},{span},{depth},{sag}"), ["Run"]),
        (text("%eval_id interface span depth sag mass", "{k} NO_ID {span} {depth} {sag} {k}.5"), ["eval_id", "mass"]),
        (
            text(OPTUNA, "{k},{sag},0:30,{depth},{span},{k}.5,{k},COMPLETE", "9,0.01,0:10,33,1.3,1,1,PRUNED"),
            ["PRUNED", "number", "mass"],
        ),
        (
            text("# ,P1 - span [m],P2 - depth [mm],P3 - sag [mm]\nName,P1,P2,P3", "DP {k},{span},{depth},{sag}"),
            ["Name"],
        ),
        (text("% Model: beam.mph\n% span (m)   depth (mm)   sag (mm)", "{span}   {depth}   {sag}"), []),
        (text("span,depth,sag\nm,mm,mm", "{span},{depth},{sag}"), ["units"]),
        (text("span,depth,sag", "{span},{depth}%,{sag}"), ["percent"]),
        (text("id,span,depth,sag,feasible,status,seconds", "{k},{span},{depth},{sag},true,ok,{k}.5"), ["seconds"]),
    ],
    ids=["status", "summary", "counter", "dakota", "optuna", "ansys", "comsol", "units", "percent", "export"],
)
def test_a_layout_gives_the_clean_result_and_names_what_is_left_out(tmp_path, content, named):
    (tmp_path / "t.csv").write_text(content)
    result = fit("t.csv", "--save", "model.json")
    assert is_the_clean_result(result), result.output
    assert all(word in result.stderr for word in named), result.stderr
    assert float(read_csv(surropt("predict", "model.json", "t.csv").stdout)[0]["sag"]) == pytest.approx(1.166437)


@pytest.mark.parametrize("name", ["seconds", "origin", "ID"])
def test_a_name_from_our_export_is_an_input_elsewhere(name):
    table = pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["a", name])
    model = api.fit(table.assign(f=table["a"] + 10 * table[name]), "f", surrogate="polynomial")
    assert model.predict([{"a": 0.5, name: 0.5}])["f"][0] == pytest.approx(5.5)


def test_letter_case_makes_no_second_choice():
    table = pd.DataFrame({"alloy": ["STEEL", "steel", "steel", "alu", "alu", "alu"], "f": [1, 2, 3, 7, 8, 9]})
    model = api.fit(table, "f", surrogate="polynomial")
    assert model.predict([{"alloy": "STEEL"}])["f"][0] == pytest.approx(2)


def test_points_in_another_unit_are_refused(tmp_path):
    (tmp_path / "t.csv").write_text(text("span [m],depth,sag", "{span},{depth},{sag}"))
    (tmp_path / "p.csv").write_text("span [mm],depth\n1500,30\n")
    fit("t.csv", "--save", "model.json")
    assert "span is in mm here" in surropt("predict", "model.json", "p.csv", code=2).stderr


def test_a_sheet_and_columns_can_be_chosen():
    book = openpyxl.Workbook()
    for sheet, rows in ((book.active, RUNS[3:]), (book.create_sheet("Final"), RUNS)):
        for row in [("L", "depth", "w max"), *rows]:
            sheet.append(row)
    book.save("t.xlsx")
    chosen = ["--sheet", "Final", "--column", "span=L"]
    assert is_the_clean_result(fit("t.xlsx", *chosen, "--column", "sag=w max", "--save", "model.json"))
    assert len(read_csv(surropt("predict", "model.json", "t.xlsx", *chosen).stdout)) == 8
    model = api.fit("t.xlsx", "sag", surrogate="polynomial", sheet="Final", columns={"span": "L", "sag": "w max"})
    assert model.predict("t.xlsx", sheet="Final", columns={"span": "L"})["sag"][0] == pytest.approx(1.166437)
    assert "NAME=TITLE" in fit("t.xlsx", "--column", "span", code=2).stderr


def test_a_choice_with_one_row_is_pointed_out(tmp_path):
    (tmp_path / "t.csv").write_text(text("alloy,span,sag", "alu,{span},{sag}", "alu.,2.9,4"))
    assert "may be mistyped: 'alu.'" in fit("t.csv").stderr
