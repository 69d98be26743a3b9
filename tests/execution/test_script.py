import subprocess

import pytest

from surropt.execution.base import Command, Job
from surropt.execution.script import SCRIPT, exit_file, read_exit, write_script


def run(folder, *steps, **options):
    write_script(folder, Command(steps, **options))
    subprocess.run(["/bin/sh", folder / SCRIPT, "t"], input=b"typed\n", capture_output=True)
    return read_exit(Job("t", folder))


@pytest.mark.parametrize(
    ("steps", "kind", "reason"),
    [
        (["true", "true"], "done", ""),
        (["exit 3"], "failed", "exit code 3"),
        (["exit 201"], "failed", "exit code 201"),
        (["true", "ulimit -c 0; kill -SEGV $$", "touch later"], "failed", "step 2: crashed with SIGSEGV"),
        (["kill -KILL $$"], "killed", "killed by SIGKILL"),
        (["kill -TERM $$"], "killed", "killed by SIGTERM"),
        (["no-such-solver"], "unstartable", "no-such-solver"),
        (["touch solver; ./solver"], "unstartable", "exit code 126"),
    ],
)
def test_endings_are_classified(tmp_path, steps, kind, reason):
    ended = run(tmp_path, *steps)
    assert ended.kind == kind and reason in ended.reason
    assert not (tmp_path / "later").exists()


def test_ok_codes_replace_zero(tmp_path):
    assert run(tmp_path, "exit 1", "exit 2", ok_exit_codes=(1, 2)).kind == "done"
    assert run(tmp_path, "true", ok_exit_codes=(1,)).reason == "exit code 0"


def test_steps_share_logs_and_env_but_no_shell_and_no_stdin(tmp_path):
    value = "it's $HOME `x`\n{0}"
    run(tmp_path, 'cd /; cat; printf %s "$V"', "echo two >&2; touch here", env={"V": value})
    assert (tmp_path / "stdout.log").read_text() == value
    assert (tmp_path / "stderr.log").read_text() == "two\n"
    assert (tmp_path / "here").exists()


def test_a_moved_folder_runs_by_hand(tmp_path):
    (tmp_path / "old").mkdir()
    write_script(tmp_path / "old", Command(("echo hi; exit 4",), env={"PATH": "/nowhere"}))
    moved = (tmp_path / "old").rename(tmp_path / "new place")
    assert subprocess.run([moved / SCRIPT]).returncode == 4
    assert (moved / "stdout.log").read_text() == "hi\n"


def test_a_partial_exit_file_is_absent(tmp_path):
    run(tmp_path, "exit 13")
    job = Job("t", tmp_path)
    whole = exit_file(job).read_bytes()
    for length in range(len(whole)):
        exit_file(job).write_bytes(whole[:length])
        assert read_exit(job) is None
