"""What the planner asks of a strategy, and what it gets back."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from nfplace.api.base import Json
from nfplace.planning.demand.units import Demand, Unit
from nfplace.planning.plan import Cause
from nfplace.planning.routes import Routes
from nfplace.planning.snapshot import Replica, Snapshot
from nfplace.planning.supply.capacity import Capacity
from nfplace.planning.supply.fleet import Fleet
from nfplace_optimizer.pooling import Status

T = TypeVar("T")
Runner = Callable[[Callable[..., Any], Any, Mapping[str, Any]], Any]


def run_solver(solver: Callable[..., Any], problem: Any, options: Mapping[str, Any]) -> Any:
    """The plainest Runner."""
    return solver(problem, **options)


@dataclass(frozen=True, kw_only=True)
class Search:
    """How the optimum is sought."""

    method: str = "auto"
    time_limit: float = 10.0
    gap: float = 1e-4
    milp: Mapping[str, Any] = field(default_factory=dict)  # `solver` and `write_model`, where the user gave them
    baselines: bool = False  # also work out what the plan is compared with
    pareto: bool = False
    patience: float | None = None  # the seconds after which a search that has stopped improving ends
    quick: bool = False  # only repair, by each model's first answer and its cheapest bound
    run: Runner = run_solver  # may give the last answer to an equal problem
    timed: Callable[[], AbstractContextManager[object]] = nullcontext  # entered around all of a strategy's work

    def solve(self, solver: Callable[..., T], problem: object, /, **options: Any) -> T:
        """The solver's answer, with this search's method, time limit and gap unless `options` has others."""
        own = {"method": self.method, "time_limit": self.time_limit, "gap": self.gap}
        if self.patience is not None:
            own |= {"patience": self.patience}
        if self.quick:
            own |= {"quick": True}
        answer: T = self.run(solver, problem, own | options)
        return answer


@dataclass(frozen=True)
class Task:
    """Place this demand, starting from this fleet."""

    snapshot: Snapshot
    demand: Demand
    fleet: Fleet
    capacity: Capacity
    quick: bool = False  # no saving is looked for, and the wait for one stays as it is

    def most_replicas(self, pool: str) -> int:
        """How many replicas the pool can run at present."""
        at_hand = sum(replica.pool == pool for replica in self.fleet.running + self.fleet.retired)
        return min(at_hand + self.capacity.pools[pool].count, self.snapshot.bundle.pools[pool].spec.replicas.max)

    def owner(self, unit: Unit) -> str | None:
        """The replica that the unit is on. An area that is spread over several belongs to the one with most of it."""
        return unit.owner(self.fleet.owners)

    @cached_property
    def held_still(self) -> frozenset[str]:
        """The replicas that no saving may touch: pinned, about to leave their node, or with an oversize gNB."""
        largest = max(pool.spec.replica.usable_mbps for pool in self.snapshot.bundle.pools.values())
        large = (self.demand.unit(n) for n, mbps in enumerate(self.demand.loads_mbps) if mbps > largest)
        oversize = (self.owner(unit) for unit in large if not unit.optional)
        return frozenset(filter(None, oversize)) | {r.name for r in self.fleet.running if r.pinned or r.evicting}

    def when_due(self, repaired: T, save: Callable[[], T | None], *, grew: bool) -> tuple[T, float | None]:
        """The repaired placement, or the saving on top of it once its time has come; and when the next is due."""
        snapshot, spec = self.snapshot, self.snapshot.bundle.policy.spec
        if not snapshot.readings.fresh or grew:
            return repaired, None  # after unknown load, or growth, the wait begins anew
        due = snapshot.waits.next_saving_at
        if self.fleet.under_way or self.quick:
            return repaired, due
        if (saving := save()) is None:
            return repaired, None
        due = snapshot.now + spec.stability.scale_down_delay.seconds if due is None else due
        # Rounds also run on events, and the cap on moves is meant per interval.
        return (saving, snapshot.now + spec.interval.seconds) if due <= snapshot.now else (repaired, due)


@dataclass(frozen=True, kw_only=True)
class Slot:
    """A replica of the draft. `replica` is the one that runs there now, or None if one must be found."""

    pool: str
    gnbs: tuple[str, ...]
    replica: Replica | None
    cores: float | None = None  # what its functions use, where the pod is sized for them
    overflow: tuple[str, ...] = ()  # unserved gNBs that stay on it all the same


@dataclass(frozen=True, kw_only=True)
class Draft:
    """A placement whose new replicas have no names yet. Units are known by their position in the demand."""

    slots: tuple[Slot, ...]
    unserved: tuple[int, ...]
    status: Status
    objective: float
    bound: float
    check: Callable[[], list[str]]  # the model's independent check of this answer
    next_saving_at: float | None = None
    spare_held: bool = False
    saving_ruled_out: bool = False  # the bound alone shows that a search would find no saving that pays
    reasons: Mapping[int, tuple[Cause, str]] = field(default_factory=dict)  # where the strategy knows why unserved
    routes: Routes = field(default_factory=dict)  # a gNB with a route and no slot is served without a replica
    further_cost_per_hour: float = 0.0  # beyond the prices of the replicas
    figures: Json = field(default_factory=dict)  # further keys of the plan's document
