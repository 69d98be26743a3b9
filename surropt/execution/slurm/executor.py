"""The options of the Slurm executor."""

from __future__ import annotations

import math
import re
import shlex
import shutil
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator

from surropt.core.errors import StudyError
from surropt.core.methods.options import Duration, Method, listed
from surropt.core.numbers import parse_duration
from surropt.execution.slurm.commands import Request
from surropt.execution.slurm.pool import SlurmPool

_OURS = re.compile(r"--(job-name|chdir|output|error|array|wrap|wait|requeue|test-only)(=|$)|-[JDoeaW]")


def _word(value: Any) -> Any:
    return str(value) if isinstance(value, int) else value


def _wall_time(value: Any) -> str:
    if re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", str(value)):
        return str(value)
    return str(math.ceil(parse_duration(value) / 60))


_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "integer"]})
_Word = Annotated[str, BeforeValidator(_word), _TEXT_OR_NUMBER]
_Lines = Annotated[tuple[str, ...], BeforeValidator(listed)]


class SlurmExecutor(Method):
    """Submits each run as a Slurm batch job. The study's folder must be on a file system that the nodes share."""

    partition: _Word | None = Field(None, description="`--partition`.")
    account: _Word | None = Field(None, description="`--account`.")
    cpus: int | None = Field(None, ge=1, description="`--cpus-per-task`.")
    tasks: int | None = Field(None, ge=1, description="`--ntasks`, for MPI. Start the solver with `srun` or `mpirun`.")
    nodes: int | None = Field(None, ge=1, description="`--nodes`.")
    memory: _Word | None = Field(None, description="`--mem`, such as 8G.")
    time: Annotated[str, BeforeValidator(_wall_time), _TEXT_OR_NUMBER] | None = Field(
        None, description="`--time`, such as 2h or 02:00:00. A bare number is minutes, as in Slurm."
    )
    setup: _Lines = Field((), description="Lines of bash to run in the job first, such as `module load openfoam`.")
    options: _Lines = Field((), description="Further sbatch options, such as `--qos=high`.")
    poll: Duration = Field(15.0, description="Time between calls of squeue. A run that succeeds is seen without it.")
    file_wait: Duration = Field(60.0, description="How long a job's files may take to appear after it has ended.")

    @field_validator("options")
    @classmethod
    def _check_options(cls, options: tuple[str, ...]) -> tuple[str, ...]:
        for option in options:
            if not option.startswith("-"):
                raise ValueError(f"'{option}' is no sbatch option; they look like --qos=high")
            if taken := [word for word in shlex.split(option) if _OURS.match(word)]:
                raise ValueError(f"{taken[0]} would keep surropt from following the job")
        return options

    def open(self) -> SlurmPool:
        if missing := [program for program in ("sbatch", "squeue", "scancel") if not shutil.which(program)]:
            raise StudyError(f"{missing[0]} was not found. Start surropt on a machine that can submit Slurm jobs.")
        flags = {"partition": self.partition, "account": self.account, "cpus-per-task": self.cpus, "ntasks": self.tasks}
        flags |= {"nodes": self.nodes, "mem": self.memory, "time": self.time}
        words = [f"--{flag}={value}" for flag, value in flags.items() if value is not None]
        words += [word for option in self.options for word in shlex.split(option)]
        return SlurmPool(Request(words), self.setup, self.poll, self.file_wait)
