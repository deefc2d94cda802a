"""Define the input and result of `repair` and `save`, and convert placements to and from layouts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from nfplace_optimizer.latency.bounds.relaxation import FlowRelaxation
from nfplace_optimizer.latency.problem import Path, Problem
from nfplace_optimizer.latency.search.decoding import hosts_in_order, solution_of
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import DEGRADED, LatencyModel
from nfplace_optimizer.latency.search.routes import SiteRoute
from nfplace_optimizer.latency.solution import Solution
from nfplace_optimizer.stability import Round, State
from nfplace_optimizer.status import Status


@dataclass(frozen=True, slots=True, kw_only=True)
class Running:
    """A running replica is one that exists now.

    Attributes:
        pool: The index of its pool.
        requests: The requests that it holds.
        state: Whether it can carry traffic.
        pinned: Whether savings must leave it and its requests in place.
        network: Its network capacity, if it is of an older and smaller size than its pool's.
    """

    pool: int
    requests: tuple[int, ...]
    state: State = State.SERVING
    pinned: bool = False
    network: float | None = None


@dataclass(frozen=True, slots=True)
class Placement:
    """A placement is a solution whose replicas are matched to the running ones.

    Attributes:
        solution: The replicas and paths that should run.
        origins: For each replica of the solution, its index among the running ones, or None if it is new.
    """

    solution: Solution
    origins: tuple[int | None, ...]


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution]):
    """A start holds the running placement from which `repair` and `save` plan, beside the fields of `Round`.

    Attributes:
        running: The replicas that exist.
        paths: The paths that each request takes now.
        fixed: The requests that are the last to be moved off their replicas.
        begun: Whether a saving is under way.
    """

    running: Sequence[Running]
    paths: Mapping[int, Sequence[Path]] = field(default_factory=dict)
    fixed: frozenset[int] = frozenset()
    begun: bool = False

    @cached_property
    def model(self) -> LatencyModel:
        """Return the problem in the form that the methods use."""
        return LatencyModel(self.problem)

    def served_mbps(self, solution: Solution) -> tuple[float, float]:
        """Return the required and the optional Mbps that the solution serves."""
        return self.model.served_mbps(request for replica in solution.replicas for request in replica.requests)

    def host(self, model: LatencyModel, pool: int, origin: int | None) -> ReplicaHost:
        """Return an empty replica of the pool, with the state and size of the running replica `origin` if given."""
        host = ReplicaHost(model, pool, DEGRADED)
        if origin is not None:
            replica = self.running[origin]
            host.origin, host.pinned, host.blocked = origin, replica.pinned, replica.state == State.DOWN
            for room in host.rooms if replica.network is not None else ():
                room[2] -= max(0.0, model.pools[pool].capacity.network - (replica.network or 0.0))
        return host

    def layout_of(self, placement: Placement, model: LatencyModel) -> LatencyLayout:
        """Return the placement as a layout that the heuristics can change."""
        layout, solution = LatencyLayout(model, DEGRADED), placement.solution
        for replica, origin in zip(solution.replicas, placement.origins, strict=True):
            host = layout.open(self.host(model, replica.pool, origin))
            for request in replica.requests:
                route = route_along(model, request, host.site, solution.paths[request])
                assert route is not None
                layout.assign(request, RouteAndHost(route, host))
        return layout

    def placement_of(self, layout: LatencyLayout) -> Placement:
        """Return the layout as a placement, with the optimum's bound if it serves as much, or else a new bound."""
        model, optimum = layout.model, self.optimum
        as_much = model.served_mbps(layout.served) == self.served_mbps(optimum)
        bound = optimum.bound if as_much else FlowRelaxation(model, DEGRADED, math.inf).mean_bound(layout)
        serves_most = len(layout.served) == len(model.staying) or (as_much and optimum.status == Status.OPTIMAL)
        solution = solution_of(layout, bound, self.gap, serves_most=serves_most)
        return Placement(solution, tuple(host.origin for host in hosts_in_order(layout)))


def route_along(model: LatencyModel, request: int, site: int, paths: Sequence[Path]) -> SiteRoute | None:
    """Return the request's route to the site that uses the most of the given paths, or None if it has none."""
    routes = (route for route in model.class_of[request].routes if route.site == site)
    return max(routes, key=lambda route: sum(leg.path in paths for leg in route.legs), default=None)
