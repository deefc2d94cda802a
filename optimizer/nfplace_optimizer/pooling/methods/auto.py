"""The default method: cheap bounds and heuristics first, and dearer ones only while the gap is open."""

import math
from dataclasses import replace

from nfplace_optimizer.pooling.bounds.split import tighten
from nfplace_optimizer.pooling.heuristics.construction import construct
from nfplace_optimizer.pooling.heuristics.exact_fill import Effort, fill_replicas, fill_split
from nfplace_optimizer.pooling.heuristics.ruin_and_recreate import LocalSearch, refills
from nfplace_optimizer.pooling.methods.bcp.method import branch_cut_price
from nfplace_optimizer.pooling.methods.bcp.tree import Tree
from nfplace_optimizer.pooling.methods.exact_cover import settle_splits
from nfplace_optimizer.pooling.search.incumbent import Search, Work, tie_width
from nfplace_optimizer.pooling.search.model import Limit

# Insisting on a full replica can use up the small gNBs that later replicas need, so these are tried as well.
_LOOSER_SLACKS = (1e-3, 4e-3, 2e-2)
_PATIENCE = 10  # refills in a row that gain nothing
_RESOLVED_GNBS = (40, 120)


def auto(search: Search, *, quick: bool = False, patience: float = math.inf) -> None:
    """With `quick`, it ends at the first valid placement, and never takes step 4."""
    model, goals = search.model, search.goals
    search.set_patience(patience)

    def must_stop() -> bool:
        no_time_for_a_fill = search.seconds_left <= model.pass_seconds
        return search.closed or no_time_for_a_fill or (quick and search.best is not None)

    # 1. The capacity bound and an exact fill.
    construction = construct(search)
    if construction is None or must_stop():
        return
    start, replicas, effort = construction

    # 2. Other fills of the same replicas, and a short local search.
    walk = LocalSearch(search, start)
    if replicas is not None:
        _descend(search, walk, effort)
        for slack in _LOOSER_SLACKS:
            if not must_stop():
                walk.consider(fill_replicas(model, goals, replicas, replace(effort, slack=slack), mixed=True))

    # 3. The split bound, which also knows who may use which pool, the limits on units and the earlier goals.
    if must_stop():
        return
    split = tighten(search)
    if split and not must_stop():
        walk.consider(fill_split(model, goals, split, effort))
        _descend(search, walk, effort)

    # 4. The exact methods, in turns with local search, which does the better the more gNBs a replica holds.
    if not search.over and not quick:
        crowding = start.served.sum() / max(1, len(start.shapes))
        shares = {
            settle_splits(search, split): 4.0,
            branch_cut_price(search): 1.0,
            refills(search, walk, effort): min(max((crowding / 6) ** 3, 0.1), 3.0),
            _resolves(search, walk): 0.5,
        }
        search.take_turns(shares)


def _descend(search: Search, walk: LocalSearch, effort: Effort) -> None:
    """Refill for as long as that gains a good part of the gap."""
    stalls, target = 0, search.value
    for _ in refills(search, walk, effort):
        stalls += 1
        if search.value < target:
            stalls, target = 0, search.value - 0.1 * (search.value - search.bound)
        if stalls == _PATIENCE:
            return


def _resolves(search: Search, walk: LocalSearch) -> Work:
    """Some tens of replicas at a time, by column generation and a dive. For large problems of few gNBs a replica."""
    gnbs = len(search.model.loads)
    while not search.over and gnbs > 1.2 * _RESOLVED_GNBS[1] and walk.replicas * 8 > gnbs:
        part = walk.free(walk.rng.randint(*_RESOLVED_GNBS) * walk.replicas // gnbs)
        reached = [(limit.goal, limit.goal.value(part.model, part.placement)) for limit in search.limits]
        limits = tuple(Limit(goal, -math.inf, value + tie_width(value)) for goal, value in reached)
        small = Search(part.model, search.goal, search.gap / 2, search.stop, limits)
        small.offer(part.placement)
        yield 5.0
        yield from Tree(small).explore(nodes=2)
        if small.best:
            walk.put_back(part, small.best)
