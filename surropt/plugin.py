"""Everything that a third party's method needs. docs/plugins.md explains each stage."""

from surropt.convergence.base import ChecksProblem, Progress, Stopper, Verifies
from surropt.core.arrays import Array, Indices, Mask
from surropt.core.errors import Complaint, PluginError
from surropt.core.formulas.vectors import Vector
from surropt.core.methods.abilities import offers
from surropt.core.methods.options import Duration, Method, StudyPath
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.variables import Design, Value
from surropt.evaluation.base import (
    Case,
    Evaluator,
    EvidenceLost,
    Explains,
    Inspection,
    Inspects,
    PromisesOutputs,
    Reading,
    RunFailure,
    TracksInputs,
)
from surropt.execution.base import Command, Executor, Exit, Handle, Job, Pool, SubmitsLate
from surropt.infill.base import Infill, Proposal
from surropt.modelling.state import Response, SearchState
from surropt.sampling.base import HasSize, Sampler
from surropt.surrogates.base import (
    ComparesLevels,
    Conditions,
    Describes,
    Expects,
    FitsJointly,
    GuidesFidelity,
    HasMean,
    HasNoise,
    JointPredictor,
    LeavesOneOut,
    LimitsRows,
    Model,
    StatesNoise,
    Surrogate,
    TrainingData,
)

__all__ = [
    "Array",
    "Case",
    "ChecksProblem",
    "Command",
    "ComparesLevels",
    "Complaint",
    "Conditions",
    "Describes",
    "Design",
    "Duration",
    "Evaluator",
    "EvidenceLost",
    "Executor",
    "Exit",
    "Expects",
    "Explains",
    "FitsJointly",
    "GuidesFidelity",
    "Handle",
    "HasMean",
    "HasNoise",
    "HasSize",
    "Indices",
    "Infill",
    "Inspection",
    "Inspects",
    "Job",
    "JointPredictor",
    "LeavesOneOut",
    "LimitsRows",
    "Mask",
    "Method",
    "Model",
    "PluginError",
    "Pool",
    "Problem",
    "Progress",
    "PromisesOutputs",
    "Proposal",
    "Reading",
    "Response",
    "RunFailure",
    "Sampler",
    "SearchState",
    "Space",
    "StatesNoise",
    "Stopper",
    "StudyPath",
    "SubmitsLate",
    "Surrogate",
    "TracksInputs",
    "TrainingData",
    "Value",
    "Vector",
    "Verifies",
    "offers",
]
