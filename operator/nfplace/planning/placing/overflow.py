"""Load never takes a required gNB out of the assignment: one that fits nowhere stays on its replica, overloaded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from nfplace.planning.demand.units import Unit
from nfplace.planning.placing.recall import to_start
from nfplace.planning.plan import Cause, PlannedReplica, Unserved
from nfplace.planning.strategies.interface import Strategy
from nfplace.planning.strategy import Draft, Slot, Task


def _staying_units(task: Task, draft: Draft) -> list[Unit]:
    """The required units that were served, and that the draft leaves out though they reach a pool."""
    units = (task.demand.unit(position) for position in draft.unserved if position not in task.demand.optional_units)
    return [unit for unit in units if task.owner(unit) and _pools_in_reach(task, unit)]


def with_overflow(task: Task, strategy: Strategy, draft: Draft) -> Draft:
    """The draft, with each of those units on the replica that it has, or on a successor if that is broken."""
    slots, running = list(draft.slots), {replica.name: replica for replica in task.fleet.running}
    positions = {slot.replica.name: position for position, slot in enumerate(slots) if slot.replica}
    for unit in _staying_units(task, draft):
        owner = task.owner(unit) or ""
        position = positions.get(owner)
        if position is None:
            replica = running.get(owner)
            slot = Slot(pool=replica.pool, gnbs=(), replica=replica) if replica else _successor(task, unit, slots)
            if slot is None or not _may_run(task, strategy, slot.pool, slots):
                continue
            position = len(slots)
            slots.append(slot)
            if replica:
                positions[owner] = position
        slot = slots[position]
        most = task.snapshot.bundle.max_units(slot.pool)
        within_units = not most or len(set(map(task.snapshot.unit_of, slot.gnbs + slot.overflow))) < most
        if within_units and task.demand.latencies.reach(unit.gnbs, slot.pool):
            slots[position] = replace(slot, overflow=slot.overflow + unit.gnbs)
    kept = slots[: len(draft.slots)] + [slot for slot in slots[len(draft.slots) :] if slot.overflow]
    return replace(draft, slots=tuple(kept))


def noted(task: Task, unserved: Sequence[Unserved], replicas: Sequence[PlannedReplica]) -> tuple[Unserved, ...]:
    """Say of each unserved gNB whether it stays. A DU that keeps all its functions needs only its route for that."""
    hosts = {gnb: replica.name for replica in replicas for gnb in replica.overflow}
    alone = {gnb for gnb in task.fleet.routes if gnb not in task.fleet.owners}
    return tuple(
        replace(gnb, stays=True) if gnb.id in alone and gnb.required and _by_load(gnb) else staying_on(gnb, hosts)
        for gnb in unserved
    )


def staying_on(gnb: Unserved, hosts: Mapping[str, str]) -> Unserved:
    """`hosts` gives the replica of each gNB that stays."""
    if gnb.id not in hosts:
        return gnb
    return replace(gnb, stays=True, reason=f"{gnb.reason}; it stays on {hosts[gnb.id]}, overloaded")


def _by_load(gnb: Unserved) -> bool:
    """Whether a lower load would have it served."""
    return gnb.cause in (Cause.TOO_LARGE, Cause.NO_CAPACITY)


def _pools_in_reach(task: Task, unit: Unit) -> dict[str, float]:
    """With their usable loads."""
    pools = task.snapshot.bundle.pools.items()
    return {name: pool.spec.replica.usable_mbps for name, pool in pools if task.demand.latencies.reach(unit.gnbs, name)}


def _may_run(task: Task, strategy: Strategy, pool: str, slots: Sequence[Slot]) -> bool:
    """Whether the user's limits allow one more replica of the pool."""
    bundle, pools = task.snapshot.bundle, [pool, *(slot.pool for slot in slots)]
    return pools.count(pool) <= task.most_replicas(pool) and strategy.may_run(bundle, [bundle.pools[p] for p in pools])


def _successor(task: Task, unit: Unit, slots: Sequence[Slot]) -> Slot | None:
    """For an oversize unit, a replica of the largest pool that can have one. A route holds only in its own pool."""
    pools, was = (
        _pools_in_reach(task, unit),
        {r.name: r.pool for r in task.snapshot.replicas}.get(task.owner(unit) or ""),
    )
    if unit.load_mbps <= max(pools.values()):
        return None
    for pool in sorted(pools, key=lambda pool: (-pools[pool], pool != was)):
        if task.capacity.allows(to_start(slots) + Counter([pool]), pool) and (pool == was or not task.fleet.routes):
            return Slot(pool=pool, gnbs=(), replica=None)
    return None
