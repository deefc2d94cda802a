"""Quick rounds of Pooling, alone and alternating with rounds that search."""

import random

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search
from tests.manifests import pool
from tests.operator.builders import NOW, bundle, placed, replica, snapshot

QUICK = Search(quick=True)


def test_an_overload_is_relieved_and_a_new_gnb_placed():
    result = plan(snapshot(bundle(), {"a": 70, "b": 40, "c": 30}, replica("edge-0", "ab")), QUICK)
    assert placed(result) == {"edge-0": "a", "edge-1": "bc"}


@pytest.mark.parametrize(
    ("loads", "running", "ruled_out"),
    [
        ({"a": 60, "b": 60}, ["a", "b"], True),
        ({"a": 30, "b": 30}, ["a", "b"], False),
        ({"a": 60, "b": 60}, ["a", "b", ""], False),
    ],
    ids=["at the bound", "a replica too many", "an empty replica"],
)
def test_nothing_moves_when_nothing_is_wrong_and_the_bound_says_whether_to_search(loads, running, ruled_out):
    replicas = [replica(f"edge-{number}", gnbs) for number, gnbs in enumerate(running)]
    result = plan(snapshot(bundle(), loads, *replicas, next_saving_at=NOW), QUICK)
    assert list(placed(result).values()) == running
    assert result.saving_ruled_out == ruled_out


@pytest.mark.parametrize("most", [8, 2], ids=["room", "shortage"])
@pytest.mark.parametrize("optional_below", [0, 25])
@pytest.mark.parametrize("seed", range(3))
def test_alternating_quick_and_searched_rounds_converge(seed, optional_below, most):
    draw = random.Random(seed)
    resources = bundle(pool("edge", most=most), pool("core", 180, 1.5, most=most // 2), highLoadMbps=optional_below)
    loads = {gnb: draw.randint(10, 60) for gnb in "abcdefghijkl"}
    states = [{"edge-0": "abcdef", "edge-1": "ghij"}]
    for search in [QUICK, Search(gap=0.02)] * 6:
        running = (replica(name, gnbs) for name, gnbs in states[-1].items())
        result = plan(snapshot(resources, loads, *running, next_saving_at=NOW), search)
        states.append({each.name: "".join(sorted(each.all_gnbs)) for each in result.replicas})
    assert states[-4:] == [states[-1]] * 4
