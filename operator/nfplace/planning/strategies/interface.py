"""All that the rest of nfplace may know of a strategy. The defaults are those of one that only maps gNBs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from nfplace.api import NFPool
from nfplace.api.base import Json
from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem
from nfplace.planning.demand.units import UnknownLoad, demand_of
from nfplace.planning.routes import Route, Routes
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.strategy import Draft, Search, Task
from nfplace.planning.supply.capacity import Capacity
from nfplace.planning.supply.fleet import fleet_of

if TYPE_CHECKING:
    from rich.console import RenderableType


@dataclass(frozen=True)
class Sweep:
    """What `nfplace sweep` prints: the document for a snapshot, a method and a time limit, and its view."""

    document: Callable[[Snapshot, str, float], Json]
    view: Callable[[Json], "RenderableType"]


@dataclass(frozen=True, kw_only=True)
class FixedPlan:
    """A plan that carries a whole trace, where a packing of replicas cannot stand for the strategy."""

    hosted: Mapping[str, Sequence[str]]  # by pool, the gNBs of its one replica
    routes: Routes
    short: bool
    bound_per_hour: float
    further_cost_per_hour: Callable[[Mapping[str, float]], float]  # given each gNB's load
    description: str
    note: str


class Strategy(UnknownLoad, ABC):
    """Turns resources into its model's problem, and the answer into a draft. The figures come with the draft."""

    methods: ClassVar[tuple[str, ...]]

    has_weights: ClassVar[bool] = False
    has_pareto_front: ClassVar[bool] = False
    reads_handovers: ClassVar[bool] = False
    plans_routes: ClassVar[bool] = False
    plans_load_left_behind: ClassVar[bool] = False
    one_replica_per_pool: ClassVar[bool] = False
    needs_replicas: ClassVar[bool] = True  # as opposed to serving some gNBs with none
    sweep: ClassVar[Sweep | None] = None

    # What replay may compare it with. Each completes a sentence.
    fixed_mapping_ignores: ClassVar[str | None] = None
    no_hpa_since: ClassVar[str | None] = None

    @abstractmethod
    def draft(self, task: Task, search: Search) -> Draft:
        """Mend what cannot wait, and take a saving whose time has come."""

    def problems(self, bundle: Bundle) -> list[Problem]:
        """Why it cannot plan resources that are otherwise sound."""
        return []

    def may_run(self, bundle: Bundle, replicas: Sequence[NFPool]) -> bool:
        """Whether its own limits, which the replicas after the first keep to, allow the first too."""
        return True

    def load_behind(self, route: Route) -> float | None:
        """The load that a route was planned for, if the route tells that."""
        return None

    def view(self, plan: Json) -> Iterable["RenderableType"]:
        """Its part of a plan's document, in a terminal."""
        return ()

    def fixed_plan(self, snapshots: Callable[[], tuple[Snapshot, Snapshot]], search: Search) -> FixedPlan | None:
        """Its own fixed run for replay. `snapshots` gives one of the gNBs' peaks, and one of their means."""
        return None

    def fresh_task(self, snapshot: Snapshot) -> Task:
        """For a snapshot in which nothing runs."""
        return Task(snapshot, demand_of(snapshot, {}, self), fleet_of(snapshot), Capacity(snapshot, {}))
