import json
import tracemalloc

import pytest

from surropt.evaluation.base import RunFailure
from surropt.evaluation.reading import logs, objects

VECTORS = "# Time\t(v_x v_y)\tmax(p)\n1\t(1.5 2.5)\t7\n2\t(3.5 -4.5)\t8\n"
SU2 = '"Inner_Iter",    "rms[Rho]"    ,       "CD"       \n   0,  -1.5,   0.5\n   1,  -2.5,   0.25\n'
BLOCKS = "disp (x)\n\n 1 2.0 3.0\n 2 4.0 5.0\ndisp (x)\n\n 1 6.0E+00-7.0E+00\n"
FORCES = (
    "# Forces\n# CofR   : (0 0 0)\n# Time   \tforces(pressure viscous)\tmoments(pressure viscous)\n"
    "1\t((1 2 3) (4 5 6)) ((7 8 9) (10 11 12))\n"
)
TECPLOT = 'TITLE = "SU2 Simulation"\nVARIABLES = "Iteration","CL","CD"\nZONE T= "Convergence history"\n7, 0.5, 0.25\n'
NESTED = json.dumps({"f": 2, "history": [{"f": 9, "more": {"f": 8}}] * 20}, indent=0)
SERIES = [
    "28.6 95.2 57.1",
    "28.6, 95.2, 57.1 MPa",
    "28.6,95.2,57.1",
    "28.6;\t95.2",
    "28.6 MPa, 95.2 MPa",
    "[28.6, 95.2]",
    "[ 28.6  95.2 3. ]",
    "(28.6 95.2 0)",
    "[np.float64(28.6), np.float64(95.2)]",
    "[95.2]",
]

MIN_MAX = (
    "# Time\tfield\tmin\tlocation(min)\n"
    "1\tp\t-3\t(1 2 3)\n1\tmag(U)\t0\t(4 5 6)\n2\tp\t-2\t(7 8 9)\n2\tmag(U)\t1\t(0 0 0)\n"
)
COMSOL = "% Model:   beam.mph\n% span (m)      tip sag (mm)    mass (kg)\n1.0     0.5     7\n2.0     0.25    8\n"

