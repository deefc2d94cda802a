"""While some Ready replica could carry a required gNB, that gNB is published on one, whatever the plan waits for."""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import replace

from nfplace.planning.demand.reach import Latencies
from nfplace.planning.demand.units import optional_gnbs
from nfplace.planning.plan import Cause, Plan, PlannedReplica
from nfplace.planning.snapshot import Health, Replica, Snapshot


def shelters(snapshot: Snapshot, plan: Plan, owners: Mapping[str, str], havens: Set[str]) -> dict[str, str]:
    """A Ready replica with room, headroom included, for each required gNB that `owners` leaves without one.

    A gNB that the plan has no place for would stay for good, so outside the plan it may use only the `havens`.
    """
    restarting = {replica.name for replica in plan.replicas if replica.restart}
    hosts = {r.name: r for r in snapshot.replicas if r.health == Health.READY and r.name not in restarting}
    placeless = {gnb.id for gnb in plan.unserved if gnb.required and gnb.cause in (Cause.NO_CAPACITY, Cause.TOO_LARGE)}
    waiting = placeless.union(*(replica.all_gnbs for replica in plan.replicas))
    exposed = {gnb for gnb in waiting if owners.get(gnb) not in hosts}
    if not (exposed and hosts):
        return {}

    def mbps(gnb: str) -> float:
        return (
            plan.estimates.get(gnb, snapshot.readings.loads[gnb].mbps or 0.0) if gnb in snapshot.readings.loads else 0.0
        )

    room = {name: _usable_mbps(snapshot, host) for name, host in hosts.items()}
    units: dict[str, set[str]] = {name: set() for name in hosts}
    for gnb, name in owners.items():
        if name in hosts:
            room[name] -= mbps(gnb)
            units[name].add(snapshot.unit_of(gnb))
    members: dict[str, list[str]] = defaultdict(list)
    for gnb in sorted(exposed):
        members[snapshot.unit_of(gnb)].append(gnb)

    optional, latencies, found = optional_gnbs(snapshot), Latencies(snapshot), dict[str, str]()
    planned, pool_of = {r.name for r in plan.replicas}, {r.name: r.pool for r in snapshot.replicas}

    def suits(host: Replica, unit: str, gnbs: list[str]) -> bool:
        if gnbs[0] in placeless and host.name not in planned and host.name not in havens:
            return False
        # A route leads to one site, and a new one would have to share the links.
        if (plan.routes or snapshot.routes) and any(pool_of.get(owners.get(gnb, "")) != host.pool for gnb in gnbs):
            return False
        if host.pool not in snapshot.bundle.pools:
            return snapshot.bundle.topology is None and not snapshot.bundle.policy.spec.by_area
        most = snapshot.bundle.max_units(host.pool)
        return latencies.reach(gnbs, host.pool) and (most is None or len(units[host.name] | {unit}) <= most)

    for unit, gnbs in sorted(members.items(), key=lambda entry: -sum(map(mbps, entry[1]))):
        if optional.issuperset(gnbs):
            continue
        load = sum(map(mbps, gnbs))
        # The part of an area that is already on a Ready replica decides for the rest.
        near = [name for name in hosts if unit in units[name]] or list(hosts)
        if fitting := [name for name in near if load <= room[name] and suits(hosts[name], unit, gnbs)]:
            name = min(fitting, key=lambda name: (name not in planned, room[name]))
            room[name] -= load
            units[name].add(unit)
            found |= dict.fromkeys(gnbs, name)
    return found


def _usable_mbps(snapshot: Snapshot, replica: Replica) -> float:
    pool, carried = snapshot.bundle.pools.get(replica.pool), (snapshot.readings.carried or {}).get(replica.name)
    limits = [limit for limit in (replica.usable_mbps, pool and pool.spec.replica.usable_mbps) if limit]
    return min(limits, default=-1.0) - (carried.other_mbps if carried else 0.0)


def standstill(snapshot: Snapshot, last: Plan) -> Plan:
    """The published placement as a plan, for a round that cannot make one."""
    replicas = tuple(
        PlannedReplica(
            pool=replica.pool,
            index=replica.index,
            gnbs=tuple(gnb for gnb in replica.published if gnb in snapshot.readings.loads),
            load_mbps=0.0,
            cost_per_hour=0.0,
            power_watts=0.0,
        )
        for replica in snapshot.replicas
        if replica.published is not None
    )
    return replace(last, replicas=replicas, unserved=(), routes=snapshot.routes)
