"""Studies through a real Dask scheduler and workers."""

import os
import subprocess
import time

import dask.config as dask_config
import psutil
import pytest
from clusters import Dask, free_port
from product import BOWL, GATE, Project, wait_until
from suspending import suspended

from surropt.execution.dask import pool
from surropt.execution.dask.worker_jobs import slurm_cluster_options

slow = pytest.mark.slow


@pytest.fixture
def dask():
    with Dask() as cluster:
        yield cluster


def on_dask(folder, dask, command=BOWL, budget=4, **options):
    executor = {"method": "dask", "address": dask.address} | options
    return Project(folder, command, budget, evaluation={"executor": executor, "workers": 2})


def test_files_go_out_and_come_back_without_a_shared_folder(dask, tmp_path):
    dask.add_worker("worker")
    (tmp_path / "helper.sh").write_text("echo f = $(cat deck) + 0 | cut -d+ -f1; pwd > where; echo odd >&2")
    (tmp_path / "solver").write_text('#!/bin/sh\n. "${0%/*}/helper.sh"; [ "$1" != 3 ]')
    (tmp_path / "solver").chmod(0o755)
    (tmp_path / "deck").write_text("{{x}}")
    project = on_dask(tmp_path, dask, "{{study_dir}}/solver {{run_id}}", shared=False)
    project.edit(evaluation={"templates": ["deck"]})("run")
    assert [row["f"] == row["x"] for row in project.rows()] == [True, True, False, True]
    assert str(tmp_path) not in (project.state / "runs/0001/where").read_text()
    assert (project.state / "runs/0003/stderr.log").read_text() == "odd\n"


