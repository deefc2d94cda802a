"""These tests cover the changes that cannot wait. Replicas carry 100 Mbps and their headroom line is at 90."""

from dataclasses import replace

from nfplace_optimizer.pooling.replan import State
from tests.optimizer.pooling.replan.rounds import network, on, pool


def groups(placement):
    return [replica.gnbs for replica in placement.solution.replicas]


def test_with_nothing_running_the_optimum_is_started():
    net = network(unplaced=[50, 40, 30, 20, 45])
    repaired = net.repair()
    assert repaired.solution.replicas == net.optimum.replicas
    assert repaired.origins == (None, None, None)
    assert repaired.solution.status == "Optimal"


def test_a_replica_may_grow_into_its_headroom():
    net = network([60, 40], [10])
    assert groups(net.repair()) == net.groups


def test_repair_keeps_a_wasteful_placement_and_reports_its_gap():
    net = network([10], [10], [])
    solution = net.repair().solution
    assert len(solution.replicas) == 3
    assert (solution.status, solution.objective, solution.bound) == ("Feasible", 3, 1)


def test_an_overload_is_relieved_by_the_lightest_gnb_that_frees_the_headroom():
    net = network([50, 30, 20, 3], [10])
    assert net.moved(net.repair()) == {2}


def test_one_move_to_a_new_replica_is_preferred_to_three_into_free_room():
    net = network([50, 47, 6, 6, 6], [70])
    repaired = net.repair()
    assert len(net.moved(repaired)) == 1
    assert repaired.origins == (0, 1, None)


def test_a_replica_that_the_optimum_needs_is_opened_rather_than_leave_one_nearly_overloaded():
    net = network([60, 38, 3], [85])
    assert groups(net.repair()) == [(0, 2), (3,), (1,)]


def test_without_headroom_a_receiver_is_not_filled_completely_while_another_has_room():
    net = network([75, 30], [70], [40], headroom=0)
    assert groups(net.repair()) == [(0,), (2,), (1, 3)]


def test_a_receiver_is_filled_only_to_its_headroom_line():
    net = network([80, 30], [65])
    assert groups(net.repair()) == [(0,), (2,), (1,)]


def test_at_max_a_required_gnb_takes_the_headroom():
    net = network([80, 30], [65], pools=[pool(max=2)])
    assert groups(net.repair()) == [(0,), (1, 2)]


def test_at_max_an_optional_gnb_is_dropped_rather_than_put_in_headroom():
    net = network([80, 30], [65], pools=[pool(max=2)], optional=[1], scheme="LTMaS-001")
    assert net.repair().solution.unserved == (1,)


def test_an_overloading_optional_gnb_gets_a_replica_only_if_the_weights_pay_for_one():
    assert groups(network([80, 30], optional=[1], scheme="MCMU19").repair()) == [(0,), (1,)]
    assert groups(network([80, 30], optional=[1], scheme="MCMU91").repair()) == [(0,)]


def test_a_serving_replica_receives_before_one_that_is_starting():
    net = network([80, 30], on([55], state=State.STARTING), [10])
    assert groups(net.repair()) == [(0,), (2,), (1, 3)]


def test_a_pinned_replica_is_relieved_too():
    net = network(on([80, 30], pinned=True), [10])
    assert net.moved(net.repair()) == {1}


def test_an_older_smaller_replica_is_held_to_its_own_limit():
    net = network(on([40, 20], usable_mbps=50), [10])
    assert groups(net.repair()) == [(0,), (1, 2)]


def test_a_new_replica_comes_from_the_pool_that_carries_the_load_for_least():
    pools = [pool("small"), pool("large", mbps=300, price=2.5)]
    for unplaced, expected in ([50], [0, 0]), ([80, 80, 80], [0, 1]):
        net = network(on([88], pinned=True), pools=pools, unplaced=unplaced)
        net.apply(net.repair())
        assert net.pools == expected


def test_optional_gnbs_make_way_for_a_required_one():
    net = network([40, 30, 15], pools=[pool(max=1)], unplaced=[35], optional=[1, 2], scheme="LTMaS-001")
    assert groups(net.repair()) == [(0, 2, 3)]


