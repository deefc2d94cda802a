import random
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.snapshot import Health, Load
from nfplace.planning.strategy import Search
from tests import manifests
from tests.operator.builders import NOW, bundle, placed, replica, snapshot
from tests.operator.mobility import scenario
from tests.operator.mobility.scenario import BUSY, QUIET
from tests.operator.reconcile.world import World

QUERY = {"prometheus": {"query": "handovers"}}
SPLIT = replica("edge-0", "ab"), replica("core-0", "cd")


def two_sites(*pools, group=None, **policy):
    groups = [group or scenario.group(QUIET)]
    return bundle(*pools or scenario.POOLS, groups=groups, topology=scenario.TOPOLOGY, **scenario.POLICY | policy)


def at_edge(gnbs, pairs, *pools, **policy):
    """Every gNB stands at the edge, and reaches the core too. A pair is two letters."""
    listed = [{"from": a, "to": b, "perHour": rate} for (a, b), rate in pairs.items()]
    return two_sites(
        *pools, group=manifests.group(dict.fromkeys(gnbs), site="edge", handovers={"pairs": listed}), **policy
    )


def sites(result):
    gnbs = defaultdict(list)
    for planned in result.replicas:
        gnbs[planned.pool] += planned.gnbs
    return {site: "".join(sorted(own)) for site, own in gnbs.items()}


def due(resources, loads, *replicas, **fields):
    return plan(snapshot(resources, loads, *replicas, next_saving_at=NOW, **fields))


def carried_out(result):
    return [replica(planned.name, planned.gnbs) for planned in result.replicas]


def test_the_scenario_rolls_out_through_its_loads():
    world = World(two_sites(stability={"scaleDownDelay": "1m"}), {})
    for loads, expected, relocations in scenario.STEPS:
        world.loads = loads
        for _ in range(12):
            world.round()
            for name in world.pods:
                world.set_pod(name, "ready")
            world.now += 61
        assert world.gnbs() == {planned.name: planned.gnbs for planned in world.plan.replicas}
        assert (sites(world.plan), world.plan.figures["relocationsPerHour"]) == (expected, relocations)
        assert (world.plan.status, world.plan.next_saving_at) == ("Optimal", None)


@pytest.mark.parametrize(
    ("goal", "objective", "latency"), [("FewestRelocations", 0, 2), ("ShortestPath", 1000, 1), ("Fair", 10, 1)]
)
def test_each_goal_has_its_plan_and_its_objective(goal, objective, latency):
    result = plan(snapshot(two_sites(mobility={"goal": goal}), QUIET), Search(pareto=True))
    assert (result.status, result.objective, result.bound) == ("Optimal", objective, objective)
    assert result.worst_latency_ms == latency
    assert result.figures["paretoFront"] == [
        {"relocationsPerHour": 10, "worstLatencyMs": 1, "proven": True, "chosen": latency == 1},
        {"relocationsPerHour": 0, "worstLatencyMs": 2, "proven": True, "chosen": latency == 2},
    ]


def test_both_directions_and_repeats_count_and_a_pair_may_span_groups():
    pairs = [{"from": a, "to": b, "perHour": rate} for a, b, rate in (("a", "c", 1), ("c", "a", 2), ("a", "c", 4))]
    groups = [
        manifests.group({"a": 1}, "west", site="west", handovers={"pairs": pairs}),
        manifests.group({"c": 1}, "east", site="core", handovers={"pairs": pairs[:1]}),
    ]
    resources = bundle(*scenario.POOLS, groups=groups, topology=scenario.TOPOLOGY, strategy="Mobility", maxLatencyMs=1)
    assert plan(snapshot(resources, {"a": 1, "c": 1})).figures["relocationsPerHour"] == 8


def test_a_limit_that_cannot_be_met_gives_the_fewest_relocations_and_says_so():
    result = plan(snapshot(two_sites(mobility={"goal": "ShortestPath", "maxRelocationsPerHour": 4}), BUSY))
    assert (result.status, result.figures["relocationsOverLimit"], result.unserved) == ("Feasible", 6, ())


def test_a_running_placement_is_brought_under_the_limit():
    assert sites(due(two_sites(mobility={"goal": "ShortestPath"}), QUIET, *SPLIT)) == {"edge": "ab", "core": "cd"}
    limited = two_sites(
        mobility={"goal": "ShortestPath", "maxRelocationsPerHour": 5}, stability={"maxMovesPercent": 50}
    )
    assert sites(due(limited, QUIET, *SPLIT)) == {"edge": "abcd"}


def test_gnbs_that_fit_a_site_by_their_sum_but_do_not_pack_are_not_left_unserved():
    result = plan(snapshot(at_edge("abc", {"ab": 9, "bc": 5}), dict.fromkeys("abc", 55)))
    assert (result.status, result.objective, result.unserved) == ("Optimal", 5, ())


