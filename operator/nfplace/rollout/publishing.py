"""How much of a plan can be published now."""

import math
from collections import defaultdict
from collections.abc import Mapping

from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Health, Replica, Snapshot
from nfplace.rollout.routing import must_wait
from nfplace.rollout.shelter import shelters
from nfplace_optimizer.pooling import FIT_TOLERANCE

Assignment = Mapping[str, tuple[str, ...]]  # replica -> its gNBs


def publishable(snapshot: Snapshot, plan: Plan) -> Assignment:
    """The plan, with each gNB whose new replica cannot take it yet left where it is, or given shelter."""
    existing = {replica.name: replica for replica in snapshot.replicas}
    ready = {
        replica.name
        for replica in plan.replicas
        if replica.name in existing and existing[replica.name].health == Health.READY and not replica.restart
    }
    published = {replica.name: replica.published for replica in snapshot.replicas if replica.published is not None}
    if published.keys() == ready and published == {replica.name: replica.all_gnbs for replica in plan.replicas}:
        return published

    now_on = {gnb: name for name, gnbs in published.items() for gnb in gnbs}
    owners: dict[str, str] = {}
    for replica in plan.replicas:
        if replica.name in ready:
            owners |= dict.fromkeys(replica.all_gnbs, replica.name)
        else:
            owners |= {gnb: now_on[gnb] for gnb in replica.all_gnbs if gnb in now_on}
    for gnb in must_wait(snapshot, plan):
        owners.pop(gnb, None)
        owners |= {gnb: now_on[gnb]} if gnb in now_on else {}
    havens = _havens(snapshot, plan)
    placeless = (gnb.id for gnb in plan.unserved if gnb.required and not gnb.stays)
    owners |= {gnb: now_on[gnb] for gnb in placeless if now_on.get(gnb) in havens}

    # A replica may not have room until its own gNBs have left. Each undone move may fill another, so repeat.
    while held_back := _without_room(snapshot, plan, existing, now_on, owners):
        for gnb in held_back:
            del owners[gnb]
        owners |= {gnb: now_on[gnb] for gnb in held_back if gnb in now_on}
    owners |= shelters(snapshot, plan, owners, havens)

    gnbs: dict[str, list[str]] = {name: [] for name in ready}
    for gnb, name in owners.items():
        gnbs.setdefault(name, []).append(gnb)
    return {replica.name: tuple(sorted(gnbs[replica.name])) for replica in snapshot.replicas if replica.name in gnbs}


def _havens(snapshot: Snapshot, plan: Plan) -> set[str]:
    """Replicas outside the plan on which a required gNB is better off than unserved.

    That is all of them, unless one is surplus to its pool's max and no failure keeps the other pools from growing.
    """
    planned, pools = {replica.name for replica in plan.replicas}, snapshot.bundle.pools
    return {
        replica.name
        for replica in snapshot.replicas
        if replica.name not in planned and (replica.broken or replica.pool not in pools or plan.held_up)
    }


def _without_room(
    snapshot: Snapshot,
    plan: Plan,
    existing: Mapping[str, Replica],
    now_on: Mapping[str, str],
    owners: Mapping[str, str],
) -> list[str]:
    """The arriving gNBs, in whole units and the largest first, without which each replica keeps to its limits."""

    # These follow their replica to its successor, though they will overload that too.
    following = {gnb for replica in plan.replicas for gnb in replica.overflow if now_on.get(gnb) != replica.name}

    def load(gnbs: list[str]) -> float:
        return math.fsum(
            plan.estimates.get(g, snapshot.readings.loads[g].mbps or 0.0) for g in gnbs if g not in following
        )

    units: dict[str, dict[str, list[str]]] = {n: defaultdict(list) for gnb, n in owners.items() if now_on.get(gnb) != n}
    for gnb, name in owners.items():
        if name in units:
            units[name][snapshot.unit_of(gnb)].append(gnb)

    held_back = []
    for name, held in units.items():
        if (pool := existing[name].pool) not in snapshot.bundle.pools:
            continue
        usable = snapshot.bundle.pools[pool].spec.replica.usable_mbps
        excess_mbps = math.fsum(map(load, held.values())) - usable * (1 + 2 * FIT_TOLERANCE)
        excess_units = len(held) - (snapshot.bundle.max_units(pool) or len(held))
        for gnbs in sorted(held.values(), key=load, reverse=True):
            if excess_mbps <= 0 and excess_units <= 0:
                break
            arriving = [gnb for gnb in gnbs if now_on.get(gnb) != name]
            held_back += arriving
            excess_mbps -= load(arriving)
            excess_units -= arriving == gnbs
    return held_back
