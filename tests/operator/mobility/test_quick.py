"""Quick rounds, alone and alternating with rounds that search."""

import pickle
import random
from dataclasses import replace

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search
from tests import manifests
from tests.operator.builders import NOW, placed, replica, snapshot
from tests.operator.mobility import scenario
from tests.operator.mobility.scenario import QUIET
from tests.operator.mobility.test_strategy import SPLIT, at_edge, road, two_sites

QUICK = Search(quick=True)


def test_a_quick_round_relieves_an_overload_and_places_a_new_gnb():
    resources = at_edge("abcd", {"ab": 2, "bc": 50, "ad": 5}, manifests.pool(most=1, site="edge"), scenario.POOLS[1])
    result = plan(snapshot(resources, {"a": 35, "b": 36, "c": 37, "d": 9}, replica("edge-0", "abc")), QUICK)
    assert placed(result) == {"edge-0": "bc", "core-0": "ad"}


def test_a_quick_round_takes_no_saving_and_keeps_its_timer():
    result = plan(snapshot(two_sites(), QUIET, *SPLIT, next_saving_at=NOW), QUICK)
    assert (result.moves, result.next_saving_at, result.status, result.bound) == (0, NOW, "Feasible", 0)


@pytest.mark.parametrize(
    ("running", "ruled_out"),
    [(["abcd"], True), (["abcd", ""], False), (["ab", "cd"], False)],
    ids=["the best", "an empty replica", "a replica too many"],
)
def test_a_saving_is_ruled_out_only_where_there_is_none(running, ruled_out):
    replicas = [replica(f"edge-{index}", gnbs) for index, gnbs in enumerate(running)]
    now = snapshot(at_edge("abcd", {"ab": 9}), QUIET, *replicas)
    assert plan(now, QUICK).saving_ruled_out == ruled_out == (plan(now).next_saving_at is None)


def test_a_saving_is_not_ruled_out_while_neighbours_are_separated_or_a_nearer_site_exists():
    parted = snapshot(
        at_edge("abcd", {"ac": 9, "bd": 9}), dict.fromkeys("abcd", 40), replica("edge-0", "ab"), replica("edge-1", "cd")
    )
    far = snapshot(at_edge("abcd", {"ab": 9}), QUIET, replica("core-0", "abcd"))
    for now in (parted, far):
        assert plan(now).next_saving_at is not None
        assert not plan(now, QUICK).saving_ruled_out


def test_every_solve_can_be_sent_to_another_process():
    asked = []

    def run(solver, problem, options):
        assert pickle.loads(pickle.dumps((solver, problem, options))) == (solver, problem, options)
        asked.append(solver.__module__.split(".")[1:])
        answer = solver(problem, **options)
        assert pickle.loads(pickle.dumps(answer)) == answer
        return answer

    assert plan(snapshot(two_sites(), QUIET, *SPLIT, next_saving_at=NOW), Search(run=run)).moves == 1
    assert asked.count(["mobility", "solve"]) == 2


@pytest.mark.parametrize(
    ("goal", "growth", "high_load_mbps"),
    [
        ("Fair", 1.5, None),
        pytest.param("FewestRelocations", 3.2, None, marks=pytest.mark.slow),
        pytest.param("ShortestPath", 1.5, 35, marks=pytest.mark.slow),
        pytest.param("FewestRelocations", 3, 70, marks=pytest.mark.slow),
    ],
    ids=["growth", "a shortage", "optional gNBs", "both"],
)
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_alternating_quick_and_searched_rounds_converge(goal, growth, high_load_mbps, seed):
    resources, loads, handovers = road(goal, seed, highLoadMbps=high_load_mbps)
    result, rng = plan(snapshot(resources, loads, handovers=handovers), QUICK), random.Random(seed)
    loads = {gnb: mbps * growth * rng.uniform(0.6, 1) for gnb, mbps in loads.items()}

    def after(result, search):
        running = [replace(replica(r.name), published=r.all_gnbs) for r in result.replicas]
        return plan(snapshot(resources, loads, *running, handovers=handovers, next_saving_at=NOW), search)

    result = after(result, QUICK)
    for _ in range(12):
        quick = after(result, QUICK)
        assert placed(quick) == placed(result)
        result = after(quick, Search())
        if placed(result) == placed(quick):
            return
        assert not quick.saving_ruled_out
    pytest.fail("the rounds go on moving gNBs")
