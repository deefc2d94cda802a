"""A placement under change: cheap to copy, so that a change can be tried and thrown away."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask, group_of, members_of
from nfplace_optimizer.pooling.replan.model import TIE, Model
from nfplace_optimizer.pooling.replan.start import Running
from nfplace_optimizer.stability import State

UNSERVED = -1


class Fill:
    """How full a replica may get. Each is a row of `ceilings`."""

    CALM = 0  # the headroom line, or lower if noise would overload a replica at that line
    LINE = 1  # the headroom line
    USABLE = 2


class Health(IntEnum):
    """How fit a replica is to receive gNBs, best first."""

    SERVING = 0
    STARTING = 1
    DOWN = 2
    CLOSED = 3


class Layout:
    """Replicas are known by position: the running ones first, and a closed one keeps its place."""

    def __init__(self, model: Model, running: Sequence[Running]) -> None:
        self.model = model
        self.running = running
        self.pool: Ints = np.array([replica.pool for replica in running], dtype=np.int64)
        self.health: Ints = np.array([Health[replica.state.name] for replica in running], dtype=np.int64)
        self.pinned: Mask = np.array([replica.pinned for replica in running], dtype=np.bool_)
        own = [math.inf if replica.usable_mbps is None else replica.usable_mbps for replica in running]
        self.ceilings: Floats = np.minimum(model.ceilings[:, self.pool], model.ceilings_of(own))
        self.ceilings = (self.ceilings - [replica.other_mbps for replica in running]).clip(min=0)
        self.left_behind = {r: each.left_behind_mbps for r, each in enumerate(running) if each.left_behind_mbps}
        for position in (position for position, replica in enumerate(running) if replica.leaving):
            self.left_behind[position] = {UNSERVED: 2 * model.ceilings[Fill.USABLE].max()}  # as if it were full
        self.behind: Floats = np.zeros(len(running))  # the sum of that, less the gNBs that have come back
        self.reserved: Floats = np.zeros(len(running))  # for required gNBs that stay though they have no place

        self.gnbs: list[tuple[int, ...]] = [()] * len(running)
        self.load: Floats = np.zeros(len(running))
        self.size: Ints = np.zeros(len(running), dtype=np.int64)
        # The lowest gNB of each replica breaks ties, so that no choice hangs on the order of `running`.
        self.first: Ints = np.zeros(len(running), dtype=np.int64)
        self.named = group_of((replica.gnbs for replica in running), len(model.loads))  # each gNB's replica at first
        if running and model.problem.forbidden:
            self.named[~model.allowed[np.arange(len(model.loads)), self.pool[self.named]]] = UNSERVED
        self.place(self.named)

    def copy(self) -> Layout:
        """A layout that changes on its own. The other arrays are replaced, never written to."""
        twin = copy.copy(self)
        twin.health, twin.where, twin.gnbs = self.health.copy(), self.where.copy(), self.gnbs.copy()
        twin.load, twin.size, twin.first = self.load.copy(), self.size.copy(), self.first.copy()
        twin.behind = self.behind.copy()
        return twin

    def place(self, where: Ints) -> None:
        """Give every gNB its replica, or none."""
        self.where: Ints = where.copy()
        for replica, gnbs in enumerate(members_of(where, len(self.gnbs))):
            self._hold(replica, gnbs)

    def add(self, replica: int, gnbs: Sequence[int]) -> None:
        """Give unserved gNBs to a replica."""
        self.where[list(gnbs)] = replica
        self._hold(replica, (*self.gnbs[replica], *gnbs))

    def lift(self, replica: int, gnbs: Sequence[int]) -> None:
        """Take gNBs off their replica, which leaves them unserved."""
        self.where[list(gnbs)] = UNSERVED
        self._hold(replica, set(self.gnbs[replica]).difference(gnbs))

    def move(self, gnb: int, replica: int) -> None:
        """Give a gNB to a replica, or to none, wherever it was."""
        if self.where[gnb] != UNSERVED:
            self.lift(int(self.where[gnb]), [gnb])
        if replica != UNSERVED:
            self.add(replica, [gnb])

    def open(self, pool: int) -> int:
        """Add an empty replica. One that still runs and was closed here is taken back first."""
        ceilings = self.model.ceilings[:, pool]
        for replica in np.flatnonzero((self.health == Health.CLOSED) & (self.pool == pool)).tolist():
            state = self.running[replica].state if replica < len(self.running) else State.STARTING
            if state is not State.DOWN and self.ceilings[Fill.USABLE, replica] == ceilings[Fill.USABLE]:
                self.health[replica] = Health[state.name]
                return int(replica)
        self.pool = np.append(self.pool, pool)
        self.health = np.append(self.health, Health.STARTING)
        self.pinned = np.append(self.pinned, False)
        self.ceilings = np.column_stack((self.ceilings, ceilings))
        self.load, self.size, self.first = np.append(self.load, 0.0), np.append(self.size, 0), np.append(self.first, -1)
        self.behind, self.reserved = np.append(self.behind, 0.0), np.append(self.reserved, 0.0)
        self.gnbs.append(())
        return len(self.gnbs) - 1

    def close(self, replica: int) -> tuple[int, ...]:
        """Remove a replica, and return the gNBs that this leaves unserved."""
        gnbs = self.gnbs[replica]
        self.lift(replica, gnbs)
        self.health[replica] = Health.CLOSED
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
        """Which replicas are not closed."""
        return self.health < int(Health.CLOSED)

    @property
    def mix(self) -> Ints:
        """How many replicas each pool runs."""
        return self.model.mix_of(self.pool[self.active])

    def replicas(self, among: Mask | bool = True) -> list[int]:
        """The replicas that are not closed, in an order that their gNBs decide."""
        found = np.flatnonzero(self.active & among)
        ordered: list[int] = found[np.lexsort((self.pool[found], self.first[found]))].tolist()
        return ordered

    def room(self, fill: int) -> Floats:
        """The load that each replica could still take; below 0 where it is fuller than that."""
        room: Floats = self.ceilings[fill] - self.load - self.behind - self.reserved
        return room

    def room_for(self, gnb: int, fill: int) -> Floats:
        """The same for one gNB. What it has left on a replica is part of its load, and does not count twice."""
        room = self.room(fill)
        for replica, left in self.left_behind.items():
            if gnb in left and self.where[gnb] != replica:
                room[replica] += left[gnb]
        return room

    @property
    def excess(self) -> Floats:
        """By how much each replica is overloaded once what was left behind has gone."""
        excess: Floats = self.load - self.ceilings[Fill.USABLE]
        return excess

    @property
    def free_units(self) -> Ints:
        """How many more gNBs each replica may hold."""
        return self.model.units[self.pool] - self.size

    @property
    def served(self) -> Mask:
        """Which gNBs have a replica."""
        return self.where > UNSERVED

    @property
    def movable(self) -> Mask:
        """Which gNBs are on a replica that is not pinned."""
        return self.served & ~self.pinned[self.where] if self.pinned.any() else self.served

    @property
    def missing(self) -> Mask:
        """Which required gNBs are unserved."""
        return ~self.served & ~self.model.optional

    @property
    def waiting(self) -> Mask:
        """Which optional gNBs are unserved."""
        return ~self.served & self.model.optional

    @property
    def optional_mbps(self) -> Floats:
        """The load of the optional gNBs on each replica."""
        gnbs = self.model.optional_gnbs
        return np.bincount(self.where[gnbs] + 1, self.model.loads[gnbs], self.pool.size + 1)[1:].astype(np.float64)

    @property
    def spend(self) -> float:
        """The power and cost terms of the objective."""
        return float(self.model.fixed @ self.mix + self.model.rate[self.pool] @ self.load)

    @property
    def earned(self) -> float:
        """The coverage term of the objective."""
        return self.model.reward * float(self.optional_mbps.sum())

    @property
    def objective(self) -> float:
        """The pooling objective."""
        return self.spend - self.earned

    def beats(self, other: Layout) -> bool:
        """Whether the objective is lower, or the same on fewer replicas."""
        gain = other.objective - self.objective
        return gain > TIE or (gain >= -TIE and bool(self.active.sum() < other.active.sum()))

    def moved_since(self, earlier: Layout) -> Mask:
        """Which gNBs have left the replica that they had; one that is dropped counts."""
        moved: Mask = earlier.served & (earlier.where != self.where)
        return moved
