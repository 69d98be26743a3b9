"""Tables with more in them than a header and rows, through `tell` and the study file."""

import tracemalloc

import openpyxl
import pandas as pd
import pytest
import yaml
from product import surropt as command

import surropt
from surropt.core.errors import InputError
from surropt.tables import Numbers, read_column, read_pieces, read_table, reading

STUDY = {
    "variables": {"span": {"bounds": [1, 3], "unit": "m"}, "depth": {"bounds": [10, 60], "unit": "mm"}},
    "evaluation": "manual",
    "objectives": {"sag": {"goal": "minimize", "unit": "mm"}},
}
RUNS = [[1.5, 20, 1.25], [2.5, 35, 0.75]]
ROWS = "1.5,20,1.25\n2.5,35,0.75\n"


def study_in(folder, **sections):
    (folder / "s.yaml").write_text(yaml.safe_dump(STUDY | sections))
    return surropt.Study(folder / "s.yaml")


def results(study):
    return study.results("all").query("status == 'ok'")[["span", "depth", "sag"]].to_numpy().tolist()


def written(folder, text):
    (folder / "t.csv").write_text(text)
    return folder / "t.csv"


def workbook(folder, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"span,depth,sag\nm,mm,mm\n{ROWS}", "line 2 is left out: it is read as the columns' units"),
        ("span depth sag\n[m] [mm] [mm]\n1.5 20 1.25\n2.5 35 0.75\n", "units"),
        ("id,span,depth,sag\n1,1.5,20,1.25\n2,2.5,35,0.75\nMean,2,27,1\nMin:,1.5,20,0.75\n", "(lines 4, 5): a summary"),
        ("run,span,depth,sag\nmax,1.5,20,1.25\nb,2.5,35,0.75\nAverage,2,27,1\n", "line 4 is left out: a summary"),
        (f"span,depth,sag\n-,-,-\n{ROWS}", "units"),
        (f"span,depth,sag,note\n{ROWS}2,27,1,mean\n", "line 4 is left out: a summary"),
        ("n,span,depth,sag\n1,1.5,20,1.25\n2,2.5,35,0.75\nMean of 2,2,27,1\n50%,2,27,1\n", "(lines 4, 5): a summary"),
        ("run,span,depth,sag\nmin,1.5,20,1.25\nmax,2.5,35,0.75\n", "not used: run"),
        ("run,span,depth,sag\na,1.5,20,1.25\nb,2.5,35,0.75\nMean sag,2,27,1\nMax,2.5,35,1.25\n", "(lines 4, 5)"),
        ("n,span,depth,sag\n1,1.5,20,1.25\n#2,2,30,9\n3,2.5,35,0.75\n", "line 3 is left out: marked as a comment"),
        ("n,span,depth,sag\n#1,1.5,20,1.25\n#2,2.5,35,0.75\n", "not used: n"),
        (f"span,depth,sag\n{ROWS}Exported on Monday\n", "line 4 is left out: text below"),
        (f'% a 5" beam\nspan,depth,sag\n% 2,30,0.1\n{ROWS}// end\n# 2,30,9\n', "marked as a comment"),
        ("span,depth,sag,status\n1.5,20,1.25,odd\n2.5,35,0.75,\n2,30,0,Diverged\n", "is 'odd' count as successful"),
        ("%eval_id interface span depth obj_fn\n1 NO_ID 1.5 20 1.25\n2 NO_ID 2.5 35 0.75\n", "'obj_fn' is read as sag"),
        (
            ",number,value,params_depth,params_span,state\n0,0,1.25,20,1.5,COMPLETE\n1,1,0.75,35,2.5,COMPLETE\n"
            "2,2,0.1,30,2,PRUNED\n3,3,,31,2,FAIL\n4,4,,31,,FAIL\n",
            "line 4 is left out: the state is PRUNED",
        ),
        (
            "# ,P1 - span [m],P2 - depth [mm],P3 - sag [mm]\nName,P1,P2,P3\nDP 0,1.5,20,1.25\nDP 1,2.5,35,0.75\n",
            "not used: Name",
        ),
        (
            "% Table:  sag\n% span (m)    depth (mm)    Von Mises (Pa) sag (mm)\n1.5  20  7 1.25\n2.5  35  8  0.75\n",
            "not used: Von Mises (Pa)",
        ),
    ],
)
def test_the_result_is_the_clean_tables_and_what_is_left_out_is_named(tmp_path, caplog, text, note):
    caplog.set_level("INFO", "surropt")
    study = study_in(tmp_path)
    study.tell(written(tmp_path, text))
    assert results(study) == RUNS
    assert note in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("span;depth;sag\n1;20;1.190\n2;35;750\n", {}, ":2: in '1.190' the mark could be"),
        ("span\tdepth\tsag\n1\t20\t1.190\n2\t35\t750\n", {}, ":2: in '1.190' the mark could be"),
        ("span;depth;sag\n1;20;1,190\n2;35;750\n", {}, ":2: in '1,190' the mark could be"),
        (f"span,depth,sag\nm,in,mm\n{ROWS}", {}, "depth is in in here, but should be in mm"),
        (f"span,depth,w [m]\n{ROWS}", {"columns": {"sag": "w"}}, "sag is in m here"),
        (f"span,depth,w\n{ROWS}", {"columns": {"sag": "deflection"}}, "no column 'deflection' to read sag from"),
        (f"span,depth,w\n{ROWS}", {"columns": {"sagg": "w"}}, "did you mean 'sag'"),
        (f"span,depth,sag\n{ROWS}", {"sheet": "May"}, "not a workbook"),
        ('span,depth,sag,note\n1.5,20,1.25,"open\n2.5,35,0.75,\n', {}, ":2: the file ends inside a cell"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        study_in(tmp_path).tell(written(tmp_path, text), **options)


def test_a_hidden_sheet_and_a_row_of_averages_are_left_out(tmp_path, caplog):
    header, averages = ["span", "depth", "sag"], [f"=AVERAGE({c}2:{c}3)" for c in "ABC"]
    study = study_in(tmp_path)
    study.tell(workbook(tmp_path, ["old"], old=[header, [2, 30, 9]], new=[header, *RUNS, averages]))
    assert results(study) == RUNS
    assert "not 'old' (hidden)" in caplog.text and "line 4 is left out: a summary" in caplog.text


def test_sheets_and_columns_are_chosen_by_flags_and_in_the_study_file(tmp_path):
    header = ["span", "depth", "sag", "Deflection"]
    path = workbook(tmp_path, May=[header, [1.5, 20, 9, 1.25]], June=[header, [2.5, 35, 9, 0.75]])
    entry = {"file": "t.xlsx", "sheet": "May", "columns": {"sag": "deflection"}}
    study = study_in(tmp_path, sampling={"data": [entry], "designs": entry | {"columns": {"depth": 1, "span": 4}}})
    with pytest.raises(InputError, match=r"depth is 1\.5, which its bounds"):
        study.ask(1)
    study = study_in(tmp_path, sampling={"data": entry})
    command("tell", tmp_path / "s.yaml", path, "--sheet", "june", "--column", "sag=Deflection")
    assert sorted(results(study)) == RUNS


def test_optunas_dataframe_with_two_objectives(tmp_path):
    study = study_in(tmp_path, objectives={"mass": "minimize", "sag": "minimize"})
    frame = pd.DataFrame(RUNS, columns=["params_span", "params_depth", "values_1"])
    study.tell(frame.assign(state="COMPLETE").reindex(columns=["values_0", *frame, "state"], fill_value=7))
    assert results(study) == RUNS and study.results("all")["mass"].tolist() == [7, 7]


def test_columns_of_percentages_and_choices(tmp_path):
    table = read_table(written(tmp_path, "a;b;c\n20%;STEEL;20%\n2,5 %;steel;0,2\n;steel;1%\n"), ["a"])
    share, alloy, mixed = (read_column(table, column, Numbers(table, range(3))) for column in range(3))
    assert (share.kind, share.values, share.complaints) == ("percent", [20, 2.5, None], [])
    assert (alloy.kind, alloy.values) == ("choices", ["steel"] * 3)
    assert "t.csv:3: c is 0,2 without a % sign" in mixed.complaints[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_pieces_are_the_whole_table_and_share_its_decimal_mark(tmp_path, monkeypatch, encoding):
    path = tmp_path / "t.csv"
    path.write_text("größe\tb\n0,5\t1\n1,500\t2\n2,250\t3\nMean\t2\n", encoding)
    whole = read_table(path, ["größe"])
    monkeypatch.setattr(reading, "_STREAM_ABOVE", 0)
    pieces = list(read_pieces(path, ["größe"], rows=1))
    assert [row for piece in pieces for row in piece.rows] == whole.rows
    assert [note for piece in pieces for note in piece.notes] == whole.notes != []
    assert [Numbers(piece, [0]).column(0)[0] for piece in pieces] == [0.5, 1.5, 2.25]


def test_pieces_do_not_hold_the_file(tmp_path):
    path = written(tmp_path, "a,b\n" + f"0.5,{'x' * 2000}\n" * 6000)
    tracemalloc.start()
    count = sum(len(piece.rows) for piece in read_pieces(path, ["a"], rows=100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 6000 and peak < path.stat().st_size / 2
