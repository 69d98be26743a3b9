"""Real drivers on two login nodes. A stand-in gives each its host name, its clock, and an flock of its own."""

import fcntl
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from product import BOWL, GATE, Project, wait_until

from surropt.core.system import atomic, heartbeat
from surropt.execution.processes import is_alive
from surropt.store.lock import OwnClaim, StudyBusy, latest_claim, locked

NODE = """
import fcntl, os, socket, sys, time
host, skew = sys.argv.pop(1), float(sys.argv.pop(1))
socket.gethostname = lambda: host
clock = time.time
time.time = lambda: clock() + skew
fcntl.flock = lambda *_: None
from surropt.core.system import heartbeat
heartbeat.SILENCE = 3.5
from surropt.execution import local
local.find_wrapper = lambda *_: None  # another node's processes cannot be seen
from surropt.cli.main import main
main()
"""
CONTENDER = """
import fcntl, pathlib, socket, sys
from surropt.store.lock import locked
socket.gethostname = lambda: sys.argv[1]
fcntl.flock = lambda *_: None
print(flush=True)
sys.stdin.read()
for _ in range(150):
    with locked(pathlib.Path("lock")):
        count = pathlib.Path("count")
        count.write_text(str(int(count.read_text()) + 1))
"""


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path, f"{GATE}; {BOWL}", budget=1)
    project.started = []
    yield project
    (tmp_path / "go").touch()
    for process in project.started:
        process.kill()
        process.wait()


def on(host, project, command, *words, skew=0):
    with (project.folder / f"{host}.log").open("a") as log:
        words = [sys.executable, "-c", NODE, host, str(skew), command, project.path, *words]
        project.started.append(subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log))
    return project.started[-1]


def said(host, project):
    return (project.folder / f"{host}.log").read_text()


def driving(project):
    driver = on("one", project, "run")
    wait_until(lambda: project.calls() and b'"submitted"' in project.journal.read_bytes())
    return driver


def wrapper_of(project):
    return psutil.Process(json.loads(next(project.state.glob("runs/0001/.surropt/*.pid")).read_text())["pid"])


def session_of(wrapper):
    members = []
    for process in psutil.process_iter():
        try:
            members += [process] if os.getsid(process.pid) == wrapper.pid and is_alive(process) else []
        except ProcessLookupError:
            continue
    return members


def test_of_the_hosts_that_found_the_study_free_only_the_first_gets_it(tmp_path):
    OwnClaim(tmp_path, 1, "first").release()
    winner = OwnClaim(tmp_path, 2, "winner")
    for number in (2, 1):  # the second was so slow that its number has been cleared away
        with pytest.raises(FileExistsError):
            OwnClaim(tmp_path, number, "late")
    winner.release()
    assert latest_claim(tmp_path).who == "winner"


def test_hosts_that_start_at_the_same_moment_take_turns(tmp_path):
    (tmp_path / "count").write_text("0")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path}
    hosts = [subprocess.Popen([sys.executable, "-c", CONTENDER, name], **pipes) for name in "abc"]
    for host in hosts:
        host.stdout.readline()
    for host in hosts:
        host.stdin.close()
        host.stdout.close()
    assert [host.wait() for host in hosts] == [0, 0, 0]
    assert (tmp_path / "count").read_text() == "450"


@pytest.mark.slow
def test_a_live_driver_on_another_host_is_seen_whatever_the_clocks_say(project):
    driver = driving(project)
    second, status = on("two", project, "run", skew=3600), on("three", project, "status", skew=-3600)
    assert second.wait() == 1 and "in use by process" in said("two", project)
    assert status.wait() == 0 and " on one since" in said("three", project)
    (project.folder / "told.csv").write_text("x,y,f\n0.1,0.1,1\n")
    project("tell", project.folder / "told.csv")
    assert " on one since" in project("stop").stderr
    (project.folder / "go").touch()
    driver.wait()
    assert "Answered 'surropt tell'" in said("one", project)
    assert "sign of life" not in project("run").stderr and project.calls() == [1]


@pytest.mark.slow
def test_a_suspended_driver_is_taken_over_and_its_live_run_is_collected(project):
    first = driving(project)
    first.send_signal(signal.SIGSTOP)
    with project.journal.open("ab", buffering=0) as as_first_has_it:
        second = on("two", project, "run")
        wait_until(lambda: "Waiting while its heartbeat" in said("two", project))
        as_first_has_it.write(b"a write that was already on its way\n")
    assert "no sign of life" in said("two", project)
    first.send_signal(signal.SIGCONT)
    assert first.wait() == 1 and "taken over by" in said("one", project)
    time.sleep(4)  # longer than the silence that means death
    wrapper = wrapper_of(project)
    (project.folder / "go").touch()
    assert second.wait() == 0
    assert project.calls() == [1] and project.rows()[0]["status"] == "ok"
    wait_until(lambda: not session_of(wrapper), 5)


@pytest.mark.slow
def test_a_run_that_died_on_another_host_is_repeated(project):
    driving(project).kill()
    os.killpg(wrapper_of(project).pid, signal.SIGKILL)
    (project.folder / "go").touch()
    assert on("two", project, "run").wait() == 0
    assert "heartbeat on one has stopped" in said("two", project) and project.calls() == [1, 1]


@pytest.mark.slow
def test_a_run_on_another_host_still_times_out(project):
    driving(project).kill()
    wrapper = wrapper_of(project)
    project.edit(evaluation={"timeout": 1})
    on("two", project, "run").wait()
    assert project.rows()[0]["status"] == "timeout"
    wait_until(lambda: not session_of(wrapper), 5)


def test_the_heartbeat_ends_with_a_killed_wrapper(project):
    driving(project).kill()
    (wrapper := wrapper_of(project)).kill()
    (project.folder / "go").touch()
    wait_until(lambda: not session_of(wrapper), 10)


def test_the_lock_text_of_a_released_surropt(tmp_path, monkeypatch, caplog):
    lock, journal = tmp_path / "lock", tmp_path / "journal.jsonl"
    text = "process 7 on elsewhere since 2025-01-01 10:00:00\ndriving"
    monkeypatch.setattr(heartbeat, "SILENCE", 0.2)
    for last, silent in (("stopped", False), ("submitted", True)):
        lock.write_text(text)
        journal.write_text(json.dumps({"event": last}) + "\n")
        with locked(lock) as held:
            assert held.was_taken_over == silent == ("older surropt" in caplog.text)
    lock.write_text(text)
    monkeypatch.setattr(time, "sleep", lambda _: journal.write_text('{"event":"finished"}\n'))
    with pytest.raises(StudyBusy, match="process 7 on elsewhere"), locked(lock):
        pass


def test_a_sync_reaches_the_drive_where_the_system_needs_telling(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: asked.append(command))
    monkeypatch.setattr(os, "fsync", lambda _: asked.append("fsync"))
    atomic.replace_text(tmp_path / "file", "text")
    Project(tmp_path)("ask")
    assert len(asked) > 3 and set(asked) == {51}