VALUES = [
    ("t;a\n-;-\n1;1.210,5\n", {"file": "h.csv", "column": "a", "pick": "first"}, 1210.5),
    ("t,a\n1,2\n,\n,\n", {"file": "h.csv", "column": "a"}, 2),
    ("t;a\n1;2,5\n;\n", {"file": "h.csv", "column": 2}, 2.5),
    ("0,5\t0,25\n", {"file": "h.csv", "column": 2}, 0.25),
    ("t,a\ns,mm\n1,2\n2,3\n", {"file": "h.csv", "column": "a", "pick": "first"}, 2),
    ("t [s],A [mm]\n1,2\n", {"file": "h.csv", "column": "a"}, 2),
    ("t,a\n1,2\n2,4\n\nMean,3\n", {"file": "h.csv", "column": "a"}, 4),
    ("t,a\n1,2\n2,4\nTotal,6\n", {"file": "h.csv", "column": "a", "where": {"t": "Total"}}, 6),
    ("part,a\nwing,2\ntail,4\nTotal,6\n", {"file": "h.csv", "column": "a"}, 6),
    (COMSOL, {"column": "tip sag"}, 0.25),
    (COMSOL, {"column": "mass (kg)"}, 8),
    (MIN_MAX, {"column": 3}, 1),
    (MIN_MAX, {"column": "min", "where": {"field": "p"}}, -2),
    (MIN_MAX, {"column": 3, "where": {"field": "p"}, "pick": "mean"}, -2.5),
    (MIN_MAX, {"column": "location(min)_y", "where": {2: "p", "Time": 1.0}}, 2),
    *((text, None, 1) for text in ('{"f": true}', "f = true\n", "f: True\n", "f = TRUE;\n")),
    ("f = 1\nf = false\n", None, 0),
    ('{"a": {"ok": false}}', {"file": "o.json", "key": "a.ok"}, 0),
    ('{"f": [true, false]}', {"pick": "mean"}, 0.5),
    ("passed true\n", {"regex": r"passed (\w+)"}, 1),
    *((f"f = {line}\n", {"pick": "max"}, 95.2) for line in SERIES),
    *(("f = 2 6 1\n", {"pick": pick}, value) for pick, value in {"first": 2, "last": 1, "min": 1, "mean": 3}.items()),
    ("f = 2 6 1\n", None, 2),
    ("f = 9 9\nf = 2 4\n", {"pick": "mean", "last": 3}, 5),
    ("f = 1.0E+00-2.0E+00\n", {"pick": "min"}, -2),
    *((f"f = 2 {rest}\n", {"pick": "max"}, 2) for rest in ("at= 5", "+/- 5", "- 5 runs", "(50 steps)", "m after 7 s")),
    ("s: 1 3 2\n", {"regex": "s:(.*)", "pick": "max"}, 3),
    (FORCES, {"column": "forces_viscous_y"}, 5),
    (FORCES.replace("pressure ", "pressure, "), {"column": "moments_pressure_x"}, 7),
    (FORCES, {"column": 13}, 12),
    (TECPLOT, {"column": "Iteration"}, 7),
    (TECPLOT, {"column": "CD"}, 0.25),
    ("VARIABLES = \\\n" + SU2, {"column": "CD"}, 0.25),
    *(("f = 1\r\nf = 2\r\n".encode(code), None, 2) for code in ("utf-16", "utf-16-le", "utf-16-be")),
    ("t\tσ\r\n1\t2\r\n".encode("utf-16"), {"column": "σ"}, 2),
    ('{"f": 2}'.encode("utf-16"), {"file": "o.json"}, 2),
    (b"f = 1\n" + "f = 2\r\n".encode("utf-16"), None, 2),
    ("f = 1\r\n".encode("utf-16") + b"f = 2\n", None, 2),
    ("f = 1\n\ufefff = 2\n", None, 2),
    ("a;b\r\n-1,5E-03;2\r\n", {"column": "a"}, -1.5e-3),
    ("m\n1,250;2,5\n", {"after": "m", "column": 1}, 1.25),
    (f"f = 1\nresult: {NESTED}\n", None, 2),
    (f'{NESTED}\n[{{"f": 3}}, {{"f": 4}}]', None, 4),
    ("f = 1\nof = 2\n  f: 3 kg\nf2 = 4\nthe f = 5", None, 3),
    ("\ufefff=1.5D+03\r\n", {}, 1500),
    ("f = 1\rf = 4.2-107,\n", None, 4.2e-107),
    ("\x1b[32mf\x1b[0m = .5\n", None, 0.5),
    (b"\xff\xfe\x00\nf = 2\n", None, 2),
    ("f = 1\nF = 2\n", None, 1),
    ("F = 2\n", None, 2),
    ('f = 1\nresult: {"f": 2, "g": {"f": 9}} bye\n{"other": 1}', None, 2),
    ('{"broken\n{\n "a": [\n  {"f": 9}\n ],\n "F": 3\n}\ndone', None, 3),
    ('{"f": 2}\nf = 1', None, 1),
    ("f = 1\nf = 5\nf = 3\n", {"pick": "max"}, 5),
    ("f = nan\nf = 5\nf = 3\n", {"pick": "mean", "last": 2}, 4),
    ("stress 1\nstress  2.5e3 MPa\n", {"regex": r"stress\s+(\S+)"}, 2500),
    ("s=1.5, t=2\n", {"regex": r"s=([-\d.]+)"}, 1.5),
    ("mas 1\n", {"regex": r"^\s*mass? (\d)"}, 1),
    ("r,3,4\n", {"regex": r"r,(\d+)"}, 3),
    ("a 1.0-2.5\n", {"regex": r"a 1.0(\S+)"}, -2.5),
    ("CL = 0.5 at = 3\n", {"regex": r"CL.*= (\d\.\d)"}, 0.5),
    (BLOCKS, {"after": "disp (x)", "row": 2, "column": 3, "pick": "first"}, 5),
    (BLOCKS, {"after": "disp", "column": 3}, -7),
    ("Mass\n\n 12.5\n", {"after": "Mass"}, 12.5),
    ('{"a": {"b.c": [1, {"d": 2}]}}', {"file": "o.json", "key": "a.b.c.1.d"}, 2),
    ('[{"d": [1, 2, 6]}]', {"file": "o.json", "key": "[0].d", "pick": "mean"}, 3),
    ('{"a": 1}\n{"a": 2}\n', {"file": "o.json", "key": "a"}, 2),
    ('text\n{"a": {"b": 2}}\n', {"key": "a.b"}, 2),
    (VECTORS, {"column": "v_y"}, -4.5),
    (VECTORS, {"column": "max(p)", "pick": "first"}, 7),
    (VECTORS, {"column": 2, "pick": "mean"}, 2.5),
    (SU2, {"file": "h.csv", "column": "cd", "pick": "min"}, 0.25),
    (SU2, {"file": "h.dat", "column": "rms[Rho]", "row": 1}, -1.5),
    ("case,max stress\nup,1\ndown,2", {"file": "h.csv", "column": "max stress"}, 2),
    ("case,s\nup,1\ndown,2", {"file": "h.csv", "column": 2}, 2),
    ("t\tmax stress\n1\t2\n", {"column": "max stress"}, 2),
    ("| i | CD |\n+---+---+\n| 1 | 2 |\nwarning here\n| i | CD |\n| 2 | 3 |\nElapsed 9\n", {"column": "CD"}, 3),
    ("t a\n1 2\n\nt b\n1 9\n", {"column": "a"}, 2),
]
FAILURES = [
    *((f"f = 1\nf = {bad}\n", None, "line 2") for bad in ("*****", "NaN", "failed", "1.5e", "1,5", "", "1e999", "2k")),
    ("f = 1.000 e 6\n", None, "not a number"),
    ("F = 1\nf = -inf\n", None, "not a number"),
    ('{"f": 1}\n{"f": NaN}', None, "'NaN' is not"),
    ('{"f": 1}\n{"f": 2.5', None, "cut off"),
    *((f"f = {line}\n", {"pick": "max"}, "not a number") for line in ("1 nan 2", "1 ****", "1,5 2,5", "1.000 e 6")),
    *((f"f = {line}\n", {"pick": "max"}, "not a number") for line in ("[1 ... 2]", "[1 2\n 3]", "[[1, 2], [3, 4]]")),
    ("f = [1, 2]\n", None, "`pick` chooses"),
    ('{"f": [[1, 2], [3, 4]]}', None, "list of 2"),
    ("", None, "stdout.log is empty"),
    ("ff = 1\n", None, "did you mean 'ff'"),
    ("final f = 1\n", None, "line 1: final f = 1"),
    *((f"s = 1\ns = {bad}\n", {"regex": r"s = ([\d.]+)"}, "line 2") for bad in ("****", "NaN", "-2", "1.5e3", "1,5")),
    ("s 1.5 MPa\ns 1.5e3 MPa\n", {"regex": r"s ([\d.]+) MPa"}, "does not match '1.5e3'"),
    ("s = 4.2-107\n", {"regex": r"s = ([\d.]+)"}, "only part"),
    ("s = 123\n", {"regex": r"s.*(\d+)"}, "only part"),
    ("s = -3\n", {"regex": r"(\d+)"}, "only part"),
    ("s = 1e-3\n", {"regex": r"(-?\d+)$"}, "only part"),
    ("a\n", {"regex": r"s(\d)"}, "nothing in stdout.log matches"),
    (BLOCKS, {"after": "force"}, "no line of"),
    (BLOCKS, {"after": "disp"}, "say which"),
    (BLOCKS, {"after": "disp", "row": 2, "column": 1}, "ends before row 2"),
    (BLOCKS, {"after": "disp", "column": 4}, "too few"),
    ("m\n1,5 2,5\n", {"after": "m", "column": 1}, "'1,5' is not"),
    ("a;b\n1,200;0.5\n", {"column": "a"}, "thousands"),
    ("a;b\n1.200;0,5\n", {"column": "a"}, "thousands"),
    ("1,500\t2,250\n", {"file": "h.csv", "column": 1}, "decimals or thousands?"),
    ("m\ntip 1,5 2,5\n", {"after": "m", "column": 3}, "'2,5' is not"),
    ("a,b\n1,2\n#DIV/0!,3\n", {"file": "h.csv", "column": "a"}, "not a number"),
    ("a b\n1 2\n-nan(ind) 1.#QNAN\n", {"column": "b"}, "not a number"),
    *((f"s = 2\ns = {bad}\n", {"regex": r"s = ([\d.]+)"}, "line 2") for bad in ("1.#INF", "∞", "−3", "1\xa0200")),
    ("f = 1\u202f200,5\n", None, "not a number"),
    ("f = 1.2\0\0\0\0", None, "not a number"),
    ('f = 1\n{\n "a": .5,\n "f": 2\n}\n', None, "broken"),
    (SU2 + "   2,  -3", {"file": "h.csv", "column": "rms[Rho]"}, "cut off"),
    (VECTORS + "3\t(3.", {"column": 2}, "cut off"),
    ("t a\n1 1.250e-03\n2 1.240e-03\n3 1.23", {"column": "a"}, "cut off"),
    ("t a\n1 2\n2 ****\n", {"column": "a"}, "not a number"),
    ("t a\n1 2\n2 diverged\n", {"column": "a"}, "not a number"),
    ("1 2 3\n2 bad bad\n", {"column": 2}, "not a number"),
    ("t,a\n1,2\n2,\n", {"file": "h.csv", "column": "a"}, "missing"),
    ("t a\n1 nan\n2 3\n", {"column": "a", "pick": "mean"}, "not a number"),
    ("t a\n1 2 3\n", {"column": "a"}, "as a number"),
    (SU2, {"column": "CDD"}, "did you mean 'CD'"),
    (SU2, {"column": "CD", "row": 3}, "fewer than 3"),
    ('{"total": {"mass": 1}}', {"file": "o.json", "key": "total.mas"}, "did you mean 'mass'"),
    ('{"a": 1', {"file": "o.json", "key": "a"}, "not valid JSON"),
]


