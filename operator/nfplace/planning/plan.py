"""The decision: which replicas should run, and which gNBs each should serve."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from nfplace.api.names import replica_name
from nfplace.api.policy_status import Backoff
from nfplace_optimizer.pooling import Status


@dataclass(frozen=True, kw_only=True)
class PlannedReplica:
    """A replica and its gNBs."""

    pool: str
    index: int
    gnbs: tuple[str, ...]
    load_mbps: float
    cost_per_hour: float
    power_watts: float
    restart: bool = False  # it is outdated, and is to be updated in place

    @cached_property
    def name(self) -> str:
        return replica_name(self.pool, self.index)


class Cause(StrEnum):
    """Why a gNB is unserved."""

    LOAD_UNKNOWN = "LoadUnknown"
    NO_TAC = "NoTAC"
    OUT_OF_REACH = "OutOfReach"
    TOO_LARGE = "TooLarge"
    NO_CAPACITY = "NoCapacity"
    OPTIONAL = "Optional"


@dataclass(frozen=True, slots=True, kw_only=True)
class Unserved:
    """A gNB that no replica serves."""

    id: str
    load_mbps: float | None
    required: bool
    cause: Cause
    reason: str


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A placement, how good it is proven to be, and what the next round must remember."""

    policy: str
    status: Status
    objective: float
    bound: float
    replicas: tuple[PlannedReplica, ...]
    unserved: tuple[Unserved, ...]  # required gNBs first
    estimates: Mapping[str, float]  # the load assumed for each gNB that has no reading
    worst_latency_ms: float | None  # None without a topology
    moves: int  # gNBs that leave one replica for another
    spare_missing: bool  # the policy asks for spare room, and the pools have none
    held_up: bool  # some pool could grow further but for a failure, or a lack of nodes
    stuck: tuple[str, ...]  # outdated replicas that cannot be replaced
    backoffs: Mapping[str, Backoff]
    next_saving_at: float | None

    @property
    def gap(self) -> float:
        return (self.objective - self.bound) / max(1.0, abs(self.objective))

    @property
    def cost_per_hour(self) -> float:
        return sum(replica.cost_per_hour for replica in self.replicas)

    @property
    def power_watts(self) -> float:
        return sum(replica.power_watts for replica in self.replicas)

    @property
    def served(self) -> int:
        return sum(len(replica.gnbs) for replica in self.replicas)
