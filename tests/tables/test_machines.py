"""Tables as test machines and solvers write them, read as constants and told."""

import zipfile

import openpyxl
import pytest
import yaml
from product import surropt as command

import surropt
from surropt.config.constants import read_column
from surropt.config.sections import ColumnConstant
from surropt.core.errors import InputError
from surropt.tables import read_table, reading

REPORT = """****************************************
Nodal results, listed for a bracket

      Node Label            U.U1            U.U2
                          @Loc 1          @Loc 1
-------------------------------------------------
               1     1.10000E-03     4.00000E+00
               2     1.20000E-03     5.00000E+00
               3     1.30000E-03     6.00000E+00

  Minimum            1.10000E-03     4.00000E+00
         At Node               1               1
****************************************
"""
TWO = "! f  a  b\n1.0 7 4\n2.0 8 5\n3.0 9 6\n\n! noise\n! f  c  d\n1.0 0.1 0.2\n2.0 0.3 0.4\n"


def constant(folder, content, **keys):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_column(ColumnConstant.model_validate({"file": "t.csv", **keys}, context={"folder": folder}))


@pytest.mark.parametrize(
    ("text", "column", "note"),
    [
        ("t,f\n1,4\n2,5\n3,6\n", 2, ""),
        ("t;f\n1;4\n2;5\n3;6\n", 2, ""),
        ("t f\n1 4\n2 5\n3 6\n", 2, ""),
        ("f,t\n4,1\n5,1\n6,1\n", 1, ""),
        ("part,f,n\na,4,2\nb,5,2\nc,6,2\n", 2, ""),
        ("1,4\n2,5\n3,6\n", 2, ""),
        ("2 4\n2 5\n3 6\n", 2, ""),
        ("4\n5\n6\n", 1, ""),
        ("f\n4\n5\n6\n", 1, ""),
        ("t,100,200\n1,4,100\n2,5,0\n3,6,0\n", 100, ""),
        ("t,1,2\n1,0,4\n2,0,5\n3,0,6\n", 2, "'2' is read as the title of column 3"),
        ("Machine,Z5\nRate,2\nWidth,12\n\nt,f\ns,N\n1,4\n2,5\n3,6\n", 2, "numbers above the header"),
        *((REPORT, column, "part of the header") for column in (3, "U.U2")),
        *((TWO, column, "(lines 8, 9): another table") for column in (3, "b")),
        *(("t,f\n1,4\n2,5\n3,6\n\nNotes\nmode,hz\n7,40\n", column, "another table") for column in (2, "f")),
        ("t,f\n1/s,1\n1,4\n2,5\n3,6\n", "f", "the columns' units"),
        ("t,f\n1,4\n2,5\n\nsecond test\n3,6\n", "f", "t.csv:5: the table starts again"),
        ("t,f\n1,4\n# checked, twice\n2,5\n3,6\n", "f", ""),
        ("t,f\n1,4\n2,5\nt,f\n1,6\n", "f", "t.csv:4: the table starts again"),
        ("t,f\n1,4\n2,5\n\n1,6\n", "f", "t.csv:5: the table starts again"),
    ],
)
def test_names_and_numbers_find_the_same_rows(tmp_path, caplog, text, column, note):
    assert constant(tmp_path, text, column=column).data.tolist() == [4, 5, 6]
    assert note in caplog.text if note else not caplog.text


def test_two_tables_with_the_column_are_refused(tmp_path):
    with pytest.raises(InputError, match=":4: a second table"):
        constant(tmp_path, "# t f\n1 4\n2 5\n# f t\n6 3\n", column="f")


def test_gaps_are_skipped_only_on_request(tmp_path):
    text = "t,f\n1,\n2,4\n3,NaN\n,9\n5,5\n6,n/a\n"
    curve = constant(tmp_path, text, column="f", along="t", gaps="skip")
    assert (curve.data.tolist(), curve.along.tolist()) == ([4, 5], [2, 5])
    with pytest.raises(InputError, match=":2: f is empty; add `gaps: skip`"):
        constant(tmp_path, text, column="f")
    with pytest.raises(InputError, match="not a number"):
        constant(tmp_path, text + "7,****\n", column="f", gaps="skip")
    with pytest.raises(InputError, match="every row has a gap"):
        constant(tmp_path, "t,f\n1,\n2,\n", column="f", gaps="skip")


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    ("code_page", "titles"),
    [("gbk", "行程,压力"), ("shift_jis", "変位,荷重"), ("cp949", "변위,하중"), ("cp1251", "Ход,Сила")],
)
def test_local_code_pages(tmp_path, monkeypatch, code_page, titles, is_large):
    if is_large:
        monkeypatch.setattr(reading, "_STREAM_ABOVE", 0)
    content = f"{titles}\r\n(mm),(N)\r\n0.1,4.5\r\n0.2,8.5\r\n".encode(code_page)
    for column in (2, titles.split(",")[1]):
        assert constant(tmp_path, content, column=column).data.tolist() == [4.5, 8.5]


def test_a_formula_that_gave_empty_text_is_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, 2], [None, '=IF(A3="","",A3*2)']):
        book.active.append(row)
    book.save(tmp_path / "new.xlsx")
    with zipfile.ZipFile(tmp_path / "new.xlsx") as new, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for name in new.namelist():
            saved.writestr(name, new.read(name).replace(b'<c r="B3"', b'<c r="B3" t="str"'))
    assert read_table(tmp_path / "saved.xlsx", ["a", "b"]).rows == [(2, [1, 2])]
    assert len(read_table(tmp_path / "new.xlsx", ["a", "b"]).rows) == 2


def manual(path, **variables):
    path.write_text(yaml.safe_dump({"variables": variables, "evaluation": "manual", "objectives": {"f": "minimize"}}))
    return surropt.Study(path)


def test_no_told_row_is_taken_for_the_header(tmp_path):
    study = manual(tmp_path / "s.yaml", x={"bounds": [0, 9]})
    (tmp_path / "t.csv").write_text("span,Deflection\n1,0.7\n2,1.9\n3,4.4\n")
    study.tell(tmp_path / "t.csv", columns={"f": 2, "x": 1})
    assert study.results("all")["f"].tolist() == [0.7, 1.9, 4.4]


def test_odd_choices_come_back_from_an_export(tmp_path):
    choices = ["'=2", " lead", "=3", "b "]
    first, second = (manual(tmp_path / f"{name}.yaml", c={"choices": choices}, x={"bounds": [0, 9]}) for name in "ab")
    first.tell([{"c": choice, "x": 1, "f": 2} for choice in choices])
    command("export", tmp_path / "a.yaml", "--all", "-o", tmp_path / "t.csv")
    second.tell(tmp_path / "t.csv")
    (tmp_path / "t.csv").write_text("c,x,f\n,-,-\nb,0.5,0.5\n")
    second.tell(tmp_path / "t.csv")
    assert second.results("all")["c"].tolist() == [*choices, "b "]
