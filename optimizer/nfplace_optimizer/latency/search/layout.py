"""A layout is a placement under construction, whose changes can be undone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import sub
from typing import NamedTuple

from nfplace_optimizer.latency.search.model import LINE, DemandProfile, LatencyModel, most_mbps
from nfplace_optimizer.latency.search.routes import SiteRoute
from nfplace_optimizer.latency.solution import Limit
from nfplace_optimizer.pool import FITS


class ReplicaHost:
    """A host is a replica in a layout. It does not run until the layout opens it."""

    __slots__ = ("blocked", "members", "most_units", "origin", "pinned", "pool", "rooms", "runs", "site", "spare")

    def __init__(self, model: LatencyModel, pool: int, level: int) -> None:
        self.pool, self.site = pool, model.site_of[pool]
        self.rooms = [list(model.capacities[pool]) for _ in range(level + 1)]  # what is left, by level
        self.most_units = model.pools[pool].max_units or math.inf
        self.members: dict[int, None] = {}
        self.runs = self.pinned = self.blocked = False  # a blocked replica takes no more requests
        self.origin: int | None = None  # its position among the running replicas
        self.spare = 0.0  # the free room by which `bnb-sa` and `bnb-sd` sort


class RouteAndHost(NamedTuple):
    """An assignment gives a request its route and its replica."""

    route: SiteRoute
    host: ReplicaHost


class Rank(NamedTuple):
    """A rank orders layouts lexicographically, and smaller is better."""

    required: float  # Mbps served, negated
    optional: float
    mean_delay_ms: float
    cost: float


class LatencyLayout:
    """A layout can go up to `level`. It refuses no change, so callers must check `holds` and `carries` first."""

    def __init__(self, model: LatencyModel, level: int) -> None:
        self.model, self.level, self.traffic = model, level, model.new_traffic()
        self.hosts: list[list[ReplicaHost]] = [[] for _ in model.sites]
        self.served: dict[int, RouteAndHost] = {}
        self.counts = [0] * len(model.pools)
        self.opening: Sequence[Sequence[int]] = model.pools_at  # by site, the pools that may grow, in order of choice
        self._levels = [each for each in model.levels if each <= level]
        # By site and level, the least Mbps of each demand profile that is known not to fit.
        self._refused = [[dict[DemandProfile, float]() for _ in range(level + 1)] for _ in model.sites]
        self._journal: list[tuple[int, RouteAndHost | None] | ReplicaHost] | None = None

    def all_hosts(self) -> Iterator[ReplicaHost]:
        return (host for hosts in self.hosts for host in hosts)

    def cost(self) -> float:
        return sum(count * cost for count, cost in zip(self.counts, self.model.costs, strict=True))

    def mean_delay_ms(self) -> float:
        mbps = self.model.total_mbps(self.served)
        return self.traffic.total() / mbps if mbps else 0.0

    def rank(self) -> Rank:
        required, optional = self.model.served_mbps(self.served)
        return Rank(-required, -optional, float(f"{self.mean_delay_ms():.11e}"), round(self.cost(), 9))

    def dropped(self) -> int:
        """Return the number of unserved required requests that would fit an empty network."""
        return sum(
            r not in self.served
            for request_class in self.model.classes
            if not request_class.optional
            for r in request_class.servable
        )

    def waiting(self) -> list[int]:
        """Return the unserved requests that would fit an empty network: the required first, then the largest."""
        model = self.model
        waiting = [
            request
            for request_class in model.classes
            for request in request_class.servable
            if request not in self.served
        ]
        return sorted(waiting, key=lambda request: (model.class_of[request].optional, -model.mbps[request]))

    def carries(self, request: int, route: SiteRoute, level: int) -> bool:
        """Return whether the route can take the request within all queue and delay limits."""
        model = self.model
        return self.traffic.carries(route, model.mbps[request], model.class_of[request].limit_ms, model.shares[level])

    def holds(self, host: ReplicaHost, request: int, level: int, without: Sequence[int] = ()) -> bool:
        """Return whether the replica has room for the request, once those in `without` have left it."""
        cpu, storage, network = map(sub, host.rooms[level], self.model.need(request, level))
        for other in without:
            freed = self.model.need(other, level)
            cpu, storage, network = cpu + freed[0], storage + freed[1], network + freed[2]
        return (
            min(cpu, storage, network) >= 0 and len(host.members) - len(without) < host.most_units and not host.blocked
        )

    def host_for(self, request: int, site: int, level: int) -> ReplicaHost | None:
        """Return the first replica at the site with room for the request, or else a new one that may start."""
        model = self.model
        mbps, profile, refused = model.mbps[request], model.class_of[request].profile, self._refused[site][level]
        if refused and mbps >= refused.get(profile, math.inf):
            return None
        per_mbps = profile.per_mbps[level]
        cpu, storage, network = mbps * per_mbps[0], mbps * per_mbps[1], mbps * per_mbps[2]
        for host in self.hosts[site]:
            room = host.rooms[level]
            if room[0] >= cpu and room[2] >= network and room[1] >= storage:  # noqa: SIM102 - the hottest loop
                if len(host.members) < host.most_units and not host.blocked:
                    return host
        for pool in self.opening[site]:
            if self.limit_on_opening(pool) is None and mbps <= most_mbps(model.capacities[pool], per_mbps):
                return ReplicaHost(model, pool, self.level)
        # If ever smaller requests are being tried, find the largest that fits.
        if mbps > 0.95 * refused.get(profile, math.inf):
            mbps = min(mbps, most_mbps(self.largest_room([site], level), per_mbps) * FITS + 1e-9)
        refused[profile] = mbps
        return None

    def largest_room(self, sites: Sequence[int], level: int) -> Iterator[float]:
        """Return the most of each resource that a running or a new replica at the sites has free."""
        blank = [self.model.capacities[p] for s in sites for p in self.opening[s] if self.limit_on_opening(p) is None]
        rooms = [host.rooms[level] for site in sites for host in self.hosts[site]]
        return map(max, zip((0.0, 0.0, 0.0), *blank, *rooms, strict=True))

    def limit_on_opening(self, pool: int) -> Limit | None:
        """Return the limit that keeps the pool from starting another replica, or None."""
        counts = self.counts.copy()
        counts[pool] += 1
        return self.model.limit_exceeded(tuple(counts), pool)

    def open(self, host: ReplicaHost) -> ReplicaHost:
        host.runs = True
        self.hosts[host.site].append(host)
        self.counts[host.pool] += 1
        for refused in self._refused[host.site]:
            refused.clear()
        if self._journal is not None:
            self._journal.append(host)
        return host

    def admit(self, host: ReplicaHost) -> bool:
        """Open the replica if the limits allow, and return whether it runs."""
        return host.runs or (self.limit_on_opening(host.pool) is None and self.open(host).runs)

    def open_minimums(self) -> LatencyLayout:
        return self.grow(enumerate(pool.min_replicas for pool in self.model.pools))

    def grow(self, counts: Iterable[tuple[int, int]]) -> LatencyLayout:
        """Grow each pool to the given number of replicas, as far as the limits allow."""
        for pool, count in counts:
            for _ in range(count - self.counts[pool]):
                self.admit(ReplicaHost(self.model, pool, self.level))
        return self

    def close(self, host: ReplicaHost) -> None:
        host.runs = False
        self.hosts[host.site].remove(host)
        self.counts[host.pool] -= 1
        self.clear_fit_cache()
        if self._journal is not None:
            self._journal.append(host)

    def close_if_empty(self, *hosts: ReplicaHost) -> None:
        for host in hosts:
            spare = self.counts[host.pool] > self.model.pools[host.pool].min_replicas
            if spare and host.runs and not (host.members or host.pinned):
                self.close(host)

    def clear_fit_cache(self) -> None:
        """Clear the cache of what does not fit. Call this if room is freed other than by `unassign` or `close`."""
        for refused in chain.from_iterable(self._refused):
            refused.clear()

    def assign(self, request: int, assignment: RouteAndHost) -> None:
        route, host = self.served[request] = assignment
        if not host.runs:
            self.open(host)
        mbps, request_class = self.model.mbps[request], self.model.class_of[request]
        host.members[request] = None
        for level, room in enumerate(host.rooms):
            cpu, storage, network = request_class.profile.per_mbps[level]
            room[0] -= mbps * cpu
            room[1] -= mbps * storage
            room[2] -= mbps * network
        self.traffic.add(route, mbps, request_class.limit_ms)
        if self._journal is not None:
            self._journal.append((request, None))

    def unassign(self, request: int) -> RouteAndHost:
        route, host = assignment = self.served.pop(request)
        mbps, request_class = self.model.mbps[request], self.model.class_of[request]
        del host.members[request]
        for level, room in enumerate(host.rooms):
            cpu, storage, network = request_class.profile.per_mbps[level]
            room[0] += mbps * cpu
            room[1] += mbps * storage
            room[2] += mbps * network
            if (refused := self._refused[host.site][level]) and min(room) >= 0:
                refused.clear()
        self.traffic.remove(route, mbps, request_class.limit_ms)
        if self._journal is not None:
            self._journal.append((request, assignment))
        return assignment

    def mark(self) -> int:
        """Return a mark of the current state, to which `undo` can return."""
        if self._journal is None:
            self._journal = []
        return len(self._journal)

    def undo(self, mark: int) -> None:
        journal, self._journal = self._journal, None
        while journal and len(journal) > mark:
            if isinstance(entry := journal.pop(), ReplicaHost):
                (self.close if entry.runs else self.open)(entry)
            elif entry[1] is None:
                self.unassign(entry[0])
            else:
                self.assign(entry[0], entry[1])
        self._journal = journal

    def levels_for(self, request: int) -> list[int]:
        """Return the levels that the request may use. An optional request never uses the headroom."""
        return [LINE] if self.model.class_of[request].optional else self._levels
