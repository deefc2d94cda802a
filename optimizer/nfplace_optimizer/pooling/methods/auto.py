"""The default method runs cheap bounds and heuristics first, and costlier ones only while the gap is open."""

import math
from dataclasses import replace

from nfplace_optimizer.pooling.bounds.split import tighten_bound
from nfplace_optimizer.pooling.heuristics.construction import construct
from nfplace_optimizer.pooling.heuristics.exact_fill import fill_replicas, fill_split
from nfplace_optimizer.pooling.heuristics.ruin_and_recreate import RuinAndRecreate
from nfplace_optimizer.pooling.methods.exact_cover import pack_splits
from nfplace_optimizer.pooling.search.incumbent import PoolingSearch

# Insisting on a full replica can use up the small gNBs that later replicas need, so these are tried as well.
_LOOSER_SLACKS = (1e-3, 4e-3, 2e-2)


def auto(search: PoolingSearch, *, quick: bool = False, patience: float = math.inf) -> None:
    """Run the four steps until the search is over. With `quick`, stop at the first feasible packing and skip step 4."""
    model, goals = search.model, search.goals
    search.set_patience(patience)

    def must_stop() -> bool:
        no_time_for_a_fill = search.seconds_left <= model.pass_seconds
        return search.closed or no_time_for_a_fill or (quick and search.best is not None)

    # 1. The capacity bound and an exact fill.
    construction = construct(search, quick=quick)
    if construction is None or must_stop():
        return
    start, replicas, effort = construction

    # 2. Other fills of the same replicas, and a short local search.
    local_search = RuinAndRecreate(search, start, effort)
    if replicas is not None:
        local_search.descend()
        for slack in _LOOSER_SLACKS:
            if not must_stop():
                local_search.consider(fill_replicas(model, goals, replicas, replace(effort, slack=slack), mixed=True))

    # 3. The split bound, which also knows who may use which pool, the limits on units and the earlier goals.
    if must_stop():
        return
    split = tighten_bound(search)
    if split and not must_stop():
        local_search.consider(fill_split(model, goals, split, effort))
        local_search.descend()

    # 4. The exact methods, in turns with local search, which gets more time if replicas hold many gNBs.
    if not search.over and not quick:
        from nfplace_optimizer.pooling.methods.bcp.method import branch_cut_price  # HiGHS is slow to import

        crowding = start.served.sum() / max(1, len(start.shapes))
        shares = {
            pack_splits(search, split): 4.0,
            branch_cut_price(search): 1.0,
            local_search.refills(): min(max((crowding / 6) ** 3, 0.1), 3.0),
        }
        search.take_turns(shares)
