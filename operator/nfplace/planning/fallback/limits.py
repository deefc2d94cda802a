"""The one rule for what a replica can take."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

from nfplace.planning.demand.reach import Latencies
from nfplace.planning.snapshot import Replica, Snapshot
from nfplace_optimizer.pooling import FIT_TOLERANCE


class ReplicaLimits:
    """A replica's limits on load, on units and on latency. An overload may break the first, but never the others.

    A unit is what moves as one: a gNB, or a tracking area.
    """

    def __init__(self, snapshot: Snapshot, estimates: Mapping[str, float]) -> None:
        self._snapshot, self._estimates = snapshot, estimates

    def mbps(self, gnbs: Iterable[str]) -> float:
        """Return the load of those gNBs, with the estimate for each that has no reading."""
        loads, estimates = self._snapshot.readings.loads, self._estimates
        return math.fsum(estimates.get(gnb, loads[gnb].mbps or 0.0) for gnb in gnbs if gnb in loads)

    def usable_mbps(self, replica: Replica) -> float | None:
        """Return the load that the replica may be given. An outdated one may be smaller than its pool now says."""
        pool = self._snapshot.bundle.pools.get(replica.pool)
        return min(filter(None, (replica.usable_mbps, pool.spec.replica.usable_mbps if pool else None)), default=None)

    def fits(self, replica: Replica, mbps: float, units: int) -> bool:
        """Tell whether the replica can carry that load and that many units. One of unknown size carries none."""
        usable = self.usable_mbps(replica)
        return usable is not None and mbps <= usable * (1 + 2 * FIT_TOLERANCE) and self.allows(replica.pool, units)

    def allows(self, pool: str, units: int) -> bool:
        """Tell whether a replica of the pool may have that many units."""
        bundle = self._snapshot.bundle
        return pool not in bundle.pools or units <= (bundle.max_units(pool) or units)

    def reaches(self, gnbs: Collection[str], pool: str) -> bool:
        """Tell whether those gNBs are known to be near enough to the pool."""
        bundle = self._snapshot.bundle
        if bundle.topology is None:
            return bundle.policy.spec.topology is None
        return pool in bundle.pools and self._latencies.reach(gnbs, pool)

    @cached_property
    def _latencies(self) -> Latencies:
        return Latencies(self._snapshot)
