import os
import signal
import subprocess
import sys

import pytest

COMMAND = """
import os, signal, time
from nfplace.cli import main, workers
from nfplace.replay.comparison import Comparison

signal.signal(signal.SIGINT, signal.default_int_handler)  # A test run in the background ignores it.
workers.MIN_LOADS, os.sched_getaffinity = 0, lambda _: {0, 1}
Comparison.steps = lambda _: time.sleep(600)
main(["replay", "--trace", "load.csv"])
"""
CTRL_C_AT_START = """
import os, signal, time

os.killpg(0, signal.SIGINT)
time.sleep(600)
"""
KILL_PARENT_IN_A_RUN = """
import os, signal, time
from nfplace.replay.feed import Feed

Feed.observed_spans = lambda _: (os.kill(os.getppid(), signal.SIGKILL), time.sleep(600))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("in_worker", "status"), [(CTRL_C_AT_START, 130), (KILL_PARENT_IN_A_RUN, -signal.SIGKILL)], ids=["Ctrl-C", "killed"]
)
def test_an_interrupted_replay_prints_no_traceback_and_leaves_no_worker(tmp_path, in_worker, status):
    (tmp_path / "load.csv").write_text("time,a\n1800000000,1\n1800003600,2\n")
    (tmp_path / "command.py").write_text(COMMAND)
    (tmp_path / "sitecustomize.py").write_text(in_worker)  # Only a worker has this folder on its path as it starts.
    command = subprocess.Popen(
        [sys.executable, "command.py"], cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:
        said = command.communicate(timeout=120)[1]  # This returns only once every worker has closed the pipe too.
    except subprocess.TimeoutExpired:
        os.killpg(command.pid, signal.SIGKILL)
        raise
    assert command.returncode == status
    assert "Traceback" not in said
