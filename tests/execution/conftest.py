import os

import pytest
from clusters import SLURM_PROGRAMS, Slurm
from solvers import need


@pytest.fixture
def slurm(monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    need(*SLURM_PROGRAMS)
    with Slurm() as cluster:
        monkeypatch.setenv("SLURM_CONF", cluster.env["SLURM_CONF"])
        yield cluster
