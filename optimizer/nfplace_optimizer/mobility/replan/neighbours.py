"""Inside a site, keep handover neighbours on one replica. It is the same model, with replicas for sites."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.mobility.heuristics.multilevel import multilevel
from nfplace_optimizer.mobility.heuristics.tabu import tabu_search
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.replan.save import doubt
from nfplace_optimizer.mobility.replan.steps import advance
from nfplace_optimizer.mobility.search.graph import Edges, Graph
from nfplace_optimizer.pool import Replica

_PATIENCE = 40
# A search of a running placement differs with every wobble of the load, so only a large gain is worth moves.
_LEAST_GAIN = 0.2


@dataclass(frozen=True, kw_only=True)
class Grouping:
    """Replicas are known by position, and exchange gNBs only within their group."""

    problem: Problem
    replicas: Sequence[Replica]
    ceilings_mbps: Sequence[float]  # a replica that is above its own may stay as full as it is
    groups: Sequence[Sequence[int]]
    moving: frozenset[int] | None = None  # the gNBs that move anyway, and alone may change replica
    most_moves: int = 0  # without those, any gNB may: so many for a large gain, or one exchange
    min_saving: float = 0.0


def gather(grouping: Grouping, *, time_limit: float) -> tuple[Replica, ...]:
    """The same replicas, with fewer handovers between those of a group."""
    problem, replicas, deadline = grouping.problem, list(grouping.replicas), time.monotonic() + time_limit
    edges, moves_left = Edges.of(problem.handovers, np.arange(len(problem.loads_mbps))), grouping.most_moves
    for done, group in enumerate(grouping.groups):
        gnbs = np.array([gnb for replica in group for gnb in replicas[replica].gnbs], np.int64)
        start = np.repeat(np.arange(len(group)), [len(replicas[replica].gnbs) for replica in group])
        graph = _graph(grouping, group, gnbs, start, edges)
        if not graph.edges.cut(start) or graph.allowed.sum() == len(gnbs):
            continue
        # A group may take twice its share of the time that is left.
        end = _search(graph, start, part_way(deadline, min(1.0, 2 / (len(grouping.groups) - done))))
        if grouping.moving is None:
            end = _saving(graph, start, end, moves_left, grouping.min_saving)
            moves = int((end != start).sum())
            if moves > moves_left and moves_left < grouping.most_moves:
                break
            moves_left -= moves
        for position, replica in enumerate(group):
            replicas[replica] = Replica(replicas[replica].pool, tuple(sorted(gnbs[end == position].tolist())))
    return tuple(replicas)


def _graph(grouping: Grouping, group: Sequence[int], gnbs: Ints, start: Ints, edges: Edges) -> Graph:
    problem = grouping.problem
    allowed = np.eye(len(group), dtype=np.bool_)[start]
    allowed[[grouping.moving is None or gnb in grouping.moving for gnb in gnbs.tolist()]] = True
    units = [problem.pools[grouping.replicas[replica].pool].max_units for replica in group]
    sizes = np.array([[problem.loads_mbps[gnb] for gnb in gnbs.tolist()], np.ones(len(gnbs))])
    ceilings = np.maximum([grouping.ceilings_mbps[r] for r in group], np.bincount(start, sizes[0])) * (1 + 1e-14)
    limits, resources = np.array([ceilings, [most or len(gnbs) for most in units]]), 2 if any(units) else 1
    return Graph(edges.among(gnbs), allowed, sizes[:resources], limits[:resources])


def _search(graph: Graph, start: Ints, deadline: float) -> Ints:
    """Where all may move, a fresh partition is the better start, if it can be made to fit."""
    rng, best = np.random.default_rng(0), start
    if graph.allowed.all():
        fresh = multilevel(graph, None, (), rng, _PATIENCE, deadline)
        best = min(start, _relabelled(graph, fresh, start), key=graph.rank)
    return min(best, tabu_search(graph, best, rng, 2 * _PATIENCE, deadline), key=graph.rank)


def _relabelled(graph: Graph, sites: Ints, start: Ints) -> Ints:
    """The same partition, with each part on a replica that holds it and has much of it already."""
    width = graph.allowed.shape[1]
    overlap = np.bincount(sites * width + start, minlength=width * width).reshape(width, width) + 1
    overlap[(graph.used(sites)[:, :, None] > graph.limits[:, None, :]).any(axis=0)] = 0
    label = np.arange(width)
    for _ in range(width):
        part, replica = divmod(int(overlap.argmax()), width)
        label[part], overlap[part], overlap[:, replica] = replica, -1, -1
    return min(label[sites], sites, key=graph.rank)


def _saving(graph: Graph, start: Ints, end: Ints, most_moves: int, min_saving: float) -> Ints:
    """Each step gains, so steps come to an end."""
    before, after = graph.edges.crossing(start), graph.edges.crossing(end)
    if before.sum() - after.sum() - doubt(before - after) < max(min_saving, _LEAST_GAIN) * before.sum():
        return start
    return advance(graph, start, end, most_moves, lambda sites: graph.rank(sites) < (0.0, before.sum()))
