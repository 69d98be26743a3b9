import os
import random
import shutil
import subprocess

import pytest

from surropt.evaluation.base import RunFailure
from surropt.evaluation.inputs.placeholders import Text
from surropt.evaluation.inputs.quoting import splice

PIECES = [*" \t\n'\"$`\\*?;&|<>()#~={}!aé1-", "$(touch hit)", "`touch hit`", "$HOME", "\nEOF\n", "{{v}}"]
PLACES = [
    ("show {{v}}", "<@>"),
    ("show a{{v}}b {{v}}", "<a@b><@>"),
    ("show '{{v}}' 'a {{v}} $b'", "<@><a @ $b>"),
    ('show "{{v}}" "it\'s \\" {{v}}"', "<@><it's \" @>"),
    ('show "$(show {{v}} \'{{v}}\' "{{v}}")"', "<<@><@><@>>"),
    ('show "`show {{v}}`" {{v}}', "<<@>><@>"),
    ('show "$( (show {{v}}); case a in a) show {{v}};; esac) {{v}}"', "<<@><@> @>"),
    ("# it's {{v}}\nshow {{v}} a#'{{v}}'", "<@><a#@>"),
    ("show \\' {{v}} $((1 << 2)) {{v}}", "<'><@><4><@>"),
    ('a=A; show $a{{v}} "${{v}}" "\\{{v}}"', "<A@><$@><\\@>"),
    ('show ${unset:-{{v}}} "${unset:-{{v}}}"', "<@><@>"),
    ('cat <<EOF\nit\'s {{v}} "$(show {{v}})"\nEOF\nshow {{v}}', 'it\'s @ "<@>"\n<@>'),
    ("cat <<'EOF'; show {{v}}\n$a `b` \\ {{v}}\\\nEOF\nshow {{v}}", "$a `b` \\ @\\\n<@><@>"),
    ('cat <<-"A"; cat <<\\B\n\t.{{v}}\n\tA\n\'\nB\nshow {{v}}', ".@\n'\n<@>"),
    ("printf %s {{v}}>out; cat out", "@"),
]


@pytest.mark.parametrize("shell", [["/bin/sh"], ["bash", "--posix"]])
@pytest.mark.parametrize(("command", "expected"), PLACES)
def test_a_value_arrives_as_one_literal_word(tmp_path, shell, command, expected):
    if not shutil.which(shell[0]):
        pytest.skip(f"{shell[0]} is not installed")
    rng = random.Random(command)
    text = Text.parse("the command", "show() { printf '<%s>' \"$@\"; }\n" + command)
    for value in ["", "2", "-1e-05", "a b", *("".join(rng.choices(PIECES, k=rng.randint(1, 8))) for _ in range(10))]:
        env = {}
        step = splice(text.literals, text.words({"v": value}), env)
        assert "touch" not in step
        shown = subprocess.run([*shell, "-c", step], env=os.environ | env, cwd=tmp_path, capture_output=True)
        assert shown.stdout.decode() == expected.replace("@", value), (step, shown.stderr)
    assert not (tmp_path / "hit").exists()


@pytest.mark.parametrize("opening", ["<<EOF", "<<'EOF'", "<<-EOF"])
@pytest.mark.parametrize(("line", "value"), [("{{v}}", "EOF"), ("E{{v}}", "OF"), ("SURROPT_{{v}}", "END_4")])
def test_no_value_ends_a_here_document(opening, line, value):
    text, env = Text.parse("the command", f"cat {opening}\n{line}\nmore\nEOF"), {}
    step = splice(text.literals, text.words({"v": value}), env)
    shown = subprocess.run(["/bin/sh", "-c", step], env={"PATH": os.defpath} | env, capture_output=True, text=True)
    assert shown.stdout == line.replace("{{v}}", value) + "\nmore\n"


def test_plain_values_stay_readable(bench):
    command = bench.evaluator(command="solve -x {{x}} '{{m}}' {a} 5%").prepare(bench.case({"x": 1e-5, "m": "ti64"}))
    assert (command.steps, command.env) == (("solve -x 1e-05 'ti64' {a} 5%",), {})


def test_text_is_kept_out_of_shell_arithmetic():
    with pytest.raises(RunFailure, match="arithmetic"):
        splice(["echo $((", "))"], ["a[$(b)]"], {})


def test_steps_env_and_folders(bench):
    bench.write("value", "7")
    steps = ["cp {{study_dir}}/value {{run_dir}}", 'test "$M" = {{m}}', "echo f = $(cat value){{run_id}}$N"]
    assert bench.run(bench.evaluator(command=steps, env={"M": "{{m}}", "N": 3}), {"m": "a 'b"}) == {"f": 713}
