import re

import pytest
from product import ROOT, Project, surropt

from surropt.core import limits

LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    "addition",
    [
        "#" * 1_000_001,
        LAUGHS,
        "name: &loop [*loop]",
        "name: " + "[" * 5000,
        "derived: {a: " + "x+" * 6000 + "x}",
        "derived: {a: " + "(" * 500 + "x" + ")" * 500 + "}",
        "derived: {a: 9 ** 9 ** 9}",
        "sampling: {points: 1000000000}",
        "sampling: factorial",
        "uncertain: {" + "".join(f"u{n}: {{normal: [0, 1]}}, " for n in range(1001)) + "}",
        "derived: {" + "".join(f"d{n}: x, " for n in range(2001)) + "}",
    ],
    ids=lambda text: text[:20],
)
def test_input_past_a_limit_is_refused(tmp_path, addition):
    project = Project(
        tmp_path, variables={name: {"bounds": [0, 1]} for name in ["x", "y", *(f"v{j}" for j in range(28))]}
    )
    project.path.write_text(project.path.read_text() + addition)
    message = surropt("run", project.path, code=2).stderr
    assert "study.yaml" in message and any(word in message for word in ("limit", "less than"))
    assert not project.state.exists()


def test_the_docs_state_every_limit():
    stated = re.findall(r"\| ([\d,]+) \|$", (ROOT / "docs" / "limits.md").read_text(), re.MULTILINE)
    assert stated == [f"{value:,}" for name, value in vars(limits).items() if name.isupper()]


@pytest.mark.parametrize("link", ["{0} * {0}", "{0} + {0}", "max({0}, {0})"])
def test_derived_values_that_each_use_the_last_twice(tmp_path, link):
    """Written out, the last one would have 2**40 terms."""
    derived = {"d0": "g"} | {f"d{n + 1}": link.format(f"d{n}") for n in range(40)} | {"f": "d40**2"}
    project = Project(tmp_path, "echo g = 1 # {{x}} {{y}}", budget=4, derived=derived)
    project("run")
    assert len(project.rows()) == 4
