import math
from dataclasses import replace
from itertools import pairwise

import pytest

from nfplace_optimizer.mobility import METHODS, Goal, Pool, Problem, Status, check, solve
from nfplace_optimizer.mobility.heuristics.construction import construct
from nfplace_optimizer.mobility.methods.auto import Auto
from nfplace_optimizer.mobility.search.goals import Subproblem
from nfplace_optimizer.mobility.search.incumbent import Frontier
from tests.optimizer.mobility.builders import two_sites
from tests.optimizer.mobility.enumeration import random_problem


@pytest.mark.parametrize("method", METHODS)
def test_gnbs_that_fit_a_site_by_their_sum_must_also_pack(method):
    solution = solve(two_sites((60, 60, 60), {(0, 1): 9, (1, 2): 5}, replicas=(2, 1)), method=method)
    assert (solution.sites, solution.bound) == ((0, 0, 1), pytest.approx(5))


@pytest.mark.parametrize("method", METHODS)
def test_a_packing_that_greedy_fits_miss_is_found(method):
    loads = 45, 45, 34, 33, 33, 10
    problem = two_sites(loads, dict.fromkeys(pairwise(range(6)), 1), replicas=(2, 1))
    assert solve(problem, method=method).sites == (0,) * 6


def test_headroom_is_used_only_if_the_gnbs_do_not_fit_without():
    roomy = solve(two_sites((48, 48), {(0, 1): 9}, headroom=(0.1, 0.1)))
    tight = solve(two_sites((48, 48, 60), {(0, 1): 9}, headroom=(0.1, 0.1)))
    assert (roomy.objective, roomy.uses_headroom, tight.objective, tight.uses_headroom) == (9, False, 0, True)


def test_a_gnb_that_reaches_no_site_is_unserved_and_relocates_nobody():
    solution = solve(two_sites((10, 10), {(0, 1): 9}, latency={1: (math.inf, math.inf)}))
    assert (solution.status, solution.unserved, solution.point, solution.proven) == (Status.SHORT, (1,), (0, 1), True)


@pytest.mark.parametrize("goal", Goal)
def test_a_problem_without_gnbs_or_handovers_is_solved(goal):
    assert solve(two_sites((), goal=goal), pareto=True).point == (0, 0)
    assert solve(two_sites((10, 10), goal=goal)).point == (0, 1)


def test_with_no_time_there_is_still_a_valid_plan():
    problem = two_sites([10] * 15, dict.fromkeys(pairwise(range(15)), 1))
    solution = solve(problem, time_limit=1e-9)
    assert (solution.status, check(problem, solution)) == (Status.FEASIBLE, [])


def test_the_same_problem_gives_the_same_solution():
    assert solve(random_problem(1), time_limit=600) == solve(random_problem(1), time_limit=600)


@pytest.mark.slow
def test_a_long_road_is_cut_where_handovers_are_fewest():
    """The case is large enough for the multilevel search: each site can take 70 of its 300 gNBs."""
    problem = Problem(
        pools=tuple(Pool(name=str(site), capacity_mbps=10, max_replicas=7) for site in range(5)),
        pool_sites=range(5),
        loads_mbps=[1] * 300,
        latency_ms=[[1 if abs(gnb - 60 * site - 30) < 50 else math.inf for site in range(5)] for gnb in range(300)],
        handovers=[(a, b, 50 if b % 60 else 1) for a, b in pairwise(range(300))],
        goal=Goal.FEWEST_RELOCATIONS,
    )
    solution = solve(problem, time_limit=600)
    assert (solution.status, solution.sites) == (Status.OPTIMAL, tuple(gnb // 60 for gnb in range(300)))


@pytest.mark.parametrize(
    "field",
    [
        {"pool_sites": (0,)},
        {"loads_mbps": (1, math.nan)},
        {"latency_ms": ((1, 2),)},
        {"latency_ms": ((1, 2), (1, math.nan))},
        {"handovers": ((0, 2, 1),)},
        {"handovers": ((0, 1, -1),)},
        {"goal": "Quick"},
        {"max_relocations_per_hour": -1},
        {"headroom": (0.1,)},
    ],
)
def test_the_error_names_an_invalid_field(field):
    with pytest.raises(ValueError, match=next(iter(field)).removesuffix("s")):
        replace(two_sites((1, 1)), **field)


@pytest.mark.parametrize(
    "option", [{"method": "bcp"}, {"time_limit": 0}, {"gap": 1}, {"patience": -1}, {"start": (0, 2)}]
)
def test_the_error_names_an_invalid_option(option):
    with pytest.raises(ValueError, match=next(iter(option)).replace("_", " ")):
        solve(two_sites((1, 1)), **option)


def test_a_latency_at_which_the_sites_are_too_small_is_ruled_out_with_no_search(monkeypatch):
    monkeypatch.setattr(Auto, "turn", lambda *_: pytest.fail("it searched"))
    solution = solve(two_sites((60, 60), goal=Goal.SHORTEST_PATH))
    assert (solution.status, solution.bound) == (Status.OPTIMAL, 2000)


def test_towns_are_kept_whole_on_few_sites_where_any_site_will_do():
    """Six towns of 40 gNBs lie in a row. Two fit each large site, and one each small one."""
    problem = Problem(
        pools=tuple(Pool(name=str(site), capacity_mbps=44, max_replicas=1 + site % 2) for site in range(7)),
        pool_sites=range(7),
        loads_mbps=[1] * 240,
        latency_ms=[[1] * 7] * 240,
        handovers=[(a, b, 50 if b % 40 else 1) for a, b in pairwise(range(240))],
        goal=Goal.FEWEST_RELOCATIONS,
    )
    frontier = Frontier(*construct(problem, 0, math.inf), 0)
    Auto(frontier, None).turn(Subproblem(0), math.inf)
    assert (frontier.upper(0), set(frontier.plans[0].sites)) == (2, {1, 3, 5})
