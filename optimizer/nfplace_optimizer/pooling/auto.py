"""The default method: cheap bounds and heuristics first, and dearer ones only while the gap is open."""

from __future__ import annotations

from dataclasses import replace

from nfplace_optimizer.pooling.bcp.method import branch_cut_price
from nfplace_optimizer.pooling.capacity_bound import capacity_bound
from nfplace_optimizer.pooling.exact_fill import Effort, fill_gaps, fill_pools, fill_split
from nfplace_optimizer.pooling.local_search import LocalSearch
from nfplace_optimizer.pooling.neighbourhoods import refills, resolves
from nfplace_optimizer.pooling.packing import Ints, Placement
from nfplace_optimizer.pooling.search import Search, Work
from nfplace_optimizer.pooling.split_bound import split_bound

_FILL_STEPS = 600
# Insisting on a full replica can use up the small gNBs that later replicas need, so these are tried as well.
_LOOSER_SLACKS = (1e-3, 4e-3, 2e-2)
_PATIENCE = 10  # refills in a row that gain nothing
_SECONDS_PER_GNB = 3e-6  # of a fill that does not search


def auto(search: Search) -> None:
    if search.closed:
        return
    packing, goals = search.packing, search.goals
    effort = Effort(_FILL_STEPS, search.gap / 20, search.deadline - _SECONDS_PER_GNB * len(packing.loads))

    # 1. Whole replicas for splittable loads, filled exactly. On real traffic this is nearly always all.
    bound, replicas = capacity_bound(packing, search.goal, gap=search.gap / 10)
    search.prove(bound)
    if search.closed:
        return
    start = _first_fill(search, replicas, effort)
    search.offer(start)
    if _must_stop(search):
        return

    # 2. Other fills of the same replicas, and a short local search.
    walk = LocalSearch(search, start)
    if not search.limits:
        _descend(search, walk, effort)
        for slack in _LOOSER_SLACKS:
            if not _must_stop(search):
                walk.consider(fill_pools(packing, goals, replicas, replace(effort, slack=slack), mixed=True))

    # 3. The split bound, which also knows who may use which pool, the limits on units and the earlier goals.
    if _must_stop(search):
        return
    gap = search.gap / 10 * max(1.0, abs(search.bound))
    bound, split = split_bound(
        packing, search.goal, search.limits, whole_gnbs=True, gap=gap, seconds=search.seconds_left / 2
    )
    search.prove(bound)
    if split and not _must_stop(search):
        walk.consider(fill_split(packing, goals, split, effort))
        _descend(search, walk, effort)

    # 4. Branch, cut and price, in turns with local search. The more gNBs a replica holds, the better the latter does.
    if not search.over:
        crowding = start.served.sum() / max(1, len(start.shapes))
        tree = branch_cut_price(search)
        shares = {
            tree: 1.0,
            refills(search, walk, effort): min(max((crowding / 7) ** 3, 0.1), 3.0),
            resolves(search, walk): 0.5,
        }
        _take_turns(search, shares, until=tree if search.breaks_tie else None)


def _first_fill(search: Search, replicas: Ints | None, effort: Effort) -> Placement:
    if search.limits and search.best:  # a fresh fill would hardly match what the earlier goals reached
        return fill_gaps(search.packing, search.goals, search.best, effort)
    return fill_pools(search.packing, search.goals, replicas, effort)


def _must_stop(search: Search) -> bool:
    """Whether the search is closed, or there is no time for another fill."""
    return search.closed or search.seconds_left <= _SECONDS_PER_GNB * len(search.packing.loads)


def _descend(search: Search, walk: LocalSearch, effort: Effort) -> None:
    """Refill for as long as that gains a good part of the gap."""
    stalls, target = 0, search.value
    for _ in refills(search, walk, effort):
        stalls += 1
        if search.value < target:
            stalls, target = 0, search.value - 0.1 * (search.value - search.bound)
        if stalls == _PATIENCE:
            return


def _take_turns(search: Search, shares: dict[Work, float], until: Work | None) -> None:
    """Run the tasks, each for its share of the work, until the search is over or that one task has ended."""
    spent = dict.fromkeys(shares, 0.0)
    while spent and not search.over:
        task = min(spent, key=spent.__getitem__)
        if (work := next(task, None)) is not None:
            spent[task] += work / shares[task]
        elif task is until:
            return
        else:
            del spent[task]
