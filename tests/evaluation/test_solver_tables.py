"""Files with several tables, banners, gaps and labels, as solvers write them."""

import random

import pytest
from pydantic import ValidationError

from surropt.core.formulas.vectors import Vector
from surropt.evaluation.base import RunFailure
from surropt.evaluation.reading import logs

S_ROWS = "1.0 0.6 9.5 130\n2.0 0.5 6.5 100\n3.0 0.4 4.5 80\n"
NOISE = "1.0 0.8 95\n2.0 0.9 165\n"
TOUCHSTONE = f"# GHz S MA R 50\n! f m11 m21 a21\n{S_ROWS}\n! noise\n! f nf ang\n{NOISE}"
REPORT = """************************************************
*** Nodal results ***

      Node Label            U.U1            U.U2
                          @Loc 1          @Loc 1
-------------------------------------------------
               1     1.10000E-03    -2.00000E+00
               2     1.20000E-03    -7.00000E+00

  Minimum            1.10000E-03    -7.00000E+00
         At Node               1               2
************************************************
"""
STEPS = "Step one\nnode u\n1 5\n2 6\n\nStep two\nnode u\n1 7\n2 8\n"
SPARSE = "Date,air,heat\n 03/01 08:00,19,\n 03/01 24:00,18,4\n 03/02 08:00,17\n 03/02 24:00,16,3\n 03/03 08:00,15,\n"
ALIGNED = "  t    heat     air\n  1            19.0\n  2     4.0    18.0\n  3            17.0\n  4     3.0    16.0\n"
GLSTAT = "".join(
    f" time...........   {t}.0E-03\n time step......   1.0E-06\n kinetic energy.   {t}.5E+01\n"
    f" hourglass energy ....  -{t}.0\n total energy / initial energy..   1.{t}\n\n"
    for t in (1, 2)
)
LTSPICE = """Circuit: * filter
vmax: MAX(v(out))=0.99 FROM 0 TO 0.005
vend: v(out)=0.86 at 0.002
tcross: v(out)=0.5 AT 0.0007
half: vmax/2=0.495
gain: v(out)=(-1.5dB,-32.1°) at 1000
trise=0.002 FROM 0.0001 TO 0.0021

Measurement: peak
  step\tMAX(v(out))\tFROM\tTO
     1\t0.7\t0\t0.005
     2\t0.9\t0\t0.005
"""
CAPTIONED = "".join(
    f"\n {what} for set A and time  0.{step}E+01\n\n  {node} {step}.0\n  {node + 1} {step}.{node}\n"
    for step in (1, 2)
    for what, node in (("forces (fx)", 1), ("displacements (vx)", 3))
)
ALL = {"pick": "all"}
CSV = {"file": "o.csv", "pick": "all"}


