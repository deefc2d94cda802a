"""Pause Python's garbage collector while a large network is read, planned or replayed.

Such work makes millions of small objects and almost no cycles, so the collector would scan them in vain. Never use
this module around network calls: they do make cycles, and may take any length of time.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Disable the garbage collector inside the block."""
    if not gc.isenabled():  # Whoever paused it, perhaps in another thread, will resume it.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def collect_rarely() -> None:
    """Make the collector run rarely for the rest of the process, and skip its last scan at exit."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
