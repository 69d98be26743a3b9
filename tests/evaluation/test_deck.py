import pytest
from pydantic import ValidationError

from surropt.evaluation.base import RunFailure
from surropt.evaluation.inputs import files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_a_template_keeps_its_bytes_and_mode(bench, encoding):
    bench.write("in/go.sh.tpl", "µ {a} $b %s\r\n{{x}}\r\rend".encode(encoding)).chmod(0o555)
    case = bench.case({"x": 2.5})
    bench.evaluator(templates="in/go.sh.tpl").prepare(case)
    assert (case.folder / "go.sh").read_bytes() == "µ {a} $b %s\r\n2.5\r\rend".encode(encoding)
    assert (case.folder / "go.sh").stat().st_mode & 0o777 == 0o555


@pytest.mark.parametrize("way", ["files", "links"])
def test_templates_go_into_their_folder_and_never_into_the_original(bench, way):
    original = bench.write("case/system/dict", "{{x}}")
    bench.write("case/system/other", "kept")
    shared = bench.write("shared", "{{x}}!")
    (bench.folder / "case/alias").symlink_to("../shared")
    (bench.folder / "case/dangling").symlink_to("nowhere")
    (bench.folder / "case/loop").symlink_to(".")
    case = bench.case({"x": 1})
    bench.evaluator(templates=["case/system/dict", "case/alias"], **{way: "case/"}).prepare(case)
    assert (original.read_text(), shared.read_text()) == ("{{x}}", "{{x}}!")
    moved = bench.folder.rename(bench.folder.with_name("moved")) / case.folder.relative_to(bench.folder)
    written = [(moved / "case" / name).read_text() for name in ("system/dict", "system/other", "alias")]
    assert written == ["1", "kept", "1!"]


def test_fingerprints_follow_content(bench, monkeypatch):
    monkeypatch.setattr(files, "_HASHED_IN_FULL", 0)

    def fingerprints(**options):
        return bench.evaluator(templates="a.tpl", files=0, **options).inspect(bench.problem()).fingerprints

    bench.write("a.tpl", "1")
    bench.write("0/mesh", bytes(200_000))
    before = fingerprints()
    bench.write("0/mesh", bytes(200_000))
    assert fingerprints() == before
    bench.write("a.tpl", "2")
    bench.write("0/mesh", bytes(199_999) + b"x")
    after = fingerprints(command="false", env={"A": True})
    assert len(before) == 4 and all(after[label] != before[label] for label in before)


@pytest.mark.parametrize(
    ("command", "script"),
    [
        ("python {{study_dir}}/a.py {{x}} >> {{study_dir}}/log", "a.py"),
        ('true; "{{ study_dir }}/my tools/run" | tee -a {{study_dir}}/log', "my tools/run"),
        ("x=$(sh '{{study_dir}}'/run); cp a {{study_dir}}/log", "run"),
    ],
)
def test_scripts_beside_the_study_are_fingerprinted_but_logs_are_not(bench, command, script):
    def fingerprints(script_text, log_text):
        bench.write(script, script_text)
        bench.write("log", log_text)
        return bench.evaluator(command=command).inspect(bench.problem()).fingerprints.items()

    assert [label for label, _ in fingerprints("1", "1") - fingerprints("2", "2")] == [f"the script {script}"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": []}, "empty"),
        ({"command": " "}, "empty"),
        ({"templates": "missing"}, "does not exist"),
        ({"templates": "a"}, "not a file"),
        ({"templates": ["a/x", "b/x"]}, "both become"),
        ({"files": "."}, "holds the study"),
        ({"files": "results.json"}, "write its own"),
        ({"env": {"A B": 1}}, "environment variable"),
        ({"ok_exit_codes": 256}, "255"),
        ({"fail_on": "*ERROR"}, "for a star"),
        ({"outputs": {"f": {"regex": "f"}}}, "parentheses"),
        ({"outputs": {"f": {"regex": "(f)", "key": "f"}}}, "keep one"),
        ({"outputs": {"f": {"row": 1}}}, "needs"),
        ({"outputs": {"f": {"column": 0}}}, "from 1"),
        ({"outputs": {"f": {"column": 1, "last": 3}}}, "pick"),
        ({"outputs": {"f": {"after": "a", "column": "b"}}}, "is a number"),
        ({"outputs": {"f": {"file": "/tmp/out"}}}, "within the run folder"),
    ],
)
def test_bad_options(bench, options, message):
    for name in ("a/x", "b/x", "results.json"):
        bench.write(name, "")
    with pytest.raises(ValidationError, match=message):
        bench.evaluator(**options)


def test_log_patterns(bench):
    command = "echo f = 1; echo; echo note >&2; echo ' *ERROR in x' >&2"
    assert bench.run(bench.evaluator(command=command, require=["^note$", "f ="])) == {"f": 1}
    with pytest.raises(RunFailure, match=r"stderr.log line 2: \*ERROR in x"):
        bench.run(bench.evaluator(command=command, fail_on=r".*\*ERROR"))
    with pytest.raises(RunFailure, match="required 'Job finished'"):
        bench.run(bench.evaluator(command=command, require="Job finished"))
