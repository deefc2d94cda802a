import pytest

from nfplace_optimizer.pooling.bounds.split import tighten_bound
from nfplace_optimizer.pooling.methods.exact_cover import pack_splits
from tests.optimizer.pooling.builders import cut_up, pool, problem, search_for


def settled(problem):
    search = search_for(problem)
    split = tighten_bound(search)
    first_bound = search.bound
    search.take_turns({pack_splits(search, split): 1.0})
    assert search.closed
    return first_bound, search.value


def test_exact_cover_finds_a_perfect_packing():
    assert settled(problem(cut_up(4, 6, decimals=5), pool(1000, most=5), scheme="CMiS-010")) == pytest.approx((4, 4))


def test_an_infeasible_split_is_ruled_out_and_the_next_best_is_packed():
    tight = problem([45, 45, 44, 36, 21, 9], pool(most=2), optional=[4, 5], scheme="LTMaS-001")
    assert settled(tight) == pytest.approx((-1, -9 / 30))


def test_a_shortage_that_split_loads_hide_is_proven():
    assert settled(problem([45, 45, 45, 35, 30], pool(most=2)))[1] == float("inf")
