"""The options of a cluster whose workers are batch jobs."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import ConfigDict, Field

from surropt.core.methods.options import Duration, Method

_CLASSES = {
    "slurm": "SLURM",
    "pbs": "PBS",
    "lsf": "LSF",
    "sge": "SGE",
    "moab": "Moab",
    "oar": "OAR",
    "htcondor": "HTCondor",
}
_LOOPBACK = "127.0.0.1"
_WORKER_ADDRESS_FLAGS = ("--host", "--interface", "--listen-address")  # a worker accepts only one of them
_NOT_PASSED_ON = {"type", "jobs", "connect_timeout", "n_workers"}


class JobQueue(Method):
    """Workers as batch jobs. Other keys, such as `queue` and `walltime`, go to dask-jobqueue's class as they are."""

    model_config = ConfigDict(extra="allow")

    type: Literal["slurm", "pbs", "lsf", "sge", "moab", "oar", "htcondor"] = Field(description="The batch system.")
    jobs: int | None = Field(None, ge=1, description="The most worker jobs. By default enough for the study's workers.")
    cores: int = Field(1, ge=1, description="Cores of each job, and so runs at once in it.")
    memory: str = Field(description="Memory of each job, such as 4GB.")
    interface: str | None = Field(
        None,
        description="The network interface to listen on, such as ib0. By default that of jobqueue.yaml, or loopback.",
    )
    connect_timeout: Duration = Field(
        600.0, description="How long a job may run before its worker connects. Time in the queue does not count."
    )

    def start(self) -> Any:
        """A cluster with a scheduler, and no jobs yet."""
        import dask.config
        import dask_jobqueue

        options = {"processes": 1, **self.model_dump(exclude=_NOT_PASSED_ON, exclude_none=True)}

        def setting(name: str) -> Any:
            """From the study, or else from the user's jobqueue.yaml."""
            section = options.get("config_name", self.type)
            return options.pop(name, dask.config.get(f"jobqueue.{section}.{name}", None))

        interface = setting("interface")
        own_worker_args = [str(word) for word in setting("worker_extra_args") or []]
        # The scheduler and each worker open a second port even without a dashboard.
        scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0", **(setting("scheduler_options") or {})}
        worker_args = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0", *own_worker_args]
        if not (interface or scheduler.get("host") or scheduler.get("interface")):
            scheduler["host"] = _LOOPBACK
            if not any(word.startswith(_WORKER_ADDRESS_FLAGS) for word in own_worker_args):
                worker_args += ["--host", _LOOPBACK]
        cluster = getattr(dask_jobqueue, f"{_CLASSES[self.type]}Cluster")
        return cluster(interface=interface, scheduler_options=scheduler, worker_extra_args=worker_args, **options)
