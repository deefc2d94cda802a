"""The two ways in which local search places the gNBs of a few replicas afresh."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nfplace_optimizer.pooling.bcp.tree import Tree
from nfplace_optimizer.pooling.bounds.capacity import capacity_bound
from nfplace_optimizer.pooling.heuristics.exact_fill import Effort, fill_replicas
from nfplace_optimizer.pooling.heuristics.local_search import LocalSearch
from nfplace_optimizer.pooling.packing import Limit
from nfplace_optimizer.pooling.search import Search, Work, tie_width

_RESOLVED_GNBS = (40, 120)


def refills(search: Search, walk: LocalSearch, effort: Effort) -> Work:
    """A handful of replicas at a time, by a randomised exact fill."""
    rng = walk.rng
    while not search.over:
        part = walk.free(rng.randint(2, 8))
        wanted = part.packing
        if search.limits:  # the earlier goals asked for these gNBs, whatever this one thinks of them
            wanted = replace(wanted, needed=wanted.needed | part.placement.served)
        replicas = capacity_bound(wanted, search.goal, gap=search.gap, nodes=20)[1] if rng.random() < 0.5 else None
        if replicas is None:
            replicas = np.bincount(part.placement.shapes, minlength=len(wanted.pool))
        slack = effort.slack if rng.random() < 0.5 else 10 ** rng.uniform(-4, -1.5)
        varied = replace(effort, slack=slack, rng=rng)
        walk.put_back(part, fill_replicas(wanted, search.goals, replicas, varied, mixed=rng.random() < 0.5))
        yield 0.7 + 2e-5 * len(search.packing.loads)


def resolves(search: Search, walk: LocalSearch) -> Work:
    """Some tens of replicas at a time, by column generation and a dive. For large problems of few gNBs a replica."""
    gnbs = len(search.packing.loads)
    while not search.over and gnbs > 1.2 * _RESOLVED_GNBS[1] and walk.replicas * 8 > gnbs:
        part = walk.free(walk.rng.randint(*_RESOLVED_GNBS) * walk.replicas // gnbs)
        reached = [(limit.goal, limit.goal.value(part.packing, part.placement)) for limit in search.limits]
        limits = tuple(Limit(goal, -math.inf, value + tie_width(value)) for goal, value in reached)
        small = Search(part.packing, search.goal, search.gap / 2, search.stop, limits)
        small.offer(part.placement)
        yield 5.0
        yield from Tree(small).explore(nodes=2)
        if small.best:
            walk.put_back(part, small.best)