def test_one_gnb_shifts_to_join_two_gaps():
    net = network([40, 20], [60], pools=[pool(max=2)], unplaced=[50])
    assert groups(net.repair()) == [(0, 3), (1, 2)]


def test_the_optimum_is_adopted_when_only_an_exact_fit_serves_every_gnb():
    net = network([45, 45], [35, 35, 20], pools=[pool(max=2)], unplaced=[20], headroom=0)
    repaired = net.repair()
    assert repaired.solution.unserved == ()
    assert repaired.origins == (0, 1)
    assert len(net.moved(repaired)) == 2


def test_a_gnb_that_outgrows_every_replica_is_unserved_and_the_rest_stay():
    net = network([120, 20], [30])
    repaired = net.repair()
    assert groups(repaired) == [(1,), (2,)]
    assert repaired.solution.status == "Short"


def test_a_full_network_swaps_required_gnbs_only_for_a_gain_above_noise():
    assert groups(network([60], pools=[pool(max=1)], unplaced=[61]).repair()) == [(0,)]
    assert groups(network([60], pools=[pool(max=1)], unplaced=[90]).repair()) == [(1,)]


def test_a_raised_min_opens_empty_replicas():
    assert groups(network([10], pools=[pool(min=3)]).repair()) == [(0,), (), ()]


def test_a_lowered_max_removes_the_replica_with_the_fewest_gnbs_and_a_pinned_one_last():
    replicas = [on([5], pinned=True), [5, 5], [5, 5, 5]]
    assert network(*replicas, pools=[pool(max=2)]).repair().origins == (0, 2)
    assert network(*replicas, pools=[pool(max=1)]).repair().origins == (0,)


def test_a_gnb_leaves_a_pool_that_is_now_forbidden():
    net = network([10, 10], on([10], pool=1), pools=[pool("far"), pool("near")])
    net.change(forbidden={0: frozenset({0})})
    assert groups(net.repair()) == [(1,), (0, 2)]


def test_a_replica_sheds_the_gnbs_above_its_limit_on_units():
    net = network([5, 5, 5, 5], [5], pools=[pool(max_units=3)])
    assert [len(gnbs) for gnbs in groups(net.repair())] == [3, 2]


def test_a_gnb_that_two_replicas_name_stays_on_the_first():
    net = network([10], [10])
    net.running[1] = replace(net.running[1], gnbs=(0, 1))
    assert groups(net.repair()) == [(0,), (1,)]


def test_the_gnbs_of_a_replica_that_is_down_take_any_serving_room_and_otherwise_stay():
    net = network(on([50, 35], state=State.DOWN), [60], on([], state=State.STARTING))
    assert groups(net.repair()) == [(0,), (1, 2), ()]


def test_a_replica_that_is_down_receives_only_a_required_gnb_that_has_no_other_place():
    replicas = [on([], state=State.DOWN), [80]]
    assert groups(network(*replicas, unplaced=[50]).repair()) == [(), (0,), (1,)]
    assert groups(network(*replicas, unplaced=[50], pools=[pool(max=2)]).repair()) == [(1,), (0,)]
    assert groups(network(*replicas, unplaced=[50], optional=[1], scheme="LTMaS-001").repair()) == [(), (0,)]


def test_an_optional_gnb_is_admitted_if_its_coverage_outweighs_its_power():
    assert network([50], unplaced=[20], optional=[1], scheme="EWoS-333").repair().solution.unserved == ()
    assert network([50], unplaced=[20], optional=[1], scheme="PMiS-100").repair().solution.unserved == (1,)


def test_an_optional_gnb_that_barely_fits_is_not_admitted():
    net = network([60], unplaced=[39], optional=[1], scheme="LTMaS-001", headroom=0)
    assert net.repair().solution.unserved == (1,)


def test_with_no_gnbs_left_the_replicas_stay_until_a_saving_removes_them():
    net = network([], [], pools=[pool(min=1)], spare=True)
    assert net.repair().origins == (0, 1)
    assert net.save().origins == (1,)
