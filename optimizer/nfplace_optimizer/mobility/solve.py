"""The entry point. A goal says which levels are in doubt, and a method works on one at a time."""

import math
import time

import numpy as np

from nfplace_optimizer.arguments import require_limits, require_method
from nfplace_optimizer.clock import TimedSearch, part_way
from nfplace_optimizer.mobility.bounds.transport import refute_low_levels
from nfplace_optimizer.mobility.check import check
from nfplace_optimizer.mobility.heuristics.construction import construct
from nfplace_optimizer.mobility.methods import METHODS
from nfplace_optimizer.mobility.methods.auto import Auto
from nfplace_optimizer.mobility.methods.milp import Milp
from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.search import goals
from nfplace_optimizer.mobility.search.decoding import solution_of
from nfplace_optimizer.mobility.search.incumbent import Frontier, Plan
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
    """The best plan found within `time_limit` seconds, with a bound. It has passed `check`.

    With `pareto`, half of the time is for the whole front. `auto` searches from `start` first, and so keeps close to
    it where plans tie; it ends after `patience` seconds without progress. With `quick` there is no search, and the
    plan is `start` if that fits. Safe to call from many threads.
    """
    started = time.monotonic()
    require_method(method, METHODS)
    require_limits(time_limit, gap, patience)
    if start is not None and (len(start) != len(problem.loads_mbps) or set(start) - {None, *problem.pool_sites}):
        raise ValueError("start must give each gNB a site of the problem, or None")

    deadline = math.inf if quick else started + 0.97 * time_limit
    frontier, verdict = Frontier(*construct(problem, gap, deadline, quick, start), gap), goals.VERDICTS[problem.goal]
    if quick:
        for level in {frontier.top, frontier.plans[0].level}:
            frontier.prove(level, frontier.graph(level).unavoidable(), exact=True)
    else:
        if problem.goal != Goal.FEWEST_RELOCATIONS or pareto:
            refute_low_levels(frontier, part_way(deadline, 0.25))
        worker, waits = (Auto(frontier, start), patience) if method == "auto" else (Milp(frontier), None)
        if pareto:
            _Search(frontier, verdict, part_way(deadline, 0.5), waits).run(worker)
            _Search(frontier, goals.whole_front, deadline, None).run(worker)
        _Search(frontier, verdict, deadline, waits).run(worker)

    solution = solution_of(frontier, verdict(frontier), pareto)
    if violations := check(problem, solution):
        raise RuntimeError(f"method {method} broke a rule, which is a bug: {violations[0]}")
    return solution


class _Search(TimedSearch[Plan]):
    """The open questions of a goal take turns."""

    def __init__(self, frontier: Frontier, goal: goals.Judge, deadline: float, patience: float | None) -> None:
        super().__init__(deadline, deadline, patience or math.inf)
        self._frontier, self._goal, self._verdict = frontier, goal, goal(frontier)
        self.best = self._verdict.plan

    @property
    def closed(self) -> bool:
        return not self._verdict.questions

    def run(self, method: Auto | Milp) -> None:
        frontier, marked = self._frontier, self._figures()
        while not self.over:
            question = self._verdict.questions[frontier.turns.total() % len(self._verdict.questions)]
            method.turn(question, self.stop)
            frontier.turns[question.level] += 1
            self._verdict = self._goal(frontier)
            if not np.allclose(figures := self._figures(), marked, rtol=_PROGRESS):
                marked = figures
                self.progressed()

    def _figures(self) -> list[float]:
        plan = self._verdict.plan
        return [*self._frontier.point(plan), self._verdict.bound, self._frontier.lower[plan.level]]
