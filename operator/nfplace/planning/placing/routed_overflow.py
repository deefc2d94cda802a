"""Overflow where a strategy plans routes. Its model has no place for a gNB that stays without room, and would give
that gNB's replica and links to others. So it plans again, with such a gNB at the load that its route was made for."""

import math
from collections.abc import Callable
from dataclasses import replace

from nfplace.planning.plan import Plan, PlannedReplica
from nfplace.planning.snapshot import Load, Snapshot
from nfplace.planning.strategies.interface import Strategy
from nfplace_optimizer.pooling import Status


def around_overflow(snapshot: Snapshot, strategy: Strategy, plan: Plan, replan: Callable[[Snapshot], Plan]) -> Plan:
    """`plan`, unless a second plan can leave each gNB that stays in its pool. That one takes no saving."""
    routed = [gnb for gnb in plan.unserved if gnb.stays and gnb.id in snapshot.routes]
    assumed = {
        gnb.id: min(gnb.load_mbps or 0.0, strategy.load_behind(snapshot.routes[gnb.id]) or 0.0) for gnb in routed
    }
    if not assumed:
        return plan
    second = replan(
        snapshot.with_readings(
            loads={**snapshot.readings.loads, **{g: Load(mbps, False) for g, mbps in assumed.items()}}
        )
    )
    before, after = ({g: r.pool for r in each.replicas for g in r.all_gnbs if g in assumed} for each in (plan, second))
    if before != after:
        return plan

    def with_overflow(replica: PlannedReplica) -> PlannedReplica:
        staying = assumed.keys() & replica.gnbs
        return replace(
            replica,
            gnbs=tuple(gnb for gnb in replica.gnbs if gnb not in staying),
            overflow=tuple(sorted([*replica.overflow, *staying])),
            load_mbps=max(0.0, replica.load_mbps - math.fsum(map(assumed.__getitem__, staying))),
        )

    return replace(
        second,
        status=Status.SHORT,
        replicas=tuple(map(with_overflow, second.replicas)),
        unserved=(*routed, *(gnb for gnb in second.unserved if gnb.id not in assumed)),
        routes={gnb: route for gnb, route in second.routes.items() if gnb not in assumed},
    )
