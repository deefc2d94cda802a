"""Bundles on the scenario's two sites, and rounds of planning."""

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
    """A round in which a saving has waited long enough."""
    return plan(snapshot(resources, loads, *replicas, next_saving_at=NOW, **fields), SEARCH)


def carried_out(result):
    return [replica(planned.name, planned.gnbs) for planned in result.replicas]
