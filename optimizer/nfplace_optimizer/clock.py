"""The clock of a search. A deadline is a time of `time.monotonic`, and may be infinite."""

import math
import time
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

_Incumbent = TypeVar("_Incumbent")


def seconds_until(deadline: float) -> float:
    """It is 0 once the deadline has passed."""
    return max(0.0, deadline - time.monotonic())


def part_way(deadline: float, share: float) -> float:
    """The time by which that share of what is left has passed."""
    now = time.monotonic()
    return now + share * (deadline - now)


class TimedSearch(ABC, Generic[_Incumbent]):
    """It has until `deadline`, or only until `give_up` for as long as it has no incumbent.

    With an incumbent, it also ends after `patience` seconds without progress.
    """

    def __init__(self, deadline: float, give_up: float, patience: float = math.inf) -> None:
        self.deadline, self._give_up, self._patience = deadline, give_up, patience
        self._stalls_at = time.monotonic() + patience
        self.best: _Incumbent | None = None
        self.value = math.inf

    @property
    @abstractmethod
    def closed(self) -> bool:
        """Whether the incumbent is proven within the gap, or it is proven that there is none."""

    def progressed(self) -> None:
        """The incumbent or the bound has improved by enough to matter."""
        self._stalls_at = time.monotonic() + self._patience

    @property
    def stop(self) -> float:
        """The deadline that holds now."""
        return min(self.deadline, self._give_up if self.best is None else self._stalls_at)

    @property
    def seconds_left(self) -> float:
        return seconds_until(self.stop)

    @property
    def over(self) -> bool:
        return self.closed or not self.seconds_left
