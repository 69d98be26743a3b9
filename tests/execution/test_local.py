import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
import uuid
from dataclasses import replace

import psutil
import pytest

from surropt.execution import processes, wrapper
from surropt.execution.base import Command, Job
from surropt.execution.local import LocalExecutor
from surropt.execution.script import exit_file

GATED = "echo $$ > a.pid; echo ran >> count; until [ -e gate ]; do sleep 0.01; done"
STUBBORN = "trap '' TERM; echo $$ > a.pid; exec sleep 60"


@pytest.fixture
def pools(monkeypatch):
    monkeypatch.setattr(processes, "GRACE", 0.2)
    opened = []

    def open_pool():
        opened.append(LocalExecutor().open())
        return opened[-1]

    yield open_pool
    opened[-1].cancel()
    for pool in opened:
        pool.close()


def new_job(parent, timeout=None):
    token = uuid.uuid4().hex
    (parent / token).mkdir()
    return Job(token, parent / token, timeout)


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def process_in(job, name="a"):
    path = job.folder / f"{name}.pid"
    until(lambda: path.exists() and path.read_text().endswith("\n"))
    return psutil.Process(int(path.read_text()))


def abandoned(pools, job, *steps):
    """Starts a job and stops watching it. Returns the wrapper's pid."""
    pool = pools()
    handle = pool.submit(job, Command(steps))
    pool.close()
    return handle["pid"]


def driver(job, step, prelude="", ending="os.kill(os.getpid(), 9)"):
    code = f"""
import os, pathlib
from surropt.execution.base import Command, Job
from surropt.execution.local import LocalExecutor
{prelude}
pool = LocalExecutor().open()
pool.submit(Job({job.token!r}, pathlib.Path({str(job.folder)!r})), Command(({step!r},)))
{ending}
"""
    return subprocess.run([sys.executable, "-c", code], start_new_session=True, capture_output=True).returncode


@pytest.mark.parametrize("alarms", [1000, 10])
def test_many_jobs_are_each_reported_once(pools, tmp_path, alarms):
    pool = pools()
    pool._most_alarms = alarms
    jobs = [new_job(tmp_path) for _ in range(270)]
    for number, job in enumerate(jobs):
        pool.submit(job, Command((f"exit {number % 2}",)))
    exits = []
    until(lambda: exits.extend(pool.wait(1)) or len(exits) >= len(jobs))
    assert sorted((e.token, e.kind) for e in exits) == sorted(
        (job.token, "failed" if number % 2 else "done") for number, job in enumerate(jobs)
    )
    assert pool.wait(0) == []


@pytest.mark.parametrize("pidfd", [True, False])
def test_a_job_outlives_its_drivers_process_group(pools, tmp_path, monkeypatch, pidfd):
    if not pidfd:
        monkeypatch.delattr(os, "pidfd_open", raising=False)
    job = new_job(tmp_path)
    assert driver(job, GATED, ending="os.killpg(0, 9)") == -9
    process_in(job)
    job = replace(job, folder=job.folder.rename(tmp_path / "moved"))
    pool = pools()
    pool.attach(job, None)
    assert pool.wait(0.05) == []
    (job.folder / "gate").touch()
    assert [e.kind for e in pool.wait(30)] == ["done"]
    assert (job.folder / "count").read_text() == "ran\n"


def test_nothing_runs_if_the_driver_dies_before_the_pid_file(pools, tmp_path):
    job = new_job(tmp_path)
    assert driver(job, "touch ran", "pathlib.Path.write_text = lambda *_: os.kill(os.getpid(), 9)") == -9
    until(lambda: not processes.Census().by_mark.get(wrapper.mark_of(job)))
    pool = pools()
    pool.attach(job, None)
    assert [e.kind for e in pool.wait(30)] == ["lost"]
    assert not (job.folder / "ran").exists()


def test_a_pid_file_that_cannot_be_written_is_an_error_and_nothing_runs(pools, tmp_path):
    job = new_job(tmp_path)
    (job.folder / ".surropt" / f"{job.token}.pid").mkdir(parents=True)
    with pytest.raises(OSError):
        pools().submit(job, Command(("touch ran",)))
    assert not (job.folder / "ran").exists()


def test_a_job_that_finished_unwatched_keeps_its_own_time(pools, tmp_path):
    job = new_job(tmp_path, timeout=100)
    pid = abandoned(pools, job, "true")
    until(lambda: wrapper.find_wrapper(job, pid) is None)
    os.utime(job.folder / ".surropt" / f"{job.token}.pid", (1000, 1000))
    os.utime(exit_file(job), (1042, 1042))
    pool = pools()
    pool.attach(job, None)
    assert [(e.kind, e.seconds) for e in pool.wait(30)] == [("done", 42)]


def edit_pid_file(job, **changes):
    path = job.folder / ".surropt" / f"{job.token}.pid"
    saved = json.loads(path.read_text()) | changes
    path.write_text(json.dumps({key: value for key, value in saved.items() if value is not None}))


