"""The options of the Dask executor, and the clusters that they describe."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from surropt.core.errors import StudyError
from surropt.core.options import Method

if TYPE_CHECKING:
    from surropt.execution.dask.pool import DaskPool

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


class JobQueue(Method):
    """Workers as batch jobs. Other keys, such as `queue` and `walltime`, go to dask-jobqueue's class as they are."""

    model_config = ConfigDict(extra="allow")

    type: Literal["slurm", "pbs", "lsf", "sge", "moab", "oar", "htcondor"] = Field(description="The batch system.")
    jobs: int | None = Field(None, ge=1, description="The most worker jobs. By default enough for the study's workers.")
    cores: int = Field(1, ge=1, description="Cores of each job, and so runs at once in it.")
    memory: str = Field(description="Memory of each job, such as 4GB.")
    interface: str | None = Field(
        None, description="The network interface to listen on, such as ib0. By default loopback."
    )

    def start(self) -> Any:
        import dask_jobqueue

        options = {"processes": 1, **self.model_dump(exclude={"type", "jobs"}, exclude_none=True)}
        # The scheduler and each worker open a second port even without a dashboard.
        scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0", **options.pop("scheduler_options", {})}
        worker = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
        if not (self.interface or scheduler.keys() & {"host", "interface"}):
            scheduler["host"], worker = _LOOPBACK, [*worker, "--host", _LOOPBACK]
        worker += options.pop("worker_extra_args", [])
        cluster = getattr(dask_jobqueue, f"{_CLASSES[self.type]}Cluster")
        return cluster(scheduler_options=scheduler, worker_extra_args=worker, **options)


class DaskExecutor(Method):
    """Runs on a Dask cluster that is up already, or is started from batch jobs. Workers need surropt installed."""

    address: str | None = Field(None, description="The scheduler's address, such as tcp://head:8786.")
    cluster: JobQueue | None = Field(
        None, description="A dask-jobqueue cluster to start: `type`, `memory`, `jobs`, and so on."
    )
    shared: bool = Field(
        True, description="Work in the study's folder where a worker can see it. Otherwise files are sent and fetched."
    )

    @model_validator(mode="after")
    def _one_of(self) -> Self:
        if (self.address is None) == (self.cluster is None):
            raise ValueError("give either 'address' or 'cluster'")
        return self

    def open(self) -> DaskPool:
        if not all(map(importlib.util.find_spec, ["distributed", *["dask_jobqueue"] * bool(self.cluster)])):
            raise StudyError("the dask executor needs surropt's extra: pip install '.[dask]' in its clone")
        from distributed import Client

        from surropt.execution.dask.pool import DaskPool

        logging.getLogger("distributed").setLevel(logging.ERROR)
        with contextlib.ExitStack() as undo:
            try:
                cluster = undo.enter_context(self.cluster.start()) if self.cluster else None
                client = undo.enter_context(Client(cluster or self.address, set_as_default=False, timeout=10))
            except (OSError, RuntimeError, TypeError, ValueError) as error:
                raise StudyError(f"the Dask cluster cannot be used: {error.__cause__ or error}") from error
            return DaskPool(client, self.shared, self.cluster, undo.pop_all())
