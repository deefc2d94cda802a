"""Multilevel search: neighbours are merged again and again, so that one move shifts a whole district."""

import math
from collections.abc import Sequence

import numpy as np

from nfplace_optimizer.arrays import Ints, Mask
from nfplace_optimizer.mobility.heuristics.tabu import tabu_search
from nfplace_optimizer.mobility.search.graph import HandoverGraph

_LARGEST_SHARE = 0.8  # of the largest site, that a merged node may take
_LEAST_SHRINK = 0.96
_SEARCHED_SHRINK = 0.5
_BEST_EDGES = 0.16  # only this share of the edges is merged at a time, so that borders with few handovers survive
_SHUFFLE = 1.3  # the largest random factor on an edge's merit
_MATCHING_ROUNDS = 4


def multilevel(
    graph: HandoverGraph,
    start: Ints | None,
    plans: Sequence[Ints],
    rng: np.random.Generator,
    patience: int,
    deadline: float,
    finer: float = math.inf,
) -> Ints:
    """Coarsen the graph recursively, and improve the sites by tabu search on the way back.

    The search begins at `start`, or at random if that is None. No edge that `start` or one of `plans` cuts is
    contracted, so the result can combine the best parts of each. A graph is searched only if it is much smaller than
    the next one that will be searched, which has `finer` nodes.
    """
    inside = np.ones(len(graph.edges.rate), np.bool_)
    for sites in plans if start is None else (start, *plans):
        inside &= sites[graph.edges.first] == sites[graph.edges.second]
    members, node_of = np.unique(_partners(graph, inside, rng), return_inverse=True)
    due = len(node_of) < _SEARCHED_SHRINK * finer
    if len(members) < _LEAST_SHRINK * len(node_of):
        start, plans = None if start is None else start[members], [sites[members] for sites in plans]
        coarse, finer = graph.contracted(node_of), len(node_of) if due else finer
        start = multilevel(coarse, start, plans, rng, patience, deadline, finer)[node_of]
    elif start is None:
        start, due = (rng.random(graph.allowed.shape) + graph.allowed).argmax(axis=1), True
    return tabu_search(graph, start, rng, patience, deadline) if due else start


def _partners(graph: HandoverGraph, inside: Mask, rng: np.random.Generator) -> Ints:
    """Match nodes in pairs, and return the lower index of each node's pair.

    Light nodes with many handovers between them are matched first.
    """
    first, second, rate = graph.edges
    share = (graph.sizes / graph.limits.max(axis=1, keepdims=True).clip(min=1e-12)).max(axis=0)
    fit = inside & (share[first] + share[second] <= _LARGEST_SHARE) & graph.shared().any(axis=1)
    lightness = (share + share.mean() / 100 + 1e-12) ** -0.5
    merit = rate * (lightness[first] + lightness[second]) * rng.uniform(1, _SHUFFLE, len(rate))
    queue = np.flatnonzero(fit)[np.argsort(-merit[fit])][: 1 + int(_BEST_EDGES * len(rate))]
    partners, free = np.arange(len(share)), np.ones(len(share), np.bool_)
    for _ in range(_MATCHING_ROUNDS):
        place, favourite = np.arange(len(queue)), np.full(len(share), len(queue))
        np.minimum.at(favourite, first[queue], place)
        np.minimum.at(favourite, second[queue], place)
        mutual = queue[(favourite[first[queue]] == place) & (favourite[second[queue]] == place)]
        partners[second[mutual]] = first[mutual]
        free[first[mutual]] = free[second[mutual]] = False
        queue = queue[free[first[queue]] & free[second[queue]]]
    return partners
