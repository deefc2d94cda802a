"""The decision: which replicas should run, and which gNBs each should serve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from nfplace.api.base import Json
from nfplace.api.names import replica_name
from nfplace.api.policy_status import Backoff
from nfplace.planning.routes import Routes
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
    cpu_millis: int | None = None  # its pod's request, where that is sized for its functions
    restart: bool = False  # it is outdated, and is to be updated in place
    overflow: tuple[str, ...] = ()  # required gNBs that count as unserved, and are better off here than nowhere

    @cached_property
    def name(self) -> str:
        return replica_name(self.pool, self.index)

    @cached_property
    def all_gnbs(self) -> tuple[str, ...]:
        """Those that the assignment is to give it."""
        return tuple(sorted(self.gnbs + self.overflow)) if self.overflow else self.gnbs


class UnsafePlanError(Exception):
    """A plan failed its check. That is a defect of nfplace, and nothing of the plan is carried out."""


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
    """A gNB that no replica has room for."""

    id: str
    load_mbps: float | None
    required: bool
    cause: Cause
    reason: str
    stays: bool = False  # only load stands in its way, so it keeps the replica and the route that it has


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
    moves: int  # gNBs that leave one replica for another, or change their split
    spare_missing: bool  # the policy asks for spare room, and the pools have none
    held_up: bool  # some pool could grow further but for a failure, or a lack of nodes
    stuck: tuple[str, ...]  # outdated replicas that cannot be replaced
    backoffs: Mapping[str, Backoff]
    next_saving_at: float | None
    saving_ruled_out: bool = False  # by the bound alone
    under_way: bool = False  # an earlier plan is still being carried out, so no saving was looked for
    outdated: frozenset[str] = frozenset()  # the replicas whose pool has changed since they started
    unmovable: Mapping[str, str] = field(
        default_factory=dict
    )  # replicas on a node that is leaving, and what holds each
    strategy: str
    routes: Routes = field(default_factory=dict)
    further_cost_per_hour: float = 0.0  # beyond the prices of the replicas
    figures: Json = field(default_factory=dict)  # the strategy's own keys of the plan's document

    @property
    def gap(self) -> float:
        return (self.objective - self.bound) / max(1.0, abs(self.objective))

    @property
    def cost_per_hour(self) -> float:
        return sum(replica.cost_per_hour for replica in self.replicas) + self.further_cost_per_hour

    @property
    def power_watts(self) -> float:
        return sum(replica.power_watts for replica in self.replicas)

    @cached_property
    def standalone(self) -> tuple[str, ...]:
        """The gNBs that are served without a replica: DUs that keep all their functions."""
        hosted = {gnb for replica in self.replicas for gnb in replica.gnbs} if self.routes else set()
        return tuple(sorted(self.routes.keys() - hosted))

    @property
    def served(self) -> int:
        return sum(len(replica.gnbs) for replica in self.replicas) + len(self.standalone)
