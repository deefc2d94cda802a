"""Make before break: the next step from what runs towards the plan.

A replica learns of its gNBs, is Ready, and is then published. One that the plan leaves out is unpublished, drains,
and is then removed. Each step rests only on what the cluster shows, so a round may be cut off at any write.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from nfplace.api.names import replica_name
from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Health, Replica, Snapshot
from nfplace_optimizer.pooling import FIT_TOLERANCE

Assignment = Mapping[str, tuple[str, ...]]  # replica -> its gNBs


@dataclass(frozen=True, slots=True, kw_only=True)
class Wanted:
    """What one replica's objects should say after the step."""

    pool: str
    index: int
    published: tuple[str, ...] = ()
    incoming: tuple[str, ...] = ()
    retiring: bool = False
    draining_since: float | None = None
    restart: bool = False

    @property
    def name(self) -> str:
        return replica_name(self.pool, self.index)


@dataclass(frozen=True, kw_only=True)
class Step:
    """To be written in this order: the replicas, the assignment, the removals."""

    replicas: tuple[Wanted, ...]
    assignment: Assignment
    remove: tuple[str, ...]


def next_step(snapshot: Snapshot, plan: Plan) -> Step:
    """The furthest that it is safe to go now."""
    existing = {replica.name: replica for replica in snapshot.replicas}
    planned = {replica.name for replica in plan.replicas}
    assignment = _publishable(snapshot, plan)
    drain = snapshot.bundle.policy.spec.stability.drain.seconds

    # Those that retire come first: cut off after that, the next plan simply takes them back.
    wanted, remove = [], []
    for replica in snapshot.replicas:
        if replica.name in planned:
            continue
        since = replica.draining_since
        if replica.published is not None:
            since = None
        elif since is None:
            since = snapshot.now  # only now that the assignment is seen not to name it
        if since is not None and snapshot.now >= since + drain and not (replica.pinned and not replica.broken):
            remove.append(replica.name)
        else:
            wanted.append(
                Wanted(
                    pool=replica.pool,
                    index=replica.index,
                    published=replica.published or (),
                    retiring=True,
                    draining_since=since,
                )
            )

    for target in plan.replicas:
        published = (existing[target.name].published if target.name in existing else None) or ()
        wanted.append(
            Wanted(
                pool=target.pool,
                index=target.index,
                published=published,
                incoming=tuple(sorted(set(target.gnbs) - set(published))),
                restart=target.restart,
            )
        )
    return Step(replicas=tuple(wanted), assignment=assignment, remove=tuple(remove))


def finished(plan: Plan) -> Step:
    """The objects as they are once the plan has been carried out."""
    return Step(
        replicas=tuple(Wanted(pool=r.pool, index=r.index, published=r.gnbs) for r in plan.replicas),
        assignment={replica.name: replica.gnbs for replica in plan.replicas},
        remove=(),
    )


def _publishable(snapshot: Snapshot, plan: Plan) -> Assignment:
    """The plan, with each gNB whose new replica cannot take it yet left where it is."""
    existing = {replica.name: replica for replica in snapshot.replicas}
    now_on = {gnb: replica.name for replica in snapshot.replicas for gnb in replica.published or ()}
    ready = {
        replica.name
        for replica in plan.replicas
        if replica.name in existing and existing[replica.name].health == Health.READY and not replica.restart
    }

    owners = {}
    for replica in plan.replicas:
        for gnb in replica.gnbs:
            if owner := replica.name if replica.name in ready else now_on.get(gnb):
                owners[gnb] = owner
    for unserved in plan.unserved:  # with nowhere to go, it is better off on a replica that may come back
        if unserved.required and unserved.id in now_on and existing[now_on[unserved.id]].broken:
            owners[unserved.id] = now_on[unserved.id]
    _hold_back_overloads(snapshot, plan, existing, now_on, owners)

    gnbs: dict[str, list[str]] = {name: [] for name in ready}
    for gnb, name in owners.items():
        gnbs.setdefault(name, []).append(gnb)
    return {
        name: tuple(sorted(gnbs[name])) for name in sorted(gnbs, key=lambda n: (existing[n].pool, existing[n].index))
    }


def _hold_back_overloads(
    snapshot: Snapshot, plan: Plan, existing: Mapping[str, Replica], now_on: Mapping[str, str], owners: dict[str, str]
) -> None:
    """Undo moves onto a replica whose own gNBs have not left yet. Each undo may fill another replica, so repeat."""

    def load(gnb: str) -> float:
        mbps = snapshot.loads[gnb].mbps
        return plan.estimates.get(gnb, 0.0) if mbps is None else mbps

    while arrivals := [gnb for gnb, name in owners.items() if now_on.get(gnb) != name]:
        loads = defaultdict(list)
        for gnb, name in owners.items():
            loads[name].append(load(gnb))
        excess = {
            name: math.fsum(loads[name]) - _usable(snapshot, existing[name]) * (1 + 2 * FIT_TOLERANCE)
            for name in {owners[gnb] for gnb in arrivals}
        }
        if max(excess.values()) <= 0:
            return
        for gnb in sorted(arrivals, key=load, reverse=True):
            if excess[owners[gnb]] > 0:
                excess[owners.pop(gnb)] -= load(gnb)
                if gnb in now_on:
                    owners[gnb] = now_on[gnb]


def _usable(snapshot: Snapshot, replica: Replica) -> float:
    return snapshot.bundle.pools[replica.pool].spec.replica.usable_mbps
