"""Everything that a third party's method needs. docs/plugins.md explains each stage."""

from surropt.convergence.base import Progress, Stopper
from surropt.core.options import Duration, Method, StudyPath
from surropt.core.space import Space
from surropt.evaluation.base import Case, Evaluator, RunFailure
from surropt.execution.base import Command, Executor, Exit, Job, Pool
from surropt.infill.base import Infill, Proposal, Response, SearchState
from surropt.sampling.base import Sampler
from surropt.surrogates.base import Model, Surrogate, TrainingData

__all__ = [
    "Case",
    "Command",
    "Duration",
    "Evaluator",
    "Executor",
    "Exit",
    "Infill",
    "Job",
    "Method",
    "Model",
    "Pool",
    "Progress",
    "Proposal",
    "Response",
    "RunFailure",
    "Sampler",
    "SearchState",
    "Space",
    "Stopper",
    "StudyPath",
    "Surrogate",
    "TrainingData",
]
