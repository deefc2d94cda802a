"""The transport network that the models share: sites, the links between them, and the delay of the best path."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

EARTH_RADIUS_KM = 6371.0088
FIBRE_MS_PER_KM = 0.005  # light in glass

Position = tuple[float, float]  # latitude and longitude, in degrees


def great_circle_km(first: Position, second: Position) -> float:
    """The distance over the Earth's surface."""
    north_1, east_1, north_2, east_2 = map(math.radians, (*first, *second))
    across = math.cos(north_1) * math.cos(north_2) * math.sin((east_2 - east_1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(math.sin((north_2 - north_1) / 2) ** 2 + across)))


class Network:
    """Each link is two sites and a delay in ms, and runs both ways. Of parallel links, the quickest counts."""

    def __init__(self, sites: Iterable[str], links: Iterable[tuple[str, str, float]]) -> None:
        import networkx  # slower to import than most problems are to solve, and most need no network

        self._graph = networkx.MultiGraph()
        self._graph.add_nodes_from(sites)
        self._graph.add_weighted_edges_from(links)
        self._delays: dict[str, Mapping[str, float]] = {}

    def delay_ms(self, origin: str, target: str) -> float:
        """The delay of the shortest path, or infinity if there is none. Paths are kept by origin."""
        import networkx

        if origin not in self._delays:
            self._delays[origin] = networkx.single_source_dijkstra_path_length(self._graph, origin)
        return self._delays[origin].get(target, math.inf)
