"""The paper's five online methods take the requests one by one, and know nothing of those to come."""

import math
import random
import time
from collections import defaultdict
from operator import attrgetter

from nfplace_optimizer.latency.heuristics.insertion import make_room
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import LINE, LatencyModel, RequestClass
from nfplace_optimizer.latency.search.routes import SiteRoute

ONLINE_METHODS = ("bnb", "bnb-sa", "bnb-sd", "sa-short", "sa-long")

_ORDERS = {"bnb-sa": 1, "bnb-sd": -1}
_DRAWS_PER_ROOT = {"sa-short": math.sqrt(1 / 5), "sa-long": 1.0}
_REFRESHES = 25  # how often in a run the routes are sorted again by their delay
_MOST_FAILURES = 10  # to make room, after which that is not tried until the next refresh
_SPARE = attrgetter("spare")


class OnlineRun:
    """An online run plays the arrivals and departures through with one method."""

    def __init__(self, model: LatencyModel, method: str, level: int) -> None:
        self.layout = LatencyLayout(model, level).open_minimums()
        self.migrations: list[tuple[int, int]] = []
        self._model, self._order = model, _ORDERS.get(method, 0)
        self._draws = math.ceil(_DRAWS_PER_ROOT.get(method, 0) * math.sqrt(len(model.mbps)))
        self._random = random.Random(method).random
        self._delays: dict[SiteRoute, float] = {}
        self._ranked: dict[RequestClass, list[SiteRoute]] = {}
        self._failures = 0

        self._scales = [self._order / amount for amount in model.largest]
        self.layout.opening = [sorted(pools, key=self._pool_order) for pools in model.pools_at]
        for host in list(self.layout.all_hosts()):
            self._reorder(host)

    def run(self, deadline: float = math.inf) -> bool:
        """Process all requests, and return whether that finished before the deadline."""
        requests = self._model.problem.requests
        arrivals = sorted(range(len(requests)), key=[request.optional for request in requests].__getitem__)
        period = math.ceil(len(arrivals) / _REFRESHES)
        departures: dict[int, list[int]] = defaultdict(list)
        for step, request in enumerate(arrivals):
            if step % period == 0:
                if time.monotonic() > deadline:
                    return False
                self._refresh()
            if self._arrive(request) and (stays := requests[request].stays) is not None:
                departures[min(step + stays, len(arrivals) - 1)].append(request)
            if step in departures:
                for leaving in departures.pop(step):
                    self._leave(leaving)
        return True

    def _arrive(self, request: int) -> bool:
        layout = self.layout
        for level in layout.levels_for(request):
            if assignment := self._find(request, level):
                layout.assign(request, assignment)
                self._reorder(assignment.host)
                return True
        if self._failures < _MOST_FAILURES and (hosts := make_room(layout, request, level, self._find)):
            left, entered = hosts
            self.migrations += [(left.pool, entered.pool)] * (left is not entered)
            self._reorder(left)
            self._reorder(entered)
            return True
        self._failures += 1
        return False

    def _leave(self, request: int) -> None:
        host = self.layout.unassign(request).host
        self._reorder(host)
        self.layout.close_if_empty(host)

    def _find(self, request: int, level: int) -> RouteAndHost | None:
        """Return the quickest feasible assignment or, for the sampling methods, the quickest of a random sample."""
        model, layout, carries = self._model, self.layout, self.layout.traffic.carries
        request_class, mbps, share = model.class_of[request], model.mbps[request], model.shares[level]
        routes = self._ranked.get(request_class) or self._rank(request_class)
        # The best of n draws lies this far down the list of feasible choices, so that list is seldom needed in full.
        depth = 1 - self._random() ** (1 / self._draws) if self._draws else 0.0
        feasible: list[RouteAndHost] = []
        hosts: dict[int, ReplicaHost | None] = {}
        for route in routes:
            if route.site not in hosts:
                hosts[route.site] = layout.host_for(request, route.site, level)
            if (host := hosts[route.site]) and carries(route, mbps, request_class.limit_ms, share):
                if depth * len(routes) < 1:
                    return RouteAndHost(route, host)
                feasible.append(RouteAndHost(route, host))
        return feasible[int(depth * len(feasible))] if feasible else None

    def _refresh(self) -> None:
        self._delays = self._model.routes.delays_ms(self.layout.traffic.waits_ms())
        self._ranked.clear()
        self._failures = 0

    def _rank(self, request_class: RequestClass) -> list[SiteRoute]:
        self._ranked[request_class] = sorted(request_class.routes, key=self._delays.__getitem__)
        return self._ranked[request_class]

    def _reorder(self, host: ReplicaHost) -> None:
        """Reorder the replicas at the host's site after its load has changed.

        The sorting methods order them by free room. The sampling methods start at a random one, as all are equally
        quick.
        """
        hosts = self.layout.hosts[host.site]
        if self._order:
            room, scales = host.rooms[LINE], self._scales
            host.spare = room[0] * scales[0] + room[1] * scales[1] + room[2] * scales[2]
            hosts.sort(key=_SPARE)
        elif self._draws:
            cut = int(self._random() * len(hosts))
            hosts[:] = hosts[cut:] + hosts[:cut]

    def _pool_order(self, pool: int) -> tuple[float, int]:
        return sum(a * b for a, b in zip(self._model.capacities[pool], self._scales, strict=True)), pool
