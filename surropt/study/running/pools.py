"""The executors of all fidelities and load cases, watched as one."""

from __future__ import annotations

from surropt.config.spec import Spec
from surropt.core.methods.abilities import offers
from surropt.execution.base import Executor, Exit, Handle, Pool, SubmitsLate
from surropt.store.records import Evaluation


class Pools:
    """Each is opened when it is first needed. Levels with equal executors share one."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._open: list[tuple[Executor, Pool]] = []

    def of(self, job: Evaluation) -> Pool:
        executor = self._spec.level(job.run.fidelity, job.load_case).executor
        if not any(other == executor for other, _ in self._open):
            self._open.append((executor, executor.open()))
        return next(pool for other, pool in self._open if other == executor)

    def wait(self, seconds: float) -> list[Exit]:
        exits: list[Exit] = []
        for _, pool in self._open:
            exits += pool.wait(0.0 if exits else seconds / len(self._open))
        return exits

    def late_handles(self) -> dict[str, Handle]:
        late = (pool.late_handles() for _, pool in self._open if offers(pool, SubmitsLate))
        return {token: handle for handles in late for token, handle in handles.items()}

    def cancel(self) -> list[Exit]:
        return [ending for _, pool in self._open for ending in pool.cancel()]

    def close(self) -> None:
        while self._open:
            self._open.pop()[1].close()
