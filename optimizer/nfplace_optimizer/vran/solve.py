"""The entry point. It ranks the goals: required load served, headroom kept, optional load served, and cost."""

import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from nfplace_optimizer.arguments import require_limits
from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.vran.bounds.floor import floor_bound
from nfplace_optimizer.vran.check import check
from nfplace_optimizer.vran.heuristics.construction import construct
from nfplace_optimizer.vran.methods import method_named
from nfplace_optimizer.vran.problem import Problem
from nfplace_optimizer.vran.search.decoding import solution_of
from nfplace_optimizer.vran.search.incumbent import Method, Search, pursue
from nfplace_optimizer.vran.search.model import Limit, Model, least_cost, servable, shortfall
from nfplace_optimizer.vran.search.options import UNSERVED, Options
from nfplace_optimizer.vran.solution import Solution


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
    """The best plan found within `time_limit` seconds, with a bound. It has passed `check`.

    The search stops once (objective - bound) / max(1, objective) is within `gap`. For the method "milp",
    `solver` names a PuLP solver and `write_model` is an .lp or .mps file to write. Safe to call from many threads.
    `quick` gives the greedy plan, with no search. "auto" ends after `patience` seconds without progress.
    """
    started = time.monotonic()
    require_limits(time_limit, gap, patience)
    run = method_named(method, solver, write_model, patience)
    deadline = started + 0.97 * time_limit - 1e-4 * len(problem.dus)  # the rest is for writing out and checking
    if quick:
        run, deadline = _greedy, math.inf

    options = Options(problem)
    full = least_cost(options, 0)
    lined, possible = least_cost(options, problem.headroom) if problem.headroom else full, servable(full)
    search = Search(
        lined.within(Limit(shortfall(options, possible), 0)), gap, deadline, give_up=part_way(deadline, 0.6)
    )
    run(search)
    proven, model = search.closed, lined
    if search.best is None:
        search, model, ranked = _serve_most(lined, full, possible, run, gap, deadline)
        proven &= ranked

    assert search.best is not None
    opened = model.opened(search.best.choices)
    solution = solution_of(options, search.best, opened, bound=search.bound, gap=gap if proven else None)
    solution = replace(solution, headroom_kept=model is lined, iterations=tuple(search.iterations))
    if violations := check(problem, solution):
        raise RuntimeError(f"method {method} broke a rule, which is a bug: {violations[0]}")
    return solution


def _greedy(search: Search) -> None:
    search.prove(floor_bound(search.model))
    construct(search)


def _serve_most(
    lined: Model, full: Model, possible: Mask, run: Method, gap: float, deadline: float
) -> tuple[Search, Model, bool]:
    """The search for the cost, the model that it grew from, and whether the goals before it were proven."""
    options, proven = full.options, True
    required, optional = (shortfall(options, possible & kind) for kind in (~options.optional, options.optional))
    choices = np.full(len(options.units), UNSERVED)

    def go_on(model: Model, share: float) -> Search:
        nonlocal choices
        search = pursue(model, run, gap, part_way(deadline, share), choices)
        choices = search.best.choices if search.best else choices
        return search

    # The headroom is taken only if that serves more required load.
    search, base = go_on(lined.within(Limit(required, 0)).minimising(required), 0.3) if optional.any() else None, lined
    if not (search and search.best):
        proven = search is None or search.closed
        search, base = go_on(full.minimising(required), 0.6), full
        if lined is not full and search.value:
            as_much = go_on(lined.within(Limit(required, search.value)).minimising(required), 0.4)
            proven = search.closed and (as_much.best is not None or as_much.closed)
            search, base = (as_much, lined) if as_much.best else (search, full)
    model, proven = base.within(Limit(required, search.value)), proven and search.closed
    if optional.any():
        search = go_on(model.minimising(optional), 0.6)
        model, proven = model.within(Limit(optional, search.value)), proven and search.closed
    return go_on(model, 1), base, proven
