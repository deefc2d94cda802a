"""Make before break: the next step from what runs towards the plan.

A replica learns of its gNBs, is Ready, and is then published. One that the plan leaves out is unpublished, drains,
and is then removed. Each step rests only on what the cluster shows, so a round may be cut off at any write.
"""

import math
from dataclasses import dataclass

from nfplace.api.names import replica_name
from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Replica, Snapshot
from nfplace.rollout.publishing import Assignment, publishable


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
    assignment = publishable(snapshot, plan)

    # Those that retire come first: cut off after that, the next plan simply takes them back.
    wanted, remove = [], []
    for replica in snapshot.replicas:
        if replica.name in planned:
            continue
        since = replica.draining_since
        if replica.published is not None:
            since = None
        elif since is None and replica.name not in snapshot.in_use:
            since = snapshot.now  # only now that neither the assignment nor the core is seen to name it
        if since is not None and snapshot.now >= drained_at(snapshot, replica, since):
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


def drained_at(snapshot: Snapshot, replica: Replica, since: float) -> float:
    """When a replica that has been draining since then may be removed, as things stand."""
    stability = snapshot.bundle.policy.spec.stability
    if replica.pinned and not replica.broken:
        return math.inf
    if stability.drain_until and replica.name in snapshot.busy:
        return since + max(stability.drain.seconds, stability.drain_until.limit.seconds)
    return since + stability.drain.seconds


def finished(plan: Plan) -> Step:
    """The objects as they are once the plan has been carried out."""
    return Step(
        replicas=tuple(Wanted(pool=r.pool, index=r.index, published=r.gnbs) for r in plan.replicas),
        assignment={replica.name: replica.gnbs for replica in plan.replicas},
        remove=(),
    )
