import math
import time
from dataclasses import replace
from itertools import count, pairwise

import pytest

from nfplace_optimizer.mobility import Goal, Status, solve
from nfplace_optimizer.mobility.methods.auto import Auto
from tests.optimizer.mobility.builders import two_sites
from tests.optimizer.mobility.enumeration import best_point, pareto_front, random_problem


@pytest.mark.parametrize("goal", Goal)
@pytest.mark.parametrize("seed", range(4))
def test_a_quick_plan_has_valid_bounds_and_needs_no_time(goal, seed):
    problem = random_problem(seed, goal=goal)
    solution, front = solve(problem, quick=True), pareto_front(problem, range(6))
    assert solution == solve(problem, quick=True, time_limit=1e-9)
    assert not solution.unserved
    assert solution.relocations_bound <= min(r for r, ms in front if ms <= solution.point.worst_latency_ms)
    assert solution.bound <= (front[0][1] * 1000 if goal == Goal.SHORTEST_PATH else solution.relocations_bound)
    assert not solution.proven or solution.point == best_point(front, goal)


def test_a_quick_plan_is_the_start_if_that_fits():
    problem = two_sites((60, 30, 30), {(0, 1): 9})
    assert solve(problem, quick=True, start=(1, 0, 1)).sites == (1, 0, 1)
    for unfit in ((1, 1, 1), (1, None, 1)):
        assert solve(problem, quick=True, start=unfit).sites == (0, 0, 1)


def test_a_quick_plan_is_proven_only_where_no_relocation_can_be_avoided():
    problem = two_sites((10, 10), {(0, 1): 9}, latency={0: (1, math.inf), 1: (math.inf, 1)})
    assert solve(problem, quick=True).status == Status.OPTIMAL
    assert solve(replace(problem, latency_ms=((1, 2), (2, 1))), quick=True).status == Status.FEASIBLE


@pytest.mark.parametrize(("patience", "gaining_turns", "turns"), [(None, 0, 97), (5, 0, 5), (5, 3, 8)])
def test_patience_ends_a_search_that_stops_improving(monkeypatch, patience, gaining_turns, turns):
    """The method is a fake whose turns each take a second. The first few raise the bound."""
    taken, now, frontiers = count(1), [0], []

    def turn(auto, subproblem, deadline):
        now[0] = next(taken)
        frontiers[0].prove(subproblem.level, min(now[0], gaining_turns))

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(Auto, "__init__", lambda auto, frontier, start: frontiers.append(frontier))
    monkeypatch.setattr(Auto, "turn", turn)
    solve(two_sites([10] * 15, dict.fromkeys(pairwise(range(15)), 50)), time_limit=100, patience=patience)
    assert now == [turns]
