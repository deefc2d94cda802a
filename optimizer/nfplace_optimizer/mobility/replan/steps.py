"""Move from the running sites to better ones, a few gNBs at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, takewhile, tee

import numpy as np

from nfplace_optimizer.arrays import Ints, Mask
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.search.graph import Edges, HandoverGraph, Partition, site_array
from nfplace_optimizer.mobility.search.model import MobilityModel
from nfplace_optimizer.mobility.solution import Sites, Solution


def step(problem: Problem, running: Sites, target: Solution, most_moves: int) -> Sites:
    """Move gNBs towards the target's sites, as far as the cap on moves allows.

    Args:
        problem: The problem with the current loads.
        running: The current site of each gNB, or None.
        target: The solution to move to. It must serve the same gNBs as `running`.
        most_moves: The cap on moves. It is exceeded only if no smaller step fits, as in a swap between full sites.

    Returns:
        The site of each gNB after the step.
    """
    model, gnbs = MobilityModel(problem, uses_headroom=target.uses_headroom), np.flatnonzero(site_array(running) >= 0)
    start, end = site_array(running)[gnbs], site_array(target.sites)[gnbs]
    in_reach = model.latency_ms[gnbs] <= target.point.worst_latency_ms
    graph = replace(model.graph(gnbs), allowed=in_reach)

    def packs(sites: Ints, since: Ints) -> bool:
        received = np.isin(sites, sites[sites != since])
        return not model.pack(gnbs[received], sites[received])[1]

    for district in _districts(graph.edges, start != end):
        undone = np.where(district, start, end)
        needless = in_reach[district, start[district]].all() and graph.edges.cut(undone) <= graph.edges.cut(end)
        end = undone if needless and packs(undone, end) else end
    reached = advance(graph, start, end, most_moves, lambda sites: packs(sites, start))
    return tuple(map(dict(zip(gnbs.tolist(), reached.tolist(), strict=True)).get, range(len(running))))


def advance(graph: HandoverGraph, start: Ints, end: Ints, most_moves: int, acceptable: Callable[[Ints], bool]) -> Ints:
    """Return the last acceptable assignment on the way to `end` within `most_moves`, or else the first beyond.

    `end` itself always counts as acceptable.
    """
    if (start != end).sum() <= most_moves:
        return end
    early, late = tee(_feasible_steps(graph, start, end))
    within = [sites for _, sites in takewhile(lambda stop: stop[0] <= most_moves, early)]
    beyond = (sites for moves, sites in late if moves > most_moves)
    return next(filter(acceptable, chain(reversed(within), beyond)), end)


def _feasible_steps(graph: HandoverGraph, start: Ints, end: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield the number of moves and the sites, at each point on the way to `end` where no site is overloaded.

    Moves that relieve an overload come first, then those that fit, then those that leave a site that is too far away,
    and then those that gain the most.
    """
    partition = Partition(graph, start)
    sites, used, affinity, limits = (
        partition.sites,
        partition.used,
        partition.affinity,
        np.maximum(graph.limits, partition.used) * (1 + 1e-12),
    )
    for moves in range(1, int((start != end).sum()) + 1):
        nodes = np.flatnonzero(sites != end)
        old, new = sites[nodes], end[nodes]
        overfills = (used[:, new] + graph.sizes[:, nodes] > limits[:, new]).any(axis=0)
        not_overloaded = (used[:, old] <= limits[:, old]).all(axis=0)
        node = nodes[
            np.lexsort(
                (affinity[nodes, old] - affinity[nodes, new], graph.allowed[nodes, old], overfills, not_overloaded)
            )[0]
        ]
        partition.move(node, end[node])
        if (used <= limits).all():
            yield moves, sites.copy()


def _districts(edges: Edges, among: Mask) -> Iterator[Mask]:
    """Yield the connected components of the handover graph on the given nodes."""
    import networkx  # slow to import, and needed only where gNBs move

    inside = among[edges.first] & among[edges.second]
    network = networkx.Graph(zip(edges.first[inside].tolist(), edges.second[inside].tolist(), strict=True))
    network.add_nodes_from(np.flatnonzero(among).tolist())
    for district in networkx.connected_components(network):
        yield np.isin(np.arange(len(among)), list(district))