def finished(bench, files, outputs=("f",)):
    case = bench.case(outputs=outputs)
    for name, content in ({"stdout.log": "", "stderr.log": ""} | files).items():
        bench.write(case.folder / name, content)
    return case


def read(bench, content, rule):
    evaluator = bench.evaluator(outputs={"f": rule})
    case = finished(bench, {(rule or {}).get("file", "stdout.log"): content})
    (reading,) = evaluator.explain(case)
    if reading.value is None:
        with pytest.raises(RunFailure) as failure:
            evaluator.collect(case)
        assert str(failure.value) == f"f: {reading.detail}" and "\n" not in reading.detail
    else:
        assert evaluator.collect(case) == {"f": reading.value}
    return reading


@pytest.fixture(params=[None, 7, 16])
def any_window(request, monkeypatch):
    """Tiny windows put a boundary inside every line."""
    if request.param:
        monkeypatch.setattr(logs, "BODY_BYTES", request.param)
        monkeypatch.setattr(logs, "MARGIN_BYTES", 120)


@pytest.mark.parametrize(("content", "rule", "value"), VALUES)
def test_values(bench, any_window, content, rule, value):
    reading = read(bench, content, rule)
    assert reading.value == value, reading.detail


@pytest.mark.parametrize(("content", "rule", "cause"), FAILURES)
def test_failures(bench, any_window, content, rule, cause):
    reading = read(bench, content, rule)
    assert reading.value is None and cause in reading.detail


