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