@slow
def test_a_worker_that_cannot_see_the_study_is_noticed(dask, tmp_path):
    hide = ["unshare", "--map-root-user", "--mount", "sh", "-c", f'mount -t tmpfs none {tmp_path} && exec "$@"', "sh"]
    try:
        subprocess.run([*hide, "true"], check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this machine gives no private mounts")
    dask.add_worker("worker", within=hide)
    project = on_dask(tmp_path, dask)
    assert "sent and fetched" in project("run").stderr
    assert [row["status"] for row in project.rows()] == ["ok"] * 4


@slow
@pytest.mark.parametrize("shared", [True, False])
def test_runs_outlive_a_killed_driver(dask, tmp_path, shared):
    dask.add_worker("worker")
    command = f"echo {{{{run_id}}}} >> {tmp_path}/log; until [ -e {tmp_path}/go ]; do sleep 0.05; done; {BOWL}"
    project, log = on_dask(tmp_path / "study", dask, command, shared=shared), tmp_path / "log"
    driver = project.start()
    wait_until(lambda: log.exists() and len(log.read_text().split()) == 2)
    driver.kill()
    driver.wait()
    (tmp_path / "go").touch()
    project("run")
    assert sorted(log.read_text().split()) == list("1234") and project.status()["counts"]["ok"] == 4


@slow
def test_the_run_of_a_lost_worker_is_repeated(dask, tmp_path):
    dask.add_worker("first")
    project = on_dask(tmp_path, dask, f"{GATE}; {BOWL}", 1)
    driver = project.start()
    wait_until(project.calls)
    worker = psutil.Process(dask.processes["first"].pid)
    for process in [worker, *worker.children(recursive=True)]:
        subprocess.run(["kill", "-9", str(process.pid)], check=False)
    dask.add_worker("second")
    wait_until(lambda: project.calls() == [1, 1])
    (tmp_path / "go").touch()
    assert driver.wait(60) == 0 and project.status()["counts"]["ok"] == 1


@slow
def test_stop_now_ends_the_solver_on_the_worker(dask, tmp_path):
    dask.add_worker("worker", threads=1)
    project = on_dask(tmp_path, dask, f"{GATE}; {BOWL}")
    driver = project.start()
    wait_until(project.calls)
    project("stop", "--now")
    assert driver.wait(60) == 130
    assert not psutil.Process(dask.processes["worker"].pid).children()
    assert project.status()["counts"]["interrupted"] == 2 and project.calls() == [1]


@slow
def test_a_jobqueue_cluster_listens_on_loopback_and_replaces_a_worker(slurm, tmp_path):
    cluster = {"type": "slurm", "memory": "1GB", "jobs": 1, "log_directory": str(tmp_path / "logs")}
    project = Project(tmp_path, f"{GATE}; {BOWL}", 2, evaluation={"executor": {"method": "dask", "cluster": cluster}})
    driver = project.start()
    wait_until(project.calls)
    workers = [
        p
        for p in psutil.process_iter(["environ"])
        if (p.info["environ"] or {}).get("SLURM_CONF") == slurm.env["SLURM_CONF"]
    ]
    listeners = [
        c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN" and c.pid in {p.pid for p in workers}
    ]
    assert len(listeners) >= 5 and set(listeners) == {"127.0.0.1"}
    slurm("scancel", *slurm.jobs())
    wait_until(lambda: len(slurm.jobs()) == 2)
    (tmp_path / "go").touch()
    assert driver.wait(90) == 0 and project.status()["counts"]["ok"] == 2
    wait_until(lambda: not slurm.jobs("pending,running"))


@pytest.fixture
def on_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_TENDING_INTERVAL", 0.3)

    def project(workers=1, **options):
        cluster = {"type": "slurm", "memory": "1GB", "log_directory": str(tmp_path / "logs")} | options
        executor = {"method": "dask", "cluster": cluster}
        return Project(tmp_path, BOWL, 2, evaluation={"executor": executor, "workers": workers})

    return project


@slow
def test_a_job_that_never_connects_is_replaced(slurm, on_jobs, tmp_path):
    project = on_jobs(job_script_prologue=[f"mkdir {tmp_path}/once && echo bad node >&2 && exit 1"])
    assert "ends with: bad node" in project("run").stderr
    assert project.status()["counts"]["ok"] == 2


@slow
@pytest.mark.parametrize(("line", "cause"), [("exit 1", "ended before"), ("sleep 600", "connect_timeout")])
def test_jobs_that_never_connect_stop_the_study(slurm, on_jobs, line, cause):
    before = len(slurm.jobs())
    said = on_jobs(job_script_prologue=[line], connect_timeout=0.5)("run", code=1).stderr
    assert "3 Dask worker jobs in a row" in said and cause in said
    assert len(slurm.jobs()) == before + 3
    wait_until(lambda: not slurm.jobs("pending,running"), 15)


@slow
def test_a_refusal_stops_the_study_and_loses_nothing(slurm, on_jobs, tmp_path):
    assert on_jobs(queue="nowhere").start().wait(60) == 1
    said = (tmp_path / "driver.log").read_text()
    assert "sbatch did not accept" in said and "nvalid partition" in said and "Traceback" not in said
    project = on_jobs()
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 2


@slow
def test_a_limit_on_jobs_and_an_interface_in_jobqueue_yaml_do_no_harm(slurm, on_jobs, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sbatch").write_text(
        f'#!/bin/sh\nmkdir {tmp_path}/once 2>&- && PATH=${{PATH#*:}} exec sbatch "$@"\necho one is enough >&2; exit 1'
    )
    (tmp_path / "bin/sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    project = on_jobs(workers=2)
    with dask_config.set({"jobqueue.slurm.interface": "lo"}):
        assert "one is enough" in project("run").stderr
    assert project.status()["counts"]["ok"] == 2


@pytest.mark.parametrize("directive", ["--clusters=far", "--cluster far", "-M far", "-p long -Mfar"])
def test_a_job_on_another_cluster_is_sought_there(directive):
    assert slurm_cluster_options(f"#!/bin/bash\n#SBATCH {directive}\n#SBATCH -n 1") == ["--clusters=far"]
    assert slurm_cluster_options(f"#SBATCH --cluster-constraint=big\nsolver {directive}") == []


@slow
def test_a_scheduler_that_is_not_there_is_named(tmp_path):
    executor = {"method": "dask", "address": f"tcp://127.0.0.1:{free_port()}"}
    assert "Dask cluster cannot be used" in Project(tmp_path, evaluation={"executor": executor})("run", code=1).stderr


@slow
def test_time_asleep_does_not_count_on_a_worker(dask, tmp_path):
    dask.add_worker("worker")
    project = on_dask(tmp_path, dask, f"echo $PPID > {{{{study_dir}}}}/wrapper; {GATE}; {BOWL}", budget=1)
    driver = project.edit(evaluation={"timeout": 2}).start()
    wait_until(lambda: (tmp_path / "wrapper").exists() and (tmp_path / "wrapper").read_text().endswith("\n"))
    with suspended(psutil.Process(int((tmp_path / "wrapper").read_text())).parent()):
        time.sleep(3)
    time.sleep(0.3)
    (tmp_path / "go").touch()
    assert driver.wait(60) == 0
    assert [row["status"] for row in project.rows()] == ["ok"]


def test_an_outer_job_s_requests_do_not_reach_sbatch(on_jobs, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sbatch").write_text(
        f"#!/bin/sh\nenv | grep -E '^(SLURM|KEPT)' > {tmp_path}/seen; echo no >&2; exit 1"
    )
    (tmp_path / "bin/sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    for name in ("SLURM_JOB_ID", "SLURM_MEM_PER_CPU", "SLURM_CPUS_PER_TASK", "SLURM_CPU_BIND", "KEPT"):
        monkeypatch.setenv(name, "7")
    assert "sbatch did not accept" in on_jobs()("run", code=1).stderr
    assert (tmp_path / "seen").read_text().split() == ["KEPT=7"]


@slow
def test_a_held_worker_job_is_named_until_it_is_released(slurm, on_jobs, tmp_path):
    project = on_jobs(job_extra_directives=["--hold"])
    driver = project.start()
    try:
        wait_until(lambda: project.journal.exists() and "blocked" in project.journal.read_text())
        assert project.status()["blocked"] == [{"id": 1, "job": slurm.jobs()[0], "reason": "JobHeldUser"}]
        assert "JobHeldUser" in (tmp_path / "driver.log").read_text()
        slurm("scontrol", "release", *slurm.jobs())
        assert driver.wait(90) == 0 and project.status()["blocked"] == []
    finally:
        driver.kill()


@slow
def test_a_solver_that_stops_in_its_worker_s_grace_time_is_repeated(slurm, on_jobs, tmp_path):
    (tmp_path / "solver.sh").write_text(
        '[ -e "$1/up" ] && echo f = 1 && exit\n'
        'trap "echo f = -5; exit 0" TERM\ntouch "$1/up"\nwhile :; do sleep 0.1; done\n'
    )
    project = on_jobs(queue="graceful").edit("srun sh {{study_dir}}/solver.sh {{study_dir}} 2>/dev/null", 1)
    driver = project.start()
    try:
        wait_until((tmp_path / "up").exists)
        slurm("sbatch", "--partition=urgent", "--cpus-per-task=4", "--output=/dev/null", "--wrap=true")
        assert driver.wait(120) == 0
    finally:
        driver.kill()
    assert [(row["status"], row["f"]) for row in project.rows()] == [("ok", "1.0")]
    assert project.calls() == [1, 1] and "pre-empted" in project.journal.read_text()
