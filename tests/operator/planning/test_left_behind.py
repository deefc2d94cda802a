"""Sessions stay on a replica after their gNB has moved. Each test runs for Pooling and for Mobility."""

import random

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.snapshot import Carried, Health
from nfplace.rollout.step import next_step
from tests.manifests import METRO, group, pool
from tests.operator.builders import NOW, bundle, placed, replica, snapshot


@pytest.fixture(params=["Pooling", "Mobility"])
def seen(request):
    def make(loads, carried, *replicas, most=8, stability=None, **fields):
        pairs = [{"from": first, "to": second, "perHour": 9} for first in loads for second in loads if first < second]
        city = group(dict.fromkeys(loads), site="near", handovers={"pairs": pairs})
        resources = bundle(
            pool(site="near", most=most), groups=[city], topology=METRO, strategy=request.param, stability=stability
        )
        carried = {name: held if isinstance(held, Carried) else Carried(held) for name, held in carried.items()}
        return snapshot(resources, loads, *replicas, carried=carried, **fields)

    return make


def test_an_overload_that_an_earlier_move_will_relieve_causes_no_further_move(seen):
    running = replica("edge-0", "ab"), replica("edge-1", "c")
    carried = {"edge-0": {"a": 40, "b": 40, "c": 55}, "edge-1": {"c": 5}}
    assert placed(plan(seen({"a": 40, "b": 40, "c": 60}, carried, *running))) == {"edge-0": "ab", "edge-1": "c"}


def test_an_overload_that_an_earlier_move_will_not_relieve_moves_only_what_is_needed(seen):
    running = replica("edge-0", "abd"), replica("edge-1", "c")
    carried = {"edge-0": {"a": 40, "b": 40, "d": 30, "c": 55}, "edge-1": {"c": 5}}
    assert plan(seen({"a": 40, "b": 40, "c": 60, "d": 30}, carried, *running)).moves == 1


@pytest.mark.parametrize(("left", "replicas"), [(60, 4), (0, 3)])
def test_load_left_behind_uses_capacity(seen, left, replicas):
    running = replica("edge-0", "ab"), replica("edge-1", "c"), replica("edge-2", "d")
    carried = {"edge-1": {"c": 10, "d": left}}
    assert len(plan(seen({"a": 55, "b": 55, "c": 10, "d": 80}, carried, *running)).replicas) == replicas


@pytest.mark.parametrize(("left", "replicas"), [(60, 3), (1, 2)])
def test_a_saving_waits_for_the_capacity_that_load_left_behind_uses(seen, left, replicas):
    running = replica("edge-0", "a"), replica("edge-1", "b"), replica("edge-2", "c")
    carried = {"edge-0": {"a": 30, "c": left / 2}, "edge-1": {"b": 40, "c": left / 2}}
    assert len(plan(seen({"a": 30, "b": 40, "c": 85}, carried, *running, next_saving_at=NOW)).replicas) == replicas


def test_a_gnb_may_go_back_to_its_own_sessions(seen):
    running = replica("edge-0", "a", pinned=True), replica("edge-1", "b")
    carried = {"edge-0": {"a": 40, "b": 39}, "edge-1": {"b": 1}}
    assert placed(plan(seen({"a": 40, "b": 40}, carried, *running, next_saving_at=NOW))) == {"edge-0": "ab"}


def test_the_traffic_of_unknown_peers_can_overload_a_replica(seen):
    result = plan(seen({"a": 50, "b": 30}, {"edge-0": Carried({"a": 50, "b": 30}, 30)}, replica("edge-0", "ab")))
    assert (result.moves, len(result.replicas)) == (1, 2)


@pytest.mark.parametrize(("left", "most", "taken"), [(80, 8, "edge-1"), (10, 8, "edge-5"), (80, 3, "edge-5")])
def test_a_draining_replica_is_reused_if_it_has_room_or_there_is_no_other(seen, left, most, taken):
    running = replica("edge-0", "ab"), replica("edge-2", "c"), replica("edge-5", retiring=True, draining_since=NOW)
    result = plan(seen({"a": 60, "b": 60, "c": 85}, {"edge-5": {"c": left}}, *running, most=most))
    assert placed(result).keys() == {"edge-0", "edge-2", taken}


@pytest.mark.parametrize("health", [Health.LOST, Health.WAITING])
def test_a_gnb_with_no_working_replica_does_not_wait_for_room(seen, health):
    running = replica("edge-0", "a", health=health), replica("edge-1", "b"), replica("edge-2", "c")
    result = plan(
        seen({"a": 50, "b": 20, "c": 80}, {"edge-1": {"b": 20, "c": 70}}, *running, most=2 + (health != "Lost"))
    )
    assert placed(result)["edge-1"] == "ab"


@pytest.mark.parametrize(
    ("carried", "seconds", "health", "gone"),
    [
        (Carried({"a": 0}), 59, Health.READY, False),
        (Carried({"a": 0.01}), 60, Health.READY, True),
        (Carried({"a": 1}), 599, Health.READY, False),
        (Carried({}, 1), 599, Health.READY, False),
        (Carried({}, fresh=False), 599, Health.READY, False),
        (Carried({"a": 1}), 600, Health.READY, True),
        (Carried({"a": 1}), 60, Health.LOST, True),
    ],
)
def test_a_draining_replica_goes_when_its_traffic_has_ended_or_at_the_limit(seen, carried, seconds, health, gone):
    leaving = replica("edge-1", retiring=True, draining_since=NOW - seconds, health=health)
    stability = {"drainLimit": "10m", "drainedMbps": 0.01}
    state = seen({"a": 9}, {"edge-1": carried}, replica("edge-0", "a"), leaving, stability=stability)
    assert next_step(state, plan(state)).remove == ("edge-1",) * gone


@pytest.mark.parametrize("seed", range(25))
def test_no_repair_gives_a_gnb_to_a_replica_that_is_full_of_load_left_behind(seen, seed):
    chance, names = random.Random(seed), [f"edge-{n}" for n in range(4)]
    loads = {gnb: chance.randint(5, 50) for gnb in "abcdefghij"}
    owner = {gnb: chance.choice(names) for gnb in loads}
    left = {name: {g: loads[g] / 2 for g in loads if owner[g] != name and chance.random() < 0.3} for name in names}
    running = [replica(name, [gnb for gnb in loads if owner[gnb] == name]) for name in names]
    result = plan(seen(loads, left, *running, most=12))
    assert not result.unserved
    for each in result.replicas:
        if any(owner[gnb] != each.name for gnb in each.gnbs):
            assert each.load_mbps + sum(v for g, v in left.get(each.name, {}).items() if g not in each.gnbs) <= 100
