"""Names, steps, conditions, codes and thin regions, through the command line."""

import json

import pytest
from product import read_csv, surropt


class Study:
    """Written as text, because the spelling of its numbers matters."""

    def __init__(self, folder, variables, command, rest="", budget=8):
        self.folder, self.path = folder, folder / "study.yaml"
        lines = ["variables:", *(f"  {line}" for line in variables), "evaluation:", f"  command: {json.dumps(command)}"]
        lines += ["objectives: {f: minimize}", f"convergence: {{max_evaluations: {budget}}}", rest]
        self.path.write_text("\n".join(lines) + "\n")

    def __call__(self, command, *words, code=0):
        return surropt(command, self.path, *words, code=code)

    def edit(self, old, new):
        assert old in self.path.read_text()
        self.path.write_text(self.path.read_text().replace(old, new))

    def run(self):
        self("run")
        return self.rows()

    def rows(self):
        return read_csv(self("export", "--all").stdout)

    def received(self):
        return [line.split() for line in (self.folder / "seen").read_text().splitlines()]

    def tell(self, text):
        (self.folder / "told.csv").write_text(text)
        self("tell", self.folder / "told.csv")


def logged(words, formula="1"):
    return f"echo {words} >> {{{{study_dir}}}}/seen; echo f = {{{{ {formula} }}}}"


SAMPLE_ONLY = "sampling: {points: 100}"
COOLER = [
    "kind: {choices: [plain, fins, pins]}",
    "fins: {bounds: [2, 5], type: integer, when: kind == 'fins'}",
    "pins: {bounds: [1, 2], step: 0.5, when: kind == 'pins'}",
]


@pytest.mark.parametrize("name", ["pi", "e", "min", "lambda", "True", "\N{MICRO SIGN}"])
def test_the_users_name_wins(tmp_path, name):
    variables = ["x: {values: [1, 2, 3]}", f"{name}: {{values: [1, 2]}}"]
    rest = f"derived: {{twice: 2 * {name}}}\nconstraints: [x <= {name}]\n{SAMPLE_ONLY}"
    rows = Study(tmp_path, variables, logged("{{twice}}"), rest).run()
    assert sorted(row["x"] + row[name] + row["twice"] for row in rows) == ["112", "124", "224"]


def test_an_output_may_be_called_pi(tmp_path):
    study = Study(tmp_path, ["x: {values: [1, 2, 3]}"], "echo f = {{x}}; echo pi = {{x}}", "constraints: [2 <= `pi`]")
    assert {row["x"]: row["feasible"] for row in study.run()} == {"1": "false", "2": "true", "3": "true"}


def test_backticks_quote_any_name(tmp_path):
    variables = ["wing.span: {values: [1, 2, 3]}", "t-c ratio: {values: [1, 2]}"]
    rest = f'constraints: ["`wing.span` > `t-c ratio`"]\n{SAMPLE_ONLY}'
    study = Study(tmp_path, variables, logged("{{ `wing.span` * 2 }} {{`t-c ratio`:.1f}}"), rest)
    study.run()
    assert sorted(study.received()) == [["4", "1.0"], ["6", "1.0"], ["6", "2.0"]]


