"""Solve a mobility problem: the goal picks the latency levels to search, and the method searches one at a time."""

import math
import time

import numpy as np

from nfplace_optimizer.arguments import require_limits, require_method
from nfplace_optimizer.clock import TimedSearch, part_way
from nfplace_optimizer.mobility.bounds.transport import rule_out_low_levels
from nfplace_optimizer.mobility.check import check
from nfplace_optimizer.mobility.heuristics.construction import construct
from nfplace_optimizer.mobility.methods import METHODS
from nfplace_optimizer.mobility.methods.auto import Auto
from nfplace_optimizer.mobility.methods.milp import Milp
from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.search import goals
from nfplace_optimizer.mobility.search.decoding import solution_of
from nfplace_optimizer.mobility.search.incumbent import Frontier, SitePlan
from nfplace_optimizer.mobility.solution import Sites, Solution

_PROGRESS = 1e-3  # the share by which a plan or a bound must change to count as progress


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = 10.0,
    gap: float = 1e-4,
    pareto: bool = False,
    start: Sites | None = None,
    quick: bool = False,
    patience: float | None = None,
) -> Solution:
    """Give each gNB a site, as the problem's goal asks. Any number of threads may call this at once.

    Args:
        problem: The problem to solve.
        method: One of `METHODS`.
        time_limit: The seconds that the whole call may take.
        gap: The relative gap at which the search stops.
        pareto: Whether to spend half of the time on the whole Pareto front.
        start: A site or None for each gNB. `auto` searches from it first, and so stays close to it where plans tie.
        quick: Whether to skip the search and return the first valid plan, which is `start` if that fits.
        patience: The seconds without progress after which `auto` stops, or None for no such limit.

    Returns:
        The best plan found, with a bound. It has passed `check`.

    Raises:
        ValueError: The method is unknown, a limit is out of range, or `start` does not match the problem.
        RuntimeError: The plan failed `check`, which is a bug.
    """
    started = time.monotonic()
    require_method(method, METHODS)
    require_limits(time_limit, gap, patience)
    if start is not None and (len(start) != len(problem.loads_mbps) or set(start) - {None, *problem.pool_sites}):
        raise ValueError("start must give each gNB a site of the problem, or None")

    deadline = math.inf if quick else started + 0.97 * time_limit
    frontier, goal_state = (
        Frontier(*construct(problem, gap, deadline, quick, start), gap),
        goals.GOAL_STATES[problem.goal],
    )
    if quick:
        for level in {frontier.top, frontier.plans[0].level}:
            frontier.prove(level, frontier.graph(level).unavoidable(), exact=True)
    else:
        if problem.goal != Goal.FEWEST_RELOCATIONS or pareto:
            rule_out_low_levels(frontier, part_way(deadline, 0.25))
        worker, waits = (Auto(frontier, start), patience) if method == "auto" else (Milp(frontier), None)
        if pareto:
            _GoalSearch(frontier, goal_state, part_way(deadline, 0.5), waits).run(worker)
            _GoalSearch(frontier, goals.whole_front, deadline, None).run(worker)
        _GoalSearch(frontier, goal_state, deadline, waits).run(worker)

    solution = solution_of(frontier, goal_state(frontier), pareto)
    if violations := check(problem, solution):
        raise RuntimeError(f"method {method} broke a rule, which is a bug: {violations[0]}")
    return solution


class _GoalSearch(TimedSearch[SitePlan]):
    """The search works on the goal's open subproblems in turn, until none is left or time is up."""

    def __init__(self, frontier: Frontier, goal: goals.GoalFunction, deadline: float, patience: float | None) -> None:
        super().__init__(deadline, deadline, patience or math.inf)
        self._frontier, self._goal, self._goal_state = frontier, goal, goal(frontier)
        self.best = self._goal_state.plan

    @property
    def closed(self) -> bool:
        return not self._goal_state.subproblems

    def run(self, method: Auto | Milp) -> None:
        frontier, marked = self._frontier, self._figures()
        while not self.over:
            subproblem = self._goal_state.subproblems[frontier.turns.total() % len(self._goal_state.subproblems)]
            method.turn(subproblem, self.stop)
            frontier.turns[subproblem.level] += 1
            self._goal_state = self._goal(frontier)
            if not np.allclose(figures := self._figures(), marked, rtol=_PROGRESS):
                marked = figures
                self.progressed()

    def _figures(self) -> list[float]:
        plan = self._goal_state.plan
        return [*self._frontier.point(plan), self._goal_state.bound, self._frontier.lower[plan.level]]