def test_saved_solver_files(bench, data):
    def saved(name, **rule):
        return read(bench, (data / name).read_bytes(), {"file": "out", **rule})

    assert saved("xfoil/conv_cl08.pol", column="CD").value == 0.00765
    assert saved("xfoil/conv_cl08.pol", column=3).detail.startswith("out line 13: 4.900")
    assert "no rows" in saved("xfoil/nonconv_cl25.pol", column="CD").detail
    assert saved("xfoil/nonconv_cl25.pol", column=2).value is None
    assert "'NaN'" in saved("xfoil/nan_storm_tail.stdout", regex=r"CL =\s*([-\d.]+)").detail
    assert saved("calculix/beam.dat", after="displacements", column=4, pick="first").value == -7.825489e-3


def test_results_json_comes_first_and_stderr_is_only_a_hint(bench):
    files = {"results.json": '{\n"f": 1}', "stdout.log": "f = 2\ng = 3\n", "stderr.log": "h = 4\n"}
    f, g, h = bench.evaluator().explain(finished(bench, files, "fgh"))
    assert (f.value, g.value, h.value) == (1, None, None)
    assert "results.json line 2" in f.detail and "stdout.log line 2" in g.detail and "stderr.log line 1" in h.detail


def test_one_output_does_not_stand_in_for_its_other_case(bench):
    readings = bench.evaluator().explain(finished(bench, {"stdout.log": "cd = 1\n"}, ("cd", "CD")))
    assert [reading.value for reading in readings] == [1, None]