@pytest.mark.parametrize(
    ("variable", "rest", "message"),
    [
        ("a.b: {bounds: [0, 1]}", "constraints: [a.b < 1]", "backticks: `a.b`"),
        ("t-c: {bounds: [0, 1]}", "constraints: [t-c < 1]", "backticks: `t-c`"),
        ("", "constraints: [Cd (total) < 1]", "backticks: `Cd (total)`"),
        ("", "constraints:\n  - `a b` < 1", "double quotes"),
        ("y: {bounds: [1, 9], scale: log, step: 1}", "", "log scale"),
        ("y: {values: [1, 9], step: 1}", "", "goes with 'bounds'"),
        ("y: {bounds: [1, 9], type: integer, step: 0.5}", "", "whole-number step"),
        ("y: {bounds: [1, 2], step: 3}", "", "wider than the range"),
        ("y: {bounds: [1, 2], step: 0.25, baseline: 1.3}", "", "the nearest is 1.25"),
        ("y: {bounds: [1, 2], when: f > 0}", "", "'f' is a result"),
        ("y: {bounds: [1, 2], when: xx > 0}", "", "did you mean 'x'"),
        ("y: {bounds: [1, 2], when: d > 0}", "derived: {d: 2 * y}", "y depends on y"),
        ("y: {choices: [on, off]}\n  z: {bounds: [1, 2], when: y == 'of'}", "", "did you mean 'off'"),
        ("y: {choices: [true, false]}\n  z: {bounds: [1, 2], when: y}", "", "is text"),
        ("y: {bounds: [1, 2], when: z > 1}\n  z: {bounds: [1, 2], when: y > 1}", "", "cannot decide"),
    ],
)
def test_mistakes_say_how_to_mend_them(tmp_path, variable, rest, message):
    study = Study(tmp_path, ["x: {bounds: [0, 1]}", variable], "echo f = {{x}}", rest)
    assert message in study("check", code=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("{max_evaluations: 8}", "{max_evaluations:20}", "max_evaluations: 20"),
        ("{max_evaluations: 8}", "\n  max_evaluations:20", "max_evaluations: 20"),
        ("  command:", "  workers:4\n  command:", "workers: 4"),
        ("objectives:", "  workers:4\nobjectives:", "workers: 4"),
        ("objectives:", "seed:4\nobjectives:", "seed: 4"),
        ("{f: minimize}", "{f:minimize}", "f: minimize"),
        ("[0, 1]}", "[0, 1], type:integer}", "type: integer"),
        ("{bounds: [0, 1]}", "\n    bounds:[0,1]", "bounds: [0,1]"),
    ],
)
def test_a_missing_space_is_named(tmp_path, old, new, cure):
    study = Study(tmp_path, ["x: {bounds: [0, 1]}"], "echo f = {{x}}")
    study.edit(old, new)
    line = next(n for n, text in enumerate(study.path.read_text().splitlines(), 1) if cure.replace(" ", "") in text)
    assert study("check", code=2).stderr.strip().endswith(f":{line}: put a space after the colon: '{cure}'")


def test_steps_reach_the_solver_and_the_export_clean(tmp_path):
    variables = ["x: {bounds: [0.1, 0.45], step: 0.1}", "n: {bounds: [3, 8], type: integer, step: 4}"]
    study = Study(tmp_path, variables, logged("{{x}} {{n}}"), SAMPLE_ONLY, budget=20)
    expected = [[x, n] for x in ("0.1", "0.2", "0.3", "0.4") for n in "37"]
    assert sorted([row["x"], row["n"]] for row in study.run()) == sorted(study.received()) == expected


def test_a_format_may_not_round_a_step_away(tmp_path):
    study = Study(tmp_path, ["x: {bounds: [1, 2], step: 0.25}"], "echo f = {{x:.1f}}")
    assert "1.25 would reach the solver as 1.2" in study("check", code=2).stderr


def test_runs_off_a_new_grid_train_the_model_but_cannot_win(tmp_path):
    study = Study(tmp_path, ["x: {bounds: [0, 1]}"], logged("{{x}}", "(x - 0.72) ** 2"), budget=2)
    study.tell("x,f\n" + "".join(f"{x},{(x - 0.72) ** 2}\n" for x in (0.01, 0.22, 0.43, 0.64, 0.72, 0.81, 0.99)))
    study.edit("[0, 1]}", "[0, 1], step: 0.05}")
    study.run()
    assert ["0.7"] in study.received()
    assert [row["x"] for row in read_csv(study("export").stdout)] == ["0.7"]


def test_no_physical_design_is_run_twice(tmp_path):
    study = Study(tmp_path, COOLER, logged("{{kind}} {{fins}} {{pins}}", "fins + pins"), budget=30)
    study.run()
    expected = [f"fins {n} 1.5" for n in (2, 3, 4, 5)] + [f"pins 4 {d}" for d in (1.0, 1.5, 2.0)] + ["plain 4 1.5"]
    assert sorted(map(" ".join, study.received())) == expected


def test_a_told_row_with_any_inactive_value_is_that_design(tmp_path):
    study = Study(tmp_path, COOLER, logged("{{kind}} {{fins}} {{pins}}"), SAMPLE_ONLY, budget=30)
    study.tell("kind,fins,pins,f\nplain,0,99,-5\n")
    assert study.run()[0]["feasible"] == "true"
    assert [kind for kind, *_ in study.received()].count("plain") == 1  # the check of the told answer
    assert len(study.received()) == 8


