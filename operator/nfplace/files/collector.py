"""Python's garbage collector, held back while a large file is read or replayed."""

import atexit
import gc


def collect_rarely() -> None:
    """For the rest of the process. Plans make many small objects, and next to no cycles."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # or the interpreter would walk them all on its way out
