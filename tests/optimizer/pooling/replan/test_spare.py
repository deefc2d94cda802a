"""These tests cover spare capacity for the loss of any one replica. Replicas carry 100 Mbps."""

from nfplace_optimizer.pooling.replan import State
from tests.optimizer.pooling.replan.rounds import network, on, pool


def test_a_standby_is_added_where_a_replicas_gnbs_would_not_fit_elsewhere():
    net = network([40, 40], [40, 40], spare=True)
    assert net.apply(net.repair()).spare_held
    assert net.groups == [(0, 1), (2, 3), ()]
    assert net.save() is None


def test_no_standby_is_added_where_the_headroom_of_the_others_will_do():
    repaired = network(*[[10] * 8] * 5, spare=True).repair()
    assert repaired.spare_held
    assert len(repaired.origins) == 5


def test_gaps_that_add_up_but_are_each_too_small_are_no_spare_room():
    assert len(network(*[[70]] * 5, spare=True).repair().origins) == 6


def test_a_replica_that_is_down_is_no_spare_room():
    assert network([80], on([], state=State.DOWN), spare=True).repair().origins == (0, 1, None)


def test_the_first_placement_is_the_optimum_and_its_standby():
    net = network(unplaced=[80, 80], spare=True)
    *replicas, standby = net.repair().solution.replicas
    assert (tuple(replicas), standby.gnbs) == (net.optimum.replicas, ())


def test_the_standby_is_the_cheapest_that_the_gnbs_may_use():
    net = network([80], pools=[pool("dear", price=3), pool("far", price=1), pool("cheap", price=2)], spare=True)
    net.change(forbidden={0: frozenset({1})})
    net.apply(net.repair())
    assert net.pools == [0, 2]


def test_at_max_the_lack_of_spare_room_is_reported():
    assert not network([80], [80], pools=[pool(max=2)], spare=True).repair().spare_held


def test_a_saving_keeps_the_spare_room():
    net = network(*[[20]] * 8, spare=True)
    assert net.settle().spare_held
    assert len(net.running) == 3


def test_a_standby_survives_noise_and_is_removed_when_the_load_falls():
    net = network([51], [51], spare=True)
    counts = []
    for mbps in (51, 49, 51, 49, 46):
        net.change(loads_mbps=[mbps, mbps])
        counts.append(len(net.settle().origins))
    assert counts == [3, 3, 3, 3, 2]


def test_an_optional_gnb_does_not_take_the_spare_room():
    net = network([80], [], unplaced=[50], optional=[1], scheme="LTMaS-001", spare=True)
    repaired = net.repair()
    assert repaired.spare_held
    assert (repaired.origins, repaired.solution.unserved) == ((0, 1), (1,))
