"""A HorizontalPodAutoscaler with its documented defaults, and gNBs spread over its Ready pods by hash."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from nfplace.api.bundle import Bundle
from nfplace.api.names import replica_name
from nfplace.planning.latency import Latencies
from nfplace.replay.feed import Feed, Moment
from nfplace.replay.meter import Meter, Standing

SYNC_SECONDS = 15
TOLERANCE = 0.1
STABILISATION_SECONDS = 300


def desired_replicas(current: int, load: float, target: float) -> int:
    """`target` is the load that each replica should have."""
    return current if abs(load / (current * target) - 1) <= TOLERANCE else math.ceil(load / target)


@dataclass
class _Deployment:
    least: int
    most: int
    target_mbps: float
    hashes: dict[str, int]
    ready_at: list[float] = field(default_factory=list)  # of each pod, the oldest first
    wishes: list[tuple[float, int]] = field(default_factory=list)  # within the stabilisation window

    def bounded(self, count: int) -> int:
        return min(max(count, self.least), self.most)

    def sync(self, now: float, load: float, start_seconds: float) -> None:
        """Up by at most four pods or by doubling, and down to the highest wish of the window."""
        current = len(self.ready_at)
        wish = self.bounded(desired_replicas(current, load, self.target_mbps))
        self.wishes = [*((at, n) for at, n in self.wishes if at > now - STABILISATION_SECONDS), (now, wish)]
        if wish > current:
            self.ready_at += [now + start_seconds] * (min(wish, max(current + 4, 2 * current)) - current)
        else:
            del self.ready_at[max(n for _, n in self.wishes) :]


class HPA:
    """One Deployment for all gNBs; with a topology, one for each pool, which has the gNBs that are nearest to it."""

    def __init__(self, bundle: Bundle, feed: Feed, start_seconds: float, target: float) -> None:
        self.meter = Meter(bundle, feed.positions)
        self._bundle, self._feed, self._start_seconds, self._target = bundle, feed, start_seconds, target
        self._deployments: dict[str, _Deployment] = {}
        self._counts: list[tuple[int, int]] = []
        self._synced_at = feed.trace.times[0]

    def live(self, moment: Moment) -> None:
        """Go through one step of the trace."""
        self.meter.begin(moment)
        if first := len(self.meter.readings) == 1:
            self._deploy(moment)
        positions = self._feed.positions
        loads = {p: float(moment.mbps[[positions[g] for g in d.hashes]].sum()) for p, d in self._deployments.items()}
        if first:
            for pool, each in self._deployments.items():
                each.ready_at = [moment.start] * each.bounded(math.ceil(loads[pool] / each.target_mbps))
            self._stand(moment.start)
        self._synced_at = max(self._synced_at, moment.start - SYNC_SECONDS)
        while (now := self._synced_at + SYNC_SECONDS) <= moment.end:
            for pool, each in self._deployments.items():
                each.sync(now, loads[pool], self._start_seconds)
            self._stand(now)
            self._synced_at = now
            if self._at_rest(now):  # nothing changes before the load does
                self._synced_at += (moment.end - now) // SYNC_SECONDS * SYNC_SECONDS
                for each in self._deployments.values():
                    each.wishes = [(self._synced_at, len(each.ready_at))]
        self.meter.run_until(moment.end)

    def _deploy(self, moment: Moment) -> None:
        latencies = Latencies(replace(moment.seen, bundle=self._bundle))
        pools = {name: pool.spec for name, pool in self._bundle.pools.items() if pool.spec.most_replicas}
        hashes: dict[str, dict[str, int]] = defaultdict(dict)
        for gnb in self._feed.trace.gnbs:
            if near := [name for name in pools if latencies.reach([gnb], name)]:
                home = min(near, key=lambda name: latencies.worst_ms([gnb], name))
                hashes[home][gnb] = int.from_bytes(hashlib.sha256(gnb.encode()).digest()[:8])
        for name, own in hashes.items():
            spec = pools[name]
            most = sum(p.most_replicas for p in pools.values() if not latencies or p.site == spec.site)
            target = spec.replica.usable_mbps * self._target
            self._deployments[name] = _Deployment(max(1, spec.replicas.min), most, target, own)

    def _at_rest(self, now: float) -> bool:
        return all(d.wishes[-1][1] == len(d.ready_at) and d.ready_at[-1] <= now for d in self._deployments.values())

    def _stand(self, now: float) -> None:
        counts = [(len(d.ready_at), sum(at <= now for at in d.ready_at)) for d in self._deployments.values()]
        if counts == self._counts:
            return
        self._counts, pools, assignment = counts, {}, {}
        for (pool, deployment), (pods, ready) in zip(self._deployments.items(), counts, strict=True):
            gnbs: list[list[str]] = [[] for _ in range(pods)]
            for gnb, number in deployment.hashes.items():
                gnbs[number % ready].append(gnb)
            for index, own in enumerate(gnbs):
                pools[replica_name(pool, index)], assignment[replica_name(pool, index)] = pool, own
        self.meter.stand(Standing(pools, assignment), now)
