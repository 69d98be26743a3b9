"""The default infill."""

from __future__ import annotations

from surropt.core.methods.options import Method
from surropt.infill.base import Proposal, SearchState


class AutoInfill(Method):
    """Local and global steps on kriging models, which heed constraints, crashes, noise and cheaper fidelities."""

    def propose(self, state: SearchState) -> list[Proposal]:
        from surropt.infill.default.search import search  # scipy is slow to load, and `status` has no use for it

        return search(state)
