import pytest

from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search
from tests import manifests
from tests.operator.builders import node, placed, snapshot
from tests.operator.latency import scenario
from tests.operator.latency.builders import CORE, EDGE, serving, two_sites
from tests.operator.reconcile.world import World

LOADS = {"a": 60, "b": 40}


def test_the_scenario_rolls_out_through_its_loads():
    world = World(two_sites(gnbs="abc", stability=scenario.POLICY["stability"]), {})
    for loads, expected in scenario.STEPS:
        world.loads = loads
        for _ in range(8):
            world.round()
            for name in world.pods:
                world.set_pod(name, "ready")
            world.now += 31
        assert (world.gnbs(), set(world.pods), world.plan.next_saving_at) == (expected, set(expected), None)
        paths = {gnb: route.paths[0].sites for gnb, route in world.published.routes.items()}
        assert paths == {gnb: scenario.PATHS[name] for name, gnbs in expected.items() for gnb in gnbs}


def test_the_figures_follow_from_the_resources():
    result = plan(snapshot(two_sites(latency={"packetBytes": 1000}), LOADS), Search(baselines=True))
    near, far = 0.1 + 8 / 940, 2.1 + 4 / 1000 + 4 / 960
    assert placed(result) == {"edge-0": "a", "core-0": "b"}
    assert result.objective == pytest.approx(result.figures["meanDelayMs"]) == pytest.approx(0.6 * near + 0.4 * far)
    assert result.figures["services"] == [
        {
            "name": "video",
            "gnbs": 2,
            "loadMbps": 100,
            "meanDelayMs": pytest.approx(result.objective),
            "worstDelayMs": pytest.approx(far),
        }
    ]
    assert [each["method"] for each in result.figures["baselines"]][:3] == ["auto", "bnb", "bnb-sa"]


@pytest.mark.parametrize(
    "service", [{"cpuPerMbps": 0.004}, {"storagePerMbps": "1Mi"}, {"networkPerMbps": 4}], ids=lambda s: next(iter(s))
)
def test_a_services_demand_counts_against_the_replica(service):
    result = plan(snapshot(two_sites(groups=[serving("ab", **service)]), {"a": 20, "b": 15}))
    assert placed(result) == {"edge-0": "a", "core-0": "b"}


@pytest.mark.parametrize(
    ("service", "settings", "degraded"),
    [({}, {}, ["a", "b"]), ({"degradable": False}, {}, []), ({}, {"degradationPercent": 10}, [])],
)
def test_degradation_is_a_setting_that_a_service_may_refuse(service, settings, degraded):
    resources = two_sites(EDGE, groups=[serving("ab", cpuPerMbps=0.002, **service)], latency=settings)
    result = plan(snapshot(resources, {"a": 30, "b": 30}))
    assert (result.figures["degraded"], len(result.unserved)) == (degraded, 0 if degraded else 1)


def test_no_replica_is_degraded_below_its_gnbs_own_load():
    assert plan(snapshot(two_sites(EDGE), {"a": 60, "b": 45})).status == "Short"


def limited(**limits):
    return manifests.topology(["cell", {"name": "edge", "limits": limits}], ("cell", "edge", 0.1))


@pytest.mark.parametrize(
    ("resources", "cause", "message"),
    [
        (two_sites(EDGE), "NoCapacity", "at edge, edge is at replicas.max (1)"),
        (two_sites(latency={"budgetPerHour": 1}), "NoCapacity", "at core, latency.budgetPerHour allows no"),
        (two_sites(manifests.pool(site="edge"), topology=limited(cpu="150m")), "NoCapacity", "the site's limits"),
        (two_sites(manifests.pool(site="edge"), topology=limited(serviceRateMbps=110)), "NoCapacity", "serviceRate"),
        (two_sites(CORE, latency={"maxUtilisationPercent": 10}), "NoCapacity", "the link from edge to core is full"),
        (two_sites(groups=[serving("a"), serving("b", "x", maxDelayMs=0.05)]), "OutOfReach", "maxDelayMs"),
        (two_sites(groups=[serving("a"), serving("b", "x", sites=["cell"])]), "OutOfReach", "its service may use"),
        (two_sites(groups=[serving("a"), serving("b", "x", cpuPerMbps=1)]), "TooLarge", "no replica has the CPU"),
        (two_sites(EDGE, highLoadMbps=55), "Optional", "replicas.max"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unserved_gnb_is_named_with_the_limit_that_keeps_it_out(resources, cause, message):
    [unserved] = plan(snapshot(resources, {"a": 60, "b": 50})).unserved
    assert (unserved.id, unserved.cause) == ("b", cause)
    assert message in unserved.reason


def test_max_latency_holds_for_the_path_that_is_taken():
    links = ("cell", "edge", 0.1), ("cell", "hub", 1), ("hub", "edge", 1)
    topology = manifests.topology(["cell", "hub", "edge"], *links)
    topology["spec"]["links"][0]["capacityMbps"] = 80
    assert plan(snapshot(two_sites(EDGE, topology=topology), LOADS)).routes["b"].paths[0].sites[1] == "hub"
    for policy in ({"maxLatencyMs": 1}, {"latency": {"paths": 1}}):
        assert plan(snapshot(two_sites(EDGE, topology=topology, **policy), LOADS)).status == "Short"


def test_a_tracking_area_moves_as_one_with_the_strictest_limit_of_its_gnbs():
    resources = two_sites(groups=[serving("ab"), serving("c", "control", maxDelayMs=1)], unit="TrackingArea")
    result = plan(snapshot(resources, {"a": 80, "b": 20, "c": 10}, tacs={"a": 1, "b": 2, "c": 2}))
    assert placed(result) == {"edge-0": "bc", "core-0": "a"}


def test_a_plan_starts_only_replicas_that_fit_on_the_nodes():
    nodes = (node(labels={"nfplace.dev/node-pool": "core"}),)
    assert placed(plan(snapshot(two_sites(), {"a": 50}, nodes=nodes))) == {"core-0": "a"}
