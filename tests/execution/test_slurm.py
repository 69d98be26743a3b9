"""Studies through a real slurmctld, slurmd and munge."""

import json
import os
import shlex
import shutil
import time

import pytest
from product import BOWL, GATE, PROGRAM, Project, wait_until

from surropt.execution.base import Command, Job
from surropt.execution.slurm.batch import LOG, Batch
from surropt.execution.slurm.commands import SlurmError, blocks_for_good
from surropt.execution.slurm.executor import SlurmExecutor
from surropt.execution.slurm.signals import step_cancellation

slow = pytest.mark.slow
EXECUTOR = {"method": "slurm", "poll": 0.3, "file_wait": 2}


def on_slurm(folder, command=BOWL, budget=4, workers=2, **options):
    return Project(folder, command, budget, evaluation={"executor": EXECUTOR | options, "workers": workers})


def gated(folder, budget=2, **options):
    project = on_slurm(folder, f"{GATE}; {BOWL}", budget, **options)
    driver = project.start()
    wait_until(lambda: len(project.calls()) == min(budget, 2))
    return project, driver


def finish(project, driver):
    (project.folder / "go").touch()
    assert driver.wait(60) == 0
    assert {row["status"] for row in project.rows()} == {"ok"}
    return (project.folder / "driver.log").read_text()


def test_options_reach_the_jobs_and_differ_by_fidelity(slurm, tmp_path):
    command = "echo f = $((BASE + SLURM_CPUS_PER_TASK)); echo $SLURM_JOB_PARTITION $SLURM_MEM_PER_NODE"
    options = {"cpus": 1, "memory": "100M", "time": "90s", "setup": "export BASE=10", "options": "--comment='a b'"}
    fine = {"name": "b", "cost": 2, "points": 1, "executor": {"cpus": 2, "partition": "urgent"}}
    project = on_slurm(tmp_path / "50%j o'clock", command, 2, **options)
    project.edit(evaluation={"fidelities": [{"name": "a", "cost": 1, "points": 1}, fine]})("run")
    assert [row["f"] for row in project.rows()] == ["11.0", "12.0"]
    assert "urgent 100" in (project.state / "runs/0002/stdout.log").read_text()
    events = [json.loads(line) for line in project.journal.read_text().splitlines()]
    assert sorted(e["handle"]["job"] for e in events if e["event"] == "submitted") == sorted(slurm.jobs())
    assert slurm("squeue", "-h", "-t", "all", "-o", "%l %k").splitlines() == ["2:00 a b"] * 2


@slow
def test_a_killed_driver_picks_up_its_jobs_even_without_their_ids(slurm, tmp_path):
    project, driver = gated(tmp_path, 5)
    wait_until(lambda: project.journal.read_text().count('"submitted"') == 2)
    driver.kill()
    driver.wait()
    *lines, last = project.journal.read_text().splitlines(keepends=True)
    assert '"submitted"' in last
    project.journal.write_text("".join(lines))  # as if it had died between sbatch and the write
    driver = project.start()
    wait_until(lambda: project.journal.read_text().count('"submitted"') == 2)
    finish(project, driver)
    assert sorted(project.calls()) == [1, 2, 3, 4, 5] and len(slurm.jobs()) == 5


@slow
def test_an_sbatch_that_outlives_its_driver_is_not_repeated(slurm, tmp_path, monkeypatch):
    (wrapper := tmp_path / "sbatch").write_text(
        f'#!/bin/sh\ntouch {tmp_path}/called\nsleep 4\nexec {shutil.which("sbatch")} "$@"\n'
    )
    wrapper.chmod(0o755)
    project = on_slurm(tmp_path / "study", budget=1)
    driver = project.start(env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    wait_until((tmp_path / "called").exists)
    driver.kill()
    driver.wait()
    project("run")
    assert project.calls() == [1] and len(slurm.jobs()) == 1


@slow
@pytest.mark.parametrize("cause", ["cancelled", "pre-empted", "node failed"])
def test_a_job_that_is_taken_away_is_repeated(slurm, tmp_path, cause):
    project, driver = gated(tmp_path, 1)
    if cause == "cancelled":
        slurm("scancel", *slurm.jobs())
    elif cause == "pre-empted":
        slurm("sbatch", "--partition=urgent", "--cpus-per-task=4", "--output=/dev/null", "--wrap=true")
    else:
        slurm("scontrol", "update", f"NodeName={slurm.host}", "State=DOWN", "Reason=test")
        slurm("scontrol", "update", f"NodeName={slurm.host}", "State=RESUME")
    wait_until(lambda: len(project.calls()) == 2, 120)
    assert cause in finish(project, driver) and project.status()["evaluations"] == 1


@slow
def test_a_restart_of_the_controller_is_ridden_out(slurm, tmp_path):
    project, driver = gated(tmp_path, 5)
    slurm.stop("slurmctld")
    (tmp_path / "go").touch()
    wait_until(lambda: "Slurm " in (tmp_path / "driver.log").read_text() and project.status()["evaluations"] == 2)
    slurm.start("slurmctld", "slurmctld", "-D")
    finish(project, driver)
    assert sorted(project.calls()) == [1, 2, 3, 4, 5]


@slow
def test_stop_now_cancels_running_and_queued_jobs(slurm, tmp_path):
    project, driver = gated(tmp_path, 3, workers=3, cpus=2)
    wait_until(lambda: len(slurm.jobs()) == 3)
    project("stop", "--now")
    assert driver.wait(60) == 130
    assert len(slurm.jobs("cancelled")) == 3 and project.status()["counts"]["interrupted"] == 3


@slow
def test_the_timeout_counts_from_the_start_of_the_job(slurm, tmp_path):
    project = on_slurm(
        tmp_path, f"[ {{{{run_id}}}} != 1 ] || sleep 60; [ {{{{run_id}}}} != 3 ] && {BOWL}", 3, 3, cpus=4
    )
    project.edit(evaluation={"timeout": 2})("run")
    assert [(row["status"], row["reason"][:9]) for row in project.rows()] == [
        ("timeout", "timed out"),
        ("ok", ""),
        ("failed", "exit code"),
    ]


@slow
def test_a_job_that_keeps_hitting_its_time_limit_is_reported(slurm, tmp_path):
    project = on_slurm(tmp_path, f"[ {{{{run_id}}}} != 2 ] || sleep 600; {BOWL}", 2, 1, time=5)
    driver = project.start()
    for calls in (2, 3):
        wait_until(lambda calls=calls: len(project.calls()) == calls)
        slurm("scontrol", "update", f"JobId={max(slurm.jobs('running'))}", "EndTime=now+1")
    assert driver.wait(90) == 0
    assert project.calls() == [1, 2, 2] and project.rows()[1]["status"] == "timeout"
    assert "Slurm's time limit" in project.rows()[1]["reason"]


@slow
@pytest.mark.parametrize(
    ("options", "message"),
    [({"memory": "900G"}, "Memory specification"), ({"setup": "module-typo load x"}, "setup line failed")],
    ids=["memory", "setup"],
)
def test_a_job_that_cannot_work_stops_the_study_with_slurms_words(slurm, tmp_path, options, message):
    project = on_slurm(tmp_path, **options)
    assert message in project("run", code=1).stderr and project.status()["evaluations"] == 0


@slow
def test_a_result_waits_for_files_that_appear_late(slurm, tmp_path):
    pool, job = SlurmExecutor(poll=0.2, file_wait=30).open(), Job("late", tmp_path)
    pool.submit(job, Command(("echo 12345 > result",)))
    wait_until(lambda: slurm.jobs("completed"))
    (tmp_path / "result").write_text("12")
    time.sleep(0.3)
    assert pool.wait(0.5) == []
    (tmp_path / "result").write_text("12345\n")
    assert [ending.kind for ending in pool.wait(10)] == ["done"]


def test_limits_that_pass_are_told_from_those_that_do_not():
    policy = "Batch job submission failed: Job violates accounting/QOS policy (job submit limit)"
    assert SlurmError(f"QOSMaxSubmitJobPerUserLimit {policy}").is_passing(others_queued=False)
    assert SlurmError(policy).is_passing(others_queued=True) and not SlurmError(policy).is_passing(others_queued=False)
    assert not SlurmError(f"QOSMaxWallDurationPerJobLimit {policy}").is_passing(others_queued=True)


def test_a_memory_limit_is_read_from_the_state_or_the_log(tmp_path):
    batch = Batch(Job("a", tmp_path))
    assert batch.intervention("FAILED") is None and "memory limit" in batch.intervention("OUT_OF_MEMORY").reason
    (tmp_path / LOG).parent.mkdir()
    (tmp_path / LOG).write_text("slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.batch.")
    assert batch.intervention(None).kind == "killed"


def test_an_option_that_would_hide_the_job_is_refused(tmp_path):
    assert "--array=1-3 would keep" in on_slurm(tmp_path, options=["--array=1-3"])("check", code=2).stderr


def checkpointing(folder, code=0, redirect="", **options):
    """The first start waits for a signal, and then prints a result that is too good. Later ones finish."""
    project = on_slurm(folder, "srun sh {{study_dir}}/solver.sh {{study_dir}}" + redirect, 1, **options)
    (folder / "solver.sh").write_text(
        '[ -e "$1/up" ] && echo f = 1 && exit\n'
        f'trap "echo f = -5; exit {code}" TERM USR1\n'
        'touch "$1/up"\nwhile :; do sleep 0.1; done\n'
    )
    driver = project.start()
    wait_until((folder / "up").exists)
    return project, driver


def assert_repeated(project, reason):
    assert [(row["status"], row["f"]) for row in project.rows()] == [("ok", "1.0")]
    assert project.calls() == [1, 1] and reason in project.journal.read_text()


@slow
@pytest.mark.parametrize(
    ("code", "partition", "watched"),
    [(0, "graceful", True), (3, "requeued", True), (0, "requeued", False), (3, "graceful", False)],
)
def test_a_solver_that_stops_in_its_grace_time_is_repeated(slurm, tmp_path, monkeypatch, code, partition, watched):
    project, driver = checkpointing(tmp_path, code, " 2>/dev/null", partition=partition)
    if not watched:
        driver.kill()
        driver.wait()
    slurm("sbatch", "--partition=urgent", "--cpus-per-task=4", "--output=/dev/null", "--wrap=true")
    if watched:
        assert driver.wait(60) == 0
    else:
        wait_until(lambda: not slurm.jobs("pending,running,completing"))
        # Slurm forgets ended jobs after some minutes.
        stand_in(
            tmp_path, monkeypatch, squeue=f'exec {shutil.which("squeue")} "$@" --states=pending,running,completing'
        )
        project("run")
    assert_repeated(project, "pre-empted")


@slow
@pytest.mark.parametrize("words", [["--signal=TERM"], []], ids=["steps", "job"])
def test_a_solver_that_exits_well_on_scancel_is_repeated(slurm, tmp_path, words):
    project, driver = checkpointing(tmp_path, redirect=" 2>solver.log")
    slurm("scancel", *words, *slurm.jobs())
    assert driver.wait(60) == 0
    assert_repeated(project, "cancelled")


@slow
def test_a_solver_that_is_warned_of_the_time_limit_is_repeated(slurm, tmp_path):
    project, driver = checkpointing(tmp_path, time=60, options="--signal=USR1@300")
    slurm("scontrol", "update", f"JobId={slurm.jobs()[0]}", "TimeLimit=4")
    assert driver.wait(90) == 0
    assert_repeated(project, "time limit")


def test_a_step_that_srun_ends_after_a_crash_is_no_interruption(tmp_path):
    notice = "slurmstepd: error: *** STEP 7.0 ON n1 CANCELLED AT 2025-01-01T00:00:00 ***\n"

    def found(text, job="7"):
        (tmp_path / "log").write_text(text)
        return bool(step_cancellation(job, [tmp_path / "log"]))

    assert found(notice) and found(f"{notice}srun: Terminating StepId=7.0\n") and not found(notice, job="8")
    assert not found(f"srun: Terminating StepId=7.0\n{notice}") and not found(f"{notice}srun: Job step aborted\n")


@slow
def test_a_study_inside_a_batch_job_keeps_that_jobs_variables_out(slurm, tmp_path):
    command = "srun sh -c 'echo f = $((${SLURM_CPUS_PER_TASK:-0} + $SLURM_MINE))'"
    project = on_slurm(tmp_path, command, 1, memory="100M")
    outer = ["--cpus-per-task=2", "--mem-per-cpu=50M", f"--output={tmp_path}/outer.log", "--export=ALL,SLURM_MINE=7"]
    slurm("sbatch", *outer, f"--wrap={shlex.join([*PROGRAM, 'run', str(project.path)])}")
    wait_until(lambda: not slurm.jobs("pending,running"))
    assert [(row["status"], row["f"]) for row in project.rows()] == [("ok", "7.0")]
    assert "--on-sigterm detach" in (tmp_path / "outer.log").read_text()


@slow
@pytest.mark.parametrize("given", ["flag", "key"])
def test_sigterm_can_leave_jobs_running(slurm, tmp_path, given):
    project = on_slurm(tmp_path, f"{GATE}; {BOWL}", 1)
    if given == "key":
        project.edit(evaluation={"on_sigterm": "detach"})
    driver = project.start(*["--on-sigterm=detach"] * (given == "flag"))
    wait_until(project.calls)
    driver.terminate()
    assert driver.wait(60) == 130 and slurm.jobs("running")
    (tmp_path / "go").touch()
    project("resume")
    assert project.calls() == [1] and project.rows()[0]["status"] == "ok"


@slow
def test_a_job_that_cannot_start_shows_in_status_until_it_is_released(slurm, tmp_path):
    project = on_slurm(tmp_path, f"{GATE}; {BOWL}", 1, options="--hold")
    driver = project.start()
    wait_until(lambda: project.status()["blocked"])
    (job,) = slurm.jobs()
    assert project.status()["blocked"] == [{"id": 1, "job": job, "reason": "JobHeldUser"}]
    assert "JobHeldUser" in project("status").stdout
    slurm("scontrol", "release", job)
    wait_until(lambda: not project.status()["blocked"])
    assert "JobHeldUser" in finish(project, driver)


def test_reasons_that_block_a_job_are_told_from_those_that_pass():
    blocking = """QOSMaxWallDurationPerJobLimit AssocMaxCpuPerJobLimit QOSMaxGRESPerJob QOSMaxMemoryPerNode QOSMinGRES
        JobHeldAdmin DependencyNeverSatisfied PartitionTimeLimit AssocGrpCPUMinutesLimit QOSNotAllowed"""
    passing = "None Priority Resources Dependency QOSMaxJobsPerUserLimit AssocGrpCpuLimit AssocGrpCPURunMinutesLimit"
    assert [reason for reason in f"{blocking} {passing}".split() if blocks_for_good(reason)] == blocking.split()


@pytest.mark.parametrize(
    ("cause", "passing"),
    [
        ("Unexpected missing socket error", True),
        ("Rate limit exceeded, please retry momentarily", True),
        ("Message receive failure", True),
        ("I/O error writing script/environment to file", True),
        ("Invalid partition name specified", False),
    ],
)
def test_a_banner_neither_hides_the_cause_nor_stands_for_it(cause, passing):
    banner = "sbatch: error: The archive is temporarily closed.\n" * 30
    error = SlurmError(f"{banner}sbatch: error: Batch job submission failed: {cause}\n")
    assert error.is_passing(others_queued=False) == passing and cause in str(error)


def stand_in(folder, monkeypatch, **scripts):
    (folder / "bin").mkdir()
    for name, text in scripts.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}/bin:{os.environ['PATH']}")


