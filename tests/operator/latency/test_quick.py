"""Quick rounds, alternating with rounds that search."""

import pickle
from dataclasses import replace

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search
from tests.operator.builders import NOW, placed, replica, snapshot
from tests.operator.latency.builders import CORE, carried_out, due, ring, two_sites

QUICK = Search(quick=True)
LIGHT = {"a": 30, "b": 20, "c": 15}
SPLIT = replica("edge-0", "a"), replica("core-0", "bc")


def quick(resources, loads, *replicas, **fields):
    return plan(snapshot(resources, loads, *replicas, next_saving_at=NOW, **fields), QUICK)


def test_an_overload_is_relieved_and_a_new_gnb_placed():
    result = quick(two_sites(), {"a": 50, "b": 35, "c": 20, "d": 60}, replica("edge-0", "abc"))
    assert placed(result) == {"edge-0": "ab", "core-0": "cd"}


def test_a_quick_round_takes_no_saving_and_keeps_its_timer():
    result = quick(two_sites(), LIGHT, *SPLIT)
    assert (result.moves, result.next_saving_at, result.saving_ruled_out) == (0, NOW, False)


@pytest.mark.parametrize(
    ("resources", "running", "ruled_out"),
    [
        (two_sites(), [replica("edge-0", "abc")], True),
        (two_sites(), [replica("edge-0", "abc"), replica("core-0", "")], False),
        (two_sites(CORE), [replica("core-0", "a"), replica("core-1", "bc")], False),
        (two_sites(), SPLIT, False),
    ],
    ids=["at rest", "an empty replica", "a lower price", "a lower delay"],
)
def test_a_saving_is_ruled_out_only_where_a_search_finds_none(resources, running, ruled_out):
    assert quick(resources, LIGHT, *running).saving_ruled_out == ruled_out
    assert (due(resources, LIGHT, *running).next_saving_at is None) == ruled_out


def test_the_one_solve_of_a_round_can_be_sent_to_another_process():
    calls = []

    def run(*call):
        solver, problem, options = calls.append(call) or pickle.loads(pickle.dumps(call))
        assert (solver, problem, options) == call
        answer = solver(problem, **options)
        assert pickle.loads(pickle.dumps(answer)) == answer
        return answer

    plan(snapshot(two_sites(), LIGHT, *SPLIT), replace(QUICK, run=run, baselines=True))
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("mbps", "policy"), [(15, {}), (55, {}), (55, {"highLoadMbps": 50})], ids=["room", "shortage", "optional gNBs"]
)
def test_alternating_quick_and_searched_rounds_converge(mbps, policy):
    resources, loads = ring(1, mbps, "abcdefghijkl", most=2, **policy)
    result, history = quick(resources, loads), []
    for _ in range(5):
        for step in (due, quick):
            result = step(resources, loads, *carried_out(result), routes=result.routes)
            history.append((placed(result), result.routes))
        assert history[-1] == history[-2]
        if history[-3:] == history[-1:] * 3:
            break
    assert history[-3:] == history[-1:] * 3
    assert bool(result.unserved) == (mbps > 15)
