"""The options of the Dask executor."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from surropt.core.errors import StudyError
from surropt.core.methods.options import Method
from surropt.execution.dask.jobqueue import JobQueue

if TYPE_CHECKING:
    from surropt.execution.dask.pool import DaskPool

_CONNECT_TIMEOUT = 10  # seconds; a scheduler that is up answers at once, and a wrong address should fail soon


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
        needed = ["distributed", "dask_jobqueue"] if self.cluster else ["distributed"]
        if not all(map(importlib.util.find_spec, needed)):
            raise StudyError("the dask executor needs surropt's extra: pip install '.[dask]' in its clone")
        from distributed import Client

        from surropt.execution.dask.pool import DaskPool
        from surropt.execution.dask.worker_jobs import WorkerJobs

        logging.getLogger("distributed").setLevel(logging.ERROR)
        with contextlib.ExitStack() as undo:
            try:
                cluster, jobs = None, None
                if self.cluster:
                    cluster = undo.enter_context(self.cluster.start())
                    jobs = undo.enter_context(contextlib.closing(WorkerJobs(self.cluster, cluster)))
                client = undo.enter_context(
                    Client(cluster or self.address, set_as_default=False, timeout=_CONNECT_TIMEOUT)
                )
            except (OSError, RuntimeError, TypeError, ValueError) as error:
                raise StudyError(f"the Dask cluster cannot be used: {error.__cause__ or error}") from error
            return DaskPool(client, self.shared, jobs, undo.pop_all())
