"""Bundles on the scenario's two sites, and rounds of planning."""

import random

from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search
from tests import manifests
from tests.operator.builders import DISCOVERING, NOW, bundle, replica, snapshot
from tests.operator.latency import scenario

EDGE, CORE = scenario.POOLS
SEARCH = Search(gap=0.01, time_limit=600)


def two_sites(*pools, gnbs="abcdef", groups=None, topology=scenario.TOPOLOGY, **policy):
    groups = groups or [scenario.group(dict.fromkeys(gnbs))]
    return bundle(*pools or scenario.POOLS, groups=groups, topology=topology, strategy="Latency", **policy)


def serving(gnbs, name="city", **service):
    return manifests.group(dict.fromkeys(gnbs), name, site="cell", service={"name": name} | service)


def discovering(**spec):
    return manifests.group(site="cell", **DISCOVERING["spec"] | spec)


def due(resources, loads, *replicas, **fields):
    """Plan a round in which the scale-down delay has passed."""
    return plan(snapshot(resources, loads, *replicas, next_saving_at=NOW, **fields), SEARCH)


def carried_out(result):
    return [replica(planned.name, planned.gnbs) for planned in result.replicas]


def ring(seed, mbps=30, gnbs="abcdefghijklmnopqrst", most=3, **policy):
    """Return resources and loads for gNBs on a ring of five towns, three of which have a pool."""
    rng, towns = random.Random(seed), "vwxyz"
    sites = [{"name": town, "limits": {"serviceRateMbps": 400}} for town in towns]
    topology = manifests.topology(sites, *((towns[n - 1], towns[n], rng.uniform(0.1, 1)) for n in range(5)))
    for link in topology["spec"]["links"]:
        link["capacityMbps"] = 150
    groups = [
        manifests.group({gnb: {"site": rng.choice(towns)} for gnb in own}, name, service=service)
        for name, own, service in (
            ("video", gnbs[:-6], {"cpuPerMbps": 0.0012}),
            ("control", gnbs[-6:], {"maxDelayMs": 1.2}),
        )
    ]
    pools = [manifests.pool(town, most=most, site=town) for town in "vxy"]
    resources = two_sites(*pools, groups=groups, topology=topology, stability={"maxMovesPercent": 20}, **policy)
    return resources, {gnb: mbps * rng.uniform(0.4, 1.4) for gnb in gnbs}
