"""Two sites. The edge is near but runs one replica at most, so what it cannot hold goes to the core."""

from tests import manifests

TOPOLOGY = manifests.topology(
    ["cell", {"name": "edge", "limits": {"serviceRateMbps": 1000}}, "core"], ("cell", "edge", 0.1), ("edge", "core", 2)
)
TOPOLOGY["spec"]["links"][1]["capacityMbps"] = 1000

POOLS = [
    manifests.pool(site, mbps=100, most=most, site=site, nodeSelector={"nfplace.dev/node-pool": site})
    for site, most in (("edge", 1), ("core", 2))
]
POLICY = {"strategy": "Latency", "stability": {"scaleDownDelay": "2s", "drain": "1s", "maxMovesPercent": 50}}
SERVICE = {"name": "video", "cpuPerMbps": 0.0005, "maxDelayMs": 5}

# Each load, and the gNBs of each replica once the placement has converged from the previous load.
STEPS = [
    ({"a": 40, "b": 20, "c": 15}, {"edge-0": ("a", "b", "c")}),
    ({"a": 62, "b": 25, "c": 35}, {"edge-0": ("a", "b"), "core-0": ("c",)}),
    ({"a": 30, "b": 20, "c": 15}, {"edge-0": ("a", "b", "c")}),
]
PATHS = {"edge-0": ("cell", "edge"), "core-0": ("cell", "edge", "core")}


def group(loads):
    return manifests.group(loads, site="cell", service=SERVICE)


def documents(loads, **policy):
    """Return all resources, with these loads as the gNBs' loadMbps."""
    return [TOPOLOGY, *POOLS, group(loads), manifests.policy(["edge", "core"], topology="metro", **POLICY | policy)]
