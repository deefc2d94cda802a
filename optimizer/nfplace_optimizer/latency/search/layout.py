"""A placement that is being worked on, with changes that can be undone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import sub
from typing import NamedTuple

from nfplace_optimizer.latency.search.model import LINE, Model, Shape, most_mbps
from nfplace_optimizer.latency.search.routes import Route
from nfplace_optimizer.latency.solution import Limit
from nfplace_optimizer.pool import FITS


class Host:
    """A replica. It is blank until a layout opens it."""

    __slots__ = ("members", "most_units", "origin", "pinned", "pool", "rooms", "runs", "shut", "site", "spare")

    def __init__(self, model: Model, pool: int, level: int) -> None:
        self.pool, self.site = pool, model.site_of[pool]
        self.rooms = [list(model.capacities[pool]) for _ in range(level + 1)]  # what is left, by level
        self.most_units = model.pools[pool].max_units or math.inf
        self.members: dict[int, None] = {}
        self.runs = self.pinned = self.shut = False  # one that is shut takes no more
        self.origin: int | None = None  # its position among the running replicas
        self.spare = 0.0  # what the sorting methods order by


class Assignment(NamedTuple):
    route: Route
    host: Host


class Rank(NamedTuple):
    """The smaller the better."""

    required: float  # Mbps served, negated
    optional: float
    mean_delay_ms: float
    cost: float


class Layout:
    """`level` is the furthest that it can go. Nothing here refuses a change: ask first."""

    def __init__(self, model: Model, level: int) -> None:
        self.model, self.level, self.traffic = model, level, model.new_traffic()
        self.hosts: list[list[Host]] = [[] for _ in model.sites]
        self.served: dict[int, Assignment] = {}
        self.counts = [0] * len(model.pools)
        self.opening: Sequence[Sequence[int]] = model.pools_at  # by site, the pools that may grow, in order of choice
        self._levels = [each for each in model.levels if each <= level]
        # By site and level, the least Mbps of each shape that has no host.
        self._refused = [[dict[Shape, float]() for _ in range(level + 1)] for _ in model.sites]
        self._journal: list[tuple[int, Assignment | None] | Host] | None = None

    def all_hosts(self) -> Iterator[Host]:
        return (host for hosts in self.hosts for host in hosts)

    def cost(self) -> float:
        return sum(count * cost for count, cost in zip(self.counts, self.model.costs, strict=True))

    def mean_delay_ms(self) -> float:
        mbps = self.model.total_mbps(self.served)
        return self.traffic.total() / mbps if mbps else 0.0

    def rank(self) -> Rank:
        required, optional = self.model.worth(self.served)
        return Rank(-required, -optional, float(f"{self.mean_delay_ms():.11e}"), round(self.cost(), 9))

    def dropped(self) -> int:
        """How many required requests could be served and are not."""
        return sum(r not in self.served for kind in self.model.kinds if not kind.optional for r in kind.wanted)

    def waiting(self) -> list[int]:
        """The requests that could be served and are not: the required first, then the largest."""
        model = self.model
        waiting = [request for kind in model.kinds for request in kind.wanted if request not in self.served]
        return sorted(waiting, key=lambda request: (model.kind_of[request].optional, -model.mbps[request]))

    def carries(self, request: int, route: Route, level: int) -> bool:
        model = self.model
        return self.traffic.carries(route, model.mbps[request], model.kind_of[request].limit_ms, model.shares[level])

    def holds(self, host: Host, request: int, level: int, without: Sequence[int] = ()) -> bool:
        """Whether the replica has room for the request, once those others have left it."""
        cpu, storage, network = map(sub, host.rooms[level], self.model.need(request, level))
        for other in without:
            freed = self.model.need(other, level)
            cpu, storage, network = cpu + freed[0], storage + freed[1], network + freed[2]
        return min(cpu, storage, network) >= 0 and len(host.members) - len(without) < host.most_units and not host.shut

    def host_for(self, request: int, site: int, level: int) -> Host | None:
        """The first replica at the site with room for the request, or else a blank one that may start."""
        model = self.model
        mbps, shape, refused = model.mbps[request], model.kind_of[request].shape, self._refused[site][level]
        if refused and mbps >= refused.get(shape, math.inf):
            return None
        per_mbps = shape.per_mbps[level]
        cpu, storage, network = mbps * per_mbps[0], mbps * per_mbps[1], mbps * per_mbps[2]
        for host in self.hosts[site]:
            room = host.rooms[level]
            if room[0] >= cpu and room[2] >= network and room[1] >= storage:  # noqa: SIM102 - the hottest loop
                if len(host.members) < host.most_units and not host.shut:
                    return host
        for pool in self.opening[site]:
            if self.bar_to_opening(pool) is None and mbps <= most_mbps(model.capacities[pool], per_mbps):
                return Host(model, pool, self.level)
        if mbps > 0.95 * refused.get(
            shape, math.inf
        ):  # ever smaller requests are being tried, so find out where that ends
            mbps = min(mbps, most_mbps(self.largest_room([site], level), per_mbps) * FITS + 1e-9)
        refused[shape] = mbps
        return None

    def largest_room(self, sites: Sequence[int], level: int) -> Iterator[float]:
        """The most of each resource that a replica at those sites has left, or would have if it started."""
        blank = [self.model.capacities[p] for s in sites for p in self.opening[s] if self.bar_to_opening(p) is None]
        rooms = [host.rooms[level] for site in sites for host in self.hosts[site]]
        return map(max, zip((0.0, 0.0, 0.0), *blank, *rooms, strict=True))

    def bar_to_opening(self, pool: int) -> Limit | None:
        """What keeps the pool from starting another replica."""
        counts = self.counts.copy()
        counts[pool] += 1
        return self.model.limit_passed(tuple(counts), pool)

    def open(self, host: Host) -> Host:
        host.runs = True
        self.hosts[host.site].append(host)
        self.counts[host.pool] += 1
        for refused in self._refused[host.site]:
            refused.clear()
        if self._journal is not None:
            self._journal.append(host)
        return host

    def admit(self, host: Host) -> bool:
        """Open it if the limits allow, and say whether it runs."""
        return host.runs or (self.bar_to_opening(host.pool) is None and self.open(host).runs)

    def open_minimums(self) -> Layout:
        return self.grow(enumerate(pool.min_replicas for pool in self.model.pools))

    def grow(self, counts: Iterable[tuple[int, int]]) -> Layout:
        """Bring pools up to so many replicas, as far as the limits allow."""
        for pool, count in counts:
            for _ in range(count - self.counts[pool]):
                self.admit(Host(self.model, pool, self.level))
        return self

    def close(self, host: Host) -> None:
        host.runs = False
        self.hosts[host.site].remove(host)
        self.counts[host.pool] -= 1
        self.forget()
        if self._journal is not None:
            self._journal.append(host)

    def close_if_empty(self, *hosts: Host) -> None:
        for host in hosts:
            spare = self.counts[host.pool] > self.model.pools[host.pool].min_replicas
            if spare and host.runs and not (host.members or host.pinned):
                self.close(host)

    def forget(self) -> None:
        """To be called when room may have come free by other means than `lift`, `open` and `close`."""
        for refused in chain.from_iterable(self._refused):
            refused.clear()

    def put(self, request: int, assignment: Assignment) -> None:
        route, host = self.served[request] = assignment
        if not host.runs:
            self.open(host)
        mbps, kind = self.model.mbps[request], self.model.kind_of[request]
        host.members[request] = None
        for level, room in enumerate(host.rooms):
            cpu, storage, network = kind.shape.per_mbps[level]
            room[0] -= mbps * cpu
            room[1] -= mbps * storage
            room[2] -= mbps * network
        self.traffic.add(route, mbps, kind.limit_ms)
        if self._journal is not None:
            self._journal.append((request, None))

    def lift(self, request: int) -> Assignment:
        route, host = assignment = self.served.pop(request)
        mbps, kind = self.model.mbps[request], self.model.kind_of[request]
        del host.members[request]
        for level, room in enumerate(host.rooms):
            cpu, storage, network = kind.shape.per_mbps[level]
            room[0] += mbps * cpu
            room[1] += mbps * storage
            room[2] += mbps * network
            if (refused := self._refused[host.site][level]) and min(room) >= 0:
                refused.clear()
        self.traffic.remove(route, mbps, kind.limit_ms)
        if self._journal is not None:
            self._journal.append((request, assignment))
        return assignment

    def mark(self) -> int:
        """A state that `undo` can return to."""
        if self._journal is None:
            self._journal = []
        return len(self._journal)

    def undo(self, mark: int) -> None:
        journal, self._journal = self._journal, None
        while journal and len(journal) > mark:
            if isinstance(entry := journal.pop(), Host):
                (self.close if entry.runs else self.open)(entry)
            elif entry[1] is None:
                self.lift(entry[0])
            else:
                self.put(entry[0], entry[1])
        self._journal = journal

    def levels_for(self, request: int) -> list[int]:
        """An optional request never goes past the line."""
        return [LINE] if self.model.kind_of[request].optional else self._levels
