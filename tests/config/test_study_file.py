import json
import re

import jsonschema
import pytest
from product import ROOT, surropt

from surropt.config.spec import load_spec
from surropt.config.yaml_file import read_yaml
from surropt.core.errors import InputError

MINIMAL = """\
variables:
  width: {bounds: [1e-3, 1]}
evaluation:
  command: echo mass = {{width}}
objectives:
  mass: minimize
"""
EVERYTHING = """\
name: bracket
seed: 1
variables:
  thickness: {bounds: [0.5, 5], unit: mm, baseline: 2}
  capacitor: {bounds: [1e-15, 1e-9], scale: log}
  ribs: {type: integer, bounds: [2, 12]}
  gauge: {values: [0.8, 1.0, 1.6, 2.5]}
  alloy: {choices: [al7075, no, on]}
constants: {load: 1200}
derived:
  area: thickness * ribs
  margin: 250e6 / stress - 1
objectives:
  mass: minimize
  f1: {goal: maximize, worst: 40}
constraints:
  - margin >= 0.2
  - area <= 30
  - 20 <= f2 <= 80
  - {expression: cl == 0.8, tolerance: 0.005}
sampling: {method: lhs, points: 12}
evaluation:
  command: solve {{ load / 2 }}
  env: {OMP_NUM_THREADS: 1}
  timeout: 20m
  workers: 4
  outputs:
    stress: {regex: 'max stress\\s+(\\S+)'}
  executor: local
surrogate: {method: kriging, trend: quadratic, correlation: matern52, outputs: {mass: auto}}
infill: auto
convergence:
  max_evaluations: 200
  max_time: 12h
  stall: {evaluations: 30, tolerance: 1e-4}
"""


@pytest.fixture
def write(tmp_path):
    def write(text):
        (path := tmp_path / "study.yaml").write_text(text)
        return path

    return write


def test_every_section_is_understood(write):
    spec = load_spec(write(EVERYTHING))
    problem = spec.problem
    assert problem.space.levels.tolist() == [0, 0, 11, 4, 3]
    assert problem.space.variables[1].low == 1e-15
    assert problem.space.variables[4].values == ("al7075", "no", "on")
    assert problem.outputs == ("mass", "f1", "stress", "f2", "cl")
    assert [c.text for c in problem.space.constraints] == ["area <= 30"]
    assert [(c.lower, c.upper) for c in problem.constraints[1:]] == [(20, 80), pytest.approx((0.795, 0.805))]
    assert (spec.name, spec.budget, spec.level().settings.timeout, spec.baseline["thickness"]) == (
        "bracket",
        200,
        1200,
        2,
    )


def test_all_mistakes_are_reported_together_with_line_and_suggestion(write):
    path = write("""\
variables:
  width: {bound: [0, 1]}
  height: {bounds: [2, 1]}
  height: {bounds: [1, 2]}
evaluation:
  command: echo {{widht}}
  workers: two
objectives:
  mass: minimze
constraints:
  - hieght <= 3
  - mass ^ 2 <= 1
surrogate: krigging
convergance: {}
""")
    lines = surropt("check", path, code=2).stderr.splitlines()
    expected = {
        2: "did you mean 'bounds'",
        3: "lower bound 2 is above",
        4: "duplicate key 'height', first given on line 3",
        6: "'width'",
        7: "expected an integer, got 'two'",
        9: "did you mean 'minimize'",
        11: "did you mean 'height'",
        12: "write ** for a power",
        13: "did you mean 'kriging'",
        14: "did you mean 'convergence'",
    }
    assert len(lines) == len(expected)
    for line, (number, phrase) in zip(lines, expected.items(), strict=True):
        assert f"{path}:{number}: " in line and phrase in line


@pytest.mark.parametrize(
    ("addition", "phrase"),
    [
        ("constraints: [mass == 1]", "give a tolerance"),
        ("constraints: [width >= 2]", "no design was found"),
        ("constraints: [mass]", "compares nothing"),
        ("constraints: {mass: 2}", "expected a list"),
        ("derived: {a: b + 1, b: mass}", "must be defined above"),
        ("derived: {width: mass}", "already the name of a variable"),
        ("derived: {a: \"__import__('os').system('true')\"}", "only these functions"),
        ("derived: {a: mass.real}", "not allowed"),
        ("constants: {id: 1}", "an export column"),
        ("constants: {a: .nan}", "finite number"),
        ("sampling: {mehtod: lhs}", "did you mean 'method'"),
        ("seed: -1", "greater than or equal to 0"),
        ("convergence: {max_evals: 3}", "did you mean 'max_evaluations'"),
        ("convergence: {max_time: soon}", "not a positive duration"),
        ("convergence: {max_evaluations: 2.5}", "integer"),
        ("surrogate: {method: kriging, trend: quadratik}", "did you mean 'quadratic'"),
        ("surrogate: {outputs: {mas: kriging}}", "did you mean 'mass'"),
        ("infill: mine.py:Mine", "does not exist"),
        ("sampling: {method: lhs, pionts: 3}", "did you mean 'points'"),
        ("name: !!python/object/apply:os.getcwd []", "tags"),
        ("name: {{width}}/x", "must be in quotes"),
        ("\tname: x", "not tabs"),
    ],
)
def test_a_mistake_names_its_line_and_cause(write, addition, phrase):
    with pytest.raises(InputError, match=rf"study\.yaml:7: .*{re.escape(phrase)}"):
        load_spec(write(MINIMAL + addition))


@pytest.mark.parametrize("text", ["", "- 1", "variables: 3", "variables: {x: }\nobjectives: 3\nevaluation: [1]"])
def test_a_file_that_is_no_study_is_refused(write, text):
    assert "study.yaml:1:" in surropt("run", write(text), code=2).stderr


def test_similar_names_may_be_outputs(write):
    text = MINIMAL.replace("width", "height").replace("mass", "weight") + "constraints: [height2 <= 1]"
    assert load_spec(write(text)).problem.outputs == ("weight", "height2")


def test_anchors_and_merge_keys(write):
    data = read_yaml(write("a: &range {bounds: [0, 1], unit: m}\nb: {<<: *range, unit: mm}")).data
    assert data["b"] == {"bounds": [0, 1], "unit": "mm"}


def test_the_schema_accepts_real_studies_and_rejects_a_typo(write):
    validator = jsonschema.Draft202012Validator(json.loads(surropt("schema").stdout))
    validator.check_schema(validator.schema)
    studies = [*ROOT.glob("configs/*.yaml"), *ROOT.glob("case_studies/*/*.yaml"), write(EVERYTHING)]
    for path in studies:
        validator.validate(read_yaml(path).data)
    assert not validator.is_valid(read_yaml(write(EVERYTHING.replace("workers", "wrokers"))).data)
