"""Branch, cut and price as a method, for problems of any size."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nfplace_optimizer.pooling.bcp.tree import Tree
from nfplace_optimizer.pooling.exact_fill import Effort, fill_replicas
from nfplace_optimizer.pooling.packing import Packing
from nfplace_optimizer.pooling.search import Search, Work

# The master has a row for each distinct load, and its solves slow down with about the square of that.
_MANY_LOADS = 400
_TOO_MANY_LOADS = 1500
_BANDS = 200
_SECONDS_PER_GNB = 1e-5  # the longest step between two looks at the clock


def bcp(search: Search) -> None:
    """Only the start, a first fit, is not the tree's own work: there must be a placement whenever time runs out."""
    if not search.closed:
        search.offer(fill_replicas(search.packing, search.goals, None, Effort(steps=0)))
    search.take_turns({branch_cut_price(search): 1.0})


def branch_cut_price(search: Search) -> Work:
    """Where loads take many values, they are first rounded to a few: up for a placement, then down for a bound."""
    packing = search.packing
    if search.closed or search.seconds_left <= _SECONDS_PER_GNB * len(packing.loads):
        return
    distinct = packing.load_ranks().max(initial=0) + 1
    if distinct > _MANY_LOADS:
        up, down = _rounded(packing)
        yield from _place(search, up)
        yield from _bound(search, down)
    if distinct <= _TOO_MANY_LOADS and not search.over:
        yield from Tree(search).explore()


def _rounded(packing: Packing) -> tuple[Packing, Packing]:
    """Each load as the largest, and as the smallest, of its narrow band."""
    largest = packing.loads[packing.servable].max(initial=0.0)
    width = (largest - packing.loads[-1]) / _BANDS or 1.0
    band = ((largest - np.minimum(packing.loads, largest)) / width).astype(np.int64)
    # A band ends at each capacity, so that no gNB gains or loses a shape.
    band += (packing.loads[:, None] <= packing.capacity).sum(axis=1)
    up, down = (packing.loads[np.searchsorted(band, band, side) - (side == "right")] for side in ("left", "right"))
    return replace(packing, loads=up), replace(packing, loads=down)


def _place(search: Search, up: Packing) -> Work:
    rough = Search(up, search.goal, search.gap, search.stop, search.limits)
    rough.offer(fill_replicas(up, search.goals, None, Effort(steps=0)))
    yield from Tree(rough).explore(nodes=1)
    if rough.best:
        search.offer(rough.best)


def _bound(search: Search, down: Packing) -> Work:
    if search.over:
        return
    # What rounding took off the needed gNBs is carried all the same, at no less than the lowest rate.
    lost_mbps = (search.packing.loads - down.loads)[down.needed].sum()
    goal = replace(search.goal, offset=search.goal.offset + search.goal.per_mbps.min() * lost_mbps)
    rough = Search(down, goal, search.gap, search.stop, search.limits)
    if search.best:
        rough.offer(search.best)
    for work in Tree(rough, dives=False).explore(nodes=1):
        search.prove(rough.bound)
        yield work
    search.prove(rough.bound)
