"""A layout is a mutable placement. It is cheap to copy, so that a change can be tried and discarded."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask, group_of, members_of
from nfplace_optimizer.pooling.replan.model import TIE, PoolingReplanModel
from nfplace_optimizer.pooling.replan.start import Running
from nfplace_optimizer.stability import State

UNSERVED = -1


class Fill:
    """A fill level says how full a replica may get, and indexes a row of `ceilings`."""

    NOISE_SAFE = 0  # the headroom line, or lower if noise would overload a replica at that line
    LINE = 1  # the headroom line
    USABLE = 2


class ReplicaHealth(IntEnum):
    """These levels rank how well a replica can receive gNBs, best first."""

    SERVING = 0
    STARTING = 1
    DOWN = 2
    CLOSED = 3


class PoolingLayout:
    """A layout identifies replicas by index. The running ones come first, and a closed one keeps its index."""

    def __init__(self, model: PoolingReplanModel, running: Sequence[Running]) -> None:
        self.model = model
        self.running = running
        self.pool: Ints = np.array([replica.pool for replica in running], dtype=np.int64)
        self.health: Ints = np.array([ReplicaHealth[replica.state.name] for replica in running], dtype=np.int64)
        self.pinned: Mask = np.array([replica.pinned for replica in running], dtype=np.bool_)
        own = [math.inf if replica.usable_mbps is None else replica.usable_mbps for replica in running]
        self.ceilings: Floats = np.minimum(model.ceilings[:, self.pool], model.ceilings_of(own))
        self.ceilings = (self.ceilings - [replica.other_mbps for replica in running]).clip(min=0)
        self.left_behind = {r: each.left_behind_mbps for r, each in enumerate(running) if each.left_behind_mbps}
        for position in (position for position, replica in enumerate(running) if replica.leaving):
            self.left_behind[position] = {UNSERVED: 2 * model.ceilings[Fill.USABLE].max()}  # as if it were full
        self.behind: Floats = np.zeros(len(running))  # the sum of `left_behind`, less gNBs that came back
        self.reserved: Floats = np.zeros(len(running))  # for required gNBs that stay though they have no place

        self.gnbs: list[tuple[int, ...]] = [()] * len(running)
        self.load: Floats = np.zeros(len(running))
        self.size: Ints = np.zeros(len(running), dtype=np.int64)
        # The lowest gNB of each replica breaks ties, so that no choice depends on the order of `running`.
        self.first: Ints = np.zeros(len(running), dtype=np.int64)
        self.initial_replica = group_of((replica.gnbs for replica in running), len(model.loads))
        if running and model.problem.forbidden:
            allowed = model.allowed[np.arange(len(model.loads)), self.pool[self.initial_replica]]
            self.initial_replica[~allowed] = UNSERVED
        self.place(self.initial_replica)

    def copy(self) -> PoolingLayout:
        """Return an independent copy. The arrays that it shares are only ever replaced, never written to."""
        clone = copy.copy(self)
        clone.health, clone.replica_of, clone.gnbs = self.health.copy(), self.replica_of.copy(), self.gnbs.copy()
        clone.load, clone.size, clone.first = self.load.copy(), self.size.copy(), self.first.copy()
        clone.behind = self.behind.copy()
        return clone

    def place(self, replica_of: Ints) -> None:
        """Assign every gNB to the given replica, or to UNSERVED."""
        self.replica_of: Ints = replica_of.copy()
        for replica, gnbs in enumerate(members_of(replica_of, len(self.gnbs))):
            self._hold(replica, gnbs)

    def add(self, replica: int, gnbs: Sequence[int]) -> None:
        """Assign unserved gNBs to a replica."""
        self.replica_of[list(gnbs)] = replica
        self._hold(replica, (*self.gnbs[replica], *gnbs))

    def remove(self, replica: int, gnbs: Sequence[int]) -> None:
        """Take gNBs off their replica, which leaves them unserved."""
        self.replica_of[list(gnbs)] = UNSERVED
        self._hold(replica, set(self.gnbs[replica]).difference(gnbs))

    def move(self, gnb: int, replica: int) -> None:
        """Move a gNB from wherever it is to a replica, or to UNSERVED."""
        if self.replica_of[gnb] != UNSERVED:
            self.remove(int(self.replica_of[gnb]), [gnb])
        if replica != UNSERVED:
            self.add(replica, [gnb])

    def open(self, pool: int) -> int:
        """Add an empty replica and return its index. Reopen a closed replica of the pool if one is usable."""
        ceilings = self.model.ceilings[:, pool]
        for replica in np.flatnonzero((self.health == ReplicaHealth.CLOSED) & (self.pool == pool)).tolist():
            state = self.running[replica].state if replica < len(self.running) else State.STARTING
            if state is not State.DOWN and self.ceilings[Fill.USABLE, replica] == ceilings[Fill.USABLE]:
                self.health[replica] = ReplicaHealth[state.name]
                return int(replica)
        self.pool = np.append(self.pool, pool)
        self.health = np.append(self.health, ReplicaHealth.STARTING)
        self.pinned = np.append(self.pinned, False)
        self.ceilings = np.column_stack((self.ceilings, ceilings))
        self.load, self.size, self.first = np.append(self.load, 0.0), np.append(self.size, 0), np.append(self.first, -1)
        self.behind, self.reserved = np.append(self.behind, 0.0), np.append(self.reserved, 0.0)
        self.gnbs.append(())
        return len(self.gnbs) - 1

    def close(self, replica: int) -> tuple[int, ...]:
        """Remove a replica, and return the gNBs that this leaves unserved."""
        gnbs = self.gnbs[replica]
        self.remove(replica, gnbs)
        self.health[replica] = ReplicaHealth.CLOSED
        return gnbs

    def _hold(self, replica: int, gnbs: Iterable[int]) -> None:
        held = self.gnbs[replica] = tuple(sorted(gnbs))
        # Summed afresh and exactly: the load must not depend on the moves that led here.
        self.load[replica] = math.fsum(map(self.model.mbps.__getitem__, held))
        self.size[replica] = len(held)
        self.first[replica] = held[0] if held else -1
        if left := self.left_behind.get(replica):
            self.behind[replica] = math.fsum(left[gnb] for gnb in left.keys() - set(held))

    @property
    def active(self) -> Mask:
        """Return a mask of the replicas that are not closed."""
        return self.health < int(ReplicaHealth.CLOSED)

    @property
    def mix(self) -> Ints:
        """Return the number of replicas that each pool runs."""
        return self.model.mix_of(self.pool[self.active])

    def replicas(self, among: Mask | bool = True) -> list[int]:
        """Return the open replicas in `among`, ordered by their lowest gNB and then by pool."""
        found = np.flatnonzero(self.active & among)
        ordered: list[int] = found[np.lexsort((self.pool[found], self.first[found]))].tolist()
        return ordered

    def room(self, fill: int) -> Floats:
        """Return the load that each replica can still take at this fill level, which is negative above it."""
        room: Floats = self.ceilings[fill] - self.load - self.behind - self.reserved
        return room

    def room_for(self, gnb: int, fill: int) -> Floats:
        """Return each replica's room for one gNB, without counting the load that it left behind there twice."""
        room = self.room(fill)
        for replica, left in self.left_behind.items():
            if gnb in left and self.replica_of[gnb] != replica:
                room[replica] += left[gnb]
        return room

    @property
    def excess(self) -> Floats:
        """Return each replica's load above its usable limit, ignoring load that was left behind."""
        excess: Floats = self.load - self.ceilings[Fill.USABLE]
        return excess

    @property
    def free_units(self) -> Ints:
        """Return how many more gNBs each replica may hold."""
        return self.model.units[self.pool] - self.size

    @property
    def served(self) -> Mask:
        """Return a mask of the gNBs that have a replica."""
        return self.replica_of > UNSERVED

    @property
    def movable(self) -> Mask:
        """Return a mask of the gNBs on replicas that are not pinned."""
        return self.served & ~self.pinned[self.replica_of] if self.pinned.any() else self.served

    @property
    def missing(self) -> Mask:
        """Return a mask of the unserved required gNBs."""
        return ~self.served & ~self.model.optional

    @property
    def waiting(self) -> Mask:
        """Return a mask of the unserved optional gNBs."""
        return ~self.served & self.model.optional

    @property
    def optional_mbps(self) -> Floats:
        """Return the load of the optional gNBs on each replica."""
        gnbs = self.model.optional_gnbs
        return np.bincount(self.replica_of[gnbs] + 1, self.model.loads[gnbs], self.pool.size + 1)[1:].astype(np.float64)

    @property
    def spend(self) -> float:
        """Return the sum of the objective's power and cost terms."""
        return float(self.model.fixed @ self.mix + self.model.rate[self.pool] @ self.load)

    @property
    def earned(self) -> float:
        """Return the objective's coverage term."""
        return self.model.reward * float(self.optional_mbps.sum())

    @property
    def objective(self) -> float:
        """Return the pooling objective."""
        return self.spend - self.earned

    def beats(self, other: PoolingLayout) -> bool:
        """Return whether this layout has a lower objective than the other, or the same on fewer replicas."""
        gain = other.objective - self.objective
        return gain > TIE or (gain >= -TIE and bool(self.active.sum() < other.active.sum()))

    def moved_since(self, earlier: PoolingLayout) -> Mask:
        """Return a mask of the gNBs that have moved or been dropped since the earlier layout."""
        moved: Mask = earlier.served & (earlier.replica_of != self.replica_of)
        return moved
