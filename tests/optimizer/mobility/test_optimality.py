import math
from dataclasses import replace

import pytest

from nfplace_optimizer.mobility import METHODS, Goal, Status, solve
from nfplace_optimizer.mobility.bounds.tree import BranchAndBoundTree
from nfplace_optimizer.mobility.heuristics.construction import construct
from nfplace_optimizer.mobility.search.incumbent import Frontier
from tests.optimizer.mobility.enumeration import best_point, most_served_mbps, pareto_front, random_problem


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, quick + slow))]


def exactly(problem, **options):
    """Return the solution, and the true Pareto front of the gNBs that it serves."""
    solution = solve(problem, gap=0, time_limit=600, **options)
    served = [gnb for gnb, site in enumerate(solution.sites) if site is not None]
    assert sum(problem.loads_mbps[gnb] for gnb in served) == most_served_mbps(problem)
    return solution, pareto_front(problem, served)


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("goal", Goal)
def test_each_goal_matches_enumeration(goal, method, seed):
    solution, front = exactly(random_problem(seed, goal=goal), method=method)
    assert solution.point == best_point(front, goal)
    assert solution.proven
    assert solution.bound == pytest.approx(solution.objective)
    assert solution.threat == ((front[0][0], front[-1][1]) if goal == Goal.FAIR else None)


@pytest.mark.parametrize("seed", seeds(2, 13))
@pytest.mark.parametrize("method", METHODS)
def test_the_pareto_front_matches_enumeration(method, seed):
    solution, front = exactly(random_problem(seed), method=method, pareto=True)
    assert solution.front == tuple((point, True) for point in front)


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_the_optimum_matches_enumeration_where_every_gnb_reaches_every_site(seed):
    solution, front = exactly(replace(random_problem(seed), latency_ms=[(1, 1, 1)] * 6), method="milp")
    assert ([solution.point], solution.proven) == (front, True)


def test_an_optimum_that_highs_presolve_would_cut_off_is_found():
    solution, front = exactly(random_problem(264, gnbs=8))
    assert solution.point == front[0] == (64.5, 4)


def test_the_random_problems_tell_the_goals_apart():
    fronts = [pareto_front(random_problem(seed), range(6)) for seed in range(4)]
    assert any(front and len({best_point(front, goal) for goal in Goal}) == 3 for front in fronts)


@pytest.mark.parametrize("seed", seeds(1, 7))
@pytest.mark.parametrize("goal", Goal)
def test_a_limit_on_relocations_is_kept_or_else_the_fewest_are_taken(goal, seed):
    problem = random_problem(seed, goal=goal)
    _, front = exactly(problem)
    for limit in (front[len(front) // 2][0], front[-1][0] / 2):
        solution, _ = exactly(replace(problem, max_relocations_per_hour=limit))
        assert solution.point == best_point(front, goal, limit)
        assert solution.proven == (front[-1][0] <= limit)


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_in_a_shortage_the_most_load_is_served_and_then_the_goal_counts(seed):
    problem = random_problem(seed, goal=Goal.FEWEST_RELOCATIONS)
    pools = tuple(replace(pool, capacity_mbps=60, max_replicas=1) for pool in problem.pools[:3])
    solution, front = exactly(replace(problem, pools=pools, pool_sites=(0, 1, 2)))
    assert (solution.status, solution.point) == (Status.SHORT, front[-1])


@pytest.mark.parametrize("seed", seeds(6, 10))
def test_a_shortage_takes_the_headroom_only_to_serve_more(seed):
    def sized(mbps):
        pools = tuple(replace(pool, capacity_mbps=mbps, max_replicas=1) for pool in problem.pools[:3])
        return replace(problem, pools=pools, pool_sites=(0, 1, 2))

    problem = random_problem(seed, goal=Goal.FEWEST_RELOCATIONS)
    full, lined = sized(64), sized(60)
    solution, _ = exactly(replace(full, headroom=(1 / 16,) * 3))
    assert solution.uses_headroom == (most_served_mbps(full) > most_served_mbps(lined))
    served = [gnb for gnb, site in enumerate(solution.sites) if site is not None]
    assert solution.point == pareto_front(full if solution.uses_headroom else lined, served)[-1]


@pytest.mark.parametrize("seed", seeds(1, 7))
def test_a_wide_gap_still_gives_a_valid_bound(seed):
    problem = random_problem(seed, goal=Goal.FEWEST_RELOCATIONS)
    solution, least = solve(problem, gap=0.3, time_limit=600), exactly(problem)[1][-1][0]
    assert solution.bound <= least <= solution.objective
    assert solution.gap <= 0.3 + 1e-6


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_branch_and_bound_raises_the_bound_but_never_above_the_optimum(seed):
    """On problems this small HiGHS soon takes over, and would hide a wrong bound."""
    problem = random_problem(seed)
    frontier = Frontier(*construct(problem, 0, math.inf), 0)
    least = pareto_front(problem, frontier.gnbs.tolist())[-1][0]
    tree, bounds = BranchAndBoundTree(frontier.graph(frontier.top), None), []
    for _ in range(8):
        tree.grow(math.inf, math.inf)
        bounds.append(tree.bound)
    assert bounds == sorted(bounds)
    assert least / 2 <= bounds[-1] <= least + 1e-9
