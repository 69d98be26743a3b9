"""Slurm's refusals and reasons for waiting: which pass by themselves, and which do not."""

from __future__ import annotations

import re

from surropt.core.errors import shorten

_SHOWN = 400  # characters of an error that a message repeats
# Parts of the messages in slurm_errno.c, and of the system's own.
_PASSING = re.compile(
    r"unable to contact|connect(ion)? (failure|refused|reset|rejected|forced closed)|timed out|zero bytes"
    r"|temporarily|try again|please retry|rate limit exceeded|standby|transport endpoint|unexpected message"
    r"|socket error|(send|receive|shutdown) failure|shutting down|would block|file descriptor|insane message length"
    r"|protocol authentication error|broken pipe|no route to host|network is unreachable|interrupted system call"
    r"|MaxJobCount|not available now|presently disabled|currently unavailable|nodes are busy|ports are in use"
    r"|error writing script/environment|unable to create job record|problem talking to the database"
    r"|unable to connect to database|MaxSubmit|GrpSubmit|max_submit|no answer",
    re.IGNORECASE,
)
_CAUSE = re.compile(r"Batch job submission failed: (.*)")
# With these causes, the real one is in the lines before.
_VAGUE = re.compile(r"violates accounting/QOS policy|Unspecified error")
_SIZE_LIMIT = r"(QOS|Assoc)(Max\w*Per(Job|Node)|Min)\w*"  # the job itself is too large or too small
_BLOCKING = re.compile(
    rf"{_SIZE_LIMIT}|\w*PerJob\w*|MaxMemPerLimit|BadConstraints|Partition(TimeLimit|NodeLimit|Config|Down|Inactive)"
    r"|JobHeld(Admin|User)|JobHoldMaxRequeue|.*requeued.held|DependencyNeverSatisfied|ReservationDeleted"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|QOSUsageThreshold|(QOS|Assoc)Grp(Wall|(?!\w*Run)\w*Minutes)\w*"  # the allocation is spent
)


class SlurmError(Exception):
    """Holds all that the command printed, and shows the lines that matter."""

    def __init__(self, printed: str) -> None:
        # A site's banner comes first, and may be long, so the end is what is kept.
        errors = [line for line in printed.splitlines() if "error" in line.lower()]
        text = " ".join(" ".join(errors or [printed]).split())
        super().__init__(shorten(text[::-1], _SHOWN)[::-1])
        self._printed = printed

    def is_passing(self, others_queued: bool) -> bool:
        """Whether trying again later can help. Some sites do not say which limit of a policy was met."""
        cause = _CAUSE.search(self._printed)
        if cause and not _VAGUE.search(cause[1]):
            return bool(_PASSING.search(cause[1]))  # whatever a banner says
        if re.search(_SIZE_LIMIT, self._printed):
            return False
        policy = "violates accounting/QOS policy" in self._printed
        return bool(_PASSING.search(self._printed)) or (policy and others_queued)


def blocks_for_good(reason: str) -> bool:
    """Whether a job that is pending for this reason stays so until somebody acts."""
    return bool(_BLOCKING.fullmatch(reason))
