"""The load to expect a little ahead, so that replicas are Ready when it comes."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from nfplace.planning.snapshot import Load, Snapshot

# How long it takes for today's distance from yesterday to fall to 1/e.
_MEMORY_SECONDS = 1800


class Past(NamedTuple):
    """Earlier readings, by gNB, at the times that `times_to_recall` gives. Any may be missing."""

    earlier: Mapping[str, float]
    yesterday: Mapping[str, float]
    yesterday_ahead: Mapping[str, float]


def times_to_recall(now: float, ahead: float, period: float) -> tuple[float, float, float]:
    """In the order of the fields of Past."""
    return now - ahead, now - period, now - period + ahead


def expected_loads(loads: Mapping[str, Load], past: Past, ahead: float) -> dict[str, float]:
    """The gNBs whose load is expected to rise. A fall is never planned for: it is followed when it comes."""
    memory, expected = math.exp(-ahead / _MEMORY_SECONDS), {}
    for gnb, (now, fresh) in loads.items():
        if now is None or not fresh:
            continue
        rise = now - past.earlier.get(gnb, now)
        if gnb in past.yesterday and gnb in past.yesterday_ahead:
            as_yesterday = past.yesterday_ahead[gnb] - past.yesterday[gnb] + (1 - memory) * (past.yesterday[gnb] - now)
            rise = (rise + as_yesterday) / 2
        if rise > 0:
            expected[gnb] = now + rise
    return expected


def as_expected(snapshot: Snapshot) -> Snapshot:
    """The snapshot as if the expected load had come. No guess makes a gNB too large for every replica."""
    largest = max(pool.spec.replica.usable_mbps for pool in snapshot.bundle.pools.values())
    raised = {
        gnb: Load(max(min(mbps, largest), snapshot.readings.loads[gnb].mbps or 0.0))
        for gnb, mbps in snapshot.readings.expected.items()
    }
    return snapshot.with_readings(loads={**snapshot.readings.loads, **raised}, expected={})