@pytest.mark.parametrize(
    "listed",
    ["choices: [0012, 2412, 1.4310, 1e3, 1_000, yes, 1:30]", "values: [1e-3, 0.50, +2, 010]", "choices: [1.1, 1.10]"],
)
def test_codes_stay_as_written(tmp_path, listed):
    codes = sorted(listed.partition("[")[2].rstrip("]").split(", "))
    study = Study(tmp_path, [f"c: {{{listed}}}"], logged("{{c}} {{k}}"), f"constants: {{k: 0015}}\n{SAMPLE_ONLY}")
    assert sorted(row["c"] for row in study.run()) == codes
    assert sorted(study.received()) == [[code, "0015"] for code in codes]


@pytest.mark.parametrize(
    ("test", "chosen"),
    [("c == 0012", "0012"), ("c == '0012'", "0012"), ("c == 12", "0012"), ("c == 1.4310", "1.4310"),
     ("c == '1.4310'", "1.4310"), ("c == 2412", "2412"), ("c == '2412'", "2412"), ("c == 1.10", "1.10")],
)  # fmt: skip
def test_codes_compare_with_or_without_quotes(tmp_path, test, chosen):
    variable = f"c: {{choices: [0012, 2412, 1.4310, 1.1, 1.10, S355], baseline: {chosen}}}"
    study = Study(tmp_path, [variable], logged(f"{{{{c}}}} {{{{ {test} }}}}"), f"constraints: [{test}]")
    study.run()
    assert study.received() == [[chosen, "1"]]


def test_a_code_is_still_a_number_in_arithmetic(tmp_path):
    words = "{{c % 100}} {{c:05d}} {{sqrt(k)}}"
    study = Study(tmp_path, ["c: {choices: [0012, 2415]}"], logged(words), "constants: {k: 04}\nconstraints: [c < 99]")
    study.run()
    assert study.received() == [["12", "00012", "2.0"]]


def test_runs_recorded_with_a_codes_number_keep_their_place(tmp_path):
    study = Study(tmp_path, ["c: {choices: [12, 1.431, S355]}"], logged("{{c}}"), SAMPLE_ONLY)
    study.tell("c,f\n12,1\n1.431,6\n")
    study.edit("[12, 1.431,", "[0012, 1.4310,")
    assert [row["c"] + row["feasible"] for row in study.run()] == ["0012true", "1.4310true", "S355true"]
    assert study.received() == [["0012"], ["S355"]]  # the first checks the told answer


def test_round_off_does_not_break_a_constraint_on_outputs(tmp_path):
    command = "echo f = 1; echo a = 0.1; echo b = {{x}}"
    study = Study(tmp_path, ["x: {values: [0.2, 0.200000000001]}"], command, "constraints: [a + b <= 0.3]")
    assert {row["x"]: row["feasible"] for row in study.run()} == {"0.2": "true", "0.200000000001": "false"}


@pytest.mark.slow
@pytest.mark.parametrize("baseline", ["", ", baseline: 0"])
def test_the_best_two_of_six_are_found(tmp_path, baseline):
    gains = dict(zip("uvwxyz", (1, 3, 2, 5, 0.5, 4), strict=True))
    loss = " + ".join(f"{gain} * ((({name} - 0.6) / 0.6) ** 2 - 1)" for name, gain in gains.items())
    rule = "constraints:\n  - " + " + ".join(f"({name} > 0)" for name in gains) + " <= 2"
    variables = [f"{name}: {{bounds: [0, 1]{baseline}}}" for name in gains]
    rows = Study(tmp_path, variables, logged("1", loss), rule, budget=35).run()
    assert len(rows) == 35 and all(sum(float(row[name]) > 0 for name in gains) <= 2 for row in rows)
    assert min(float(row["f"]) for row in rows) == pytest.approx(-9, abs=0.02)


def test_a_told_row_may_leave_inactive_cells_blank(tmp_path):
    study = Study(tmp_path, COOLER, logged("{{kind}} {{fins}} {{pins}}"))
    study.tell("kind,fins,pins,f\nfins,3,,1\n")
    assert [(row["fins"], row["pins"], row["feasible"]) for row in study.rows()] == [("3", "1.5", "true")]


def test_placeholders_know_the_users_names(tmp_path):
    study = Study(tmp_path, ["pi: {values: [2, 4]}", "'a:b': {values: [3]}"], logged("{{ 2 * pi }} {{ `a:b` + 1 }}"))
    assert "pi" not in study("check").stderr.replace(str(tmp_path), "")
    study.run()
    assert sorted(study.received()) == [["4", "4"], ["8", "4"]]
    study.edit("`a:b` + 1", "1 + a:b:d")
    assert "backticks: `a:b`" in study("check", code=2).stderr
