"""The short form of tests/soak/failover.py."""

import subprocess
import sys

import pytest

from harness.servers import ROOT

CANNOT_RUN = 77
# These seeds begin by cutting the primary off, or by taking its disk.
# The runs mostly wait, so they go side by side.
RUNS = [
    "all-of-two --faults 2 --seed 34",
    "one-of-two --faults 2 --seed 37",
    "one-of-two --faults 2 --seed 37 --sync-replicas 0 --expect-loss",
]


def test_faults_lose_nothing_with_synchronous_replicas_and_something_without(tmp_path):
    command = [sys.executable, ROOT / "tests" / "soak" / "failover.py", "--folder", tmp_path]
    runs = [subprocess.Popen([*command, *arguments.split()], stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT, text=True) for arguments in RUNS]
    outputs = [run.communicate()[0] for run in runs]
    if runs[0].returncode == CANNOT_RUN:
        pytest.skip(outputs[0].strip())
    assert [run.returncode for run in runs] == [0] * len(RUNS), "\n".join(outputs)
