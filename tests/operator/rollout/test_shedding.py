"""Which replicas are marked as shedding. Each can carry 100 Mbps."""

import pytest

from nfplace.planning.snapshot import Carried, Load
from nfplace.rollout.shedding import shedding
from tests.operator.builders import NOW, bundle, replica, snapshot

RUNNING = replica("edge-0", "a"), replica("edge-1", "b")


def marked(carried, before=(), loads=None, replicas=RUNNING):
    return shedding(snapshot(bundle(), loads or {"a": 50, "b": 50}, *replicas, carried=carried), set(before))


def left_behind(mbps, **fields):
    return {"edge-0": Carried({"a": 50, "b": mbps}, **fields), "edge-1": Carried({"b": 50 - mbps})}


@pytest.mark.parametrize(
    ("mbps", "before", "sheds"), [(6, [], True), (4, [], False), (3, ["edge-0"], True), (1, ["edge-0"], False)]
)
def test_shedding_starts_at_a_higher_load_than_it_stops_at(mbps, before, sheds):
    assert marked(left_behind(mbps), before) == ({"edge-0"} if sheds else set())


def test_a_replica_above_its_capacity_starts_at_the_lower_load():
    carried = {"edge-0": Carried({"a": 98, "b": 3}), "edge-1": Carried({"b": 47})}
    assert marked(carried, loads={"a": 98, "b": 50}) == {"edge-0"}


def test_travel_that_balances_out_marks_no_replica():
    carried = {"edge-0": Carried({"a": 20, "b": 30}), "edge-1": Carried({"a": 30, "b": 20})}
    assert marked(carried, ["edge-0"]) == set()


def test_load_that_has_outstayed_the_limit_counts_and_that_of_unknown_peers_does_not():
    carried = {"edge-0": Carried({"a": 50}, 20, past_drain_limit_mbps=20), "edge-1": Carried({"b": 30}, 60)}
    assert marked(carried) == {"edge-0"}


def test_the_sessions_of_a_gnb_that_is_coming_back_do_not_count():
    assert marked(left_behind(20), replicas=(replica("edge-0", "a", incoming=("b",)), RUNNING[1])) == set()


@pytest.mark.parametrize("before", [set(), {"edge-0"}])
def test_an_unknown_reading_changes_no_mark(before):
    assert marked(left_behind(20, fresh=False), before) == before
    assert marked({}, before) == before
    assert marked(left_behind(20), before, loads={"a": Load(50, fresh=False), "b": 50}) == before


def test_nothing_sheds_where_nothing_measures_the_replicas():
    assert marked(None, ["edge-0"]) == set()


def test_a_draining_replica_is_not_marked():
    draining = replica("edge-0", retiring=True, draining_since=NOW), replica("edge-1", "ab")
    assert marked(left_behind(20), ["edge-0"], replicas=draining) == set()
