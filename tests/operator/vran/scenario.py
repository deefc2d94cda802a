"""The DUs a and b share a link to the edge, and c is near the core alone.

When b's load rises, the link has no room for it beside a's S3 flow. So a takes its PHY back, and the edge's CU shrinks.
At the same time c outgrows its own cores, and a CU starts in the core. When load falls, all of it is undone.
"""

from tests import manifests

TOPOLOGY = manifests.topology(
    ["core", "edge", "cell", "village"], ("cell", "edge", 0.1), ("edge", "core", 40), ("village", "core", 1)
)
TOPOLOGY["spec"]["links"][0]["capacityMbps"] = 3000
for link in TOPOLOGY["spec"]["links"]:
    link["lengthKm"] = 1

POOLS = [
    manifests.pool(
        site,
        mbps=2000,
        price=price,
        most=2,
        size={"cpu": "200m"},
        function="CU",
        site=site,
        nodeSelector={"nfplace.dev/node-pool": site},
    )
    for site, price in (("edge", 0.01), ("core", 0.05))
]
POLICY = {
    "strategy": "VRAN",
    "vran": {"coresPerGbps": {"phy": 0.3, "mac": 0.025, "pdcp": 0.025}},
    "stability": {"scaleDownDelay": "2s", "drain": "1s", "maxMovesPercent": 100},
}
CORES = {"a": 0.2, "b": 0.2, "c": 0.068}

# Each load, and once the placement has converged from the previous load:
# each DU's pool and split, and the CPU request of each pool's pod in thousandths.
QUIET = {"a": 400, "b": 100, "c": 50}, {"a": ("edge", "S3"), "b": ("edge", "S2"), "c": (None, "none")}, {"edge": 200}
BUSY = (
    {"a": 400, "b": 520, "c": 200},
    {"a": ("edge", "S2"), "b": ("edge", "S2"), "c": ("core", "S2")},
    {"edge": 75, "core": 25},
)
STEPS = [QUIET, BUSY, QUIET]
PATHS = {"a": ("cell", "edge"), "b": ("cell", "edge"), "c": ("village", "core")}


def group(loads):
    sites = {gnb: path[0] for gnb, path in PATHS.items()}
    gnbs = {gnb: {"site": sites[gnb], "loadMbps": mbps, "du": {"cores": CORES[gnb]}} for gnb, mbps in loads.items()}
    return manifests.group(gnbs, du={"corePricePerHour": 0.1})


def documents(loads, **policy):
    """Return all resources, with these loads as the gNBs' loadMbps."""
    return [TOPOLOGY, *POOLS, group(loads), manifests.policy(["edge", "core"], topology="metro", **POLICY | policy)]
