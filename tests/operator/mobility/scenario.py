"""Two sites and four gNBs. Users pass between a and b, and between c and d; a few pass between b and c.

Each site carries two replicas of 100 Mbps, or 90 below their headroom. Only `a` is too far from the core.
"""

from tests import manifests

TOPOLOGY = manifests.topology(["west", "edge", "core"], ("west", "edge", 1), ("edge", "core", 2))
POOLS = [
    manifests.pool(site, most=2, site=site, nodeSelector={"nfplace.dev/node-pool": site}) for site in ("edge", "core")
]
POLICY = {"strategy": "Mobility", "maxLatencyMs": 2.5, "mobility": {"goal": "FewestRelocations"}}
SITES = {"a": "west", "b": "edge", "c": "core", "d": "core"}
PAIRS = [
    {"from": "a", "to": "b", "perHour": 100},
    {"from": "b", "to": "c", "perHour": 10},
    {"from": "c", "to": "d", "perHour": 80},
]

# In turn: the loads, and the gNBs of each site and the relocations once the placement has settled.
QUIET = {"a": 20, "b": 20, "c": 20, "d": 20}
BUSY = {"a": 80, "b": 80, "c": 70, "d": 70}
STEPS = [(QUIET, {"edge": "abcd"}, 0), (BUSY, {"edge": "ab", "core": "cd"}, 10), (QUIET, {"edge": "abcd"}, 0)]


def group(loads, **handovers):
    gnbs = {gnb: {"site": site, "loadMbps": loads[gnb]} for gnb, site in SITES.items()}
    return manifests.group(gnbs, handovers=handovers or {"pairs": PAIRS})


def documents(loads, **policy):
    """Return all resources as manifests for `kubectl apply`."""
    return [TOPOLOGY, *POOLS, group(loads), manifests.policy(["edge", "core"], topology="metro", **POLICY | policy)]
