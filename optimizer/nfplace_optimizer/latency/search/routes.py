"""Model the network as queues, and list the routes through it from stations to sites.

With packets of P kilobits and a load of f Mbps, a site of rate C delays by P / (C - f) ms (M/M/1), and a link of
capacity C by P / 2C + P / 2(C - f) (M/D/1). So each is a constant plus weight / (C - f).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.latency.problem import Path, Problem

Origin = tuple[tuple[str, float], ...]  # stations, each with its share of a request's traffic


class RouteLeg(NamedTuple):
    """A leg is the path of one station within a route."""

    path: Path
    propagation_ms: float
    fixed_ms: float  # all that does not depend on load
    queues: tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False)
class SiteRoute:
    """A route leads to a site, by one path for each station of an origin. Its delays are weighted by traffic."""

    number: int
    site: int
    legs: tuple[RouteLeg, ...]
    propagation_ms: float
    fixed_ms: float
    queues: tuple[tuple[int, float], ...]  # each with the share of the traffic that passes it


class RouteCatalogue:
    """The catalogue builds routes on demand. It numbers the sites that have pools, and queues as it meets them."""

    def __init__(self, problem: Problem) -> None:
        self.sites = list(dict.fromkeys(pool.site for pool in problem.pools))
        self.all: list[SiteRoute] = []
        self.places: list[tuple[str, ...]] = []  # of each queue: its site, or the ends of its link
        self.rates: list[float] = []
        self.weights: list[float] = []
        self.of, self._leg, self._queue = cache(self._new_routes), cache(self._new_leg), cache(self._new_queue)

        self._kilobits = problem.packet_bytes * 8 / 1000
        self._site_rates = {site.name: site.rate_mbps for site in problem.sites}
        self._links = {ends: link for link in problem.links for ends in (link[:2], link[1::-1])}
        self._paths: dict[tuple[str, str], list[Path]] = defaultdict(list)
        for path in problem.paths:
            self._paths[path[0], path[-1]].append(path)

    def delays_ms(self, by_queue: Sequence[float]) -> dict[SiteRoute, float]:
        """Return the delay of every route, given that of each queue. No origin may be added after this call."""
        routes, queues, factors = self._terms
        delays = np.bincount(routes.astype(int), np.array([*by_queue, 1.0])[queues.astype(int)] * factors)
        return dict(zip(self.all, delays.tolist(), strict=True))

    @cached_property
    def _terms(self) -> Floats:
        """Return the route, queue and factor of each delay term. A fixed delay is a factor on a dummy 1 ms queue."""
        terms = [(route.number, *term) for route in self.all for term in (*route.queues, (-1, route.fixed_ms))]
        return np.array(terms).reshape(-1, 3).T

    def _new_routes(self, origin: Origin) -> list[SiteRoute]:
        """Build the origin's routes, and return them by rising delay in an empty network."""
        first = len(self.all)
        for site, name in enumerate(self.sites):
            choices = [self._paths[station, name] for station, _ in origin]
            for rank in range(max(map(len, choices)) if all(choices) else 0):
                self._add_route(origin, site, tuple(self._leg(paths[min(rank, len(paths) - 1)]) for paths in choices))
        return sorted(self.all[first:], key=lambda route: route.fixed_ms)

    def _add_route(self, origin: Origin, site: int, legs: tuple[RouteLeg, ...]) -> None:
        shares: dict[int, float] = defaultdict(float)
        propagation = fixed = 0.0
        for (_, share), leg in zip(origin, legs, strict=True):
            propagation += share * leg.propagation_ms
            fixed += share * leg.fixed_ms
            for queue in leg.queues:
                shares[queue] += share
        self.all.append(SiteRoute(len(self.all), site, legs, propagation, fixed, tuple(shares.items())))

    def _new_leg(self, path: Path) -> RouteLeg:
        propagation, sending, queues = 0.0, 0.0, []
        for hop in pairwise(path):
            link = self._links[hop]
            propagation += link.delay_ms
            if link.capacity_mbps < math.inf:
                sending += self._kilobits / 2 / link.capacity_mbps
                queues.append(self._queue(hop, link.capacity_mbps, self._kilobits / 2))
        if (rate := self._site_rates.get(path[-1], math.inf)) < math.inf:
            queues.append(self._queue(path[-1:], rate, self._kilobits))
        return RouteLeg(path, propagation, propagation + sending, tuple(queues))

    def _new_queue(self, place: tuple[str, ...], rate: float, weight: float) -> int:
        self.places.append(place)
        self.rates.append(rate)
        self.weights.append(weight)
        return len(self.places) - 1
