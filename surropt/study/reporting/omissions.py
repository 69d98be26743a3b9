"""Keeps a part of an answer that cannot be computed from taking the other parts with it."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator

from surropt.core.errors import SurroptError
from surropt.core.formulas.syntax import ExpressionError

log = logging.getLogger("surropt")


@contextlib.contextmanager
def or_left_out(what: str, say: Callable[[str], object]) -> Iterator[None]:
    """If the block fails, `say` gets a sentence that names `what` and the reason, and the caller goes on."""
    try:
        yield
    except Exception as error:  # a solver may give any numbers, and no list of what they can break would be whole
        log.debug("left out: %s", what, exc_info=True)
        reason = error if isinstance(error, SurroptError | ExpressionError) else f"{type(error).__name__}: {error}"
        say(f"{what} could not be computed, and is left out ({reason})")
