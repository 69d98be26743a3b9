import openpyxl
import pytest
from product import Project

from surropt.config.spec import load_spec
from surropt.core.errors import InputError
from surropt.core.variables import Categorical, Real
from surropt.tables import DesignReader, read_table, refuse

VARIABLES = [Real("größe", -1e4, 1e4, unit="mm"), Categorical("wall type", ("thin wall", "thick"))]
CLEAN = 'größe,wall type\n0.25,"thin wall"\n-1234.5,thick\n'
EXPECTED = [{"größe": 0.25, "wall type": "thin wall"}, {"größe": -1234.5, "wall type": "thick"}]


def read(path):
    table = read_table(path, [variable.name for variable in VARIABLES])
    reader = DesignReader(table, VARIABLES)
    designs = [reader.read(*row) for row in table.rows]
    refuse(reader.complaints)
    return designs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (path := tmp_path / "t.csv").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    assert read(path) == EXPECTED
    project = Project(tmp_path, name="größe")
    project.path.write_bytes(project.path.read_text().replace("\n", newline).encode(encoding))
    assert load_spec(project.path).name == "größe"


@pytest.mark.parametrize(
    "text",
    [
        "größe;wall type\n0,25;thin wall\n-1234,5;thick\n",
        "größe;wall type\n0,25;thin wall\n-1.234,5;thick\n",
        "gro\u0308ße,wall type\n0.25,thin wall\n-1234.5,thick\n",
        "sep=;\ngröße;wall type\n0.25;thin wall\n-1234.5;thick",
        "größe\twall type\n2,5E-01\tthin wall\n−1 234,5\tthick\n",
        '# größe   wall_type\n  0.25   "thin wall"\n  -1.2345D+03  thick\n',
        'größe,wall type\n"0,25",thin wall\n"-1234,5",thick\n',
        'größe,wall type\n0.25,thin wall\n"-1,234.5",thick\n',
        "Runs of größe, May\n\n,,\nnote, WALL TYPE ,Größe [mm],\nfirst, Thin Wall , .25,\n,,,\n\n,THICK,-1234.5\n",
        "größe,wall type\n-----,-----\n0.25,thin wall\ngröße,wall type\n# a remark\n-1234.5,thick\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text)
    assert read(path) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("größe\twall type\n1,234\tthick\n", ":2: in '1,234' the mark could be"),
        ("größe;wall type\n0,5;thick\n0.25;thick\n", ":2: '0,5' has a decimal comma, but '0.25' on line 3"),
        ("größe,wall type\n0,25,thick\n", ":2: 3 cells, but the header has 2"),
        ("größe,wall type\n25%,thick\n", ":2: größe is '25%'"),
        ("größe,wall type\n1,thik\n", "did you mean 'thick'"),
        ("größe [m],wall type\n1,thick\n", "is in m here, but should be in mm"),
        ("Größe,GRÖSSE,wall type\n1,2,thick\n", "columns 1 and 2 could both be"),
        ("0.25,thick\n", "no column 'größe'"),
        ("", "empty"),
        ("PK\x03\x04", "not a readable xlsx"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, cause):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(path)


def test_a_file_in_two_encodings_is_refused(tmp_path):
    (path := tmp_path / "t.csv").write_bytes(CLEAN.encode() + "1,dünn\n".encode("cp1252"))
    with pytest.raises(InputError, match=":4: this line is not UTF-8"):
        read(path)


def test_a_workbook_with_its_table_on_a_later_sheet(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet()
    for row in (["Runs"], [], [None, "größe", "wall type"], [None, 0.25, "thin wall"], [None, "-1234.5", "thick"]):
        sheet.append(row)
    workbook.save(path := tmp_path / "t.xlsx")
    assert read(path) == EXPECTED
    sheet.append([None, "=1+1", "thick"])
    workbook.save(path)
    with pytest.raises(InputError, match=r":6: .*so that it is calculated"):
        read(path)
