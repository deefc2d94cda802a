"""Time the optimizer's share of a plan, since planning reads no clock."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopwatch:
    """Adds up the time spent inside `running` blocks."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock, self._seconds = clock, 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = self._clock()
        yield
        self._seconds += self._clock() - started

    def lap(self) -> float:
        """Return the seconds counted since the last lap, and reset the count."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds
