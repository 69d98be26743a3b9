"""A real Slurm and a real Dask cluster on loopback, with all their files in one folder."""

import contextlib
import getpass
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from product import wait_until

SLURM_PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "scontrol")
_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.sock
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MessageTimeout=3
KillWait=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=100000,default_queue_depth=1000
SlurmdParameters=config_overrides
ReturnToService=2
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName={host} NodeAddr=127.0.0.1 CPUs={cpus} RealMemory=4000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP PriorityTier=1
PartitionName=graceful Nodes=ALL MaxTime=INFINITE State=UP PriorityTier=1 GraceTime=60
PartitionName=requeued Nodes=ALL MaxTime=INFINITE State=UP PriorityTier=1 GraceTime=60 PreemptMode=REQUEUE
PartitionName=urgent Nodes=ALL MaxTime=INFINITE State=UP PriorityTier=2
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class _Daemons(contextlib.AbstractContextManager):
    def __init__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="cluster")  # short, since a socket's path is limited
        self.home = Path(self._folder.name)
        self.home.chmod(0o755)
        self.processes, self.env = {}, dict(os.environ)

    def start(self, name, *words):
        with (self.home / f"{name}.log").open("a") as log:
            self.processes[name] = subprocess.Popen(list(map(str, words)), stdout=log, stderr=log, env=self.env)

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()

    def __exit__(self, *_):
        for name in reversed(list(self.processes)):
            self.stop(name)
        self._folder.cleanup()


class Slurm(_Daemons):
    def __init__(self, cpus=4):
        super().__init__()
        self.host, home = socket.gethostname().split(".")[0], self.home
        values = {"host": self.host, "user": getpass.getuser(), "home": home, "ports": (free_port(), free_port())}
        (home / "slurm.conf").write_text(_CONFIGURATION.format(cpus=cpus, **values))
        self.env["SLURM_CONF"] = str(home / "slurm.conf")
        for name in ("state", "spool"):
            (home / name).mkdir()
        self("mungekey", "--create", f"--keyfile={home}/munge.key")
        files = (f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed"))
        self.start("munged", "munged", "--foreground", f"--socket={home}/munge.sock", *files)
        wait_until((home / "munge.sock").exists)
        self.start("slurmctld", "slurmctld", "-D")
        self.start("slurmd", "slurmd", "-D")
        wait_until(lambda: "State=IDLE " in self("scontrol", "show", "node", check=False))

    def __call__(self, *words, check=True):
        return subprocess.run(words, env=self.env, capture_output=True, text=True, check=check).stdout

    def jobs(self, states="all"):
        return self("squeue", "--noheader", f"--states={states}", "--format=%i").split()

    def __exit__(self, *_):
        if left := self.jobs("pending,running"):
            self("scancel", *left)
        wait_until(lambda: not self.jobs("running,completing"))
        super().__exit__()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Dask(_Daemons):
    def __init__(self):
        super().__init__()
        self.address = f"tcp://127.0.0.1:{(port := free_port())}"
        self._start("scheduler", "scheduler", "--port", port)
        wait_until(lambda: _listens(port))

    def add_worker(self, name, threads=2, within=()):
        self._start(name, "worker", self.address, "--no-nanny", "--nthreads", threads, within=within)

    def _start(self, name, role, *words, within=()):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.start(name, *within, sys.executable, "-m", f"distributed.cli.dask_{role}", *words, *quiet)