def test_a_wall_clock_set_forward_does_not_end_a_job_that_is_picked_up(pools, tmp_path):
    job = new_job(tmp_path, timeout=500)
    abandoned(pools, job, GATED)
    edit_pid_file(job, started=time.time() - 86400)
    pool = pools()
    pool.attach(job, None)
    assert pool.wait(0.2) == []
    (job.folder / "gate").touch()
    assert [e.kind for e in pool.wait(30)] == ["done"]


@pytest.mark.parametrize("old_pid_file", [False, True])
def test_a_timeout_counts_from_the_real_start(pools, tmp_path, old_pid_file):
    job = new_job(tmp_path, timeout=500)
    abandoned(pools, job, GATED)
    solver = process_in(job)
    if old_pid_file:
        edit_pid_file(job, started=time.time() - 600, monotonic=None)
    else:  # and the wall clock has been set back since
        edit_pid_file(job, started=time.time() + 3600, monotonic=time.monotonic() - 600)
    pool = pools()
    pool.attach(job, None)
    assert [(e.kind, e.reason) for e in pool.wait(30)] == [("timeout", "timed out after 8m20s")]
    assert not processes.is_alive(solver)


def test_ending_reaches_every_kind_of_offspring(pools, tmp_path):
    job = new_job(tmp_path)
    python = f"{shlex.quote(sys.executable)} -S -c"
    then = "os.execv('/bin/sh', ['sh', '-c', 'trap \\\"\\\" TERM; echo \\$\\$ > {}.pid; exec sleep 60'])"
    step = f"""
        (env -i PATH="$PATH" {python} "import os; os.setpgid(0, 0); {then.format("group")}" &)
        ({python} "import os; os.setsid(); {then.format("daemon")}" &)
        env -i PATH="$PATH" {python} "import os; os.setsid(); {then.format("child")}" &
        trap 'sleep 0.01; touch cleaned; exit 0' TERM; echo $$ > a.pid; wait
    """
    pool = pools()
    pool.submit(job, Command((step, "touch later")))
    tree = [process_in(job, name) for name in ("a", "group", "daemon", "child")]
    assert [e.kind for e in pool.cancel()] == ["lost"]
    assert not any(map(processes.is_alive, tree))
    assert (job.folder / "cleaned").exists()
    assert not (job.folder / "later").exists() and not exit_file(job).exists()


def test_the_grace_period_holds_up_no_other_job(pools, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "GRACE", 50)
    slow, quick = new_job(tmp_path), new_job(tmp_path)
    abandoned(pools, slow, STUBBORN)
    solver = process_in(slow)
    pool = pools()
    pool.attach(replace(slow, timeout=1e-6), None)
    assert pool.wait(0.02) == []
    pool.submit(quick, Command(("true",)))
    assert [e.token for e in pool.wait(30)] == [quick.token]
    solver.kill()
    assert [e.kind for e in pool.wait(30)] == ["timeout"]


@pytest.mark.parametrize(("watched", "kind"), [(True, "killed"), (False, "lost")])
def test_a_killed_wrapper_takes_its_tree_along(pools, tmp_path, watched, kind):
    job = new_job(tmp_path)
    pool = pools()
    pid = pool.submit(job, Command((STUBBORN,)))["pid"]
    solver = process_in(job)
    os.kill(pid, signal.SIGKILL)
    if not watched:
        pool.close()
        until(lambda: wrapper.find_wrapper(job, pid) is None)
        pool = pools()
        pool.attach(job, None)
    assert [e.kind for e in pool.wait(30)] == [kind]
    assert not processes.is_alive(solver)


def test_strays_are_ended_after_a_normal_finish(pools, tmp_path):
    job = new_job(tmp_path)
    pool = pools()
    pool.submit(job, Command(("sleep 60 & echo $! > a.pid",)))
    stray = process_in(job)
    assert [e.kind for e in pool.wait(30)] == ["done"]
    assert not processes.is_alive(stray)


def test_a_copy_leaves_the_original_alone(pools, tmp_path):
    job = new_job(tmp_path)
    abandoned(pools, job, GATED)
    solver = process_in(job)
    shutil.copytree(job.folder, tmp_path / "copy")
    pool = pools()
    pool.attach(replace(job, folder=tmp_path / "copy"), None)
    assert [e.kind for e in pool.wait(30)] == ["lost"]
    assert processes.is_alive(solver)
    pool.attach(job, None)


def test_a_reused_pid_is_not_the_job(pools, tmp_path):
    job = new_job(tmp_path)
    pid = abandoned(pools, job, "true")
    until(lambda: wrapper.find_wrapper(job, pid) is None)
    exit_file(job).unlink()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, cwd=job.folder, start_new_session=True) as stranger:
        edit_pid_file(job, pid=stranger.pid)
        pool = pools()
        pool.attach(job, None)
        assert [e.kind for e in pool.wait(30)] == ["lost"]
        assert stranger.poll() is None


def test_cancel_keeps_what_had_finished(pools, tmp_path):
    finished, running = new_job(tmp_path), new_job(tmp_path)
    pool = pools()
    pool.submit(finished, Command(("true",)))
    pool.submit(running, Command(("sleep 60",)))
    until(lambda: exit_file(finished).exists() and exit_file(finished).read_text())
    assert {e.token: e.kind for e in pool.cancel()} == {finished.token: "done", running.token: "lost"}
