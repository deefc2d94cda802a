"""The transport network that the models share: sites, the links between them, and the best paths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

EARTH_RADIUS_KM = 6371.0088
FIBRE_MS_PER_KM = 0.005  # light in glass

Position = tuple[float, float]  # latitude and longitude, in degrees


def great_circle_km(first: Position, second: Position) -> float:
    """The distance over the Earth's surface."""
    north_1, east_1, north_2, east_2 = map(math.radians, (*first, *second))
    across = math.cos(north_1) * math.cos(north_2) * math.sin((east_2 - east_1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(math.sin((north_2 - north_1) / 2) ** 2 + across)))


class Link(NamedTuple):
    """It runs both ways, and has its capacity in each."""

    origin: str
    target: str
    delay_ms: float
    capacity_mbps: float = math.inf
    length_km: float = 0.0


class Network:
    """Parallel links count as one: the quickest, with the capacity of all."""

    def __init__(self, sites: Iterable[str], links: Iterable[Link | tuple[str, str, float]]) -> None:
        import networkx  # slower to import than most problems are to solve, and most need no network

        self._graph = networkx.Graph()
        self._graph.add_nodes_from(sites)
        for link in (Link(*link) for link in links):
            if self._graph.has_edge(link.origin, link.target):
                other = self.link(link.origin, link.target)
                quickest = min(other, link, key=lambda each: each.delay_ms)
                link = quickest._replace(capacity_mbps=other.capacity_mbps + link.capacity_mbps)
            self._graph.add_edge(link.origin, link.target, weight=link.delay_ms, link=link)
        self._delays: dict[str, Mapping[str, float]] = {}

    def link(self, first: str, second: str) -> Link:
        """The link between two neighbours, in either order."""
        link: Link = self._graph.edges[first, second]["link"]
        return link

    def delay_ms(self, origin: str, target: str) -> float:
        """The delay of the shortest path, or infinity if there is none. Paths are kept by origin."""
        import networkx

        if origin not in self._delays:
            self._delays[origin] = networkx.single_source_dijkstra_path_length(self._graph, origin)
        return self._delays[origin].get(target, math.inf)

    def shortest_paths(self, origin: str, target: str, count: int) -> list[tuple[str, ...]]:
        """Up to so many paths that visit no site twice, the quickest first. Each is its sites, both ends included."""
        import networkx

        if self.delay_ms(target, origin) == math.inf:
            return []
        paths = networkx.shortest_simple_paths(self._graph, origin, target, weight="weight")
        return [tuple(path) for path in islice(paths, count)]
