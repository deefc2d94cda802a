"""The limits on one policy's size. A round reads all of a policy's objects, and its status names every replica.

They are the largest sizes that have been measured, not ones at which something breaks. So they keep a policy from
starting, and never stop the repairs of one that runs.
"""

from collections import Counter
from dataclasses import replace

from nfplace.api.bundle import Bundle
from nfplace.planning.memo import per_bundle
from nfplace.planning.snapshot import Snapshot
from nfplace.reconcile.observed import Hold

MAX_GNBS = 100_000
MAX_REPLICAS = 1_000


def exceeded(snapshot: Snapshot, planned: int = 0) -> Hold | None:
    """Return the limit that the policy is past, if any, with that many replicas in its plan."""
    for what, count, most in (
        ("gNBs", len(snapshot.readings.loads), MAX_GNBS),
        ("replicas", max(_least(snapshot), planned), MAX_REPLICAS),
    ):
        if count > most:
            return Hold("LimitExceeded", f"{count:,} {what}, where a policy may have {most:,}; split it into several")
    return None


def with_minimums_held(snapshot: Snapshot) -> Snapshot:
    """Lower the pools' minimums to what runs if they add up to more than the limit, as after a typo."""
    if _least(snapshot) <= MAX_REPLICAS:
        return snapshot
    staying = Counter(replica.pool for replica in snapshot.replicas if not replica.retiring)
    return replace(
        snapshot, bundle=_with_minimums(snapshot.bundle, tuple(map(staying.__getitem__, snapshot.bundle.pools)))
    )


@per_bundle
def _with_minimums(bundle: Bundle, most: tuple[int, ...]) -> Bundle:
    pools = {}
    for (name, pool), count in zip(bundle.pools.items(), most, strict=True):
        replicas = pool.spec.replicas.model_copy(update={"min": min(pool.spec.replicas.min, count)})
        pools[name] = pool.model_copy(update={"spec": pool.spec.model_copy(update={"replicas": replicas})})
    return replace(bundle, pools=pools)


def _least(snapshot: Snapshot) -> int:
    return sum(pool.spec.replicas.min for pool in snapshot.bundle.pools.values())
