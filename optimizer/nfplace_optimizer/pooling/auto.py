"""The default method: cheap bounds and heuristics first, and dearer ones only while the gap is open."""

from __future__ import annotations

from dataclasses import replace

from nfplace_optimizer.pooling.bcp.method import branch_cut_price
from nfplace_optimizer.pooling.bounds.capacity import capacity_bound
from nfplace_optimizer.pooling.bounds.split import tighten
from nfplace_optimizer.pooling.exact_cover import settle_splits
from nfplace_optimizer.pooling.heuristics.exact_fill import Effort, fill_gaps, fill_replicas, fill_split, first_fit
from nfplace_optimizer.pooling.heuristics.local_search import LocalSearch
from nfplace_optimizer.pooling.heuristics.neighbourhoods import refills, resolves
from nfplace_optimizer.pooling.packing import Ints, Placement
from nfplace_optimizer.pooling.search import Search

_FILL_STEPS = 300
# Insisting on a full replica can use up the small gNBs that later replicas need, so these are tried as well.
_LOOSER_SLACKS = (1e-3, 4e-3, 2e-2)
_PATIENCE = 10  # refills in a row that gain nothing


def auto(search: Search) -> None:
    if search.closed:
        return
    packing, goals = search.packing, search.goals
    effort = Effort(_FILL_STEPS, search.gap / 20, search.deadline - packing.pass_seconds)

    # 1. Whole replicas for splittable loads, filled exactly. On real traffic this is nearly always all.
    bound, replicas = capacity_bound(packing, search.goal, gap=search.gap / 10)
    search.prove(bound)
    if search.closed:
        return
    if replicas is not None and replicas @ packing.max_units < packing.needed.sum():
        replicas = None  # this bound does not count gNBs, and here that matters
    start = _first_fill(search, replicas, effort)
    search.offer(start)
    if _must_stop(search):
        return

    # 2. Other fills of the same replicas, and a short local search.
    walk = LocalSearch(search, start)
    if replicas is not None and not search.limits:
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


def _first_fill(search: Search, replicas: Ints | None, effort: Effort) -> Placement:
    if search.limits and search.best:  # a fresh fill would hardly match what the earlier goals reached
        return fill_gaps(search.packing, search.goals, search.best, effort)
    if replicas is None:
        return first_fit(search.packing, search.goals)
    return fill_replicas(search.packing, search.goals, replicas, effort)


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
