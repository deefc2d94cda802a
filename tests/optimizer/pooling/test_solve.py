"""These tests check each of the model's rules on one example, with every method."""

from dataclasses import replace
from functools import partial

import pytest

from nfplace_optimizer.pooling import METHODS, Divisors, Normalization, Problem, Status, Weights, solve
from tests.optimizer.pooling.builders import held, pool, problem, solved


@pytest.fixture(params=METHODS)
def best(request):
    return partial(solved, method=request.param)


def test_the_objective_is_the_weighted_sum_of_its_three_terms(best):
    machine = pool(200, price=2, usage_price_per_hour=1, power_slope=0.5)
    solution = best(problem([90, 100, 300], machine, optional=[1, 2], weights=Weights(1, 2, 7)))
    assert held(solution) == [(0, 1)]
    watts, price = 60 + 0.5 * 275 * 0.95, 2 + 1 * 0.95
    assert solution.objective == pytest.approx(0.1 * watts / 275 + 0.2 * price / 3 - 0.7 * 100 / 400)


def test_without_gnbs_only_the_minimum_replicas_run(best):
    solution = best(problem([], pool(min_replicas=2), scheme="CMiS-010"))
    assert (solution.status, held(solution), solution.objective) == (Status.OPTIMAL, [(), ()], 2)


@pytest.mark.parametrize("normalization", Normalization)
def test_without_pools_every_gnb_is_unserved(best, normalization):
    solution = best(Problem(pools=[], loads_mbps=[1, 2], normalization=normalization))
    assert (solution.status, solution.unserved, solution.proven) == (Status.SHORT, (0, 1), True)


def test_an_exact_fit_survives_floating_point(best):
    assert held(best(problem([0.1, 0.2], pool(0.3)))) == [(0, 1)]


def test_a_load_just_above_the_tolerance_does_not_fit(best):
    solution = best(problem([0.1, 0.2000001], pool(0.3)))
    assert (solution.status, held(solution)) == (Status.OPTIMAL, [(0,), (1,)])


def test_equal_loads_are_packed_on_the_fewest_replicas(best):
    assert sorted(map(len, held(best(problem([30] * 9))))) == [3, 3, 3]


def test_the_cp_load_limit_lowers_what_a_replica_carries(best):
    assert len(best(problem([40, 40], pool(100, cp_limit_mbps=75))).replicas) == 2


def test_a_limit_on_units_counts_idle_gnbs_too(best):
    assert len(best(problem([0] * 7, pool(max_units=3))).replicas) == 3


def test_a_gnb_stays_off_a_pool_that_it_may_not_use(best):
    solution = best(problem([10, 10], pool(price=1), pool(price=9), forbidden={1: frozenset({0})}))
    assert [(replica.pool, replica.gnbs) for replica in solution.replicas] == [(1, (0, 1))]


def test_a_gnb_larger_than_every_replica_changes_nothing_for_the_others(best):
    solution = best(problem([50, 45, 101], headroom=0.1))
    assert (solution.status, solution.proven, held(solution)) == (Status.SHORT, True, [(0,), (1,)])


def test_an_oversize_gnb_uses_the_headroom_with_only_idle_required_gnbs_beside_it(best):
    assert held(best(problem([95, 0], headroom=0.1))) == [(0, 1)]
    assert len(best(problem([95, 3], headroom=0.1)).replicas) == 2


def test_required_gnbs_use_the_headroom_rather_than_go_unserved_but_optional_ones_never(best):
    solution = best(problem([50, 45, 1], pool(most=1), optional=[2], headroom=0.1, scheme="LTMaS-001"))
    assert (solution.status, held(solution)) == (Status.OPTIMAL, [(0, 1)])


def test_a_shortage_serves_the_most_required_load_whatever_it_costs(best):
    solution = best(problem([60, 55, 44, 9], pool(most=1), pool(10, most=1, price=1000)))
    assert (solution.status, solution.finished, held(solution)) == (Status.SHORT, True, [(1, 2), (3,)])


def test_a_shortage_caused_by_the_time_limit_is_not_proven(best):
    tight = problem([50, 40, 40, 30, 20, 20], pool(most=2))  # first fit leaves one out
    hurried = best(tight, time_limit=1e-9)
    assert (hurried.status, hurried.proven, hurried.finished) == (Status.SHORT, False, False)
    assert best(tight).status == Status.OPTIMAL


@pytest.mark.parametrize(
    "free",
    [
        problem([50, 40, 40, 30, 20, 20], scheme="LTMaS-001"),
        problem([50, 40, 40, 30, 20, 20], pool(price=0), scheme="CMiS-010"),
    ],
)
def test_where_replicas_cost_nothing_the_fewest_run(best, free):
    assert len(best(free).replicas) == 2


def test_at_equal_price_fewer_replicas_win(best):
    assert held(best(problem([90, 90], pool(100, price=1), pool(200, price=2), scheme="CMiS-010"))) == [(0, 1)]


def test_optional_gnbs_are_served_when_that_costs_nothing(best):
    solution = best(problem([60, 30, 25, 15, 0], optional=[1, 2, 3, 4], scheme="CMiS-010"))
    assert held(solution) == [(0, 2, 3, 4)]


def test_the_divisors_include_pools_whose_max_is_zero(best):
    solution = best(problem([10], pool(), pool(most=0, price=3, usage_price_per_hour=1, max_watts=500)))
    assert solution.divisors == Divisors(watts=500, price_per_hour=4)


def test_fleet_divisors_are_those_of_whole_replicas_with_split_loads(best):
    solution = best(problem([60, 60, 60, 500], pool(price=2), optional=[2], normalization=Normalization.FLEET))
    assert solution.divisors.watts == pytest.approx(2 * 60 + 275 * 1.8)
    assert solution.divisors.price_per_hour == pytest.approx(4)


def test_fleet_normalization_lets_coverage_count_in_a_large_network(best):
    network = problem([100] * 6, pool(most=6), optional=[4, 5])
    assert best(network).unserved == (4, 5)
    assert best(replace(network, normalization=Normalization.FLEET)).unserved == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exact"}, "no method 'exact'; choose from auto, bcp, milp"),
        ({"time_limit": 0}, "time limit must be above 0"),
        ({"gap": -0.1}, "gap must be a fraction"),
        ({"solver": "HiGHS"}, "only the method 'milp'"),
        ({"method": "milp", "solver": "Magic"}, "no solver 'Magic' installed; it has .*HiGHS"),
        ({"method": "milp", "write_model": "model.txt"}, r"must end in \.lp or \.mps"),
        ({"method": "milp", "write_model": "no/such/folder/model.lp"}, "there is no folder"),
    ],
)
def test_bad_options_raise_a_clear_error(options, message):
    with pytest.raises(ValueError, match=message):
        solve(problem([1]), **options)
