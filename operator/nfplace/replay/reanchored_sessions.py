"""Which replica carries how much of each gNB's load, when idle sessions leave draining and shedding replicas."""

import math
from collections.abc import Collection

import numpy as np

from nfplace.replay.feed import Floats
from nfplace.replay.reanchoring import ReanchoringModel
from nfplace.replay.sessions import NEGLIGIBLE_MBPS, UNSERVED, Ints, SessionModel

_COHORTS = 15  # of the sessions below the minimum age
_POINTS_AN_IDLE_TIME = 5
_SHORTEST_TICK = 5.0  # seconds; the load is exact at any tick, and only its sum over time is not
_NEVER_IDLE, _OLD = 0, 1  # the first rows; each later one is a cohort of young sessions, the oldest first


class ReanchoredSessions(SessionModel):
    """A session model in which idle sessions move. A moved session counts as a new one.

    Each entry's load is split into rows, by when its sessions may be moved. If a gNB has several hosts, only the load
    above a host's share leaves it, and new sessions go to the hosts below their share.
    """

    def __init__(self, gnbs: int, life: float, reanchoring: ReanchoringModel) -> None:
        super().__init__(gnbs, life)
        self._assumed = reanchoring
        self._cohort_seconds = max(reanchoring.min_age / _COHORTS, _SHORTEST_TICK)
        self._rows: Floats = np.zeros((2, gnbs))
        self._movable_from = [math.inf, -math.inf]  # for each row
        self._leaving = np.zeros(gnbs, np.bool_)  # for each entry
        self._clock = 0.0

    @property
    def tick(self) -> float:
        """Return the longest time that one `advance` should span. Ages are kept even while nothing moves."""
        tick = self._cohort_seconds if self._assumed.min_age else math.inf
        if not self.settled and self._leaving.any():
            tick = min(tick, max(self._assumed.idle_every / _POINTS_AN_IDLE_TIME, _SHORTEST_TICK))
        return min(tick, super().tick)

    def mark(self, draining: Collection[int], shedding: Collection[int]) -> None:
        """Let idle sessions leave those hosts. A shedding one keeps those of a gNB that no replica has."""
        unassigned = self._gnbs[self._hosts == UNSERVED]
        sheds = np.isin(self._hosts, list(shedding)) & ~np.isin(self._gnbs, unassigned)
        self._leaving = sheds | np.isin(self._hosts, list(draining))

    def advance(self, seconds: float, demand: Floats) -> float:
        """Advance by `seconds`, to the gNB loads in `demand`. Return the Mbps of the sessions that were moved."""
        seconds = seconds if seconds < math.inf else 0.0  # the first call has nothing before it
        self._clock += seconds
        # Half of the ends come before the moves and half after, so that no session counts as both.
        surviving = math.exp(-seconds / self._life / 2)
        self._rows *= surviving
        moved = self._move(seconds) if self._leaving.any() else 0.0
        self._rows *= surviving

        never_idle = self._assumed.never_idle
        self._rows[_NEVER_IDLE] += self._make_room(self._rows[:_OLD], demand * never_idle)
        self._begin(self._make_room(self._rows[_OLD:], demand * (1 - never_idle)), self._clock - seconds / 2)
        self._mbps = self._rows.sum(axis=0)
        self.settled = bool((np.abs(self._mbps - demand[self._gnbs] * self._shares) <= NEGLIGIBLE_MBPS).all())
        return moved

    def _carry_over(self, kept: Ints, entries: Ints, count: int) -> None:
        super()._carry_over(kept, entries, count)
        rows = np.zeros((len(self._rows), count))
        rows[:, entries] = self._rows[:, kept]
        self._rows, self._leaving = rows, np.zeros(count, np.bool_)

    def _move(self, seconds: float) -> float:
        """Remove the sessions that went idle on a marked host in the last `seconds`, and return their Mbps."""
        share = np.bincount(self._gnbs, self._mbps, self._count)[self._gnbs] * self._shares
        entries = np.flatnonzero(self._leaving & (self._mbps > share))
        above_share = 1 - share[entries] / self._mbps[entries]
        old_enough_for = np.clip(self._clock - np.array(self._movable_from), 0, seconds)
        moved = self._rows[:, entries] * np.outer(-np.expm1(-old_enough_for / self._assumed.idle_every), above_share)
        self._rows[:, entries] -= moved
        return float(moved.sum())

    def _make_room(self, rows: Floats, demand: Floats) -> Floats:
        """Shrink those rows in place where they exceed the demand, and return the new sessions of each entry."""
        staying = rows.sum(axis=0)
        total = np.bincount(self._gnbs, staying, self._count)
        rows *= np.divide(demand, total, out=np.ones(self._count), where=total > demand)[self._gnbs]
        lack = np.maximum(0, demand[self._gnbs] * self._shares - staying)
        lacks = np.bincount(self._gnbs, lack, self._count)
        filled = np.divide(np.maximum(0, demand - total), lacks, out=np.zeros(self._count), where=lacks > 0)
        new: Floats = lack * filled[self._gnbs]
        return new

    def _begin(self, mbps: Floats, at: float) -> None:
        """Add the sessions that began at `at` to their cohort, and merge the cohorts that reached the minimum age."""
        movable_from = (at // self._cohort_seconds + 0.5) * self._cohort_seconds + self._assumed.min_age
        if not (self._clock and self._assumed.min_age):  # a replay begins as if it had been running
            self._rows[_OLD] += mbps
        elif movable_from == self._movable_from[-1]:
            self._rows[-1] += mbps
        else:
            self._rows = np.vstack([self._rows, mbps])
            self._movable_from.append(movable_from)
        while len(self._rows) > _OLD + 1 and self._movable_from[_OLD + 1] <= self._clock:
            self._rows[_OLD] += self._rows[_OLD + 1]
            self._rows = np.delete(self._rows, _OLD + 1, axis=0)
            del self._movable_from[_OLD + 1]
