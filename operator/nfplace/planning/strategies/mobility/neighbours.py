"""Keep handover neighbours on one replica, among the replicas that pooling chose."""

import math
from collections import defaultdict
from dataclasses import replace

from nfplace.planning.strategies.mobility.pooler import SHARE_OF_TIME, Pooled, Pooler, with_replicas
from nfplace_optimizer import pooling
from nfplace_optimizer.mobility.replan import Grouping, gather
from nfplace_optimizer.stability import NOISE, State


def gather_neighbours(pooler: Pooler, pooled: Pooled, *, as_saving: bool = False) -> Pooled:
    """Put the units that are moving anyway on the same replica as their handover neighbours.

    With `as_saving`, any unit may move, up to the limit on moves.
    """
    placed = frozenset(unit for replica in pooled.replicas for unit in replica.gnbs)
    moving = None if as_saving else placed - pooler.staying(pooled)
    if not pooler.problem.handovers or not (pooler.most_moves if as_saving else moving):
        return pooled
    # Pools of one site may differ in their cost per Mbps, so fall back to regrouping within each pool.
    for across_pools in (True, False):
        ceilings, groups = _groups(pooler, pooled, across_pools=across_pools, as_saving=as_saving)
        grouping = Grouping(
            problem=pooler.problem,
            replicas=pooled.replicas,
            ceilings_mbps=ceilings,
            groups=groups,
            moving=moving,
            most_moves=pooler.most_moves,
            min_saving=pooler.rules.min_saving,
        )
        seconds = math.inf if pooler.search.quick else SHARE_OF_TIME * pooler.search.time_limit
        replicas = pooler.search.run(gather, grouping, {"time_limit": seconds}) if groups else pooled.replicas
        if replicas == pooled.replicas:
            break
        solution = with_replicas(pooled.problem, pooled.placement.solution, replicas)
        gathered = pooled._replace(placement=replace(pooled.placement, solution=solution, saving_ruled_out=False))
        before = pooled.placement.solution.objective
        if solution.objective <= before + (pooler.rules.min_saving / 4 + 1e-9) * abs(before) and _holds_spare(
            pooler, gathered
        ):
            return gathered
    return pooled


def separates_neighbours(pooler: Pooler, pooled: Pooled) -> bool:
    """Return whether any handovers cross between two replicas of the same site."""
    sites = pooler.sites(pooled)
    owners = {unit: position for position, replica in enumerate(pooled.replicas) for unit in replica.gnbs}
    return any(sites[a] == sites[b] and owners.get(a) != owners.get(b) for a, b, _ in pooler.problem.handovers)


def _groups(
    pooler: Pooler, pooled: Pooled, *, across_pools: bool, as_saving: bool
) -> tuple[tuple[float, ...], tuple[tuple[int, ...], ...]]:
    """Return each replica's load limit, and the groups of replicas that may exchange units.

    A replica that is down, or is using its headroom, is in no group.
    """
    ceilings, groups, line = [], defaultdict(list), 1 - pooled.problem.headroom
    share = line * (1 - NOISE) if as_saving else min(line, 1 - NOISE) if pooler.running else line
    for position, (replica, was) in enumerate(pooler.with_origins(pooled)):
        usable = min(pooled.problem.pools[replica.pool].usable_mbps, (was and was.usable_mbps) or math.inf)
        taken = _taken_mbps(pooled, replica, was) if was else 0.0
        ceilings.append(usable * share - taken)
        load = math.fsum(pooled.problem.loads_mbps[unit] for unit in replica.gnbs)
        state = was.state if was else State.STARTING
        fixed = state == State.DOWN or (as_saving and was and was.pinned)
        if replica.gnbs and load + taken <= usable * line * (1 + pooling.FIT_TOLERANCE / 2) and not fixed:
            site = pooler.problem.pool_sites[replica.pool]
            groups[site, state, None if across_pools else replica.pool].append(position)
    return tuple(ceilings), tuple(tuple(group) for group in groups.values() if len(group) > 1)


def _taken_mbps(pooled: Pooled, replica: pooling.Replica, was: pooling.Running) -> float:
    """Return the load on the replica other than that of its assigned units."""
    staying = set(was.gnbs).intersection(pooled.placement.solution.unserved) - pooled.problem.optional
    behind = (mbps for unit, mbps in was.left_behind_mbps.items() if unit not in replica.gnbs)
    return math.fsum([was.other_mbps, *behind, *(pooled.problem.loads_mbps[unit] for unit in staying)])


def _holds_spare(pooler: Pooler, pooled: Pooled) -> bool:
    """Return whether the placement still has the spare capacity that it claims."""
    if not pooled.placement.spare_held:
        return True
    running = [
        replace(was, gnbs=replica.gnbs) if was else pooling.Running(pool=replica.pool, gnbs=replica.gnbs)
        for replica, was in pooler.with_origins(pooled)
    ]
    again = pooling.repair(replace(pooler.start(pooled.problem, pooled.optimum), running=running))
    return again.spare_held and None not in again.origins
