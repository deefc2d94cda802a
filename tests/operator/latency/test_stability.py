import random
from dataclasses import replace

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.snapshot import Health, Load
from tests import manifests
from tests.operator.builders import NOW, placed, replica, snapshot
from tests.operator.latency.builders import CORE, EDGE, SEARCH, carried_out, discovering, due, ring, serving, two_sites

LIGHT = {"a": 30, "b": 20, "c": 15}
SPLIT = replica("edge-0", "a"), replica("core-0", "bc")


def test_a_replica_grows_into_its_headroom_and_sheds_one_gnb_once_overloaded():
    running = replica("edge-0", "abc")
    assert due(two_sites(), {"a": 50, "b": 30, "c": 19}, running).moves == 0
    result = plan(snapshot(two_sites(), {"a": 50, "b": 35, "c": 20}, running))
    assert placed(result) == {"edge-0": "ab", "core-0": "c"}


def test_a_move_counts_as_a_migration():
    resources = two_sites(latency={"migration": {"overheadMs": 3, "size": "1M", "pageBytes": 0}})
    figures = due(resources, LIGHT, *SPLIT).figures
    assert (figures["migrations"], figures["migrationMs"]) == (1, 3 + 5 * 8)


def two_paths(mbps):
    topology = manifests.topology(
        ["cell", "hub", "edge"], ("cell", "edge", 0.1), ("cell", "hub", 0.1), ("hub", "edge", 0.1)
    )
    topology["spec"]["links"][0]["capacityMbps"] = mbps
    return topology


@pytest.mark.parametrize(("mbps", "service"), [(60, {}), (70, {"maxDelayMs": 0.3})], ids=["full", "too slow"])
def test_a_link_that_breaks_a_limit_is_relieved_at_once_and_by_another_path(mbps, service):
    before = plan(snapshot(two_sites(EDGE, topology=two_paths(1000)), LIGHT))
    resources = two_sites(EDGE, topology=two_paths(mbps), groups=[serving("abc", **service)])
    result = plan(snapshot(resources, LIGHT, *carried_out(before), routes=before.routes))
    assert placed(result) == {"edge-0": "abc"}
    assert sum("hub" in route.paths[0].sites for route in result.routes.values()) == 1


def test_a_lost_replica_is_replaced_at_once():
    running = replica("edge-0", "a"), replica("core-0", "b", health=Health.LOST)
    assert placed(plan(snapshot(two_sites(), {"a": 80, "b": 70}, *running))) == {"edge-0": "a", "core-1": "b"}


def test_the_gnbs_of_a_replica_that_is_down_go_to_a_ready_one_and_the_rest_stay():
    running = replica("edge-0", "ab", health=Health.WAITING), replica("core-0", "c")
    assert placed(plan(snapshot(two_sites(), {"a": 50, "b": 20, "c": 70}, *running))) == {"edge-0": "a", "core-0": "bc"}


def test_a_new_gnb_moves_no_others_unless_it_fits_nowhere_else():
    running, loads = replica("edge-0", "a"), {"a": 50, "b": 80}
    assert placed(plan(snapshot(two_sites(), loads, running))) == {"edge-0": "a", "core-0": "b"}
    urgent = two_sites(groups=[serving("a"), serving("b", "control", maxDelayMs=1)])
    assert placed(plan(snapshot(urgent, loads, running))) == {"edge-0": "b", "core-0": "a"}


def test_an_optional_gnb_gives_way_to_a_required_one():
    result = plan(snapshot(two_sites(EDGE, highLoadMbps=50), {"a": 40, "b": 80}, replica("edge-0", "a")))
    assert placed(result) == {"edge-0": "b"}


@pytest.mark.parametrize(
    ("resources", "expected"),
    [
        (two_sites(latency={"budgetPerHour": 1}), {"core-0": "abc"}),
        (two_sites(groups=[serving("abc", sites=["edge"])]), {"edge-0": "abc", "core-0": ""}),
        (two_sites(maxLatencyMs=1), {"edge-0": "abc", "core-0": ""}),
        (two_sites(EDGE, manifests.pool("core", least=2, site="core")), {"edge-0": "a", "core-0": "bc", "core-1": ""}),
    ],
    ids=["budget", "sites", "maxLatencyMs", "min"],
)
def test_an_edited_limit_is_met_at_once(resources, expected):
    assert placed(plan(snapshot(resources, LIGHT, *SPLIT))) == expected


