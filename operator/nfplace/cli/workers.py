"""Play the runs that a long replay is compared with on spare cores."""

import pickle
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from nfplace.planning.collector import collect_rarely
from nfplace.replay.comparison import Comparison, Run
from nfplace.replay.simulation import RunJob, RunResult
from nfplace.workers.cores import visible_cores
from nfplace.workers.pool import WorkerError, Workers

MIN_LOADS = 50_000  # A shorter trace is over before a process has started.
_MAX_WORKERS = 4  # Each holds a copy of the trace.
_SLOW_KINDS = ("Standard", "Scheme", "NoForecast", "Optimum")  # These plan in every step, as the policy does.

_jobs: list[RunJob] = []  # Only a worker fills this, once, so that its runs share one trace and its caches.


@contextmanager
def other_runs_in_parallel(comparison: Comparison) -> Iterator[None]:
    """Play the comparison's other runs in workers, the slow ones first, while the block plays the policy.

    After the block, this process plays the runs that are left, so every run has an outcome on exit.
    """
    others = [run for run in comparison.runs if run.job]
    waiting = deque(sorted(others, key=lambda run: run.kind not in _SLOW_KINDS))
    count = min(visible_cores() - 1, len(others), _MAX_WORKERS) if comparison.feed.trace.mbps.size >= MIN_LOADS else 0
    # Pickle now, because the feed changes as the policy fills its caches.
    jobs = pickle.dumps([run.job for run in others]) if count else b""
    workers = Workers(count)

    def keep_one_worker_busy() -> None:
        with workers.lent() as worker, suppress(WorkerError):
            worker.call(None, _load_jobs, jobs)
            for run in _drain(waiting):
                run.outcome = worker.call(None, _play_job, others.index(run))

    threads = [threading.Thread(target=keep_one_worker_busy, daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        yield
        for run in _drain(waiting):
            _play_here(run)
        for thread in threads:
            thread.join()
    finally:
        workers.stop()
    for run in others:  # A worker may have died, or its run raised an error that must be raised here.
        _play_here(run)


def _play_here(run: Run) -> None:
    if run.job and not run.outcome:
        run.outcome = run.job()


def _drain(waiting: deque[Run]) -> Iterator[Run]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _load_jobs(pickled: bytes) -> None:
    collect_rarely()
    _jobs[:] = pickle.loads(pickled)


def _play_job(index: int) -> RunResult:
    return _jobs[index]()
