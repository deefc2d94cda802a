"""Everything that one decision needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

from nfplace.api.bundle import Bundle
from nfplace.api.names import replica_name
from nfplace.api.policy_status import Backoff
from nfplace.planning.room import Node
from nfplace.planning.routes import Routes

UP_TO_DATE = "up to date"  # for the revision of a replica that runs whatever its pool describes


class Load(NamedTuple):
    """The last reading of a gNB: None if there has been none. One that is not fresh never lets the fleet shrink."""

    mbps: float | None
    fresh: bool = True


def loads_of(readings: Mapping[str, float | None]) -> dict[str, Load]:
    """Each that is known is fresh. Going round the constructor, which is Python, takes a third of the time."""
    fields = zip(readings.values(), [mbps is not None for mbps in readings.values()], strict=True)
    return dict(zip(readings, map(partial(tuple.__new__, Load), fields), strict=True))


class Carried(NamedTuple):
    """What a replica was last measured to carry. One whose reading is not fresh is never taken for drained."""

    gnbs: Mapping[str, float]  # Mbps, of its own gNBs and of those that have moved on
    other_mbps: float = 0.0  # what no move takes off: unknown peers, and sessions that have outstayed drainLimit
    fresh: bool = True
    outstayed_mbps: float = 0.0  # the part of other_mbps that belongs to known gNBs, which re-anchoring can move

    @property
    def mbps(self) -> float:
        return math.fsum(self.gnbs.values()) + self.other_mbps


class Health(StrEnum):
    """Whether a replica can serve."""

    READY = "Ready"
    WAITING = "Waiting"  # not Ready, but expected to be
    FAILED = "Failed"  # will not start, and another of its pool would fare no better
    LOST = "Lost"  # its node is gone


@dataclass(frozen=True, kw_only=True)
class Replica:
    """A replica that exists, or that the published assignment names."""

    pool: str
    index: int
    health: Health = Health.READY
    trouble: str = ""  # why it is not Ready
    published: tuple[str, ...] | None = None  # its gNBs in the assignment; None if that does not name it
    incoming: tuple[str, ...] = ()  # gNBs that an earlier plan gave it, and that are not published yet
    retiring: bool = False  # an earlier plan left it out
    draining_since: float | None = None
    revision: str | None = None  # of the pod that it runs; None if it has no workload
    address: str = ""
    usable_mbps: float | None = None  # as of its revision
    cpu_millis: int | None = None  # its pod's request, where that was sized for its functions
    routes: Routes = field(default_factory=dict, hash=False)  # as an earlier plan gave them, published or not
    pinned: bool = False
    on_node: bool = True
    evicting: str = ""  # why its pod must leave its node, such as "n1 is cordoned"
    refused: bool = False  # the kubelet refuses its pods, and the dead ones pile up

    @cached_property
    def name(self) -> str:
        return replica_name(self.pool, self.index)

    @property
    def broken(self) -> bool:
        return self.health in (Health.FAILED, Health.LOST)


@dataclass(frozen=True, kw_only=True)
class Readings:
    """What was last measured of the traffic. This is the only part of a snapshot that changes with every interval."""

    loads: Mapping[str, Load]  # by gNB id: all that the groups list, and all that were discovered
    problems: tuple[str, ...] = ()  # why some load is unknown; a failed query may hide gNBs never seen
    expected: Mapping[str, float] = field(default_factory=dict)  # by gNB id, where a forecast is above the load
    carried: Mapping[str, Carried] | None = None  # by replica, where known; None: no query names the replicas
    handovers: Mapping[tuple[str, str], float] = field(default_factory=dict)  # per hour, as read from Prometheus
    unknown_peers: tuple[str, ...] = ()  # they have traffic, and are no gNB of the policy

    @cached_property
    def fresh(self) -> bool:
        """Whether the load of every gNB is known now."""
        return not self.problems and all(load.fresh for load in self.loads.values())


@dataclass(frozen=True, kw_only=True)
class Memberships:
    """The tracking area and the group of each gNB, by its id, where they are known."""

    tacs: Mapping[str, int] = field(default_factory=dict)
    groups: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Room:
    """What limits where a new replica can start, and what it can be called."""

    nodes: tuple[Node, ...] | None = None  # None: not looked at, so room is assumed
    priorities: Mapping[str, float] = field(default_factory=dict)  # by pool: pods below this are preempted; default 0
    taken_names: frozenset[str] = frozenset()  # held by other people's objects, or by pods that are still ending
    taken_addresses: frozenset[str] = frozenset()  # of those pods


@dataclass(frozen=True, kw_only=True)
class Waits:
    """The timers that one plan hands to the next, through the policy's status."""

    backoffs: Mapping[str, Backoff] = field(default_factory=dict)  # by pool
    next_saving_at: float | None = None


@dataclass(frozen=True, kw_only=True)
class Drains:
    """What holds up the drain of a replica, or of its node. The rollout reads this, and the planner does not."""

    in_use: frozenset[str] = frozenset()  # replicas that the core may still send new work to
    busy: frozenset[str] = frozenset()  # draining replicas that still have work
    evictions_held: bool = False  # the operator's webhook holds up the drain of a node
    overdue: frozenset[str] = frozenset()  # replicas that have done so for long enough


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """One policy at one time: its resources, its traffic, and what runs."""

    bundle: Bundle
    readings: Readings
    gnbs: Memberships = Memberships()
    replicas: tuple[Replica, ...] = ()
    routes: Routes = field(default_factory=dict)  # the published ones
    room: Room = Room()
    waits: Waits = Waits()
    drains: Drains = Drains()
    now: float = 0.0

    def with_readings(self, **changes: Any) -> Self:
        """Return the snapshot with those fields of its readings replaced."""
        return replace(self, readings=replace(self.readings, **changes))

    def carried_mbps(self, replica: str) -> float | None:
        """What the replica really carries, if that is known now."""
        carried = (self.readings.carried or {}).get(replica)
        return carried.mbps if carried and carried.fresh else None

    def unit_of(self, gnb: str) -> str:
        """The name of what the gNB moves as one with: itself, or its tracking area."""
        return f"TAC {self.gnbs.tacs[gnb]}" if gnb in self.gnbs.tacs and self.bundle.policy.spec.by_area else gnb

    def counts_against_max(self, replica: Replica) -> bool:
        """A lost replica does not, unless a successor would have its address while it may still be running."""
        pool = self.bundle.pools.get(replica.pool)
        return replica.health != Health.LOST or (pool is not None and pool.spec.shares_address)

    def address_is_free(self, pool: str, index: int) -> bool:
        """After an edit of perReplica, an entry may hold the address that another replica still has."""
        address = self.bundle.pools[pool].own_address(index)
        others = (replica.address for replica in self.replicas if (replica.pool, replica.index) != (pool, index))
        return address is None or not (address in self.room.taken_addresses or address in others)
