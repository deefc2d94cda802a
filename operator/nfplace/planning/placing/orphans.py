"""Replicas whose NFPool is missing or invalid. They are kept as they are, while the other pools are planned."""

from collections.abc import Sequence
from dataclasses import replace

from nfplace.planning.placing.overflow import staying_on
from nfplace.planning.plan import Plan, PlannedReplica
from nfplace.planning.snapshot import Health, Replica, Snapshot


def orphans_of(snapshot: Snapshot) -> list[PlannedReplica]:
    """Each with the gNBs that it can still carry. Nothing is known of its price and power draw."""
    missing = snapshot.bundle.missing_pools
    replicas = [r for r in snapshot.replicas if r.pool in missing and (r.published or not r.retiring)]
    moving = {gnb for replica in snapshot.replicas for gnb in replica.incoming if replica.pool not in missing}
    orphans = []
    for replica in replicas:
        gnbs = _carried(
            snapshot, replica, [g for g in replica.published or () if g in snapshot.readings.loads and g not in moving]
        )
        load = sum(snapshot.readings.loads[gnb].mbps or 0.0 for gnb in gnbs)
        if replica.revision is not None and (replica.published or not replica.evicting):
            orphans.append(
                PlannedReplica(
                    pool=replica.pool,
                    index=replica.index,
                    gnbs=gnbs,
                    load_mbps=load,
                    cost_per_hour=0.0,
                    power_watts=0.0,
                    cpu_millis=replica.cpu_millis,
                )
            )
    return orphans


def without_orphans(snapshot: Snapshot, orphans: Sequence[PlannedReplica]) -> Snapshot:
    """The snapshot without the gNBs that they keep."""
    kept = {gnb for orphan in orphans for gnb in orphan.gnbs}
    return snapshot.with_readings(
        loads={gnb: load for gnb, load in snapshot.readings.loads.items() if gnb not in kept},
        expected={gnb: mbps for gnb, mbps in snapshot.readings.expected.items() if gnb not in kept},
    )


def with_orphans(snapshot: Snapshot, plan: Plan, orphans: Sequence[PlannedReplica]) -> Plan:
    """The plan for the others, with them. A required gNB that found no other place stays."""
    unplaced = {gnb.id for gnb in plan.unserved if gnb.required and not gnb.stays}
    published = {replica.name: replica.published or () for replica in snapshot.replicas}
    orphans = [replace(each, overflow=tuple(sorted(unplaced.intersection(published[each.name])))) for each in orphans]
    hosts = {gnb: orphan.name for orphan in orphans for gnb in orphan.overflow}
    routes = {gnb: snapshot.routes[gnb] for orphan in orphans for gnb in orphan.gnbs if gnb in snapshot.routes}
    return replace(
        plan,
        replicas=(*plan.replicas, *orphans),
        unserved=tuple(staying_on(gnb, hosts) for gnb in plan.unserved),
        routes=routes | dict(plan.routes),
    )


def _carried(snapshot: Snapshot, replica: Replica, gnbs: list[str]) -> tuple[str, ...]:
    """Those of the gNBs that need not look for another replica: in an overload, the heaviest units do."""
    if replica.health != Health.READY or replica.evicting:
        return ()
    loads: dict[str, float] = {}
    for gnb in gnbs:
        loads[snapshot.unit_of(gnb)] = loads.get(snapshot.unit_of(gnb), 0.0) + (
            snapshot.readings.loads[gnb].mbps or 0.0
        )
    while replica.usable_mbps and sum(loads.values()) > replica.usable_mbps:
        del loads[max(loads, key=loads.__getitem__)]
    return tuple(gnb for gnb in gnbs if snapshot.unit_of(gnb) in loads)
