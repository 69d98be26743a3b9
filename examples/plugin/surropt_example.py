"""One small method for each stage of surropt."""

from __future__ import annotations

import os
import shlex
import subprocess
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from surropt import plugin


class Diagonal(plugin.Method):
    """Evenly spaced points along the diagonal of the box."""

    def sample(self, space: plugin.Space, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.linspace(np.zeros(space.dimension), np.ones(space.dimension), count)


class Awk(plugin.Method):
    """Computes each output with an awk formula."""

    formulas: dict[str, str] = Field(description="An awk expression for each output.")

    def prepare(self, case: plugin.Case) -> plugin.Command:
        settings = [f"-v{name}={value}" for name, value in case.values.items()]
        program = "; ".join(f'printf "%.17g\\n", {self.formulas[name]}' for name in case.outputs)
        return plugin.Command((shlex.join(["awk", *settings, f"BEGIN {{ {program} }}"]),))

    def collect(self, case: plugin.Case) -> dict[str, float]:
        words = (case.folder / "stdout.log").read_text().split()
        if len(words) != len(case.outputs):
            raise plugin.RunFailure(f"awk printed {len(words)} values")
        return dict(zip(case.outputs, map(float, words), strict=True))


class Blocking(plugin.Method):
    """Runs each job to its end inside the driver, so none outlives it."""

    def open(self) -> plugin.Pool:
        return _BlockingPool()


class _BlockingPool:
    def __init__(self) -> None:
        self.ended: list[plugin.Exit] = []

    def submit(self, job: plugin.Job, command: plugin.Command) -> dict[str, str]:
        with (job.folder / "stdout.log").open("w") as out, (job.folder / "stderr.log").open("w") as err:
            script, env = " && ".join(command.steps), {**os.environ, **command.env}
            code = subprocess.call(script, shell=True, cwd=job.folder, env=env, stdout=out, stderr=err)
        ok = code in command.ok_exit_codes
        self.ended.append(plugin.Exit(job.token, "done" if ok else "failed", "" if ok else f"exit code {code}"))
        return {"ran": "in the driver"}

    def attach(self, job: plugin.Job, handle: dict[str, str] | None) -> None:
        self.ended.append(plugin.Exit(job.token, "lost", "it died with the driver"))

    def wait(self, seconds: float) -> list[plugin.Exit]:
        return self.cancel()

    def cancel(self) -> list[plugin.Exit]:
        ended, self.ended = self.ended, []
        return ended

    def close(self) -> None:
        self.ended.clear()


class InverseDistance(plugin.Method):
    """Shepard's interpolation. Its doubt grows with the distance from the nearest run."""

    power: float = Field(2.0, gt=0, description="How fast a run's weight falls with distance.")

    def fit(self, data: plugin.TrainingData) -> plugin.Model:
        return _Shepard(data, self.power)


@dataclass(frozen=True)
class _Shepard:
    data: plugin.TrainingData
    power: float

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distance = np.linalg.norm(x[:, None] - self.data.x, axis=2) + 1e-12
        weights = distance**-self.power
        return weights @ self.data.y / weights.sum(axis=1), self.data.y.std() * distance.min(axis=1)


class LowerBound:
    """The least of mean - kappa × deviation among random points. A plain class: its arguments are its options."""

    def __init__(self, kappa: float = 2.0) -> None:
        self.kappa = kappa

    def propose(self, state: plugin.SearchState) -> np.ndarray:
        candidates = state.rng.random((500, state.space.dimension))
        mean, std = state.fit(state.objectives[0]).predict(candidates)
        return candidates[[np.argmin(mean - self.kappa * std)]]


class FeasibleDesigns(plugin.Method):
    """Stops once so many feasible designs are known."""

    count: int = Field(gt=0, description="How many are enough.")

    def reason(self, progress: plugin.Progress) -> str | None:
        return f"{self.count} feasible designs are known" if progress.feasible.sum() >= self.count else None
