"""Python's garbage collector, held back while a large network is read or planned."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would walk a million new objects again and again, and find nothing to free."""
    if not gc.isenabled():  # whoever paused it, perhaps in another thread, will resume it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
