"""Local search for a lower delay."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from nfplace_optimizer.latency.heuristics.local_search import LocalSearch
from nfplace_optimizer.latency.search.layout import Assignment, Host
from nfplace_optimizer.latency.search.model import LINE, Kind, most_mbps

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
            for steps in (self._shifts, self._exchanges, self._relocations):
                gained = False
                for moved in steps(wishes):
                    gained = True
                    yield moved
                if gained:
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
        layout, model = self.layout, self._model
        for request in wishes:
            if not self._busy():
                return
            home, routes = layout.served[request].host, model.kind_of[request].routes
            now = self._rises[layout.served[request].route.number]
            if any(
                self._rises[route.number] < now
                and (route.site == home.site or layout.host_for(request, route.site, LINE))
                for route in routes
            ):
                moved = self._try([request])
                if moved is not None or (moved := self._reroute(request)) is not None:
                    yield moved

    def _reroute(self, request: int) -> int | None:
        """Another path to a replica that may be pinned, or past its line."""
        layout, mbps = self.layout, self._model.mbps[request]
        if not (layout.served[request].host.pinned or min(layout.served[request].host.rooms[LINE]) < 0):
            return None
        assignment = layout.lift(request)
        routes = (
            w
            for w in self._model.kind_of[request].routes
            if w.site == assignment.route.site and layout.carries(request, w, LINE)
        )
        best = min((assignment.route, *routes), key=lambda route: round(layout.traffic.rise_ms(route, mbps), 10))
        layout.put(request, Assignment(best, assignment.host))
        return None if best is assignment.route else 0

    def _exchanges(self, wishes: list[int]) -> Iterator[int]:
        layout, mbps = self.layout, self._model.mbps
        losses = {request: self._loss(request) for request in layout.served}
        self._work -= len(losses) // 20
        yielding: dict[int, list[int]] = defaultdict(list)  # by site, the least loss for each Mbps first
        for request in sorted((r for r in losses if mbps[r]), key=lambda r: losses[r] / mbps[r]):
            yielding[layout.served[request].route.site].append(request)
        for request in wishes:
            if not self._busy():
                return
            self._work -= 1
            for site, gain in list(self._quicker_sites(request)):
                partners = self._partners(request, site, yielding[site][:_MOST_CANDIDATES], losses, gain)
                trials = (self._try([request, *others]) for others in islice(partners, _MOST_PARTNERS))
                if (moved := next((moved for moved in trials if moved is not None), None)) is not None:
                    yield moved
                    break

    def _partners(
        self, request: int, site: int, candidates: list[int], losses: dict[int, float], gain: float
    ) -> Iterator[list[int]]:
        """One or more requests of one replica, whose leaving would make room and might cost less than `gain`."""
        layout, gathered = self.layout, defaultdict[Host, list[int]](list)
        for other in candidates:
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

    def _relocations(self, wishes: list[int]) -> Iterator[int]:
        """Close a replica, so that the budget or the site has room for one where it gains more."""
        layout, model = self.layout, self._model
        wishing: dict[int, dict[int, float]] = defaultdict(dict)
        for request in wishes:
            for site, gain in self._quicker_sites(request):
                wishing[site][request] = gain / model.mbps[request]
        lightest = {host.pool: host for host in sorted(layout.all_hosts(), key=self._mbps_on, reverse=True)}
        for site, rates in wishing.items():
            for pool in model.pools_at[site]:
                if layout.counts[pool] < model.pools[pool].max_replicas:
                    takers = self._takers(pool, sorted(rates, key=rates.__getitem__, reverse=True))
                    for host in lightest.values():
                        if self._busy() and takers and host.pool != pool:
                            members = sorted(host.members.keys() - takers, key=lambda r: -model.mbps[r])
                            if (moved := self._try(takers + members, [host], pool)) is not None:
                                yield moved
                                return

    def _takers(self, pool: int, requests: list[int]) -> list[int]:
        """The first that would fill one replica."""
        model, takers = self._model, []
        room = list(model.capacities[pool])
        for request in requests:
            mbps, per_mbps = model.mbps[request], model.kind_of[request].shape.per_mbps[LINE]
            if mbps <= most_mbps(room, per_mbps) and not self.layout.served[request].host.pinned:
                room = [left - mbps * need for left, need in zip(room, per_mbps, strict=True)]
                takers.append(request)
        return takers[: model.pools[pool].max_units]
