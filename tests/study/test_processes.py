"""Real drivers, real signals."""

import os
import resource
import shutil
import signal
import subprocess

import psutil
import pytest
from product import BOWL, PROGRAM, Project, points, wait_until

from benchmarks.operation.kills import torment, warm_up

# Each run notes its process id, and then waits until the test opens the gate.
GATED = f"echo $$ >> {{{{study_dir}}}}/pids; until [ -e ../../../open ]; do sleep 0.02; done; {BOWL}"


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Busy(Project):
    """A study of four runs whose driver is waiting for the first two."""

    def __init__(self, folder):
        super().__init__(folder, GATED, 4, evaluation={"workers": 2})
        self.driver = self.start()
        wait_until(lambda: (folder / "pids").exists() and len((folder / "pids").read_text().split()) == 2)
        self.solvers = [int(pid) for pid in (folder / "pids").read_text().split()]

    def open_gate(self):
        (self.folder / "open").touch()

    def wait_for_draining(self):
        wait_until(lambda: "Stopping" in (self.folder / "driver.log").read_text())

    def kill_driver(self):
        self.driver.kill()
        self.driver.wait()

    def statuses(self):
        return [row["status"] for row in self.rows()]

    def finish(self):
        self.open_gate()
        self("resume")
        assert self.statuses() == ["ok"] * 4
        return sorted(self.calls())


@pytest.fixture
def busy(tmp_path):
    project = Busy(tmp_path / "study")
    yield project
    project.kill_driver()
    project.open_gate()


@pytest.mark.parametrize("how", ["SIGINT", "SIGUSR1", "stop"])
@pytest.mark.slow
def test_a_gentle_stop_lets_running_work_finish(busy, how):
    busy("stop") if how == "stop" else busy.driver.send_signal(getattr(signal, how))
    busy.wait_for_draining()
    busy.open_gate()
    assert busy.driver.wait() == 130
    assert busy.statuses() == ["ok", "ok"]
    assert busy.finish() == [1, 2, 3, 4]


@pytest.mark.parametrize("how", ["Ctrl-C twice", "SIGTERM", "stop --now", "stop --now after a crash"])
@pytest.mark.slow
def test_a_hard_stop_ends_running_work_and_it_is_repeated(busy, how):
    if how == "Ctrl-C twice":
        busy.driver.send_signal(signal.SIGINT)
        busy.wait_for_draining()
        busy.driver.send_signal(signal.SIGINT)
    elif how == "SIGTERM":
        busy.driver.terminate()
    else:
        if "crash" in how:
            busy.kill_driver()
        busy("stop", "--now")
    assert busy.driver.wait() == (-9 if "crash" in how else 130)
    assert not any(map(alive, busy.solvers))
    assert busy.statuses() == ["interrupted"] * 2
    assert busy.finish() == [1, 1, 2, 2, 3, 4]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGHUP])
@pytest.mark.slow
def test_simulations_outlive_the_driver_and_are_reattached(busy, number):
    busy.driver.send_signal(number)
    busy.driver.wait()
    assert all(map(alive, busy.solvers))
    busy.driver = busy.start()
    wait_until(lambda: "Picking up 2" in (busy.folder / "driver.log").read_text())
    busy.open_gate()
    assert busy.driver.wait() == 0
    assert busy.finish() == [1, 2, 3, 4]


@pytest.mark.slow
def test_after_a_reboot_only_what_died_is_repeated(busy):
    busy.kill_driver()
    os.killpg(os.getpgid(busy.solvers[0]), signal.SIGKILL)
    assert len(busy.finish()) == 5


def test_a_folder_moved_while_simulations_run_keeps_them(busy, tmp_path):
    busy.kill_driver()
    busy.folder = busy.folder.rename(tmp_path / "elsewhere")
    busy.path = busy.folder / "study.yaml"
    assert busy.finish() == [1, 2, 3, 4]


@pytest.mark.slow
def test_a_live_study_refuses_a_second_run_and_serves_readers(busy):
    for words in (["run"], ["run", "--fresh"]):
        assert f"process {busy.driver.pid} on" in busy(*words, code=1).stderr
    assert (busy.status()["state"], busy.statuses()) == ("running", ["running"] * 2)


def test_a_cancel_command_reaches_what_signals_cannot(tmp_path):
    executor = {"method": "local", "cancel": "touch cancelled"}
    project = Project(tmp_path, "sleep 60", 1, evaluation={"timeout": "0.2s", "executor": executor})
    project("run", code=1)
    assert (project.state / "runs" / "0001" / "cancelled").exists()


def test_random_kills_lose_and_repeat_nothing(tmp_path):
    warm_up()
    counts, _ = torment(tmp_path, seed=1, kills=12, budget=20)
    assert counts["kills"] >= 6 and counts["edits"] and counts["acknowledged tells"]


@pytest.mark.slow
def test_random_kills_lose_and_repeat_no_load_case(tmp_path):
    warm_up()
    counts, _ = torment(tmp_path, seed=1, kills=10, budget=7, cases=True)
    assert counts["kills"] >= 6 and counts["edits"]


@pytest.mark.slow
def test_one_worker_gives_the_same_points_interrupted_or_not(tmp_path):
    warm_up()
    tables = []
    for kills in (0, 6):
        (folder := tmp_path / str(kills)).mkdir()
        counts, rows = torment(folder, seed=2, kills=kills, budget=18, workers=1, meddle=False)
        assert counts["kills"] == kills
        tables.append(points(rows))
    assert tables[0] == tables[1]


@pytest.mark.slow
def test_a_journal_that_cannot_grow_stops_the_study_and_loses_nothing(tmp_path):
    project = Project(tmp_path)
    driver = project.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)))
    assert driver.wait() == 1
    assert "cannot be written" in (tmp_path / "driver.log").read_text()
    project("run")
    assert project.calls() == list(range(1, 11))


@pytest.mark.slow
def test_a_full_disk_is_the_machines_fault(tmp_path):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*private, "mount -t tmpfs none /mnt"], capture_output=True).returncode
    ):
        pytest.skip("a small file system cannot be mounted here")
    hog = "if [ {{run_id}} = 3 ] && mkdir {{study_dir}}/hogged; then cat /dev/zero > ../../hog; fi"
    project = Project(tmp_path, f"{hog}; {BOWL}", 5)
    project.state.mkdir()
    script = """mount -t tmpfs -o size=1m none study.surropt
    "$@" run study.yaml || echo "exit $?" >&2
    rm study.surropt/hog; "$@" run study.yaml; "$@" export study.yaml --all"""
    done = subprocess.run([*private, script, "sh", *PROGRAM], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "disk is full" in done.stderr and "exit 1" in done.stderr
    assert done.stdout.count(",ok,") == 5
    assert project.calls() == [1, 2, 3, 3, 4, 5]
