"""Python's garbage collector, held back while a large file is read or replayed."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would walk a million new rows or nodes again and again, and find nothing to free."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def collect_rarely() -> None:
    """For the rest of the process. Plans make many small objects, and next to no cycles."""
    gc.set_threshold(100_000)
