"""Puts processes to sleep, as a batch system or a closed lid does."""

import contextlib

import psutil


@contextlib.contextmanager
def suspended(parent):
    """Stops a process of ours and all below it."""
    parent.suspend()
    children = parent.children(recursive=True)
    try:
        for child in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.suspend()
        yield
    finally:
        for process in (*children, parent):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()
