"""What `check` and a run say of a study that is valid, but suspicious."""

import pytest

from tests.product import Project

BOTH = "echo f = 1 # {{x}} {{y}}"


def test_a_variable_that_reaches_nothing(tmp_path):
    assert "the variable 'y' is not used" in Project(tmp_path, "echo f = {{x}}")("check").output


@pytest.mark.parametrize(
    "sections",
    [
        {"command": "echo f = {{b}}", "derived": {"a": "x + y", "b": "2 * a"}},
        {"command": "echo f = {{x}}", "evaluation": {"env": {"Y": "{{ y / 2 }}"}}},
        {"command": "sh {{study_dir}}/solve.sh"},
        {"command": BOTH, "evaluation": {"files": "page.html"}},
    ],
)
def test_no_false_alarm(tmp_path, sections):
    (tmp_path / "solve.sh").write_text("cat parameters.json")
    (tmp_path / "page.html").write_text("{{ title }} {{1, 2}, {3, 4}} {{")
    assert "warning" not in Project(tmp_path, **sections)("check").output


def test_a_variable_that_one_fidelity_lacks(tmp_path):
    levels = [{"name": "coarse", "cost": 1, "command": "echo f = {{x}}"}, {"name": "fine", "cost": 2}]
    output = Project(tmp_path, BOTH, evaluation={"fidelities": levels})("check").output
    assert "at fidelity coarse, the variable 'y'" in output


@pytest.mark.parametrize(("signature", "is_warned"), [("x", True), ("x, y", False), ("design", False)])
def test_a_variable_that_a_function_does_not_take(tmp_path, signature, is_warned):
    (tmp_path / "model.py").write_text(f"def run({signature}): return 1")
    project = Project(tmp_path, None, evaluation={"method": "python", "function": "model.py:run"})
    assert ("'y' is not used in the function's signature" in project("check").output) is is_warned


def test_a_copied_file_with_placeholders(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/deck").write_text("title\nh {{ 2 * x:.3f }}\n")
    project = Project(tmp_path, BOTH, evaluation={"files": "case"})
    assert "case/deck line 2: {{ 2 * x:.3f }} is not filled in" in project("check").output
    assert "warning" not in project.edit(evaluation={"templates": "case/deck"})("check").output


@pytest.mark.parametrize(
    "command",
    [
        "echo f = 1; echo stress = 2",
        "echo f = 1; echo stress = 2; echo no stres found",
        "echo stress = 2; seq 30000; echo f = 1",
        "echo f = 1; echo stress = 2 >&2",
        """echo '{"f": 1}' > results.json; echo stress = 2""",
        """echo '{"f": 1, "stress": 2}'""",
    ],
)
def test_a_misspelt_output_gets_a_suggestion(tmp_path, command):
    output = Project(tmp_path, command, constraints=["stres < 1"])("check", "--run", code=1).output
    assert "did you mean 'stress'?" in output.split("The trial run failed")[1]


def test_several_numbers_on_a_line_are_warned_of_once(tmp_path):
    project = Project(tmp_path, "echo f = {{x}} {{y}} 7", budget=3)
    assert "the first of 3 numbers in stdout.log" in project("check", "--run").stdout
    assert project("run").output.count("f: only the first of 3 numbers") == 1
    assert all(row["f"] == row["x"] for row in project.rows())
    project.edit(evaluation={"outputs": {"f": {"pick": "first"}}})
    assert "3 numbers" not in project("check", "--run").output
