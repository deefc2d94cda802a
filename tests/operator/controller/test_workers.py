import os
import signal
import threading
import time

import pytest

from nfplace.workers.cores import worker_count
from nfplace.workers.pool import Worker, WorkerError, Workers


@pytest.fixture
def worker():
    made = Worker()
    yield made
    made.stop()


def test_calls_run_in_one_other_process_of_a_lower_priority(worker):
    assert worker.call(60, os.getpid) == worker.call(60, os.getpid) != os.getpid()
    assert worker.call(60, os.nice, 0) == min(os.nice(0) + 10, 19)


def test_what_a_call_prints_does_not_spoil_its_answer(worker):
    assert worker.call(60, os.write, 1, b"noise") == 5


def test_an_error_is_reported_and_the_process_stays(worker):
    pid = worker.call(60, os.getpid)
    with pytest.raises(WorkerError, match="ValueError: invalid literal"):
        worker.call(60, int, "x")
    assert worker.call(60, os.getpid) == pid


def test_a_process_that_dies_costs_one_call(worker):
    with pytest.raises(WorkerError, match="died with code 3"):
        worker.call(60, os._exit, 3)
    assert worker.call(60, abs, -1) == 1


def test_a_process_that_dies_while_idle_costs_none(worker):
    pid = worker.call(60, os.getpid)
    os.kill(pid, signal.SIGKILL)
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    assert worker.call(60, os.getpid) != pid


@pytest.mark.parametrize("size", [1, 10**6], ids=["answering", "before it has read the call"])
def test_a_process_that_hangs_is_ended(worker, size):
    pid = worker.call(60, os.getpid)
    os.kill(pid, signal.SIGSTOP)
    with pytest.raises(WorkerError, match=r"hung for 0\.1 s"):
        worker.call(0.1, len, b"x" * size)
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    assert worker.call(60, len, b"x") == 1


def test_no_more_are_lent_than_there_are_and_a_stop_ends_their_calls():
    workers, failures, started = Workers(1), [], threading.Event()

    def sleep():
        try:
            with workers.lent() as worker:
                worker.call(60, os.getpid)
                started.set()
                worker.call(600, time.sleep, 600)
        except WorkerError as error:
            failures.append(str(error))

    threads = [threading.Thread(target=sleep, daemon=True) for _ in range(2)]
    for thread in threads:
        thread.start()
    assert started.wait(60)
    workers.stop()
    for thread in threads:
        thread.join(60)
    assert len(failures) == 2
    assert "the operator is stopping" in failures


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({}, 4),
        ({"cpu.max": "max 100000\n"}, 4),
        ({"cpu.max": "50000 100000\n"}, 1),
        ({"cpu.max": "650000 100000\n"}, 6),
        ({"cpu.max": "6400000 100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
    ],
)
def test_the_workers_follow_the_cpu_limit_on_a_node_of_eight_cores(tmp_path, monkeypatch, files, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert worker_count(tmp_path) == count
