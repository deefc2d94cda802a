from statistics import fmean

import pytest

from nfplace_optimizer.latency import METHODS, Request, Service
from nfplace_optimizer.network import Link
from tests.optimizer.latency.builders import placed, pool, problem, solved


@pytest.mark.parametrize(("method", "partner"), [("bnb", 0), ("bnb-sa", 1), ("bnb-sd", 2)])
def test_a_request_joins_the_first_the_fullest_or_the_emptiest_replica(method, partner):
    solution = solved(problem([70, 80, 60, 10], [pool("edge")]), method=method)
    assert (partner, 3) in [replica.requests for replica in solution.replicas]


@pytest.mark.parametrize(("method", "size"), [("bnb-sa", "small"), ("bnb-sd", "large")])
def test_a_new_replica_is_the_smallest_or_the_largest(method, size):
    case = problem([10], [pool("edge", name="medium"), pool("edge", 50, name="small"), pool("edge", 200, name="large")])
    assert placed(case, solved(case, method=method)) == [(size, (0,))]


def test_an_online_method_knows_nothing_of_requests_to_come():
    case = problem([40, 90])
    assert placed(case, solved(case, method="bnb")) == [("edge", (0,)), ("core", (1,))]


@pytest.mark.parametrize(("stays", "site"), [(0, "edge"), (1, "core")])
def test_a_request_that_leaves_frees_its_room(stays, site):
    case = problem([Request(0, (("cell", 80),), stays=stays), 70])
    solution = solved(case, method="bnb")
    assert (placed(case, solution), solution.unserved) == ([(site, (1,))], ())


def test_a_request_is_migrated_to_make_room():
    case = problem([80, Request(1, (("cell", 70),))], services=[Service(), Service(max_delay_ms=1)])
    solution = solved(case, method="bnb-sa")
    assert (placed(case, solution), solution.migrations) == ([("edge", (1,)), ("core", (0,))], ((0, 1),))


@pytest.mark.parametrize("method", METHODS[2:])
def test_required_requests_arrive_before_optional_ones(method):
    case = problem([Request(0, (("cell", 80),), optional=True), 70], [pool("edge", most=1)])
    assert solved(case, method=method).unserved == (0,)


@pytest.mark.parametrize(("method", "draws"), [("sa-short", 10), ("sa-long", 23)])
def test_the_sampling_methods_take_the_best_of_their_random_draws(method, draws):
    """Sites lie at 0 to 19 ms, so the best of n draws is k ms or more away with a chance of (1 - k / 20) ** n."""
    links = [Link("cell", str(n), n) for n in range(20)]
    case = problem([0.1] * 500, [pool(str(n)) for n in range(20)], links)
    expected = sum((1 - k / 20) ** draws for k in range(1, 20))
    assert fmean(solved(case, method=method).delays_ms) == pytest.approx(expected, rel=0.25)
