from dataclasses import replace

import pytest

from nfplace_optimizer.latency import Delay, Replica, Request, Resources, Service, Site, Status, check
from nfplace_optimizer.network import Link
from tests.optimizer.latency.builders import pool, problem, solved

LINKS = (Link("cell", "edge", 0.1, 200), Link("edge", "core", 2.0))
SERVICE = Service(per_mbps=Resources(1, 1, 1), cpu_degradation=0.2, network_degradation=0.2)
CASE = problem([50, 45, 30], links=LINKS, services=[SERVICE], sites=(Site(name="edge", rate_mbps=150),))


@pytest.fixture(scope="module")
def solution():
    solution = solved(CASE)
    assert solution.replicas == (Replica(0, (0, 1)), Replica(1, (2,)))
    return solution


def edge(**fields):
    return {"pools": (pool("edge", **{"most": 1} | fields), pool("core"))}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (edge(cpu=90), "105.56% of its cpu"),
        (edge(storage=90), "105.56% of its storage"),
        (edge(mbps=90), "105.56% of its network"),
        (edge(max_units=1), "holds 2 requests"),
        (edge(most=0), "pool edge runs 1 replicas"),
        (edge(most=2, min_replicas=2), "pool edge runs 1 replicas"),
        ({"headroom": 0.1}, "95.00% of its network"),
        ({"budget_per_hour": 1.9}, "above the budget"),
        ({"sites": (Site(name="edge", capacity=Resources(999, 1e3, 100)),)}, "more cpu than the site"),
        ({"sites": (Site(name="edge", rate_mbps=95.5),)}, "the queue of edge is too full"),
        ({"links": (LINKS[0]._replace(capacity_mbps=126), LINKS[1])}, "the queue of cell to edge is too full"),
        ({"services": (replace(SERVICE, max_delay_ms=2.11),)}, "above a limit of 2.11"),
        ({"services": (replace(SERVICE, sites=frozenset(["edge"])),)}, "request 2 may not use the site core"),
        ({"paths": (("cell", "edge"),)}, "request 2 lacks a path to core"),
        ({"packet_bytes": 501}, "the mean delay is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_checked(solution, change, message):
    assert message in "\n".join(check(replace(CASE, **change), solution))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicas": (Replica(0, (0, 1)),)}, "request 2 is in the solution 0 times"),
        ({"unserved": (1,)}, "request 1 is in the solution 2 times"),
        ({"status": Status.SHORT}, "does not agree"),
        ({"replicas": (Replica(0, (0, 1)),), "unserved": (2,)}, "does not agree"),
        ({"replicas": (Replica(0, (0, 2)), Replica(1, (1,)))}, "request 2 lacks a path to edge"),
        ({"objective": 1.0}, "the mean delay is"),
        ({"parts": Delay(1.0, 0.0, 0.0)}, "the mean delay is"),
        ({"bound": 1.0}, "the bound 1.0 is above"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_misstatement_is_found(solution, change, message):
    assert message in "\n".join(check(CASE, replace(solution, **change)))


def test_degradation_excuses_cpu_and_network_but_not_storage_and_no_optional_request(solution):
    degraded = replace(solution, degraded=(0, 1))
    assert check(replace(CASE, **edge(cpu=80, mbps=80)), degraded) == []
    assert "of its cpu" in check(replace(CASE, **edge(cpu=75)), degraded)[0]
    assert "of its storage" in check(replace(CASE, **edge(storage=90)), degraded)[0]
    optional = replace(CASE, requests=(Request(0, (("cell", 50),), optional=True), *CASE.requests[1:]))
    assert check(optional, degraded) == ["request 0 is optional, and degraded"]
