"""Place the sites on the map. A position is a complex number, with east as its real part and north as its imaginary."""

import cmath
import math
import random
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from nfplace.api.topology import TopologySpec

_SEED = 1
_MAX_SPRING_SITES = 250  # the time is quadratic in this, and from 500 networkx needs SciPy
_KM_PER_DEGREE = 111.2


class MapLayout(NamedTuple):
    """Holds each site's position. `located` counts the sites placed by coordinates; if any are, the unit is km."""

    positions: dict[str, complex]
    located: int


def layout_of(topology: TopologySpec) -> MapLayout:
    """Place the sites by their coordinates if at least half have them, and otherwise by their links alone."""
    graph = nx.Graph()
    graph.add_nodes_from(site.name for site in topology.sites)
    graph.add_edges_from((link.origin, link.to) for link in topology.links or ())
    known = {site.name: site.position for site in topology.sites if site.position}
    if 2 * len(known) >= len(graph):
        return MapLayout(_completed(graph, _projected(known)), len(known))
    return MapLayout(_completed(graph, _spring_layout(graph)), 0)


def _projected(coordinates: dict[str, tuple[float, float]]) -> dict[str, complex]:
    """Project coordinates to km, true to scale at the middle latitude, cutting the globe at its widest empty gap."""
    latitudes, longitudes = (sorted(values) for values in zip(*coordinates.values(), strict=True))
    shrink = math.cos(math.radians((latitudes[0] + latitudes[-1]) / 2))
    _, west = max((b - a, b) for a, b in pairwise([longitudes[-1] - 360, *longitudes]))
    return {
        site: _KM_PER_DEGREE * complex((longitude - west) % 360 * shrink, latitude)
        for site, (latitude, longitude) in coordinates.items()
    }


def _spring_layout(graph: nx.Graph) -> dict[str, complex]:
    """Place the best-connected sites with a spring layout, in which each represents the sites nearest to it."""
    hubs = sorted(graph, key=lambda site: -graph.degree(site))[:_MAX_SPRING_SITES]
    hub_of = {site: path[0] for site, path in nx.multi_source_dijkstra_path(graph, hubs).items()}
    coarse = nx.empty_graph(hubs)
    coarse.add_edges_from((hub_of[a], hub_of[b]) for a, b in graph.edges if hub_of.get(a) != hub_of.get(b))
    # Nothing else would keep the parts of a split network from drifting apart.
    coarse.add_edges_from(pairwise([min(part) for part in nx.connected_components(coarse)]), weight=0.3)
    positions = {site: complex(*at) for site, at in nx.spring_layout(coarse, iterations=200, seed=_SEED).items()}
    tilt = cmath.phase(sum(at**2 for at in positions.values())) / 2  # of its long axis, which is to lie across the page
    return {site: at * cmath.rect(1, -tilt) for site, at in positions.items()}


def _completed(graph: nx.Graph, anchors: dict[str, complex]) -> dict[str, complex]:
    """Place each remaining site near its neighbours, or at random if none of them has a position."""
    positions, rng = dict(anchors), random.Random(_SEED)
    middle = sum(anchors.values()) / len(anchors)
    radius = max(abs(at - middle) for at in anchors.values()) or 1
    reached = [site for layer in nx.bfs_layers(graph, list(anchors)) for site in sorted(layer)]
    for site in (*reached, *graph):
        if site not in positions:
            near = [positions[other] for other in graph[site] if other in positions]
            centre, reach = (sum(near) / len(near), radius / math.sqrt(len(anchors)) / 2) if near else (middle, radius)
            positions[site] = centre + cmath.rect(reach * rng.uniform(0.5, 1), rng.uniform(0, math.tau))
    return positions