def test_a_saving_waits_for_its_delay_and_keeps_to_the_cap():
    waiting = plan(snapshot(two_sites(), LIGHT, *SPLIT))
    assert (waiting.moves, waiting.next_saving_at, waiting.status) == (0, NOW + 300, "Feasible")
    assert placed(due(two_sites(), LIGHT, *SPLIT)) == {"edge-0": "ab", "core-0": "c"}
    result = due(two_sites(stability={"maxMovesPercent": 100}), LIGHT, *SPLIT)
    assert (placed(result), result.status) == ({"edge-0": "abc"}, "Optimal")


@pytest.mark.parametrize(("percent", "moves"), [(2, 0), (1, 1)])
def test_a_saving_must_gain_enough(percent, moves):
    running = replica("edge-0", "a"), replica("core-0", "bc")
    result = due(two_sites(stability={"minSavingPercent": percent}), {"a": 80, "b": 70, "c": 1.2}, *running)
    assert result.moves == moves


def test_a_replica_is_emptied_where_that_costs_no_delay():
    result = due(two_sites(CORE), LIGHT, replica("core-0", "a"), replica("core-1", "bc"))
    assert list(placed(result).values()) == ["abc"]


@pytest.mark.parametrize(
    ("resources", "loads", "running"),
    [
        (two_sites(), LIGHT, (SPLIT[0], replace(SPLIT[1], pinned=True))),
        (two_sites(), LIGHT | {"c": Load(15, fresh=False)}, SPLIT),
        (two_sites(groups=[discovering()]), LIGHT, SPLIT),
        (two_sites(stability={"maxMovesPercent": 0}), {"a": 30, "b": 40, "c": 40}, SPLIT),
    ],
    ids=["pinned", "unknown load", "unknown site", "no moves allowed"],
)
def test_nothing_moves_for_delay_with(resources, loads, running):
    result = due(resources, loads, *running)
    assert (result.moves, result.next_saving_at) == (0, None)


def at_rest(resources, loads, result):
    for _ in range(15):
        result = due(resources, loads, *carried_out(result), routes=result.routes)
        if result.next_saving_at is None and not result.moves:
            return result
    raise AssertionError("the placement keeps moving")


@pytest.mark.slow
def test_steady_and_noisy_load_move_nothing():
    (resources, loads), rng = ring(0), random.Random(0)
    first = plan(snapshot(resources, loads))
    for noise in (0, 0.03, 0.03, 0.03):
        noisy = {gnb: mbps * rng.uniform(1 - noise, 1 + noise) for gnb, mbps in loads.items()}
        result = plan(snapshot(resources, noisy, *carried_out(first), routes=first.routes), SEARCH)
        assert (result.moves, result.next_saving_at) == (0, None)


@pytest.mark.slow
def test_after_a_peak_rounds_with_a_move_limit_converge_near_the_optimum():
    resources, loads = ring(0, 22)
    peak = plan(snapshot(resources, ring(10, 38)[1]))
    rested = at_rest(resources, loads, peak)
    assert rested.unserved == ()
    assert rested.objective <= 1.05 * plan(snapshot(resources, loads)).objective
    assert len(rested.replicas) < len(peak.replicas)


@pytest.mark.parametrize(("percent", "moves"), [(100, 3), (70, 0)])
def test_a_rotation_that_no_single_swap_improves_is_applied_at_once_if_the_move_limit_allows(percent, moves):
    """Each gNB stands at the next site, and may use only that and the one that it is on."""
    pairs = dict(zip("abc", ("xy", "yz", "zx"), strict=True))
    groups = [manifests.group({gnb: 80}, gnb, site=ends[1], service={"sites": [*ends]}) for gnb, ends in pairs.items()]
    resources = two_sites(
        *(manifests.pool(site, most=1, site=site) for site in "xyz"),
        groups=groups,
        topology=manifests.topology("xyz", *((*ends, 1) for ends in pairs.values())),
        stability={"maxMovesPercent": percent},
    )
    running = (replica(f"{ends[0]}-0", gnb) for gnb, ends in pairs.items())
    assert due(resources, dict.fromkeys("abc", 80), *running).moves == moves


def test_a_replica_that_takes_the_whole_budget_moves_to_a_quicker_site():
    assert placed(due(two_sites(latency={"budgetPerHour": 1}), LIGHT, replica("core-0", "abc"))) == {"edge-0": "abc"}
