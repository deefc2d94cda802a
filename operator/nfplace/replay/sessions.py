"""Which replica carries how much of each gNB's load, when a session stays where it began.

Sessions end at a constant rate. New ones make up the rest of the gNB's load, and go where it is published. If the
load falls faster than sessions end, it falls on all replicas alike.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from nfplace.replay.feed import Floats

Ints = NDArray[np.int64]
UNSERVED = -1
NEGLIGIBLE_MBPS = 1e-3  # a smaller load counts as 0, which decay never reaches
_POINTS_A_LIFE = 10


class SessionModel:
    """The load of each entry, which is a gNB on a host. A host is a replica's position, or UNSERVED.

    `life` is the mean session lifetime in seconds. With 0, a move leaves no load behind.
    """

    def __init__(self, gnbs: int, life: float) -> None:
        self._count, self._life = gnbs, life
        self._gnbs, self._hosts = np.arange(gnbs), np.full(gnbs, UNSERVED)
        self._shares = np.ones(gnbs)  # of the gNB's new sessions
        self._mbps: Floats = np.zeros(gnbs)
        self.settled = True  # the load is where new sessions go

    @property
    def tick(self) -> float:
        """Return the longest time that one `advance` should span."""
        return math.inf if self.settled else self._life / _POINTS_A_LIFE

    def publish(self, members: Mapping[int, Iterable[int]], renumbered: Sequence[int | None]) -> None:
        """Send new sessions to the hosts in `members`, evenly if a gNB has several hosts.

        `renumbered` gives the position that each replica has from now on, or None if it is gone: its users then
        begin new sessions.
        """
        pairs = [(host, gnb) for host, gnbs in members.items() for gnb in gnbs]
        hosts, gnbs = np.array(pairs, np.int64).reshape(-1, 2).T
        hosted = np.bincount(gnbs, minlength=self._count)
        unassigned = np.flatnonzero(hosted == 0)
        hosts, gnbs = np.r_[hosts, np.full(len(unassigned), UNSERVED)], np.r_[gnbs, unassigned]
        shares = 1 / np.maximum(1, hosted[gnbs])
        if self._life:
            following = np.array([*(UNSERVED if n is None else n for n in renumbered), UNSERVED])[self._hosts]
            kept = np.flatnonzero((following != UNSERVED) & (self._mbps > NEGLIGIBLE_MBPS))
            keys = np.r_[hosts, following[kept]] * self._count + np.r_[gnbs, self._gnbs[kept]]
            keys, entry = np.unique(keys, return_inverse=True)
            hosts, gnbs = np.divmod(keys, self._count)
            self._carry_over(kept, entry[len(shares) :], len(keys))
            shares = np.bincount(entry[: len(shares)], shares, len(keys)).astype(np.float64)
        else:
            self._mbps = np.zeros(len(gnbs))
        self._hosts, self._gnbs, self._shares = hosts, gnbs, shares

    def mark(self, draining: Collection[int], shedding: Collection[int]) -> None:
        """Say which hosts drain and which shed, after each `publish`. Without re-anchoring that moves no session."""

    def advance(self, seconds: float, demand: Floats) -> float:
        """Advance by `seconds`, to the gNB loads in `demand`. Return the Mbps of the sessions that were moved."""
        steady = demand[self._gnbs] * self._shares
        if self._life:
            staying = self._mbps * math.exp(-seconds / self._life)
            total = np.bincount(self._gnbs, staying, self._count)
            shrink = np.divide(demand, total, out=np.ones(self._count), where=total > demand)
            self._mbps = staying * shrink[self._gnbs] + np.maximum(0, demand - total)[self._gnbs] * self._shares
            self.settled = bool((np.abs(self._mbps - steady) <= NEGLIGIBLE_MBPS).all())
        if self.settled:
            self._mbps = steady
        return 0.0

    def by_host(self, replicas: int) -> Floats:
        """Return the load of each replica, followed by the unserved load."""
        return np.bincount(self._hosts % (replicas + 1), self._mbps, replicas + 1).astype(np.float64)

    def published(self, replicas: int, demand: Floats) -> Floats:
        """Return the load that each replica would have if every session were new."""
        steady = demand[self._gnbs] * self._shares
        return np.bincount(self._hosts % (replicas + 1), steady, replicas + 1)[:-1].astype(np.float64)

    def entries(self) -> Iterator[tuple[int, int, float]]:
        """Yield the gNB, host and Mbps of each entry that a replica carries."""
        shown = (self._hosts != UNSERVED) & ((self._mbps > NEGLIGIBLE_MBPS) | (self._shares > 0))
        return zip(self._gnbs[shown].tolist(), self._hosts[shown].tolist(), self._mbps[shown].tolist(), strict=True)

    def _carry_over(self, kept: Ints, entries: Ints, count: int) -> None:
        """Move the load of the `kept` entries to their new positions, `entries`, in an array of length `count`."""
        self._mbps = np.bincount(entries, self._mbps[kept], count).astype(np.float64)
