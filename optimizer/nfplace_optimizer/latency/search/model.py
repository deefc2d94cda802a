"""Convert the problem to the form that all methods use, in which requests that differ only in load form a class."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial

from nfplace_optimizer.latency.problem import Problem, Request, Service, Site
from nfplace_optimizer.latency.search.routes import Origin, RouteCatalogue, SiteRoute
from nfplace_optimizer.latency.search.traffic import Traffic
from nfplace_optimizer.latency.solution import Limit
from nfplace_optimizer.pool import FITS

# The levels say how far a plan may go to serve a required request: up to the headroom line, into the headroom, or as
# far as degrading requests.
LINE, HEADROOM, DEGRADED = LEVELS = range(3)
# A request counts as at least this load, so that an idle one is still worth serving.
MIN_COUNTED_MBPS = 1e-3

Triple = tuple[float, float, float]


@dataclass(frozen=True, slots=True, eq=False)
class DemandProfile:
    """A demand profile says what one Mbps needs from a replica at each level. Headroom counts as extra demand."""

    per_mbps: tuple[Triple, ...]


@dataclass(frozen=True, slots=True, eq=False)
class RequestClass:
    """A request class holds the requests of one service and origin."""

    service: Service
    origin: Origin
    profile: DemandProfile
    routes: list[SiteRoute]  # to the sites that the service may use, and not too slow before any load
    sites: tuple[int, ...]  # where those lead, the nearest first
    limit_ms: float
    optional: bool
    # Those that never leave and fit an empty network, the largest first.
    servable: list[int] = field(default_factory=list)


def most_mbps(room: Iterable[float], per_mbps: Triple) -> float:
    """Return the most Mbps that fit in the room."""
    (cpu, storage, network), (a, b, c) = room, per_mbps
    return min(cpu / a if a else math.inf, storage / b if b else math.inf, network / c if c else math.inf)


class LatencyModel:
    """The model holds everything that stays the same during a solve."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.pools, self.routes = problem, problem.pools, RouteCatalogue(problem)
        self.shares = (1 - problem.headroom, 1.0, 1.0)  # the usable share of a queue's limits, by level
        listed = {site.name: site for site in problem.sites}
        self.sites = [listed.get(name) or Site(name=name) for name in self.routes.sites]
        self.site_of = [self.routes.sites.index(pool.site) for pool in problem.pools]
        self.capacities = [tuple(amount * FITS for amount in pool.capacity) for pool in problem.pools]

        # Costs rank by price first, and then by the number of replicas.
        prices = [pool.price_per_hour for pool in problem.pools]
        cheapest = min(filter(None, prices), default=1.0)
        self.costs = [price / cheapest + 1e-4 for price in prices]
        self.pools_at: list[list[int]] = [[] for _ in self.sites]  # those that may run, the cheapest first
        for pool in sorted(range(len(prices)), key=lambda pool: (prices[pool], -self.pools[pool].capacity.network)):
            if self.pools[pool].max_replicas:
                self.pools_at[self.site_of[pool]].append(pool)

        self.mbps = [r.traffic[0][1] if len(r.traffic) == 1 else sum(m for _, m in r.traffic) for r in problem.requests]
        self._counted_mbps = [max(mbps, MIN_COUNTED_MBPS) for mbps in self.mbps]
        self._optional = {number for number, request in enumerate(problem.requests) if request.optional}
        self.staying = [number for number, request in enumerate(problem.requests) if request.stays is None]
        self._profiles: dict[tuple[Triple, ...], DemandProfile] = {}
        self.classes: list[RequestClass] = []
        self.oversize: set[int] = set()  # requests that fit no replica unless they are degraded
        self.class_of = self._sort_into_classes()
        self.largest = [max((capacity[n] for capacity in self.capacities), default=1.0) for n in range(3)]
        self._bulk_per_mbps = {s: 1 / most_mbps(self.largest, s.per_mbps[LINE]) for s in self._profiles.values()}
        self.idle = self.new_traffic()
        self.limit_exceeded = cache(partial(_limit_exceeded, problem))
        degrades = any(profile.per_mbps[DEGRADED] != profile.per_mbps[HEADROOM] for profile in self._profiles.values())
        self.levels = [LINE, *[HEADROOM] * (problem.headroom > 0), *[DEGRADED] * degrades]  # each allows more
        for request_class in self.classes:
            self._drop_unservable(request_class)
        self.servable_mbps = self.served_mbps(
            request for request_class in self.classes for request in request_class.servable
        )

    def new_traffic(self) -> Traffic:
        return Traffic(self.routes, self.problem.max_utilisation, self.shares[LINE])

    def served_mbps(self, requests: Iterable[int]) -> tuple[float, float]:
        """Return the required and the optional Mbps of the requests, each counting at least `MIN_COUNTED_MBPS`."""
        numbers = set(requests)
        parts = numbers - self._optional, numbers & self._optional
        required, optional = (round(math.fsum(map(self._counted_mbps.__getitem__, part)), 7) for part in parts)
        return required, optional

    def need(self, request: int, level: int) -> Triple:
        """Return the CPU, storage and network that the request needs from a replica at the level."""
        mbps, (cpu, storage, network) = self.mbps[request], self.class_of[request].profile.per_mbps[level]
        return mbps * cpu, mbps * storage, mbps * network

    def total_mbps(self, requests: Iterable[int]) -> float:
        return math.fsum(map(self.mbps.__getitem__, requests))

    def bulk(self, request: int) -> float:
        """Return the share of the largest replica that the request takes, in the resource that it needs most."""
        return self.mbps[request] * self._bulk_per_mbps[self.class_of[request].profile]

    def fitting_pools(self, request: int, site: int, level: int) -> list[int]:
        """Return the pools at the site whose replicas could hold the request alone."""
        per_mbps = self.class_of[request].profile.per_mbps[level]
        return [p for p in self.pools_at[site] if self.mbps[request] <= most_mbps(self.capacities[p], per_mbps)]

    def _sort_into_classes(self) -> list[RequestClass]:
        alike: dict[tuple[int, Origin, bool], list[int]] = defaultdict(list)
        for number, request in enumerate(self.problem.requests):
            alike[request.service, _origin(request), request.optional].append(number)
        class_of: dict[int, RequestClass] = {}
        for (number, origin, optional), requests in alike.items():
            service = self.problem.services[number]
            routes = [route for route in self.routes.of(origin) if self._may_take(service, route)]
            sites = tuple(dict.fromkeys(route.site for route in routes))
            for first, members in self._by_first_level(service, sites, requests, optional).items():
                profile = self._profile(service, first, optional)
                request_class = RequestClass(service, origin, profile, routes, sites, service.max_delay_ms, optional)
                request_class.servable.extend(
                    request for request in members if self.problem.requests[request].stays is None
                )
                request_class.servable.sort(key=self.mbps.__getitem__, reverse=True)
                self.classes.append(request_class)
                self.oversize.update(members if first == DEGRADED else ())
                class_of |= dict.fromkeys(members, request_class)
        return [class_of[request] for request in range(len(self.mbps))]

    def _may_take(self, service: Service, route: SiteRoute) -> bool:
        if service.sites is not None and self.routes.sites[route.site] not in service.sites:
            return False
        return service.max_delay_ms == math.inf or all(
            leg.fixed_ms <= service.max_delay_ms * FITS for leg in route.legs
        )

    def _by_first_level(
        self, service: Service, sites: tuple[int, ...], requests: list[int], optional: bool
    ) -> dict[int, list[int]]:
        """Group the requests by the first level at which they fit any replica.

        An oversize request then gets its level from the start, without raising the level of the others.
        """
        pools = {pool for site in sites for pool in self.pools_at[site]}
        line, usable = (
            max((most_mbps(self.capacities[pool], per_mbps) for pool in pools), default=0.0)
            for per_mbps in self._profile(service, LINE, optional).per_mbps[:DEGRADED]
        )
        by_level = defaultdict(list)
        for request in requests:
            mbps = self.mbps[request]
            by_level[LINE if optional or mbps <= line else HEADROOM if mbps <= usable else DEGRADED].append(request)
        return by_level

    def _profile(self, service: Service, first: int, optional: bool) -> DemandProfile:
        cpu, storage, network = full = service.per_mbps
        line = self.shares[LINE]
        least = cpu * (1 - service.cpu_degradation), storage, network * (1 - service.network_degradation)
        by_level = (cpu / line, storage / line, network / line), full, full if optional else least
        per_mbps = tuple(by_level[max(level, first)] for level in LEVELS)
        return self._profiles.setdefault(per_mbps, DemandProfile(per_mbps))

    def _drop_unservable(self, request_class: RequestClass) -> None:
        level = LINE if request_class.optional else DEGRADED
        while request_class.servable and not any(
            self.fitting_pools(request_class.servable[0], route.site, level)
            and self.idle.carries(
                route, self.mbps[request_class.servable[0]], request_class.limit_ms, self.shares[level]
            )
            for route in request_class.routes
        ):
            del request_class.servable[0]


def _limit_exceeded(problem: Problem, counts: tuple[int, ...], pool: int) -> Limit | None:
    """Return the first limit on the pool that these replica counts would break, or None."""
    fleet, name = list(zip(counts, problem.pools, strict=True)), problem.pools[pool].site
    if counts[pool] > problem.pools[pool].max_replicas:
        return Limit.REPLICAS
    for n, most in (limit for site in problem.sites if site.name == name for limit in enumerate(site.capacity)):
        if sum(count * each.capacity[n] for count, each in fleet if each.site == name) > most * FITS:
            return Limit.SITE_CAPACITY
    price = sum(count * each.price_per_hour for count, each in fleet)
    return Limit.BUDGET if price > problem.budget_per_hour * FITS else None


def _origin(request: Request) -> Origin:
    if len(request.traffic) == 1:
        return ((request.traffic[0][0], 1.0),)
    loads: dict[str, float] = defaultdict(float)
    for station, mbps in sorted(request.traffic):
        loads[station] += mbps
    total = sum(loads.values())
    return tuple((station, mbps / total if total else 1 / len(loads)) for station, mbps in loads.items())
