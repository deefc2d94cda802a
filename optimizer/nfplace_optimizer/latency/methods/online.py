"""The paper's five methods. Each takes the requests one by one, and knows nothing of those to come."""

import math
import random
import time
from collections import defaultdict
from operator import attrgetter

from nfplace_optimizer.latency.heuristics.insertion import make_room
from nfplace_optimizer.latency.search.layout import Assignment, Host, Layout
from nfplace_optimizer.latency.search.model import LINE, Kind, Model
from nfplace_optimizer.latency.search.routes import Route

ONLINE_METHODS = ("bnb", "bnb-sa", "bnb-sd", "sa-short", "sa-long")

_ORDERS = {"bnb-sa": 1, "bnb-sd": -1}
_DRAWS_PER_ROOT = {"sa-short": math.sqrt(1 / 5), "sa-long": 1.0}
_REFRESHES = 25  # how often in a run the routes are sorted again by their delay
_MOST_FAILURES = 10  # to make room, after which it is not tried until the next refresh
_SPARE = attrgetter("spare")


class Online:
    """One run of one method."""

    def __init__(self, model: Model, method: str, level: int) -> None:
        self.layout = Layout(model, level).open_minimums()
        self.migrations: list[tuple[int, int]] = []
        self._model, self._order = model, _ORDERS.get(method, 0)
        self._draws = math.ceil(_DRAWS_PER_ROOT.get(method, 0) * math.sqrt(len(model.mbps)))
        self._random = random.Random(method).random
        self._delays: dict[Route, float] = {}
        self._ranked: dict[Kind, list[Route]] = {}
        self._failures = 0

        self._scales = [self._order / amount for amount in model.largest]
        self.layout.opening = [sorted(pools, key=self._pool_order) for pools in model.pools_at]
        for host in list(self.layout.all_hosts()):
            self._reorder(host)

    def run(self, deadline: float = math.inf) -> bool:
        """Whether it got through all requests in time."""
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
                layout.put(request, assignment)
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
        host = self.layout.lift(request).host
        self._reorder(host)
        self.layout.close_if_empty(host)

    def _find(self, request: int, level: int) -> Assignment | None:
        """The quickest feasible choice, or the quickest of so many that are drawn at random."""
        model, layout, carries = self._model, self.layout, self.layout.traffic.carries
        kind, mbps, share = model.kind_of[request], model.mbps[request], model.shares[level]
        routes = self._ranked.get(kind) or self._rank(kind)
        # The best of n draws lies this far down the list of feasible choices, so mostly that list is not needed.
        depth = 1 - self._random() ** (1 / self._draws) if self._draws else 0.0
        feasible: list[Assignment] = []
        hosts: dict[int, Host | None] = {}
        for route in routes:
            if route.site not in hosts:
                hosts[route.site] = layout.host_for(request, route.site, level)
            if (host := hosts[route.site]) and carries(route, mbps, kind.limit_ms, share):
                if depth * len(routes) < 1:
                    return Assignment(route, host)
                feasible.append(Assignment(route, host))
        return feasible[int(depth * len(feasible))] if feasible else None

    def _refresh(self) -> None:
        self._delays = self._model.routes.delays_ms(self.layout.traffic.waits_ms())
        self._ranked.clear()
        self._failures = 0

    def _rank(self, kind: Kind) -> list[Route]:
        self._ranked[kind] = sorted(kind.routes, key=self._delays.__getitem__)
        return self._ranked[kind]

    def _reorder(self, host: Host) -> None:
        """Replicas at a site are equally quick, so the drawing methods begin with one by chance."""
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
