"""The default method: cheap bounds and heuristics first, and dearer ones only while the gap is open."""

from __future__ import annotations

from dataclasses import replace

from nfplace_optimizer.pooling.bcp.method import branch_cut_price
from nfplace_optimizer.pooling.bounds.split import tighten
from nfplace_optimizer.pooling.exact_cover import settle_splits
from nfplace_optimizer.pooling.heuristics.exact_fill import Effort, fill_replicas, fill_split
from nfplace_optimizer.pooling.heuristics.local_search import LocalSearch
from nfplace_optimizer.pooling.heuristics.neighbourhoods import refills, resolves
from nfplace_optimizer.pooling.opening import open_search
from nfplace_optimizer.pooling.search import Search

# Insisting on a full replica can use up the small gNBs that later replicas need, so these are tried as well.
_LOOSER_SLACKS = (1e-3, 4e-3, 2e-2)
_PATIENCE = 10  # refills in a row that gain nothing


def auto(search: Search) -> None:
    packing, goals = search.packing, search.goals

    # 1. The capacity bound and an exact fill.
    opening = open_search(search)
    if opening is None or _must_stop(search):
        return
    start, replicas, effort = opening

    # 2. Other fills of the same replicas, and a short local search.
    walk = LocalSearch(search, start)
    if replicas is not None:
        _descend(search, walk, effort)
        for slack in _LOOSER_SLACKS:
            if not _must_stop(search):
                walk.consider(fill_replicas(packing, goals, replicas, replace(effort, slack=slack), mixed=True))

    # 3. The split bound, which also knows who may use which pool, the limits on units and the earlier goals.
    if _must_stop(search):
        return
    split = tighten(search)
    if split and not _must_stop(search):
        walk.consider(fill_split(packing, goals, split, effort))
        _descend(search, walk, effort)

    # 4. The exact methods, in turns with local search, which does the better the more gNBs a replica holds.
    if not search.over:
        crowding = start.served.sum() / max(1, len(start.shapes))
        shares = {
            settle_splits(search, split): 4.0,
            branch_cut_price(search): 1.0,
            refills(search, walk, effort): min(max((crowding / 6) ** 3, 0.1), 3.0),
            resolves(search, walk): 0.5,
        }
        search.take_turns(shares)


def _must_stop(search: Search) -> bool:
    """Whether the search is closed, or there is no time for another fill."""
    return search.closed or search.seconds_left <= search.packing.pass_seconds


def _descend(search: Search, walk: LocalSearch, effort: Effort) -> None:
    """Refill for as long as that gains a good part of the gap."""
    stalls, target = 0, search.value
    for _ in refills(search, walk, effort):
        stalls += 1
        if search.value < target:
            stalls, target = 0, search.value - 0.1 * (search.value - search.bound)
        if stalls == _PATIENCE:
            return
