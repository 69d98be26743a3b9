"""Time asleep does not count towards a timeout. Processes are really stopped and continued."""

import contextlib
import os
import signal
import time

import psutil
import pytest
from product import BOWL, GATE, Project, wait_until
from suspending import suspended

from surropt.execution.base import Command, Job
from surropt.execution.local import LocalPool

WAITS = Command(("until [ -e gate ]; do sleep 0.02; done",))


@pytest.fixture
def pool():
    with contextlib.closing(LocalPool()) as opened:
        yield opened
        opened.cancel()


def test_a_suspended_study_keeps_its_healthy_run_and_still_ends_a_hanging_one(tmp_path):
    command = f"[ {{{{run_id}}}} = 1 ] || sleep 600; {GATE}; {BOWL}"
    project = Project(tmp_path, command, 2, evaluation={"timeout": 2, "workers": 2})
    driver = project.start()
    wait_until(lambda: len(project.calls()) == 2)
    with suspended(psutil.Process(driver.pid)):
        time.sleep(2.5)
    time.sleep(0.3)
    (tmp_path / "go").touch()
    assert driver.wait(60) == 0
    assert [row["status"] for row in project.rows()] == ["ok", "timeout"]


def test_a_job_suspended_alone_waits_and_the_next_driver_knows_of_its_sleep(pool, tmp_path):
    job = Job("token", tmp_path, timeout=1.5)
    with contextlib.closing(LocalPool()) as first:
        wrapper = first.submit(job, WAITS)["pid"]
        os.killpg(wrapper, signal.SIGSTOP)
        exits = first.wait(2)
    assert exits == []
    os.killpg(wrapper, signal.SIGCONT)
    pool.attach(job, None)
    assert pool.wait(0.1) == []
    (tmp_path / "gate").touch()
    assert [e.kind for e in pool.wait(30)] == ["done"]


def test_a_solver_that_stops_itself_is_hanging(pool, tmp_path):
    pool.submit(Job("token", tmp_path, timeout=0.2), Command(("kill -STOP $$",)))
    assert [e.kind for e in pool.wait(30)] == ["timeout"]


def test_time_counts_while_the_driver_is_busy(pool, tmp_path):
    pool.submit(Job("token", tmp_path, timeout=0.5), WAITS)
    time.sleep(1.5)
    (ending,) = pool.wait(30)
    assert ending.kind == "timeout" and ending.seconds > 1


def test_a_job_that_finished_late_but_unseen_is_no_timeout(pool, tmp_path):
    pool.submit(Job("token", tmp_path, timeout=0.05), Command(("sleep 0.2",)))
    wait_until((tmp_path / ".surropt" / "token.exit").exists)
    assert [e.kind for e in pool.wait(30)] == ["done"]


@pytest.mark.parametrize("clock", ["time", "monotonic"])
@pytest.mark.parametrize("step", [-86400, 86400])
def test_a_jump_of_the_clock_neither_ends_a_job_nor_spares_it(pool, tmp_path, monkeypatch, clock, step):
    pool.submit(Job("token", tmp_path, timeout=0.6), WAITS)
    real = getattr(time, clock)
    monkeypatch.setattr(time, clock, lambda: real() + step)
    (ending,) = pool.wait(30)
    assert ending.kind == "timeout" and 0.6 <= ending.seconds < 30