def test_globs(bench):
    evaluator = bench.evaluator(outputs={"f": {"file": "post/*/c.dat", "column": 1}})
    files = {"post/9/c.dat": "1\n", "post/10/c.dat": "2\n"}
    assert evaluator.collect(finished(bench, files)) == {"f": 2}
    with pytest.raises(RunFailure, match=r"post/11/c\.dat is empty"):
        evaluator.collect(finished(bench, files | {"post/11/c.dat": ""}))
    with pytest.raises(RunFailure, match=r"not written; post holds: a\.dat"):
        evaluator.collect(finished(bench, {"post/a.dat": ""}))


def test_a_json_object_longer_than_a_window(bench):
    document = json.dumps({"history": list(range(300_000)), "f": 2}, indent=1)
    assert read(bench, f"f = 1\n{document}\nbye\n", None).value == 2


@pytest.mark.parametrize("indent", [None, 0, 1])
@pytest.mark.parametrize("item", [0, {"f": 9}])
def test_an_object_too_large_to_parse_hides_earlier_values(bench, any_window, monkeypatch, indent, item):
    monkeypatch.setattr(objects, "LARGEST_DOCUMENT", 1024)
    log = f'f = 1\n{{"f": 1}}\nresult: {json.dumps({"history": [item] * 600, "f": 2}, indent=indent)}\nbye\n'
    assert "limit for JSON" in read(bench, log, None).detail
    assert read(bench, log + '{"f": 3}\n', None).value == 3


@pytest.mark.parametrize("rule", [None, {"regex": r"f = (\S+)"}, {"after": "t a", "column": 2}, {"column": "a"}])
def test_a_log_without_line_ends_is_not_held_in_memory(bench, rule):
    case = finished(bench, {"stdout.log": b"f = 2\nt a\n1 2\n" + b"x" * 30_000_000})
    tracemalloc.start()
    try:
        assert bench.evaluator(outputs={"f": rule}, fail_on="ERROR").collect(case) == {"f": 2}
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()
