"""The entry point. It ranks the goals; a method pursues one goal at a time."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arguments import require_limits
from nfplace_optimizer.clock import part_way, seconds_until
from nfplace_optimizer.pooling import objective
from nfplace_optimizer.pooling.bounds.capacity import capacity_bound
from nfplace_optimizer.pooling.check import check
from nfplace_optimizer.pooling.methods import method_named
from nfplace_optimizer.pooling.normalization import fleet_divisors
from nfplace_optimizer.pooling.problem import Normalization, Problem
from nfplace_optimizer.pooling.search.decoding import replicas_of
from nfplace_optimizer.pooling.search.headroom import Models
from nfplace_optimizer.pooling.search.incumbent import Method, Search
from nfplace_optimizer.pooling.search.model import Goal, Model, Placement
from nfplace_optimizer.pooling.solution import Solution
from nfplace_optimizer.status import status_of


class _Outcome(NamedTuple):
    search: Search  # for the objective
    ruled_out: bool  # it is proven that the models before this one have no placement
    finished: bool


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    time_limit: float = 10.0,
    gap: float = 1e-4,
    solver: str | None = None,
    write_model: Path | None = None,
    quick: bool = False,
    patience: float | None = None,
) -> Solution:
    """The best placement found within `time_limit` seconds, with a bound. It has passed `check`.

    The search stops once (objective - bound) / max(1, |objective|) is within `gap`. For the method "milp",
    `solver` names a PuLP solver and `write_model` is an .lp or .mps file to write. Safe to call from many threads.

    `quick` gives the first valid placement, whatever the method and the time limit. With `patience`, "auto" ends a
    search that has a placement after so many seconds without progress.
    """
    started = time.monotonic()
    require_limits(time_limit, gap, patience)
    run = method_named(method, solver, write_model, quick, patience)

    models = Models(problem)
    # The rest is kept for writing the solution out and checking it.
    deadline = math.inf if quick else started + 0.98 * time_limit - 1.5 * models.within_headroom.pass_seconds
    fleet = problem.normalization == Normalization.FLEET
    divisors = fleet_divisors(problem, models.splittable()) if fleet else objective.per_replica_divisors(problem)
    goal = objective.objective_goal(problem, divisors)

    search, ruled_out, finished = _minimise(models, goal, run, gap, deadline)
    placement = search.best if quick else _break_ties(search, run)
    assert placement is not None

    model = search.model
    value = goal.value(model, placement)
    missed = ~placement.served & ~model.optional
    short = bool(missed.any())
    solution = Solution(
        status=status_of(short=short, proven=finished),
        replicas=replicas_of(model, placement, models.gnbs),
        unserved=tuple(np.sort(models.gnbs[~placement.served]).tolist()),
        objective=value,
        bound=value if search.exact else min(value, search.bound),
        divisors=divisors,
        proven=finished or (short and (ruled_out or bool((missed & ~model.servable).any()))),
        finished=finished,
    )
    if violations := check(problem, solution):
        raise RuntimeError(f"method {method} broke a rule, which is a bug: {violations[0]}")
    return solution


def _minimise(models: Models, goal: Goal, run: Method, gap: float, deadline: float) -> _Outcome:
    """Search the first model that has a placement."""
    ruled_out = True
    for model in models.serving_all():
        search = Search(model, goal, gap, deadline, give_up=part_way(deadline, 0.5))
        run(search)
        if search.best is not None:
            return _Outcome(search, ruled_out, ruled_out and search.closed)
        ruled_out = search.closed  # each model holds the placements of the one before

    gentle, model = models.short()
    most_served = _serve_most(model, gap, part_way(deadline, 0.8))
    run(most_served)
    settled = most_served.closed
    # The headroom is taken only if that serves more required load.
    if gentle is not model:
        as_much, most = _serve_most(gentle, gap, part_way(deadline, 0.5)), most_served.as_limit().most
        as_much.prove(capacity_bound(as_much.model, as_much.goal, gap=gap)[0])
        if as_much.bound <= most:
            run(as_much)
        if as_much.value <= most:
            most_served, model = as_much, gentle
        else:
            settled &= as_much.closed or as_much.bound > most
    search = _next_search(most_served, model, goal, deadline, breaks_tie=False)
    run(search)
    return _Outcome(search, ruled_out, ruled_out and settled and search.closed)


def _serve_most(model: Model, gap: float, deadline: float) -> Search:
    """A search for the least required load left out, which starts with all of it."""
    required = replace(model, allowed=model.allowed & ~model.optional[:, None])
    total_mbps = float(model.loads[required.servable].sum())
    shortfall = objective.unserved_goal(len(model.max_replicas), required=True, optional=False, total_mbps=total_mbps)
    # A gNB that fits nowhere must not widen the gap, which is relative.
    shortfall = replace(shortfall, offset=-shortfall.penalties(model)[~required.servable].sum())
    search = Search(required, shortfall, gap, deadline)
    search.offer(Placement.empty(len(model.loads)))
    return search


def _break_ties(search: Search, run: Method) -> Placement | None:
    """Among placements of the same objective: fewer replicas, then more load served, then more gNBs."""
    model, pools = search.model, len(search.goal.per_replica)
    # While a lower objective may exist there is no tie to speak of, unless replicas cost nothing at all.
    if search.exact or not search.goal.per_replica.all():
        for goal in (
            Goal(per_replica=np.ones(pools), per_mbps=np.zeros(pools)),
            objective.unserved_goal(pools, required=True, optional=True, total_mbps=float(model.loads.sum())),
            Goal(np.zeros(pools), np.zeros(pools), per_unserved_gnb=1.0),
        ):
            if seconds_until(search.deadline):
                search = _next_search(search, model, goal, search.deadline, breaks_tie=True)
                run(search)
    return search.best


def _next_search(done: Search, model: Model, goal: Goal, deadline: float, *, breaks_tie: bool) -> Search:
    assert done.best is not None
    search = Search(model, goal, done.gap, deadline, (*done.limits, done.as_limit()), breaks_tie=breaks_tie)
    search.offer(done.best)
    return search
