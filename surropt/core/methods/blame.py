"""Says where in a plugin's code something went wrong."""

from __future__ import annotations

import inspect
import sysconfig
import traceback
from pathlib import Path
from typing import Any

_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), "<")


def described(error: BaseException, function: Any = None) -> str:
    """The error with its place: the plugin's last line, not one in a library that the plugin called."""
    frames = [
        (frame.f_globals.get("__name__", "").partition(".")[0], frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    frames = [frame for frame in frames if frame[0] not in ("surropt", "importlib", "pydantic")]
    own = [frame for frame in frames if frame[0] == frames[0][0] or not frame[1].startswith(_LIBRARIES)]
    place = f" ({Path(own[-1][1])}:{own[-1][2]})" if own else source_of(function)
    return f"{type(error).__name__}{': ' if str(error) else ''}{error}{place}"


def source_of(function: Any) -> str:
    """Such as " (mine.py:12)", or nothing for a compiled function."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f" ({code.co_filename}:{code.co_firstlineno})" if code else ""
