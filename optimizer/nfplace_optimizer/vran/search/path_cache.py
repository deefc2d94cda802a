"""Find the paths of a network on demand, and cache them."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.network import Link, Network
from nfplace_optimizer.vran.problem import Problem


class ArcPath(NamedTuple):
    """A path lists its sites and its arcs. An arc is one direction of a link that has a capacity."""

    km: float
    delay_ms: float
    sites: tuple[str, ...]
    arcs: tuple[int, ...]


class PathCache:
    """The cache depends only on the network, so problems and threads may share it."""

    def __init__(self, sites: tuple[str, ...], links: tuple[Link, ...], count: int) -> None:
        self.network, self._sites, self._count = Network(sites, links), sites, count
        self.total_km = sum(link.length_km for link in links)
        self.position = {site: position for position, site in enumerate(sites)}
        self._links = {hop: self.network.link(*hop) for a, b, *_ in links for hop in ((a, b), (b, a))}
        self.hops = [hop for hop, link in self._links.items() if link.capacity_mbps < math.inf]  # of each arc
        self.capacity_mbps: Floats = np.array([self._links[hop].capacity_mbps for hop in self.hops], np.float64)
        self._arcs = {hop: arc for arc, hop in enumerate(self.hops)}
        self._distances: dict[str, Floats] = {}
        self._paths: dict[tuple[str, str], list[ArcPath]] = {}

    def distances(self, target: str) -> Floats:
        """Return each site's least delay and least length to the target, as two rows. No path is infinite delay."""
        if target not in self._distances:
            delays, lengths = self.network.delays_ms(target), self.network.lengths_km(target)
            rows = [delays.get(site, math.inf) for site in self._sites], [lengths.get(site, 0) for site in self._sites]
            self._distances[target] = np.array(rows, np.float64)
        return self._distances[target]

    def paths(self, origin: str, target: str) -> list[ArcPath]:
        """Return the quickest paths, sorted by length."""
        if (origin, target) not in self._paths:
            found = self.network.shortest_paths(origin, target, self._count)
            self._paths[origin, target] = sorted(map(self._path, found))
        return self._paths[origin, target]

    def _path(self, sites: tuple[str, ...]) -> ArcPath:
        km, delay_ms, arcs = 0.0, 0.0, []
        for hop in pairwise(sites):
            link = self._links[hop]
            km += link.length_km
            delay_ms += link.delay_ms
            if link.capacity_mbps < math.inf:
                arcs.append(self._arcs[hop])
        return ArcPath(km, delay_ms, sites, tuple(arcs))


cached_paths = lru_cache(maxsize=4)(PathCache)


def path_cache_of(problem: Problem) -> PathCache:
    """Return the shared cache for the problem's network, which seldom changes from round to round."""
    return cached_paths(problem.sites, _billed_links(problem), problem.paths)


def network_of(problem: Problem) -> Network:
    """Return the network as the methods see it.

    Args:
        problem: The problem, which gives the sites and links.

    Returns:
        A network in which parallel links count as one, as in a solution. Its lengths are those that routing pays for,
        so `link_costs` changes them.
    """
    return path_cache_of(problem).network


def km_cost(problem: Problem) -> float:
    """Return the cost of a Mbps for each km of the lengths that `network_of` gives."""
    return problem.routing_cost or max((cost for *_, cost in problem.link_costs), default=0.0)


def _billed_links(problem: Problem) -> tuple[Link, ...]:
    """Give each link with its own cost the length that would cost as much, so that the methods need only lengths."""
    if not problem.link_costs or not (rate := km_cost(problem)):
        return problem.links
    own = {frozenset(ends): cost for *ends, cost in problem.link_costs}
    return tuple(
        link._replace(length_km=own.get(frozenset(link[:2]), problem.routing_cost * link.length_km) / rate)
        for link in problem.links
    )
