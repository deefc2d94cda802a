import pytest
from pydantic import ValidationError

from nfplace.api import Topology
from nfplace.api.sites import site_problems
from nfplace.planning.demand.reach import network_of
from nfplace.planning.planner import plan
from nfplace.planning.result.check import violations
from tests.manifests import METRO, group, pool, topology
from tests.operator.builders import DISCOVERING, bundle, changed, placed, replica, snapshot

POOLS = pool("edge", site="near", price=2), pool("core", site="far")


def at_sites(limit, *running, pools=POOLS, **sites):
    city = group({gnb: {"site": site} for gnb, site in sites.items()})
    resources = bundle(*pools, groups=[city], topology=METRO, maxLatencyMs=limit)
    return snapshot(resources, dict.fromkeys(sites, 10), *running)


def test_the_shortest_path_counts_and_a_limit_may_be_met_exactly():
    result = plan(at_sites(0.3, a="near", b="far"))
    assert (placed(result), result.worst_latency_ms) == ({"core-0": "ab"}, pytest.approx(0.3))


def test_a_tighter_limit_moves_a_gnb_at_once_and_the_check_would_catch_it_if_not():
    tight = at_sites(0.29, replica("core-0", "ab"), a="near", b="far")
    assert placed(plan(tight)) == {"edge-0": "a", "core-0": "b"}
    assert violations(tight, plan(at_sites(1, a="near", b="far"))) == ["a is 0.3 ms from core-0"]


def test_a_gnb_that_reaches_no_pool_is_named():
    assert "no path" in plan(at_sites(None, a="island")).unserved[0].reason
    (unserved,) = plan(at_sites(0.05, a="hub")).unserved
    assert (unserved.cause, unserved.reason) == (
        "OutOfReach",
        "the nearest pool, edge, is 0.1 ms away, above maxLatencyMs",
    )


def test_a_discovered_gnb_stands_at_the_site_of_its_group():
    city = DISCOVERING | {"spec": DISCOVERING["spec"] | {"site": "near"}}
    seen = snapshot(bundle(*POOLS, groups=[city], topology=METRO, maxLatencyMs=0), {"a": 10})
    assert placed(plan(changed(seen, groups={"a": "city"}))) == {"edge-0": "a"}


def test_an_unknown_or_missing_site_is_named():
    problems = site_problems(at_sites(1, pools=[pool()], a="naer").bundle)
    assert [str(problem) for problem in problems] == [
        "spec.pools[0]: the policy has a topology, so give a site to NFPool edge",
        "spec.gnbGroups[0]: Topology metro has no site naer, named by a of GNBGroup city; did you mean near?",
    ]


def test_a_link_with_no_delay_gets_that_of_its_length():
    quarter = [{"name": "pole", "latitude": 90, "longitude": 0}, {"name": "equator", "latitude": 0, "longitude": 77}]
    network = network_of(Topology.model_validate(topology(quarter, ("pole", "equator", None))))
    assert network.delay_ms("equator", "pole") == pytest.approx(10_007.6 * 0.005, abs=0.001)


@pytest.mark.parametrize(
    ("link", "message"), [(("a", "c", 1), "no site c"), (("a", "b", None), "give this link a delayMs")]
)
def test_a_link_needs_two_sites_and_a_delay(link, message):
    with pytest.raises(ValidationError, match=message):
        Topology.model_validate(topology(["a", "b"], link))
