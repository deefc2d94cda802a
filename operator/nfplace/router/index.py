"""A compact map from gNB IDs or TACs to the replicas that list them."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

_BITS = 32
_POSITION = 2**_BITS - 1


class Index:
    """A sorted array of (number, replica position) pairs. Each takes 8 bytes, where a dict would take about 80."""

    def __init__(self) -> None:
        self._pairs = array("Q")

    def add(self, numbers: Iterable[int], position: int) -> None:
        """Note that the replica at this position lists those numbers."""
        self._pairs.extend([number << _BITS | position for number in set(numbers)])

    def sort(self) -> None:
        """Make the index ready for look-ups, once everything is added."""
        np.frombuffer(self._pairs, np.uint64).sort()

    def positions(self, number: int) -> list[int]:
        """Return the positions of the replicas that list a number, in order."""
        start = bisect_left(self._pairs, number << _BITS)
        end = bisect_left(self._pairs, (number + 1) << _BITS, start)
        return list(dict.fromkeys([pair & _POSITION for pair in self._pairs[start:end]]))

    def first_shared(self) -> int | None:
        """Return the lowest number that several replicas list, if any."""
        pairs = np.frombuffer(self._pairs, np.uint64)
        difference = pairs[1:] ^ pairs[:-1]
        shared = pairs[1:][(difference > 0) & (difference <= _POSITION)]
        return int(shared[0]) >> _BITS if len(shared) else None
