import gc

import pytest

from nfplace.planning.collector import collector_paused
from nfplace.planning.demand.units import LoadEstimator, Unit, demand_of
from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search, run_solver
from tests.operator.builders import bundle, placed, replica, snapshot

LOADS = {"d": 40, "b": 2, "a": 10, "c": 1}
OWNERS = {"a": "edge-0", "b": "edge-1", "d": "edge-1"}


def test_the_columns_of_gnbs_are_in_the_order_of_the_ids():
    demand = demand_of(snapshot(bundle(highLoadMbps=5), LOADS), OWNERS, LoadEstimator())
    assert (demand.names, demand.loads_mbps, demand.optional_units) == (tuple("abcd"), (10, 2, 1, 40), {1, 2})
    assert demand.units[:2] == (Unit("a", ("a",), 10, False), Unit("b", ("b",), 2, True))
    assert demand.position_of == {"a": 0, "b": 1, "c": 2, "d": 3}
    assert demand.gnbs_of([3, 0]) == ("a", "d")
    assert demand.held_by(OWNERS) == {"edge-0": [0], "edge-1": [1, 3]}


def test_an_area_sums_its_gnbs_loads_and_belongs_to_the_replica_with_most_of_them():
    seen = snapshot(
        bundle(highLoadMbps=5, unit="TrackingArea"), LOADS | {"e": 3}, tacs={"a": 7, "b": 7, "c": 2, "d": 7}
    )
    demand = demand_of(seen, OWNERS, LoadEstimator())
    assert demand.units == (Unit("TAC 7", ("a", "b", "d"), 52, False), Unit("TAC 2", ("c",), 1, True))
    assert demand.left_out == ("e",)
    assert demand.position_of == {"a": 0, "b": 0, "c": 1, "d": 0}
    assert demand.gnbs_of([0, 1]) == tuple("abcd")
    assert demand.held_by(OWNERS) == {"edge-1": [0]}


def test_a_gnb_that_turns_back_to_its_published_replica_counts_as_a_move():
    running = replica("edge-0", "ab"), replica("edge-1", "c", incoming=("b",))
    result = plan(snapshot(bundle(), {"a": 30, "b": 30, "c": 80}, *running))
    assert (placed(result), result.moves) == ({"edge-0": "ab", "edge-1": "c"}, 1)


def test_garbage_collection_pauses_during_a_quick_plan_and_resumes_after_a_failure():
    collecting = []

    def run(*question):
        collecting.append(gc.isenabled())
        run_solver(*question)
        raise RuntimeError

    with pytest.raises(RuntimeError):
        plan(snapshot(bundle(), LOADS), Search(quick=True, run=run))
    assert collecting == [False]
    assert gc.isenabled()


def test_overlapping_pauses_leave_the_garbage_collector_enabled():
    first, second = collector_paused(), collector_paused()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert gc.isenabled()
