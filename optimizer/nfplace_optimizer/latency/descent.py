"""Local search for a lower delay."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from nfplace_optimizer.latency.layout import Host, Layout, Spot
from nfplace_optimizer.latency.model import LINE, Kind, most_mbps
from nfplace_optimizer.latency.steps import Steps

_MOST_PARTNERS = 8  # that a request tries to take the place of
_MOST_CANDIDATES = 60  # among which those are sought


class Descent(Steps):
    """Led by what one more Mbps would add on each way."""

    def __init__(self, layout: Layout, work: float, deadline: float = math.inf) -> None:
        super().__init__(layout, work, deadline)
        self._rises: list[float] = []  # for each way, what one more Mbps adds
        self._by_site: dict[Kind, dict[int, float]] = {}  # the least of those to each site, in ascending order

    def quicken(self) -> Iterator[int]:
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
        """The requests that have a quicker way, the greatest gain first."""
        model, traffic = self._model, self.layout.traffic
        rises = self._rises = [traffic.rise_ms(way, 0.0) for way in model.ways.all]
        for kind in model.kinds:
            by_site = self._by_site[kind] = {}
            for way in sorted(kind.ways, key=lambda way: rises[way.number]):
                by_site.setdefault(way.site, rises[way.number])
        least = {kind: min(by_site.values(), default=0.0) for kind, by_site in self._by_site.items()}
        gains = {
            request: gain
            for request, (way, _) in self.layout.spots.items()
            if (gain := model.mbps[request] * (rises[way.number] - least[model.kind_of[request]])) > 0
        }
        self._work -= (len(self.layout.spots) + len(rises)) // 20
        return sorted(gains, key=gains.__getitem__, reverse=True)

    def _quicker_sites(self, request: int) -> Iterator[tuple[int, float]]:
        """Each with the gain at the margin."""
        now = self._rises[self.layout.spots[request].way.number]
        for site, rise in self._by_site[self._model.kind_of[request]].items():
            if rise >= now:
                return
            yield site, (now - rise) * self._model.mbps[request]

    def _loss(self, request: int) -> float:
        """The least that it costs to send the request to another site, or 0 if there is none."""
        way = self.layout.spots[request].way
        others = (rise for site, rise in self._by_site[self._model.kind_of[request]].items() if site != way.site)
        return (next(others, self._rises[way.number]) - self._rises[way.number]) * self._model.mbps[request]

    def _shifts(self, wishes: list[int]) -> Iterator[int]:
        layout, model = self.layout, self._model
        for request in wishes:
            if not self._busy():
                return
            home, ways = layout.spots[request].host, model.kind_of[request].ways
            now = self._rises[layout.spots[request].way.number]
            if any(
                self._rises[way.number] < now and (way.site == home.site or layout.seat(request, way.site, LINE))
                for way in ways
            ):
                moved = self._try([request])
                if moved is not None or (moved := self._reroute(request)) is not None:
                    yield moved

    def _reroute(self, request: int) -> int | None:
        """Another path to a replica that may be pinned, or past its line."""
        layout, mbps = self.layout, self._model.mbps[request]
        if not (layout.spots[request].host.pinned or min(layout.spots[request].host.rooms[LINE]) < 0):
            return None
        spot = layout.lift(request)
        ways = (
            w for w in self._model.kind_of[request].ways if w.site == spot.way.site and layout.carries(request, w, LINE)
        )
        best = min((spot.way, *ways), key=lambda way: round(layout.traffic.rise_ms(way, mbps), 10))
        layout.put(request, Spot(best, spot.host))
        return None if best is spot.way else 0

    def _exchanges(self, wishes: list[int]) -> Iterator[int]:
        layout, mbps = self.layout, self._model.mbps
        losses = {request: self._loss(request) for request in layout.spots}
        self._work -= len(losses) // 20
        yielding: dict[int, list[int]] = defaultdict(list)  # by site, the least loss for each Mbps first
        for request in sorted((r for r in losses if mbps[r]), key=lambda r: losses[r] / mbps[r]):
            yielding[layout.spots[request].way.site].append(request)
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
            host = layout.spots[other].host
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
            if mbps <= most_mbps(room, per_mbps) and not self.layout.spots[request].host.pinned:
                room = [left - mbps * need for left, need in zip(room, per_mbps, strict=True)]
                takers.append(request)
        return takers[: model.pools[pool].max_units]
