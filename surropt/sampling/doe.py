"""Classical designs from pyDOE2, or from its successor pydoe on Python 3.12+, where pyDOE2 cannot be imported.

The two order their rows differently, so rows are sorted: a study has the same points on either.
Coded designs run from -1 to 1.
"""

from __future__ import annotations

import importlib
import itertools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices


def full_factorial(levels: Sequence[int]) -> Indices:
    """Every combination of level numbers, counted from 0."""
    return _sorted_rows(_library().fullfact(list(levels))).astype(int)


def fractional_factorial(generators: Sequence[str]) -> Array:
    return _sorted_rows(_library().fracfact(" ".join(generators)))


def central_composite(factors: int, inscribed: bool) -> Array:
    face = "inscribed" if inscribed else "faced"
    return _sorted_rows(_library().ccdesign(factors, center=(1, 0), alpha="rotatable", face=face))


def box_behnken(factors: int) -> Array:
    """A square for each pair of factors, and the centre. The libraries' own designs differ from six factors on."""
    square = _library().ff2n(2)
    axes = np.eye(factors)
    squares = [square @ axes[list(pair)] for pair in itertools.combinations(range(factors), 2)]
    return _sorted_rows(np.vstack([*squares, np.zeros(factors)]))


def plackett_burman_runs(factors: int) -> int:
    """The smallest size that both libraries build: 4, 12 or 20 times a power of two."""
    return min(base << (factors // base).bit_length() for base in (4, 12, 20))


def plackett_burman(factors: int) -> Array:
    runs = plackett_burman_runs(factors)
    design = _paley_design(runs) if runs % 24 == 0 else _library().pbdesign(runs - 1)
    return _sorted_rows(design[:, :factors])


def _paley_design(runs: int) -> Array:
    """The cyclic 24-run design from the squares modulo 23, doubled as needed. The libraries differ at these sizes."""
    steps = np.arange(23)
    hadamard = np.ones((24, 24))
    hadamard[0, 1:] = -1
    hadamard[1:, 1:] = np.where(np.isin((steps - steps[:, None]) % 23, steps**2 % 23), 1, -1)
    while len(hadamard) < runs:
        hadamard = np.block([[hadamard, hadamard], [hadamard, -hadamard]])
    return hadamard[:, 1:]


def _library() -> Any:
    """Imported on first use, because it takes most of a second."""
    return importlib.import_module("pydoe" if sys.version_info >= (3, 12) else "pyDOE2")


def _sorted_rows(design: Array) -> Array:
    """Sorts the rows and drops repeats, since a simulator answers the same point with the same numbers."""
    return np.unique(design + 0.0, axis=0)  # adding 0 turns -0.0 into 0.0
