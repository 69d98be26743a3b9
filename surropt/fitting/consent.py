"""Whether a model file may run code that is not an installed plugin."""

from __future__ import annotations

import logging
import sys
from pathlib import Path

from surropt.core.errors import InputError

log = logging.getLogger("surropt")


def require_consent(model_file: Path, reference: str, allow_code: bool | None) -> None:
    """Names the code. With `allow_code` None a terminal is asked, and a script goes on."""
    source = reference.rpartition(":")[0]
    place = f"the file {model_file.absolute().parent / source}" if source.endswith(".py") else f"the module {source}"
    notice = _printable(f"{model_file} runs code that is not an installed plugin: {reference}, from {place}")
    if allow_code is None and _on_terminal():
        print(f"{notice}\nIt can do anything that you can. Run it? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() in ("y", "yes"):
            return
        allow_code = False
    if allow_code is False:
        raise InputError(f"{notice}. It was not run. If you trust it, use --allow-code, or allow_code=True in Python")
    log.warning("%s", notice)


def _on_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _printable(text: str) -> str:
    """Control characters in a name could wipe the notice off a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
