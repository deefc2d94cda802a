"""The way from the running sites to better ones, a few gNBs at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, takewhile, tee

import numpy as np

from nfplace_optimizer.arrays import Ints, Mask
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.search.graph import Assignment, Edges, Graph, numbered
from nfplace_optimizer.mobility.search.model import Model
from nfplace_optimizer.mobility.solution import Sites, Solution


def step(problem: Problem, running: Sites, target: Solution, most_moves: int) -> Sites:
    """As far towards the target as so many moves go; and further where none fit, as in a swap between full sites.

    The target must serve the same gNBs as the running placement.
    """
    model, gnbs = Model(problem, uses_headroom=target.uses_headroom), np.flatnonzero(numbered(running) >= 0)
    start, end = numbered(running)[gnbs], numbered(target.sites)[gnbs]
    quick = model.latency_ms[gnbs] <= target.point.worst_latency_ms
    graph = replace(model.graph(gnbs), allowed=quick)

    def packs(sites: Ints, since: Ints) -> bool:
        received = np.isin(sites, sites[sites != since])
        return not model.pack(gnbs[received], sites[received])[1]

    for district in _districts(graph.edges, start != end):
        undone = np.where(district, start, end)
        needless = quick[district, start[district]].all() and graph.edges.cut(undone) <= graph.edges.cut(end)
        end = undone if needless and packs(undone, end) else end
    reached = advance(graph, start, end, most_moves, lambda sites: packs(sites, start))
    return tuple(map(dict(zip(gnbs.tolist(), reached.tolist(), strict=True)).get, range(len(running))))


def advance(graph: Graph, start: Ints, end: Ints, most_moves: int, acceptable: Callable[[Ints], bool]) -> Ints:
    """The last acceptable stop within so many moves, or else the first after them. The end is always one."""
    if (start != end).sum() <= most_moves:
        return end
    early, late = tee(_stops(graph, start, end))
    within = [sites for _, sites in takewhile(lambda stop: stop[0] <= most_moves, early)]
    beyond = (sites for moves, sites in late if moves > most_moves)
    return next(filter(acceptable, chain(reversed(within), beyond)), end)


def _stops(graph: Graph, start: Ints, end: Ints) -> Iterator[tuple[int, Ints]]:
    """Each point on the way at which no site is overloaded, with the moves so far.

    First come moves that relieve an overload, then those that fit, that leave a site too far away, and that gain.
    """
    way = Assignment(graph, start)
    sites, used, pull, limits = way.sites, way.used, way.pull, np.maximum(graph.limits, way.used) * (1 + 1e-12)
    for moves in range(1, int((start != end).sum()) + 1):
        nodes = np.flatnonzero(sites != end)
        old, new = sites[nodes], end[nodes]
        cramped = (used[:, new] + graph.sizes[:, nodes] > limits[:, new]).any(axis=0)
        calm = (used[:, old] <= limits[:, old]).all(axis=0)
        node = nodes[np.lexsort((pull[nodes, old] - pull[nodes, new], graph.allowed[nodes, old], cramped, calm))[0]]
        way.move(node, end[node])
        if (used <= limits).all():
            yield moves, sites.copy()


def _districts(edges: Edges, among: Mask) -> Iterator[Mask]:
    """The groups of those nodes that handovers hold together."""
    import networkx  # slow to import, and needed only where gNBs move

    inside = among[edges.first] & among[edges.second]
    network = networkx.Graph(zip(edges.first[inside].tolist(), edges.second[inside].tolist(), strict=True))
    network.add_nodes_from(np.flatnonzero(among).tolist())
    for district in networkx.connected_components(network):
        yield np.isin(np.arange(len(among)), list(district))
