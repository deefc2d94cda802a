"""Time the optimizer's share of a plan, since planning reads no clock."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """It runs only inside `running`."""

    _seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._seconds += time.perf_counter() - started

    def lap(self) -> float:
        """The seconds since the last lap."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds
