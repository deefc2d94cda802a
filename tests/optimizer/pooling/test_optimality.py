"""These tests check the properties that every method has, on seeded random problems."""

import random
from dataclasses import replace
from functools import cache

import pytest

from nfplace_optimizer.pooling import METHODS, Problem, evaluate
from tests.optimizer.pooling.builders import pool, problem, random_problem, solved
from tests.optimizer.pooling.enumeration import best_rank, rank


@cache
def optimum(seed, divisors):
    return best_rank(random_problem(seed), divisors)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(60))
def test_every_method_agrees_with_enumeration_including_tie_breaks(method, seed):
    problem = random_problem(seed)
    solution = solved(problem, method=method, gap=0)
    assert rank(problem, solution.replicas, solution.divisors) == pytest.approx(optimum(seed, solution.divisors))
    assert solution.proven
    assert solution.finished
    assert solution.gap == 0
    assert evaluate(problem, solution.replicas, solution.divisors) == pytest.approx(solution.objective)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_a_shortage_takes_the_headroom_only_to_serve_more(method, seed):
    rng = random.Random(seed)
    case = problem(
        [60, 60, *(rng.randint(25, 40) for _ in range(3))],
        pool(100, 1),
        pool(45, rng.randint(2, 3)),
        headroom=0.1,
    )
    solution = solved(case, method=method, gap=0)
    assert (solution.status, solution.finished) == ("Short", True)
    assert rank(case, solution.replicas, solution.divisors) == pytest.approx(best_rank(case, solution.divisors))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("stop", [{"gap": 0.3}, {"time_limit": 1e-9}], ids=["wide gap", "no time"])
def test_a_search_that_stops_early_has_a_bound_below_the_optimum(method, seed, stop):
    solution = solved(random_problem(seed), method=method, **stop)
    assert solution.bound <= optimum(seed, solution.divisors).objective + 1e-9


def shuffled_in_gbps(problem: Problem, rng: random.Random) -> Problem:
    gnbs = rng.sample(range(len(problem.loads_mbps)), len(problem.loads_mbps))
    pools = rng.sample(range(len(problem.pools)), len(problem.pools))
    return replace(
        problem,
        pools=[
            replace(pool, capacity_mbps=pool.capacity_mbps / 1e3, cp_limit_mbps=pool.cp_limit_mbps / 1e3)
            for pool in map(problem.pools.__getitem__, pools)
        ],
        loads_mbps=[problem.loads_mbps[gnb] / 1e3 for gnb in gnbs],
        optional=frozenset(map(gnbs.index, problem.optional)),
        forbidden={gnbs.index(gnb): frozenset(map(pools.index, barred)) for gnb, barred in problem.forbidden.items()},
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(100, 110))
def test_order_and_unit_of_the_input_do_not_change_the_optimum(method, seed):
    problem = random_problem(seed, most_gnbs=8)
    one = solved(problem, method=method, gap=0)
    other = solved(shuffled_in_gbps(problem, random.Random(seed)), method=method, gap=0)
    assert (other.status, len(other.replicas)) == (one.status, len(one.replicas))
    assert other.objective == pytest.approx(one.objective)


@pytest.mark.parametrize("seed", range(200, 208))
def test_the_methods_agree_where_enumeration_is_too_slow(seed):
    problem = random_problem(seed, most_gnbs=12)
    solutions = [solved(problem, method=method, gap=0) for method in METHODS]
    ranks = [rank(problem, solution.replicas, solution.divisors) for solution in solutions]
    assert ranks == [pytest.approx(ranks[0])] * len(METHODS)
