"""Local search lowers the delay or the price. Each step removes a few requests and inserts them again."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, takewhile

from nfplace_optimizer.latency.heuristics.insertion import best_assignment
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import LINE, RequestClass
from nfplace_optimizer.latency.search.routes import SiteRoute

_TIE = 1e-10  # as a share of the total delay
_MOST_PARTNERS = 8  # that a request tries to exchange places with
_MOST_CANDIDATES = 60  # among which partners are sought


class ReinsertionSearch:
    """The search never goes past a headroom line, or takes a request off a pinned replica.

    After each step, it yields how many entries of traffic moved to another replica. `work` limits the number of
    insertions, so that the result does not depend on the clock.
    """

    def __init__(self, layout: LatencyLayout, work: float, stop: Callable[[], float] = lambda: math.inf) -> None:
        self.layout, self._model, self._work, self._stop = layout, layout.model, work, stop
        self.routes: dict[int, list[SiteRoute]] = {}  # for the requests that may take only these
        self._rises: list[float] = []  # for each route, the marginal delay of one more Mbps
        self._by_site: dict[
            RequestClass, dict[int, float]
        ] = {}  # the least marginal delay to each site, in ascending order

    def descend(self) -> Iterator[int]:
        """Lower the delay: by single moves, then by exchanges, then by running a replica elsewhere."""
        while self._busy():
            improvable = self._improvable()
            for steps in (self._shifts(improvable), self._exchanges(improvable), self._relocations()):
                if first := list(islice(steps, 1)):
                    yield from chain(first, steps)
                    break
            else:
                return

    def consolidate(self) -> Iterator[int]:
        """Switch to cheaper or fewer replicas without raising the delay."""
        layout, gained = self.layout, True
        while gained:
            gained = False
            for closing, opening in self._trades():
                if self._busy() and all(host.runs for host in closing):
                    for moved in self.step(self._members(*closing), closing, opening, layout.cost() - 1e-9):
                        gained = True
                        yield moved

    def step(
        self,
        requests: Sequence[int],
        closing: Sequence[ReplicaHost] = (),
        opening: int | None = None,
        cost: float = math.inf,
    ) -> Iterator[int]:
        """Reinsert the requests, after closing the replicas in `closing` and starting one of the pool `opening`.

        The step is kept if it lowers the delay. If a `cost` to stay under is given, it need only not raise the delay.
        """
        layout = self.layout
        if any(layout.served[request].host.pinned for request in requests):
            return
        mark, before = layout.mark(), layout.traffic.total()
        limit = math.nextafter(before * (1 - _TIE), -1) if cost == math.inf else before * (1 + _TIE / 100)
        previous_hosts = {request: layout.unassign(request).host for request in requests}
        layout.close_if_empty(*closing)
        if opening is not None:
            layout.grow([(opening, layout.counts[opening] + 1)])
        if self._insert(previous_hosts, cost) and layout.traffic.total() <= limit:
            layout.close_if_empty(*previous_hosts.values())
            moved = (
                request for request, previous in previous_hosts.items() if layout.served[request].host is not previous
            )
            yield sum(len(self._model.problem.requests[request].traffic) for request in moved)
        else:
            layout.undo(mark)

    def _insert(self, previous_hosts: dict[int, ReplicaHost], most_cost: float) -> bool:
        layout = self.layout
        if layout.cost() > most_cost:
            return False
        self._work -= len(previous_hosts)
        for request, previous in previous_hosts.items():
            if (assignment := best_assignment(layout, request, LINE, previous, self.routes.get(request))) is None:
                return False
            opens = not assignment.host.runs
            layout.assign(request, assignment)
            if opens and layout.cost() > most_cost:
                return False
        return True

    def _members(self, *hosts: ReplicaHost) -> list[int]:
        return sorted((request for host in hosts for request in host.members), key=lambda r: -self._model.mbps[r])

    def _lightest_first(self) -> list[ReplicaHost]:
        return sorted(self.layout.all_hosts(), key=lambda host: self._model.total_mbps(host.members))

    def _busy(self) -> bool:
        return self._work > 0 and time.monotonic() < self._stop()

    def _improvable(self) -> list[int]:
        """Update the marginal delays, and return the requests that have a quicker route, the greatest gain first."""
        model, traffic = self._model, self.layout.traffic
        rises = self._rises = [traffic.rise_ms(route, 0.0) for route in model.routes.all]
        for request_class in model.classes:
            by_site = self._by_site[request_class] = {}
            for route in sorted(request_class.routes, key=lambda route: rises[route.number]):
                by_site.setdefault(route.site, rises[route.number])
        least = {request_class: min(by_site.values(), default=0.0) for request_class, by_site in self._by_site.items()}
        gains = {
            request: gain
            for request, (route, _) in self.layout.served.items()
            if (gain := model.mbps[request] * (rises[route.number] - least[model.class_of[request]])) > 0
        }
        self._work -= (len(self.layout.served) + len(rises)) // 20
        return sorted(gains, key=gains.__getitem__, reverse=True)

    def _quicker_sites(self, request: int) -> Iterator[tuple[int, float]]:
        """Yield each site that is quicker for the request, with the marginal gain."""
        now = self._rises[self.layout.served[request].route.number]
        for site, rise in self._by_site[self._model.class_of[request]].items():
            if rise >= now:
                return
            yield site, (now - rise) * self._model.mbps[request]

    def _loss(self, request: int) -> float:
        """Return the least added delay of sending the request to another site, or 0 if it has no other."""
        route = self.layout.served[request].route
        others = (rise for site, rise in self._by_site[self._model.class_of[request]].items() if site != route.site)
        return (next(others, self._rises[route.number]) - self._rises[route.number]) * self._model.mbps[request]

    def _shifts(self, improvable: list[int]) -> Iterator[int]:
        layout = self.layout
        for request in takewhile(lambda _: self._busy(), improvable):
            previous = layout.served[request].host
            if any(s == previous.site or layout.host_for(request, s, LINE) for s, _ in self._quicker_sites(request)):
                yield from list(self.step([request])) or self._reroute(request, previous)

    def _reroute(self, request: int, previous: ReplicaHost) -> Iterator[int]:
        """Try another path to the same replica, if that is pinned or past its headroom line."""
        layout, mbps = self.layout, self._model.mbps[request]
        if previous.pinned or min(previous.rooms[LINE]) < 0:
            taken, routes = layout.unassign(request).route, self._model.class_of[request].routes
            others = (route for route in routes if route.site == previous.site and layout.carries(request, route, LINE))
            best = min((taken, *others), key=lambda route: round(layout.traffic.rise_ms(route, mbps), 10))
            layout.assign(request, RouteAndHost(best, previous))
            if best is not taken:
                yield 0

    def _exchanges(self, improvable: list[int]) -> Iterator[int]:
        layout, mbps = self.layout, self._model.mbps
        losses = {request: self._loss(request) for request in layout.served}
        self._work -= len(losses) // 20
        yielding: dict[int, list[int]] = defaultdict(list)  # by site, the least loss per Mbps first
        for request in sorted((r for r in losses if mbps[r]), key=lambda r: losses[r] / mbps[r]):
            yielding[layout.served[request].route.site].append(request)
        for request in takewhile(lambda _: self._busy(), improvable):
            self._work -= 1
            partners = (
                others
                for site, gain in list(self._quicker_sites(request))
                for others in islice(self._partners(request, site, yielding[site], losses, gain), _MOST_PARTNERS)
            )
            yield from islice((moved for others in partners for moved in self.step([request, *others])), 1)

    def _partners(
        self, request: int, site: int, candidates: list[int], losses: dict[int, float], gain: float
    ) -> Iterator[list[int]]:
        """Yield sets of requests on one replica whose removal would make room, and might cost less than `gain`."""
        layout, gathered = self.layout, defaultdict[ReplicaHost, list[int]](list)
        for other in candidates[:_MOST_CANDIDATES]:
            host = layout.served[other].host
            if losses[other] < gain and host.site == site and other != request:
                self._work -= 0.1 * (1 + len(gathered[host]))
                if layout.holds(host, request, LINE, (other,)):
                    yield [other]
                    continue
                gathered[host].append(other)
                if layout.holds(host, request, LINE, gathered[host]):
                    together = gathered.pop(host)
                    if sum(losses[each] for each in together) < gain:
                        yield together

    def _relocations(self) -> Iterator[int]:
        """Close a replica, so that the budget has room for one where its requests are served quicker."""
        for host in self._lightest_first():
            if self._busy() and host.runs and self._model.problem.budget_per_hour < math.inf:
                yield from self.step(self._members(host), [host])

    def _trades(self) -> Iterator[tuple[list[ReplicaHost], int | None]]:
        """Yield replicas to close, each time with the pool of a cheaper replacement or None."""
        model, hosts = self._model, self._lightest_first()
        yield from (([host], None) for host in hosts)
        for pool, site in enumerate(model.site_of):
            others = [host for host in hosts if host.site == site and host.pool != pool and host.runs]
            for count in range(1, len(others) + 1):
                if sum(model.costs[host.pool] for host in others[:count]) > model.costs[pool]:
                    yield others[:count], pool
                    break
