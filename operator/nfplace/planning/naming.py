"""Give each replica of a draft its identity."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from nfplace.planning.fleet import Fleet
from nfplace.planning.snapshot import Health, Snapshot
from nfplace.planning.strategy import Slot
from nfplace.planning.vacancies import free_indices


def recall(slots: Sequence[Slot], fleet: Fleet) -> list[Slot]:
    """Fill empty slots with replicas that still run, before any new one is started."""
    kept = {slot.replica.name for slot in slots if slot.replica}
    idle = [replica for replica in fleet.retired + fleet.running if replica.name not in kept]
    idle.sort(key=lambda replica: (replica.name in fleet.outdated, replica.health != Health.READY))
    filled = []
    for slot in slots:
        replica = slot.replica or next((replica for replica in idle if replica.pool == slot.pool), None)
        if replica and not slot.replica:
            idle.remove(replica)
        filled.append(replace(slot, replica=replica))
    return filled


def to_start(slots: Sequence[Slot]) -> Counter[str]:
    """How many new replicas each pool needs."""
    return Counter(slot.pool for slot in slots if slot.replica is None)


def indices(slots: Sequence[Slot], snapshot: Snapshot) -> list[int]:
    """Each slot's replica number. A new replica takes the lowest that is free."""
    free = {pool: free_indices(snapshot, pool) for pool in snapshot.bundle.pools}
    return [slot.replica.index if slot.replica else next(free[slot.pool]) for slot in slots]
