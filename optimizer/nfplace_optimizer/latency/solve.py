"""The entry point."""

import math
import time
from dataclasses import replace

from nfplace_optimizer.arguments import require_limits, require_method
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.latency.bounds.relaxation import Relaxation
from nfplace_optimizer.latency.methods import METHODS
from nfplace_optimizer.latency.methods.auto import Effort, lowest_level
from nfplace_optimizer.latency.methods.online import ONLINE_METHODS, Online
from nfplace_optimizer.latency.problem import Problem
from nfplace_optimizer.latency.search.decoding import outcome_of, solution_of
from nfplace_optimizer.latency.search.model import LINE, Model
from nfplace_optimizer.latency.solution import Solution

_WRITING_SECONDS = 5e-6  # kept back for each request


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = 10.0,
    gap: float = 1e-4,
    quick: bool = False,
    patience: float | None = None,
) -> Solution:
    """The best placement found within `time_limit` seconds, with a bound. Safe to call from many threads.

    `quick` takes the first placement, with no search. `auto` ends after `patience` seconds without progress.
    """
    deadline = time.monotonic() + 0.95 * time_limit - _WRITING_SECONDS * len(problem.requests)
    require_limits(time_limit, gap, patience)
    require_method(method, METHODS)
    patience = patience if patience and method == "auto" else math.inf
    model, effort = Model(problem), Effort(deadline, gap, method == "exact", quick, patience)
    if method in ONLINE_METHODS:
        return _online(model, method, effort)

    attempt = lowest_level(model, effort)
    if quick:
        return attempt.solution(attempt.best)
    attempt.finish()
    outcomes = [outcome_of(name, run.layout, run.migrations) for name, run in attempt.baselines.items()]
    return replace(attempt.solution(attempt.best), baselines=(outcome_of(method, attempt.best), *outcomes))


def _online(model: Model, method: str, effort: Effort) -> Solution:
    """The method is held to the level that `auto` needs, or it could beat that by using what `auto` keeps free."""
    (run := Online(model, method, LINE)).run()
    if (worth := model.worth(run.layout.served))[0] < model.most_worth[0] and len(model.levels) > 1:
        attempt = lowest_level(model, replace(effort, deadline=part_way(effort.deadline, 0.8)))
        (run := Online(model, method, attempt.level)).run()
        solution = attempt.solution(run.layout)
    else:
        bound = Relaxation(model, LINE, effort.deadline).mean_bound(run.layout)
        solution = solution_of(run.layout, bound, effort.gap, serves_most=worth == model.most_worth)
    return replace(solution, migrations=tuple(run.migrations))
