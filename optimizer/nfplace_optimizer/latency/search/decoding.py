"""Decode a layout into a solution in the problem's own terms."""

import math
from collections.abc import Sequence
from functools import cache

from nfplace_optimizer.latency.problem import Path
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost
from nfplace_optimizer.latency.search.model import DEGRADED, HEADROOM, LINE
from nfplace_optimizer.latency.search.routes import SiteRoute
from nfplace_optimizer.latency.solution import Delay, Limit, Obstacle, Outcome, Replica, Solution
from nfplace_optimizer.status import status_of, within_gap


def hosts_in_order(layout: LatencyLayout) -> list[ReplicaHost]:
    """Return the replicas by pool and then by first request, with each pool's empty replicas last."""
    return sorted(layout.all_hosts(), key=lambda host: (host.pool, min(host.members, default=math.inf)))


def solution_of(layout: LatencyLayout, bound: float, gap: float, *, serves_most: bool) -> Solution:
    """Return the layout as a solution. `serves_most` says that no plan wins in the objectives above delay."""
    model, requests, parts = layout.model, layout.model.problem.requests, _parts(layout)
    unserved = tuple(request for request in model.staying if request not in layout.served)
    objective = sum(parts)
    closed = serves_most and within_gap(objective, bound + 1e-8, gap)
    short = any(not requests[request].optional for request in unserved)

    paths: list[tuple[Path, ...]] = [()] * len(requests)
    delays = [0.0] * len(requests)
    slowest = cache(lambda route: max(layout.traffic.leg_ms(leg, {}) for leg in route.legs))
    for request, (route, _) in layout.served.items():
        delays[request], traffic = slowest(route), requests[request].traffic
        if len(route.legs) == 1:
            paths[request] = (route.legs[0].path,) * len(traffic)
        else:
            by_station = {leg.path[0]: leg.path for leg in route.legs}
            paths[request] = tuple(by_station[station] for station, _ in traffic)
    return Solution(
        status=status_of(short=short, proven=closed),
        replicas=tuple(Replica(host.pool, tuple(sorted(host.members))) for host in hosts_in_order(layout)),
        paths=tuple(paths),
        delays_ms=tuple(delays),
        unserved=unserved,
        obstacles=tuple(_obstacles(layout, request) for request in unserved),
        degraded=tuple(sorted(request for host in layout.all_hosts() for request in _degraded(layout, host))),
        objective=objective,
        parts=parts,
        bound=min(bound, objective),
        keeps_headroom=layout.level == LINE,
    )


def outcome_of(method: str, layout: LatencyLayout, migrations: Sequence[tuple[int, int]] = ()) -> Outcome:
    """Summarise the layout that a method found."""
    model = layout.model
    unserved = [model.mbps[request] for request in model.staying if request not in layout.served]
    return Outcome(
        method=method,
        unserved=len(unserved),
        unserved_mbps=math.fsum(unserved),
        mean_delay_ms=layout.mean_delay_ms(),
        replicas=sum(layout.counts),
        price_per_hour=math.fsum(model.pools[host.pool].price_per_hour for host in layout.all_hosts()),
        degraded=sum(len(_degraded(layout, host)) for host in layout.all_hosts()),
        migrations=tuple(migrations),
    )


def _parts(layout: LatencyLayout) -> Delay:
    model, traffic = layout.model, layout.traffic
    mbps = model.total_mbps(layout.served)
    propagation = math.fsum(model.mbps[request] * route.propagation_ms for request, (route, _) in layout.served.items())
    sending = math.fsum(model.mbps[r] * (each.fixed_ms - each.propagation_ms) for r, (each, _) in layout.served.items())
    waiting = {1: 0.0, 2: 0.0}  # by the length of the place: a site, or the ends of a link
    for place, delay, load in zip(model.routes.places, traffic.waits_ms(), traffic.loads, strict=True):
        waiting[len(place)] += delay * max(load, 0.0)
    return Delay(*(total / mbps if mbps else 0.0 for total in (propagation, sending + waiting[2], waiting[1])))


def _degraded(layout: LatencyLayout, host: ReplicaHost) -> set[int]:
    """Return the requests to degrade so that the replica holds all: those that free the most of what it lacks."""
    model, level, degraded = layout.model, min(layout.level, HEADROOM), set[int]()
    oversize = model.oversize.intersection(host.members)

    def given_up(request: int, at: int, n: int) -> float:
        request_class = model.class_of[request]
        return model.mbps[request] * (request_class.service.per_mbps[n] - request_class.profile.per_mbps[at][n])

    for n, room in enumerate(host.rooms[level]):
        room -= sum(given_up(request, level, n) for request in (host.members if oversize else ()))
        if room < 0 and (room := room + sum(given_up(request, DEGRADED, n) for request in degraded)) < 0:
            savings = {request: given_up(request, DEGRADED, n) for request in host.members if request not in degraded}
            for request in sorted(savings, key=savings.__getitem__, reverse=True):
                if room < 0 < savings[request]:
                    room += savings[request]
                    degraded.add(request)
    return degraded


def _obstacles(layout: LatencyLayout, request: int) -> tuple[Obstacle, ...]:
    """Return an obstacle for each site that the request may use and has a path to, unless it would fit there."""
    model, request_class, found = layout.model, layout.model.class_of[request], {}
    for route in model.routes.of(request_class.origin):
        name = model.routes.sites[route.site]
        if name not in found and (request_class.service.sites is None or name in request_class.service.sites):
            found[name] = _obstacle(layout, request, route, name)
    return tuple(filter(None, found.values()))


def _obstacle(layout: LatencyLayout, request: int, route: SiteRoute, site: str) -> Obstacle | None:
    model, traffic, level = layout.model, layout.traffic, layout.levels_for(request)[-1]
    mbps, request_class, share = model.mbps[request], model.class_of[request], model.shares[level]
    if route not in request_class.routes:
        return Obstacle(site, Limit.OWN_DELAY)
    if layout.host_for(request, route.site, level) is None:
        limits = [layout.limit_on_opening(pool) for pool in model.fitting_pools(request, route.site, level)]
        unfit = Limit.SIZE if model.pools_at[route.site] else Limit.REPLICAS
        return Obstacle(site, max(filter(None, limits), key=lambda limit: limit.value, default=unfit))
    if (queue := traffic.full_queue(route, mbps, share)) is not None:
        place = model.routes.places[queue]
        return Obstacle(site, Limit.LINK, place) if len(place) == 2 else Obstacle(site, Limit.SITE_RATE)
    if not traffic.in_time(route, mbps, request_class.limit_ms, share):
        return Obstacle(site, Limit.OWN_DELAY)
    return None if layout.carries(request, route, level) else Obstacle(site, Limit.OTHERS_DELAY)
