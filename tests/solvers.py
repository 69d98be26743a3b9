"""Tests that need a real solver skip without it, except in CI, where that is a failure."""

import os
import shutil

import pytest


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