@pytest.fixture(params=[None, 16], autouse=True)
def any_window(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(logs, "BODY_BYTES", request.param)
        monkeypatch.setattr(logs, "MARGIN_BYTES", 400)


def read(bench, text, rule, name="f"):
    rule = {"file": "out"} | rule
    case = bench.case(outputs=(name,))
    bench.write(case.folder / rule["file"], text)
    value = bench.evaluator(outputs={name: rule}).collect(case)[name]
    if isinstance(value, Vector):
        return value.data.tolist() if value.along is None else (value.along.tolist(), value.data.tolist())
    return value


@pytest.mark.parametrize(
    ("text", "rule", "value", "warning"),
    [
        (TOUCHSTONE, {"column": 3}, 4.5, "2 tables with that column"),
        (S_ROWS + NOISE, {"column": 3}, 4.5, "Only table 1 is read"),
        (TOUCHSTONE, {"column": 4}, 80, ""),
        (TOUCHSTONE, {"column": "m21", "pick": "min"}, 4.5, ""),
        (TOUCHSTONE, {"column": 3, "table": 2}, 165, ""),
        (TOUCHSTONE, {"column": "nf", "along": "f"}, ([1, 2], [0.8, 0.9]), ""),
        (TOUCHSTONE, {"column": "f"}, 3, "2 tables"),
        (CAPTIONED, {"column": 2} | ALL, [1, 1.1, 2, 2.1], "4 tables"),
        (CAPTIONED, {"column": 2, "table": 2} | ALL, [1, 1.3], ""),
        ("1 5.0\n2 6.0\n\nsecond test\n\n3 7.0\n", {"column": 2}, 7, "could be the header"),
        *(("x,eff\n1/s,1\n10,0.5\n20,0.7\n", {"column": c} | CSV, [0.5, 0.7], "") for c in (2, "eff")),
        (STEPS, {"column": "u"} | ALL, [5, 6, 7, 8], "read as one table"),
        *((STEPS, {"column": column, "table": 2} | ALL, [7, 8], "") for column in (2, "u")),
        *(
            ("t,a\n1,2\n2,3\n\nmode,hz\n7,40\n", {"column": c} | CSV, [2, 3], w)
            for c, w in ((2, "2 tables"), ("a", ""))
        ),
        ("Rate,100\nWidth,12\n\nt,a\n1,2\n2,3\n", {"column": 2} | CSV, [2, 3], "Only table 2"),
        ("t a\n1 2\n2 3\n\nx y z\n5 5 5\n\n3 4\n4 5\n", {"column": "a"} | ALL, [2, 3, 4, 5], ""),
        ("t a\n1 2\n\nmesh refined\n2 3\n", {"column": "a"} | ALL, [2, 3], "could be the header"),
        ("drag history\n\nt drag\n1 5\n", {"column": "drag"}, 5, ""),
        ("m x\nkg m\n1 5\n", {"column": "m"}, 1, "also in the line"),
        ("21 0.5\n\nmode a b\n1 2 3\n", {"column": 2}, 0.5, "Only table 1"),
        ("2 3\n\nmode a b\n1 7 3\n", {"column": 2}, 7, "Only table 2"),
        ("t,a,b\n-,-,mm\n1,2,3\n", {"column": 2} | CSV, [2], ""),
        ("t;a\n0,5;1 250,5\n1;2\n", {"column": 2} | CSV, [1250.5, 2], ""),
        ("p a\nw 4\n\nm h x\n1 7 1\n", {"column": 2}, 7, "not the one at line 2"),
        *(("t,x,a\n1,2\n2,2,4\n3,2\n", {"column": c, "gaps": "skip"} | CSV, [4], "") for c in (3, "a")),
        *(("t,x,a\n 1/1 8:00,2\n 1/1 9:00,2,4\n", {"column": c, "gaps": "skip"} | CSV, [4], "") for c in (3, "a")),
        ("t,100,200\n1,2,3\n", {"column": 2} | CSV, [2], ""),
        *((REPORT, {"column": column} | ALL, [-2, -7], "summary") for column in (3, "U.U2")),
        (REPORT, {"column": 3, "row": 2}, -7, ""),
        (REPORT, {"column": "U.U2", "where": {"Node Label": 2}}, -7, ""),
        ("  t   Mode 1   Mode 2\n  1   2.5   3.5\n", {"column": "Mode 2"}, 3.5, ""),
        ("mode,hz\n1,41\n2,118\n3,260\n", {"column": "hz", "where": {"1": 2}} | CSV, [118], ""),
        ("1 41\n2 118\n3 260\n", {"column": 2, "where": {"1": 2}}, 118, ""),
        *((SPARSE, {"column": column, "gaps": "skip"} | CSV, [4, 3], "") for column in (3, "heat")),
        (SPARSE, {"file": "o.csv", "column": "heat", "gaps": "skip"}, 3, ""),
        (SPARSE, {"file": "o.csv", "column": "heat", "along": "air", "gaps": "skip"}, ([18, 16], [4, 3]), ""),
        *((ALIGNED, {"column": column, "gaps": "skip"} | ALL, [4, 3], "") for column in (2, "heat")),
        *(("t\ta\tb\n1\t\t9\n2\t4\t9\n3\t\t9\n", {"column": c, "gaps": "skip"} | ALL, [4], "") for c in (2, "a")),
    ],
)
def test_tables(bench, caplog, text, rule, value, warning):
    assert read(bench, text, rule) == value
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("text", "rule", "cause"),
    [
        (SPARSE, {"column": "heat"} | CSV, "`gaps: skip`"),
        (ALIGNED, {"column": 2} | ALL, "`gaps: skip`"),
        *((f"t,a\n1,2\n2,{bad}\n", {"column": "a", "gaps": "skip"} | CSV, "not a number") for bad in ("nan", "***")),
        ("t,a,b\n1,2,3\n2,4", {"column": "b", "gaps": "skip"} | CSV, "cut off"),
        ("t,a\n1,\n", {"column": "a", "gaps": "skip"} | CSV, "every row"),
        ("t a b\n1 2 3\nwarning\n2 4\n", {"column": 2}, "cut off"),
        ("t a\n1 diverged\n2 3\n", {"column": 2, "row": 1}, "not a number"),
        ("part,a\nwing,error\ntail,3\n", {"column": 2} | CSV, "not a number"),
        ("1.5\n*******\n", {"column": 1}, "not a number"),
        ("1 2\n*** ***\n", {"column": 2}, "not a number"),
        (TOUCHSTONE, {"column": 3, "table": 3}, "no table 3"),
        ("f: limit=250\n", {}, "not a number"),
    ],
)
def test_what_fails_the_run(bench, text, rule, cause):
    with pytest.raises(RunFailure, match=cause):
        read(bench, text, rule)