def test_headroom_is_kept_free_unless_a_required_gnb_needs_it():
    resources = at_edge("abcd", {"ab": 9}, *(manifests.pool(site, most=1, site=site) for site in ("edge", "core")))
    assert plan(snapshot(resources, {"a": 48, "b": 48, "c": 30, "d": 30})).objective == 9
    assert plan(snapshot(resources, dict.fromkeys("abcd", 48))).objective == 0


def test_in_a_shortage_the_most_required_load_is_served_and_then_nothing_moves():
    resources, loads = at_edge("abcde", {"ae": 9}), {"a": 60, "b": 70, "c": 80, "d": 90, "e": 55}
    result = plan(snapshot(resources, loads))
    assert (result.status, [(gnb.id, gnb.cause) for gnb in result.unserved]) == ("Short", [("e", "NoCapacity")])
    assert placed(due(resources, loads, *carried_out(result))) == placed(result)


def test_an_optional_gnb_is_served_only_if_the_weights_justify_it():
    loads = {"a": 85, "b": 85, "c": 8, "d": 4}
    result = plan(snapshot(at_edge("abcd", {"ab": 5, "bd": 1}, highLoadMbps=50, scheme="MCMU91"), loads))
    assert ([gnb.id for gnb in result.unserved], sites(result), result.status) == (["c"], {"edge": "abd"}, "Optimal")


@pytest.mark.parametrize(("loads", "most"), [({}, 2), (QUIET, 0)])
def test_planning_works_with_no_gnbs_or_no_replicas(loads, most):
    result = plan(snapshot(two_sites(manifests.pool(most=most, site="edge")), loads), Search(pareto=True))
    assert (result.replicas, len(result.unserved)) == ((), len(loads))


def test_min_replicas_and_max_units_hold():
    edge = manifests.pool(most=1, site="edge", size={"maxUnits": 3})
    result = plan(snapshot(two_sites(edge, manifests.pool("core", least=2, site="core")), QUIET))
    assert placed(result) == {"edge-0": "ab", "core-0": "cd", "core-1": ""}


def test_a_tracking_area_goes_to_one_site_that_all_of_it_reaches():
    result = plan(snapshot(two_sites(unit="TrackingArea"), BUSY | {"a": 9}, tacs={"a": 1, "d": 1, "b": 2, "c": 3}))
    assert (sites(result), result.objective) == ({"edge": "abd", "core": "c"}, 90)


def test_neighbours_share_a_replica_where_that_costs_none():
    resources = at_edge("abcdef", {"ad": 9, "be": 9, "cf": 9, "ab": 1}, manifests.pool(site="edge"))
    loads = dict.fromkeys("abcdef", 40)
    assert sorted(placed(plan(snapshot(resources, loads))).values()) == ["ad", "be", "cf"]
    running = [replica("edge-0", "ab"), replica("edge-1", "cd"), replica("edge-2", "ef")]
    for _ in range(3):
        running = carried_out(result := due(resources, loads, *running))
    assert sorted(placed(result).values()) == ["ad", "be", "cf"]


def test_a_new_gnb_joins_its_neighbours_and_nothing_else_moves():
    running = replica("edge-0", "a"), replica("core-0", "b"), replica("core-1", "c")
    for neighbour, name in zip("abc", ("edge-0", "core-0", "core-1"), strict=True):
        result = plan(snapshot(at_edge("abcd", {f"d{neighbour}": 5}), {"a": 50, "b": 50, "c": 60, "d": 9}, *running))
        assert (placed(result)[name], result.moves) == (f"{neighbour}d", 0)


def test_an_overloaded_site_sheds_the_gnb_with_the_fewest_handovers():
    pools = manifests.pool(most=1, site="edge"), scenario.POOLS[1]
    resources = at_edge("abc", {"ab": 2, "bc": 50}, *pools)
    result = plan(snapshot(resources, {"a": 35, "b": 36, "c": 37}, replica("edge-0", "abc")))
    assert placed(result) == {"edge-0": "bc", "core-0": "a"}


def test_a_gnb_that_no_longer_packs_at_its_site_goes_to_another():
    running = replica("edge-0", "ab"), replica("edge-1", "c")
    result = plan(snapshot(at_edge("abc", {"ab": 9}), dict.fromkeys("abc", 55), *running))
    assert (result.unserved, result.moves, len(sites(result)["core"])) == ((), 1, 1)


def test_a_lost_replica_is_replaced_at_its_site():
    result = plan(snapshot(two_sites(), QUIET, SPLIT[0], replica("core-0", "cd", health=Health.LOST)))
    assert placed(result) == {"edge-0": "ab", "core-1": "cd"}


def test_the_gnbs_of_a_replica_that_is_down_go_to_a_ready_one_at_another_site():
    result = plan(snapshot(two_sites(), QUIET, SPLIT[0], replica("core-0", "cd", health=Health.WAITING)))
    assert placed(result)["edge-0"] == "abcd"


def test_an_improvement_waits_for_its_delay():
    result = plan(snapshot(two_sites(), QUIET, *SPLIT))
    assert (result.moves, result.next_saving_at) == (0, NOW + 300)
    assert (result.status, result.objective, result.bound) == ("Feasible", 10, 0)
    assert due(two_sites(), QUIET, *SPLIT).moves == 1


@pytest.mark.parametrize(
    ("resources", "loads", "running", "fields"),
    [
        (two_sites(), QUIET, (SPLIT[0], replace(SPLIT[1], pinned=True)), {}),
        (two_sites(stability={"maxMovesPercent": 0}), QUIET, SPLIT, {}),
        (two_sites(), QUIET | {"d": Load(20, fresh=False)}, SPLIT, {}),
        (two_sites(), QUIET, SPLIT, {"problems": ("city: handovers: HTTP 500",)}),
        (two_sites(group=scenario.group(QUIET, **QUERY), mobility={}), QUIET, [replica("edge-0", "abcd")], {}),
    ],
    ids=["pinned", "no moves allowed", "unknown load", "a failed query", "unknown handovers"],
)
def test_nothing_moves_for_mobility_with(resources, loads, running, fields):
    result = due(resources, loads, *running, **fields)
    assert (result.moves, result.next_saving_at) == (0, None)


def test_a_gnb_whose_site_is_unknown_stays_where_it_is():
    group = manifests.group(site="edge", load={"prometheus": {"query": "load"}}, handovers={"pairs": scenario.PAIRS})
    assert due(two_sites(group=group), QUIET, *SPLIT).moves == 0
    assert due(two_sites(group=group), QUIET, *SPLIT, groups=dict.fromkeys(QUIET, "city")).moves == 1


def test_measured_handovers_replace_the_fallback_pairs():
    resources = two_sites(group=scenario.group(QUIET, pairs=scenario.PAIRS, **QUERY))
    assert plan(snapshot(resources, BUSY)).objective == 10
    assert plan(snapshot(resources, BUSY, handovers={("a", "d"): 7.0, ("a", "b"): 1.0})).objective == 1


def test_spare_room_is_kept_at_the_site():
    result = plan(snapshot(two_sites(stability={"spare": True}), QUIET))
    assert (placed(result), result.spare_missing) == ({"edge-0": "abcd", "edge-1": ""}, False)


def road(goal, seed, **fields):
    """Return resources, loads and handovers for twelve gNBs in a row of six towns, three of which have a pool."""
    rng, gnbs, towns = random.Random(seed), "abcdefghijkl", "uvwxyz"
    topology = manifests.topology(towns, *((a, b, rng.randint(2, 6)) for a, b in pairwise(towns)))
    group = manifests.group({gnb: {"site": towns[n // 2]} for n, gnb in enumerate(gnbs)}, handovers=QUERY)
    pools = [manifests.pool(town, most=3, site=town) for town in "uwz"]
    policy = {"strategy": "Mobility", "mobility": {"goal": goal}, "stability": {"maxMovesPercent": 25}}
    handovers = {(a, b): rng.uniform(10, 100) for a, b in pairwise(gnbs)}
    return (
        bundle(*pools, groups=[group], topology=topology, **policy | fields),
        {g: rng.uniform(15, 35) for g in gnbs},
        handovers,
    )


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["Fair", "FewestRelocations", "ShortestPath"])
def test_noise_in_loads_and_handovers_moves_nothing_for_mobility(goal):
    """A site whose load dips under a headroom line may still save a replica, as it does with Pooling."""
    resources, loads, handovers = road(goal, 1)
    first, rng = plan(snapshot(resources, loads, handovers=handovers)), random.Random(0)
    for _ in range(5):
        mbps, per_hour = ({key: x * rng.uniform(0.95, 1.05) for key, x in own.items()} for own in (loads, handovers))
        result = due(resources, mbps, *carried_out(first), handovers=per_hour)
        assert sites(result) == sites(first)
        assert result.moves == 0 or len(result.replicas) < len(first.replicas)


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["Fair", "FewestRelocations", "ShortestPath"])
def test_rounds_with_a_move_limit_converge_to_the_optimum(goal):
    resources, loads, handovers = road(goal, 1)
    running = [replica(f"{town}-{n}", "abcdefghijkl"[2 * k + n :: 6]) for k, town in enumerate("zwu") for n in (0, 1)]
    for _ in range(10):
        running = carried_out(result := due(resources, loads, *running, handovers=handovers))
        assert result.moves <= 3
        if result.next_saving_at is None and not result.moves:
            break
    fresh = plan(snapshot(resources, loads, handovers=handovers))
    assert (result.moves, result.objective, result.status) == (0, pytest.approx(fresh.objective), "Optimal")
