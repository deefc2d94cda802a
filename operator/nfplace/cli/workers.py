"""Spare cores, for the runs that a long replay is compared with."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from nfplace.files.collector import collect_rarely
from nfplace.replay.comparison import Comparison, Entrant, play

LEAST_LOADS = 50_000  # a shorter trace is over before a process has started
_MOST_WORKERS = 4  # each holds a copy of the trace


@contextmanager
def spare_cores(comparison: Comparison) -> Iterator[list[Entrant]]:
    """The entrants that other processes play meanwhile. Their readings are in the comparison afterwards."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    entrants = comparison.entrants
    count = min(cores - 1, len(entrants), _MOST_WORKERS)
    if not count or comparison.feed.trace.mbps.size < LEAST_LOADS:
        yield []
        return
    shares = [entrants[first::count] for first in range(count)]
    # A fork would inherit the locks of other threads.
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare) as pool:
        futures = [pool.submit(play, comparison.feed, share) for share in shares]
        yield entrants
        for share, future in zip(shares, futures, strict=True):
            comparison.readings.update(zip(share, future.result(), strict=True))


def _prepare() -> None:
    collect_rarely()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker whose command was killed would otherwise wait for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
