"""What an evaluator says that its solver was given."""

import json
from dataclasses import replace

import pytest

VALUES = {"x": 0.5, "load": 3, "t": 1.5, "unused": 7}


def test_a_command_receives_its_placeholders(bench):
    template = bench.write("deck.inp", "{{ t:.3e }} {{ '{{' }} {{ run_id }}")
    evaluator = bench.evaluator(
        command="{{study_dir}}/solve {{ 2 * load:d }} {{run_dir}}", templates="deck.inp", env={"S": "{{ run_id + x }}"}
    )
    evaluator.inspect(bench.problem())
    template.unlink()  # no call reads the disk
    assert evaluator.received(bench.case(VALUES)) == {"2 * load": 6, "t": 1.5, "x": 0.5}


def test_a_dakota_driver_receives_variables_and_constants(bench):
    case = replace(bench.case(VALUES), problem=bench.problem(load=3))
    assert bench.evaluator(driver="solve {{t}}").received(case) == {"x": 0.5, "load": 3, "t": 1.5}


@pytest.mark.parametrize(
    "source",
    [
        "def run(x, *, t, other=1): note(x=x, t=t)",
        "def run(x): note(x=x)",
        "def run(design): note(**design)",
        "def run(x, **rest): note(x=x, **rest)",
        "def run(x): pass\nrun = lambda **values: note(**values)",
        "@lambda function: note\ndef run(x): pass",
    ],
)
def test_a_function_receives_what_it_is_really_called_with(bench, source):
    bench.write("model.py", f"import json\ndef note(**got): print(json.dumps(got))\n{source}")
    evaluator, case = bench.evaluator(function="model.py:run"), bench.case(VALUES)
    bench.execute(evaluator, case)
    assert evaluator.received(case) == json.loads((case.folder / "stdout.log").read_text())


@pytest.mark.parametrize(
    ("options", "reads"),
    [
        ({"command": "solve parameters.json"}, True),
        ({"command": "python3 {{study_dir}}/case/sim.py"}, True),
        ({"command": "cd case; python3 sim.py", "files": "case"}, True),
        ({"command": "python3 sim.py", "links": "case/sim.py"}, True),
        ({"templates": "case/sim.py"}, True),
        ({"function": "case/sim.py:run"}, True),
        ({"driver": "python3 case/sim.py"}, True),
        ({"command": "solve {{x}}", "files": "case"}, False),
        ({"command": "sh {{study_dir}}/other.sh"}, False),
    ],
)
def test_whether_parameters_json_is_read(bench, options, reads):
    bench.write("case/sim.py", "open('parameters.json')")
    bench.write("other.sh", "true")
    assert bench.evaluator(**options).inspect(bench.problem()).reads_parameters is reads