@pytest.mark.parametrize("kept", ["handle", "reply", "nothing"])
@pytest.mark.parametrize("option", ["--cluster=far", "--clusters near,far", "-Mfar", "-M all", None])
def test_a_job_on_another_cluster_is_followed_there(tmp_path, monkeypatch, option, kept):
    """Real clusters need an accounting database to know of each other, so scripts stand in for the commands."""
    stand_in(
        tmp_path,
        monkeypatch,
        sbatch=f"echo >>{tmp_path}/submitted; echo '7;far'",
        squeue=f"""case "$*" in *--clusters=*far* | *--clusters=all*) ;; *) exit ;; esac
            [ -e {tmp_path}/cancelled ] && state=CANCELLED || state=PENDING
            printf 'CLUSTER: far\\nNAME|JOBID|STATE|REASON|WORK_DIR\\nsurropt-a|7|%s|None|{tmp_path}\\n' $state""",
        scancel=f'echo "$*" >{tmp_path}/cancelled',
    )
    job = Job("a", tmp_path)
    with monkeypatch.context() as first_login:
        if option is None:
            first_login.setenv("SBATCH_CLUSTERS", "far")
        handle = SlurmExecutor(options=[option] if option else []).open().submit(job, Command(("true",)))
    assert handle == {"job": "7", "cluster": "far"}
    if kept == "nothing":
        Batch(job).reply.unlink()
    pool = SlurmExecutor(poll=0.01, file_wait=0.01).open()
    pool.attach(job, handle if kept == "handle" else None)
    assert pool.wait(0.15) == []
    assert [ending.reason for ending in pool.cancel()] == ["it was stopped"]
    assert (tmp_path / "cancelled").read_text() == "--quiet --clusters=far 7\n"
    assert (tmp_path / "submitted").read_text() == "\n"


def test_a_success_waits_for_squeue_if_the_node_could_not_ask_the_controller(tmp_path, monkeypatch):
    stand_in(
        tmp_path,
        monkeypatch,
        sbatch='for script; do :; done; SLURM_JOB_ID=7 bash "$script"; echo 7',
        squeue=f"echo 'surropt-a|7|PREEMPTED|None|{tmp_path}'",
        scancel="",
        scontrol="exit 1",
    )
    pool = SlurmExecutor(poll=0.2).open()
    pool.submit(Job("a", tmp_path), Command(("true",)))
    assert [ending.reason for ending in pool.wait(10)] == ["it was pre-empted"]
