"""Two processes share the compiling of a first run."""

import os
import subprocess
import sys

import pytest
from sample_files import write

import perilworks
from perilworks.cli import first_run

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs flock")]

SCRIPT = """
from perilworks.cli import first_run
from perilworks.core.compiled import kernel

started = []
first_run._start_second = lambda: started.append(1)
first_run.share_compiling(2)


@kernel
def double(x):
    return 2 * x


print(double(21), len(double.stats.cache_misses), len(started))
"""


def test_only_one_process_compiles_a_kernel_and_only_a_new_one_calls_for_help(tmp_path):
    command = [sys.executable, write(tmp_path, "script.py", SCRIPT)]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    first, second = sorted(it.communicate(timeout=120)[0].split() for it in both)
    assert (first[:2], second[:2]) == (["42", "0"], ["42", "1"])
    assert "1" in (first[2], second[2])
    assert subprocess.check_output(command, text=True).split() == ["42", "0", "0"]


def test_the_rehearsal_runs_to_its_end(monkeypatch):
    """Its process is silent, so nothing else would show that it had failed."""
    monkeypatch.setattr(first_run, "_lock_kernels", lambda: None)
    studies, compute = [], perilworks.compute_risk
    monkeypatch.setattr(
        perilworks, "compute_risk", lambda *a, **k: studies.append(compute(*a, **k))
    )
    first_run.rehearse()
    assert [it.perils for it in studies if it.aal > 0] == [("cyclone", "rainfall")]
