import subprocess
import sys

import pytest
from solvers import need

from surropt.evaluation.base import RunFailure


def test_xfoil(bench, data):
    need("xfoil", "cc")
    if sys.platform != "linux":
        pytest.skip("the floating-point traps are turned off with LD_PRELOAD")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", bench.folder / "nofpe.so", data / "xfoil/nofpe.c"], check=True)
    bench.write("xfoil.in", "PLOP\nG F\n\nNACA 2412\nOPER\nVISC 1e6\nITER 40\nPACC\nout.pol\n\nCL {{cl:.4f}}\n\nQUIT\n")
    options = {
        "command": "LD_PRELOAD=./nofpe.so xfoil < xfoil.in",
        "templates": "xfoil.in",
        "links": "nofpe.so",
        "outputs": {"cd": {"file": "out.pol", "column": "CD"}},
    }
    assert bench.run(bench.evaluator(**options), {"cl": 0.8}, ["cd"])["cd"] == pytest.approx(0.00765, rel=0.02)
    with pytest.raises(RunFailure, match="no rows"):
        bench.run(bench.evaluator(**options), {"cl": 2.5}, ["cd"])
    with pytest.raises(RunFailure, match="Convergence failed"):
        bench.run(bench.evaluator(**options, fail_on=r"VISCAL:\s+Convergence failed"), {"cl": 2.5}, ["cd"])


def test_ngspice(bench, data):
    need("ngspice")
    netlist = (data / "ngspice/rc_ok.cir").read_text()
    bench.write("rc.cir", netlist.replace("1.2345678901234567e+03", "{{r}}").replace("VAL=0.9", "VAL={{level}}"))
    evaluator = bench.evaluator(command="ngspice -b rc.cir", templates="rc.cir")
    found = bench.run(evaluator, {"r": 1000.0, "level": 0.9}, ["trise", "Vat100u", "a_very_long_measurement_name"])
    assert list(found.values()) == pytest.approx([2.197e-4, 0.632, 0.865], rel=0.01)
    with pytest.raises(RunFailure, match="no line 'trise = "):
        bench.run(evaluator, {"r": 1000.0, "level": 1.9}, ["trise"])
    with pytest.raises(RunFailure, match="'failed' is not a number"):
        bench.run(evaluator, {"r": 1000.0, "level": 1.9}, ["trise_us"])
    with pytest.raises(RunFailure, match="exit code 1"):
        bench.run(evaluator, {"r": "undefined", "level": 0.9}, ["trise"])


def test_calculix(bench, data):
    need("ccx")
    bench.write("beam.inp.tpl", (data / "calculix/beam.inp").read_text().replace("2.1e11", "{{E:20}}"))
    options = {
        "templates": "beam.inp.tpl",
        "env": {"OMP_NUM_THREADS": 1},
        "fail_on": r"\*ERROR",
        "outputs": {
            "tip": {"file": "beam.dat", "after": "displacements", "column": 4, "pick": "first"},
            "f1": {"file": "beam.dat", "after": "(RAD/TIME)", "column": 4},
        },
    }
    evaluator = bench.evaluator(command="ccx -i beam", **options)
    found = bench.run(evaluator, {"E": 2.1e11 + 1 / 3}, ["tip", "f1"])
    assert found == pytest.approx({"tip": -7.825e-3, "f1": 16.867}, rel=1e-3)
    with pytest.raises(RunFailure, match="exit code 201"):
        bench.run(evaluator, {"E": "soft"}, ["tip"])
    with pytest.raises(RunFailure, match="ERROR"):
        bench.run(bench.evaluator(command="ccx -i missing", **options), {"E": 2.1e11}, ["tip"])
