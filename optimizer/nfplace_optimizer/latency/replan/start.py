"""What runs, as a layout; and a layout as what should run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from nfplace_optimizer.latency.bounds.relaxation import Relaxation
from nfplace_optimizer.latency.problem import Path, Problem
from nfplace_optimizer.latency.search.decoding import hosts_in_order, solution_of
from nfplace_optimizer.latency.search.layout import Assignment, Host, Layout
from nfplace_optimizer.latency.search.model import DEGRADED, Model
from nfplace_optimizer.latency.search.routes import Route
from nfplace_optimizer.latency.solution import Solution
from nfplace_optimizer.stability import Round, State
from nfplace_optimizer.status import Status


@dataclass(frozen=True, slots=True, kw_only=True)
class Running:
    """A replica that exists."""

    pool: int
    requests: tuple[int, ...]
    state: State = State.SERVING
    pinned: bool = False
    network: float | None = None  # its capacity, if it is of an older and smaller size than its pool's


@dataclass(frozen=True, slots=True)
class Placement:
    """For each replica of the solution, its position among the running ones, or None if it is new."""

    solution: Solution
    origins: tuple[int | None, ...]


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution]):
    """What a round starts from."""

    running: Sequence[Running]
    paths: Mapping[int, Sequence[Path]] = field(default_factory=dict)  # that requests take now
    fixed: frozenset[int] = frozenset()  # requests that leave their replicas last of all
    begun: bool = False  # a saving is under way

    @cached_property
    def model(self) -> Model:
        return Model(self.problem)

    def worth(self, solution: Solution) -> tuple[float, float]:
        return self.model.worth(request for replica in solution.replicas for request in replica.requests)

    def host(self, model: Model, pool: int, origin: int | None) -> Host:
        """A blank replica, in the state of the running one."""
        host = Host(model, pool, DEGRADED)
        if origin is not None:
            replica = self.running[origin]
            host.origin, host.pinned, host.shut = origin, replica.pinned, replica.state == State.DOWN
            for room in host.rooms if replica.network is not None else ():
                room[2] -= max(0.0, model.pools[pool].capacity.network - (replica.network or 0.0))
        return host

    def layout_of(self, placement: Placement, model: Model) -> Layout:
        layout, solution = Layout(model, DEGRADED), placement.solution
        for replica, origin in zip(solution.replicas, placement.origins, strict=True):
            host = layout.open(self.host(model, replica.pool, origin))
            for request in replica.requests:
                route = route_along(model, request, host.site, solution.paths[request])
                assert route is not None
                layout.put(request, Assignment(route, host))
        return layout

    def placement_of(self, layout: Layout) -> Placement:
        """The bound is that of a fresh plan, unless the running one serves other load."""
        model, optimum = layout.model, self.optimum
        as_much = model.worth(layout.served) == self.worth(optimum)
        bound = optimum.bound if as_much else Relaxation(model, DEGRADED, math.inf).mean_bound(layout)
        serves_most = len(layout.served) == len(model.staying) or (as_much and optimum.status == Status.OPTIMAL)
        solution = solution_of(layout, bound, self.gap, serves_most=serves_most)
        return Placement(solution, tuple(host.origin for host in hosts_in_order(layout)))


def route_along(model: Model, request: int, site: int, paths: Sequence[Path]) -> Route | None:
    """The request's route to the site that has the most of those paths."""
    routes = (route for route in model.kind_of[request].routes if route.site == site)
    return max(routes, key=lambda route: sum(leg.path in paths for leg in route.legs), default=None)
