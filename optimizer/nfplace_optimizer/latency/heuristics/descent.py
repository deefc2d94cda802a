"""Local search for a lower delay."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, takewhile

from nfplace_optimizer.latency.heuristics.local_search import LocalSearch
from nfplace_optimizer.latency.search.layout import Assignment, Host
from nfplace_optimizer.latency.search.model import LINE, Kind

_MOST_PARTNERS = 8  # that a request tries to take the place of
_MOST_CANDIDATES = 60  # among which those are sought


class Descent(LocalSearch):
    """Led by what one more Mbps would add on each route."""

    _rises: list[float]  # for each route, what one more Mbps adds
    _by_site: dict[Kind, dict[int, float]]  # the least of those to each site, in ascending order

    def descend(self) -> Iterator[int]:
        """Lower the delay: by single moves, then by exchanges, then by running a replica elsewhere."""
        while self._busy():
            wishes = self._wishes()
            for steps in (self._shifts(wishes), self._exchanges(wishes), self._relocations()):
                if first := list(islice(steps, 1)):
                    yield from chain(first, steps)
                    break
            else:
                return

    def _wishes(self) -> list[int]:
        """The requests that have a quicker route, the greatest gain first."""
        model, traffic = self._model, self.layout.traffic
        rises = self._rises = [traffic.rise_ms(route, 0.0) for route in model.routes.all]
        self._by_site = {}
        for kind in model.kinds:
            by_site = self._by_site[kind] = {}
            for route in sorted(kind.routes, key=lambda route: rises[route.number]):
                by_site.setdefault(route.site, rises[route.number])
        least = {kind: min(by_site.values(), default=0.0) for kind, by_site in self._by_site.items()}
        gains = {
            request: gain
            for request, (route, _) in self.layout.served.items()
            if (gain := model.mbps[request] * (rises[route.number] - least[model.kind_of[request]])) > 0
        }
        self._work -= (len(self.layout.served) + len(rises)) // 20
        return sorted(gains, key=gains.__getitem__, reverse=True)

    def _quicker_sites(self, request: int) -> Iterator[tuple[int, float]]:
        """Each with the gain at the margin."""
        now = self._rises[self.layout.served[request].route.number]
        for site, rise in self._by_site[self._model.kind_of[request]].items():
            if rise >= now:
                return
            yield site, (now - rise) * self._model.mbps[request]

    def _loss(self, request: int) -> float:
        """The least that it costs to send the request to another site, or 0 if there is none."""
        route = self.layout.served[request].route
        others = (rise for site, rise in self._by_site[self._model.kind_of[request]].items() if site != route.site)
        return (next(others, self._rises[route.number]) - self._rises[route.number]) * self._model.mbps[request]

    def _shifts(self, wishes: list[int]) -> Iterator[int]:
        layout = self.layout
        for request in takewhile(lambda _: self._busy(), wishes):
            home = layout.served[request].host
            if any(s == home.site or layout.host_for(request, s, LINE) for s, _ in self._quicker_sites(request)):
                yield from list(self.step([request])) or self._reroute(request, home)

    def _reroute(self, request: int, home: Host) -> Iterator[int]:
        """Another path to a replica that is pinned, or past its line."""
        layout, mbps = self.layout, self._model.mbps[request]
        if home.pinned or min(home.rooms[LINE]) < 0:
            taken, routes = layout.lift(request).route, self._model.kind_of[request].routes
            others = (route for route in routes if route.site == home.site and layout.carries(request, route, LINE))
            best = min((taken, *others), key=lambda route: round(layout.traffic.rise_ms(route, mbps), 10))
            layout.put(request, Assignment(best, home))
            if best is not taken:
                yield 0

    def _exchanges(self, wishes: list[int]) -> Iterator[int]:
        layout, mbps = self.layout, self._model.mbps
        losses = {request: self._loss(request) for request in layout.served}
        self._work -= len(losses) // 20
        yielding: dict[int, list[int]] = defaultdict(list)  # by site, the least loss for each Mbps first
        for request in sorted((r for r in losses if mbps[r]), key=lambda r: losses[r] / mbps[r]):
            yielding[layout.served[request].route.site].append(request)
        for request in takewhile(lambda _: self._busy(), wishes):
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
        """One or more requests of one replica, whose leaving would make room and might cost less than `gain`."""
        layout, gathered = self.layout, defaultdict[Host, list[int]](list)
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
