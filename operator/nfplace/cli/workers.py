"""Spare cores, for the runs that a long replay is compared with."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection

from nfplace.files.collector import collect_rarely
from nfplace.replay.comparison import Comparison, Run
from nfplace.workers.cores import visible_cores

LEAST_LOADS = 50_000  # a shorter trace is over before a process has started
_MOST_WORKERS = 4  # each holds a copy of the trace
_PLANNING = ("Standard", "Scheme", "NoForecast", "Optimum")  # they plan in every step, as the policy does


@contextmanager
def spare_cores(comparison: Comparison) -> Iterator[None]:
    """Other processes play the other runs meanwhile, the long ones first, and this one joins them afterwards."""
    others = [run for run in comparison.runs if run.entrant]
    waiting = deque(sorted(others, key=lambda run: run.kind not in _PLANNING))
    count = (
        min(visible_cores() - 1, len(others), _MOST_WORKERS) if comparison.feed.trace.mbps.size >= LEAST_LOADS else 0
    )
    # Pickled here, since a thread would find the feed changing as the policy fills its caches.
    entrants = pickle.dumps([run.entrant for run in others]) if count else b""

    def feed(worker: Connection) -> None:
        with worker, suppress(EOFError, OSError):
            worker.send_bytes(entrants)
            for run in _taken(waiting):
                worker.send(others.index(run))
                run.outcome = worker.recv()

    with ExitStack() as workers:
        feeders = [threading.Thread(target=feed, args=(_start(workers),), daemon=True) for _ in range(count)]
        for feeder in feeders:
            feeder.start()
        yield
        for run in _taken(waiting):
            _play(run)
        for feeder in feeders:
            feeder.join()
    for run in comparison.runs:  # there may be no worker, or one has died, or its run failed and must fail here
        _play(run)


def _play(run: Run) -> None:
    if run.entrant and not run.outcome:
        run.outcome = run.entrant()


def _taken(waiting: deque[Run]) -> Iterator[Run]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _start(workers: ExitStack) -> Connection:
    """A worker that ends with the stack."""
    context = multiprocessing.get_context("spawn")  # a fork would inherit the locks of other threads
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs,), daemon=True)
    with _ctrl_c_held_back(), theirs:
        process.start()
        workers.callback(process.join)
        workers.callback(process.kill)
    return ours


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Ctrl-C goes to every process of the command. One that is started in here never gets it, and this one later."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))  # other threads do not block it
    resource_tracker.ensure_running()  # which unblocks the signal when it starts
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def _work(command: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(Exception):  # the command plays the run again
        entrants = pickle.loads(command.recv_bytes())
        while True:
            command.send(entrants[command.recv()]())


def _end_with_parent() -> None:
    """A worker whose command was killed would otherwise finish its run for nobody."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
