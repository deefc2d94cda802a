import math

import pytest

from nfplace_optimizer.pooling.bounds.capacity import capacity_bound
from nfplace_optimizer.pooling.bounds.split import split_bound
from tests.optimizer.pooling.builders import pool, problem, search_for


def bounds(problem):
    search = search_for(problem)
    quick, _ = capacity_bound(search.model, search.goal, gap=0)
    return pytest.approx((quick, split_bound(search.model, search.goal, integer_gnbs=True)[0]), abs=1e-6)


def test_both_bounds_choose_the_cheapest_integer_replica_counts():
    assert bounds(problem([25] * 9, pool(100, price=1), pool(30, price=0.4), scheme="CMiS-010")) == (2.4, 2.4)


def test_both_bounds_prove_a_shortage():
    assert bounds(problem([25] * 9, pool(most=2))) == (math.inf, math.inf)


def test_only_the_split_bound_respects_max_units():
    assert bounds(problem([1] * 7, pool(max_units=3), scheme="CMiS-010")) == (1, 3)


def test_only_the_split_bound_respects_forbidden_pools():
    apart = problem([1, 1], pool(), pool(), forbidden={0: frozenset({0}), 1: frozenset({1})}, scheme="CMiS-010")
    assert bounds(apart) == (1, 2)


def test_only_the_split_bound_keeps_large_gnbs_apart():
    assert bounds(problem([51] * 3, scheme="CMiS-010")) == (2, 3)


def test_only_the_split_bound_serves_an_optional_gnb_whole_or_not_at_all():
    assert bounds(problem([40, 40, 40], pool(most=1), optional=[1, 2], scheme="LTMaS-001")) == (-0.75, -0.5)
