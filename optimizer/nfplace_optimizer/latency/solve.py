"""Solve a latency problem with one of the methods."""

import math
import time
from dataclasses import replace

from nfplace_optimizer.arguments import require_limits, require_method
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.latency.bounds.relaxation import FlowRelaxation
from nfplace_optimizer.latency.methods import METHODS
from nfplace_optimizer.latency.methods.auto import SearchLimits, lowest_level
from nfplace_optimizer.latency.methods.online import ONLINE_METHODS, OnlineRun
from nfplace_optimizer.latency.problem import Problem
from nfplace_optimizer.latency.search.decoding import outcome_of, solution_of
from nfplace_optimizer.latency.search.model import LINE, LatencyModel
from nfplace_optimizer.latency.solution import Solution

_WRITING_SECONDS = 5e-6  # reserved for each request, to build the solution


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = 10.0,
    gap: float = 1e-4,
    quick: bool = False,
    patience: float | None = None,
) -> Solution:
    """Place the requests at the least mean delay. Any number of threads may call this at once.

    Args:
        problem: The problem to solve.
        method: One of `METHODS`.
        time_limit: The seconds that the call may take. The first placement and an online method are never cut short.
        gap: The relative gap at which the search stops.
        quick: Whether to skip the search and return the first valid placement.
        patience: The seconds without progress after which `auto` stops, or None for no such limit.

    Returns:
        The best placement found, with a bound.

    Raises:
        ValueError: The method is unknown, or a limit is out of range.
    """
    deadline = time.monotonic() + 0.95 * time_limit - _WRITING_SECONDS * len(problem.requests)
    require_limits(time_limit, gap, patience)
    require_method(method, METHODS)
    patience = patience if patience and method == "auto" else math.inf
    model, limits = LatencyModel(problem), SearchLimits(deadline, gap, method == "exact", quick, patience)
    if method in ONLINE_METHODS:
        return _online(model, method, limits)

    search = lowest_level(model, limits)
    if quick:
        return search.solution(search.best)
    search.finish()
    outcomes = [outcome_of(name, run.layout, run.migrations) for name, run in search.baselines.items()]
    return replace(search.solution(search.best), baselines=(outcome_of(method, search.best), *outcomes))


def _online(model: LatencyModel, method: str, limits: SearchLimits) -> Solution:
    """Run an online method, at no higher level than `auto` needs.

    Otherwise it could beat `auto` merely by using the headroom that `auto` keeps free.
    """
    (run := OnlineRun(model, method, LINE)).run()
    if (served_mbps := model.served_mbps(run.layout.served))[0] < model.servable_mbps[0] and len(model.levels) > 1:
        search = lowest_level(model, replace(limits, deadline=part_way(limits.deadline, 0.8)))
        (run := OnlineRun(model, method, search.level)).run()
        solution = search.solution(run.layout)
    else:
        bound = FlowRelaxation(model, LINE, limits.deadline).mean_bound(run.layout)
        solution = solution_of(run.layout, bound, limits.gap, serves_most=served_mbps == model.servable_mbps)
    return replace(solution, migrations=tuple(run.migrations))
