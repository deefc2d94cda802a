"""These tests cover the changes that save money. Replicas carry 100 Mbps and their headroom line is at 90."""

import pytest

from nfplace_optimizer.pooling import SCHEMES, solve
from nfplace_optimizer.pooling.replan import State, repair, save
from tests.optimizer.pooling.replan.rounds import network, on, pool, random_network

SMALL_AND_LARGE = [pool("small"), pool("large", mbps=300, price=2)]


def test_the_optimum_is_left_alone():
    assert network([50, 30], [60]).save() is None


def test_the_replica_with_the_fewest_gnbs_is_emptied():
    net = network([10, 10, 10, 10], [50], [20, 20, 20])
    saved = net.save()
    assert saved.origins == (0, 2)
    assert net.moved(saved) == {4}


def test_other_gnbs_shift_to_make_room_for_those_of_an_emptied_replica():
    net = network([50], [40, 20], [45, 20])
    assert len(net.save().origins) == 2


def test_no_saving_takes_the_headroom():
    assert network([50], [45]).save() is None


def test_a_saving_below_the_threshold_is_not_taken():
    replicas = [[80]] * 8 + [[40], [40]]
    assert network(*replicas, min_saving=0.11).save() is None
    assert len(network(*replicas, min_saving=0.10).save().origins) == 9


def test_an_empty_replica_above_min_is_removed_whatever_the_threshold():
    assert network([80], [], [], pools=[pool(min=2)], min_saving=0.9).save().origins == (0, 2)


def test_a_saving_is_judged_as_a_whole_and_taken_as_far_as_the_cap_allows():
    net = network(*[[20, 20]] * 50, pools=[pool(max=50)], min_saving=0.2, max_moves=0.06)
    saved = net.save()
    assert len(net.moved(saved)) == 6
    assert len(saved.origins) == 47


def test_one_replica_may_be_emptied_though_no_move_is_allowed():
    net = network([5] * 4, [5] * 4, [5] * 4, max_moves=0)
    assert len(net.save().origins) == 2


def test_the_last_two_replicas_above_the_optimum_are_removed_one_per_call():
    net = network(*[[45]] * 20, max_moves=1)
    assert [len(net.apply(net.save()).origins) for _ in range(3)] == [12, 11, 10]
    assert net.save() is None


def test_a_pinned_replica_keeps_its_gnbs_and_may_receive():
    assert network(on([10], pinned=True), [10, 10, 10]).save().origins == (0,)
    assert network(on([10], pinned=True), on([10], pinned=True), on([], pinned=True)).save() is None


def test_a_replica_that_is_down_receives_nothing():
    assert network(on([], state=State.DOWN, pinned=True), [10]).save() is None


def test_an_expensive_pool_is_traded_for_a_cheaper_one_a_replica_at_a_time():
    net = network([40, 40], [40, 40], pools=[pool("dear", price=2), pool("cheap")])
    net.apply(net.save())
    assert net.pools == [0, 1]
    net.settle()
    assert net.pools == [1, 1]


def test_three_small_replicas_become_one_large_though_the_first_step_costs_more():
    net = network(*[[20] * 4] * 3, pools=SMALL_AND_LARGE)
    assert [net.apply(net.save()).solution.objective for _ in range(3)] == [2, 1.5, 1]
    assert net.pools == [1]
    assert net.save() is None


def test_a_trade_that_would_never_pay_is_not_begun():
    assert network([20] * 4, on([20] * 4, pinned=True), on([20] * 4, pinned=True), pools=SMALL_AND_LARGE).save() is None


def test_one_large_replica_becomes_several_small():
    net = network(on([20] * 8, pool=1), pools=[pool("small"), pool("large", mbps=300, price=2.5)])
    net.apply(net.save())
    assert net.pools == [0, 0]


def test_load_moves_to_the_pool_that_costs_less_per_mbps():
    pools = [pool("metered", min=1, usage_price_per_hour=4), pool("flat")]
    net = network([20] * 4, pools=pools)
    assert net.settle().solution.status == "Optimal"
    assert net.groups == [(), (0, 1, 2, 3)]


def test_where_replicas_cost_nothing_fewer_are_still_preferred():
    net = network([20], [20], [20], optional=[0], scheme="LTMaS-001")
    net.settle()
    assert net.groups == [(0, 1, 2)]


@pytest.mark.parametrize(
    ("before", "after"), [("LTMaS-001", "PMiS-100"), ("PMiS-100", "LTMaS-001"), ("MCMU19", "MCMU91")]
)
def test_a_change_of_weights_leads_to_the_new_optimum(before, after):
    net = network(unplaced=[60, 50, *[15] * 12], optional=range(2, 14), scheme=before)
    old = net.settle().solution
    net.change(weights=SCHEMES[after])
    new = net.settle().solution
    assert len(new.replicas) == len(net.optimum.replicas) != len(old.replicas)
    assert new.objective == pytest.approx(net.optimum.objective)


def test_a_heavier_optional_gnb_takes_the_place_of_a_light_one_unless_the_gain_is_noise():
    def exchange(mbps):
        return network([30, 50], unplaced=[mbps], optional=[1, 2], pools=[pool(max=1)], scheme="LTMaS-001").save()

    assert exchange(60).solution.unserved == (1,)
    assert exchange(50.5) is None


@pytest.mark.parametrize("seed", range(60))
def test_a_saving_is_ruled_out_only_where_the_true_optimum_offers_none(seed):
    net = random_network(seed)
    for _ in range(3):
        quick = repair(net.problem, net.running, net.rules, solve(net.problem, quick=True))
        saved = save(net.problem, net.running, net.rules, net.optimum, quick)
        assert not (quick.saving_ruled_out and saved)
        net.apply(saved or quick)
