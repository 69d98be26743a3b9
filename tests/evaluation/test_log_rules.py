"""`require` and `fail_on` on files."""

import pytest
from pydantic import ValidationError

from surropt.evaluation.base import RunFailure

CONVERGED = {"file": "log.*", "regex": "^converged"}
DIVERGED = {"file": "log.*", "regex": "diverged"}


@pytest.mark.parametrize(
    ("command", "old_log", "rules", "reason"),
    [
        ("echo converged > log.b", "diverged\n", {"require": [CONVERGED, "f ="], "fail_on": DIVERGED}, None),
        ("echo converged >> log.a", "diverged\n", {"require": CONVERGED, "fail_on": ["nan", DIVERGED]}, None),
        ("true", "", {"fail_on": {"file": "absent", "regex": "."}}, None),
        ("true", "", {"require": {"regex": "f ="}}, None),
        ("echo diverged >> log.a", "diverged\n", {"fail_on": DIVERGED}, "matched log.a line 2: diverged"),
        ("echo converged", "", {"require": {"file": "log.b", "regex": "converged"}}, "log.b was not written"),
        ("true", "converged\n", {"require": CONVERGED}, "log.a is stale"),
        ("echo no >> log.a", "converged\n", {"require": CONVERGED}, "not in what this run added"),
        ("echo no > log.b", "converged\n", {"require": CONVERGED}, r"is not in log\.\*"),
    ],
)
def test_rules_on_files(bench, command, old_log, rules, reason):
    bench.write("log.a", old_log)
    evaluator = bench.evaluator(command=f"echo f = 1; {command}", files="log.a", **rules)
    if reason is None:
        assert bench.run(evaluator) == {"f": 1}
        return
    with pytest.raises(RunFailure, match=reason):
        bench.run(evaluator)


@pytest.mark.parametrize(
    "options",
    [
        {"function": "model.py:run", "files": "log.a"},
        {"driver": "sh driver.sh", "files": "log.a"},
        {"driver": "sh driver.sh", "files": "log.a", "work_directory": "work"},
        {"driver": "sh driver.sh", "work_directory": ".", "file_tag": True},
    ],
)
def test_functions_and_dakota_drivers_must_write_the_required_file(bench, options):
    bench.write("log.a", "converged long ago\n")
    bench.write("model.py", "def run(x):\n    if x: open('log.a', 'w').write('converged')\n    return 1")
    bench.write("driver.sh", 'echo 1 > "$2"; grep -q "1.0*e+00 x" "$1" && echo converged > log.a')
    evaluator = bench.evaluator(require=CONVERGED, **options)
    assert bench.run(evaluator, {"x": 1.0}) == {"f": 1}
    with pytest.raises(RunFailure, match="stale"):
        bench.run(evaluator, {"x": 0.0})


@pytest.mark.parametrize(
    ("rule", "message"),
    [({"file": "log"}, "regex"), ({"file": "/log", "regex": "a"}, "within the run"), ({"regex": "("}, "not a valid")],
)
def test_bad_rules(bench, rule, message):
    with pytest.raises(ValidationError, match=message):
        bench.evaluator(require=rule)