@pytest.mark.parametrize("rule", [{"gaps": "skip"}, {"column": 1, "row": 2, "gaps": "skip"}, {"key": "a", "table": 1}])
def test_keys_that_need_a_whole_table(bench, rule):
    with pytest.raises(ValidationError, match=r"`gaps`|`table`"):
        bench.evaluator(outputs={"f": rule})


@pytest.mark.parametrize(
    ("text", "name", "rule", "value"),
    [
        (GLSTAT, "kinetic_energy", {"along": "time"}, ([0.001, 0.002], [15, 25])),
        (GLSTAT, "hourglass_energy", {}, -2),
        (GLSTAT, "total_energy_initial_energy", {}, 1.2),
        ("mass = 1\nmass.... 2\n", "mass", {}, 1),
        *((LTSPICE, name, {}, value) for name, value in {"Vmax": 0.99, "vend": 0.86, "tcross": 0.0007}.items()),
        *((LTSPICE, name, {}, value) for name, value in {"half": 0.495, "gain": -1.5, "trise": 0.002}.items()),
        (LTSPICE.encode("utf-16-le"), "vmax", {}, 0.99),
        (LTSPICE, "peak", ALL, [0.7, 0.9]),
    ],
)
def test_labels(bench, text, name, rule, value):
    assert read(bench, text, rule, name) == value


@pytest.mark.parametrize("seed", range(20))
def test_any_table_of_a_file_is_read_alike_by_name_and_by_number(bench, seed):
    draw = random.Random(seed)
    between, mark = draw.choice(["   ", "\t", ",", ";"]), draw.choice(["", "# "])
    lines, tables = [], []
    for letter in "abc"[: draw.randint(1, 3)]:
        width = draw.randint(2, 4)
        rows = [[k + 1, *(draw.randint(10, 99) / 4 for _ in range(width - 1))] for k in range(draw.randint(1, 4))]
        lines += draw.choice([[""], ["", "*" * 40], ["", "Results of the next part of this run", ""]])
        lines += [mark + between.join(f"{letter}{k}" for k in range(width)), *draw.choice([[], ["-" * 20]])]
        lines += [between.join(map(str, row)) for row in rows]
        tables.append((f"{letter}1", [row[1] for row in rows]))
    text = "\n".join(lines) + "\n"
    for number, (name, values) in enumerate(tables, 1):
        assert read(bench, text, {"column": name} | ALL) == values
        assert read(bench, text, {"column": 2, "table": number} | ALL) == values
