"""The variables that Slurm's commands get from surropt, and so pass on to the jobs."""

from __future__ import annotations

import os
import re

# What sbatch, salloc and srun set to describe a job. In another job, srun would read them as requests.
_OF_A_JOB = re.compile(
    r"SLURM_(JOB|STEP|ARRAY_|HET_|PACK_|MEM_|CPU_|CPUS_|GPU|NTASKS|NPROCS|NNODES|NODE|TASK|TRES_|GRES|THREADS_PER"
    r"|SOCKETS_|CORES_|SHARDS_|DIST|PROCID|LOCALID|GTIDS|SUBMIT_|TOPOLOGY_|LAUNCH_|SRUN_COMM|PTY_|PMI|RLIMIT_|OOM_"
    r"|PRIO_PROCESS|UMASK|RESTART_COUNT|CLUSTER_NAME|WORKING_CLUSTER|OVERCOMMIT|EXCLUSIVE|OPEN_MODE|ACCTG_FREQ"
    r"|PROFILE|NETWORK|CONTAINER|GET_USER_ENV|EXPORT_ENV|SCRIPT_CONTEXT|CHECKPOINT_|LABELIO|UNBUFFEREDIO|SPANK_)"
    r"|SLURMD_|_SLURM_SPANK_|SBATCH_(CPU|MEM)_BIND|SRUN_(CPUS_PER_TASK|TRES_PER_TASK|DEBUG)|PMI_|PMIX_(?!MCA_)"
    r"|(CUDA|ROCR)_VISIBLE_DEVICES|GPU_DEVICE_ORDINAL|ZE_AFFINITY_MASK"
)
# Defaults of the user's that would hide a job or its log.
_HIDING_IN_SBATCH = ("SBATCH_WAIT", "SBATCH_ARRAY_INX", "SBATCH_ERROR")
_HIDING_IN_QUERIES = ("SQUEUE_", "SCANCEL_", "SLURM_CLUSTERS")


def inside_job() -> bool:
    return "SLURM_JOB_ID" in os.environ or "SLURM_JOBID" in os.environ


def for_sbatch() -> dict[str, str]:
    env = {name: value for name, value in os.environ.items() if name not in _HIDING_IN_SBATCH}
    if not inside_job():
        return env
    # Users set SLURM_EXPORT_ENV=ALL themselves. Another value comes from the outer job's --export.
    return {
        name: value
        for name, value in env.items()
        if not _OF_A_JOB.match(name) or (name, value) == ("SLURM_EXPORT_ENV", "ALL")
    }


def for_queries() -> dict[str, str]:
    return {name: value for name, value in for_sbatch().items() if not name.startswith(_HIDING_IN_QUERIES)}
