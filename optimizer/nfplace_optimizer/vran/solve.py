"""Solve a vRAN problem lexicographically: required load served, headroom kept, optional load served, then cost."""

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
from nfplace_optimizer.vran.search.incumbent import Method, VranSearch, run_search
from nfplace_optimizer.vran.search.model import SideConstraint, VranModel, least_cost, servable, shortfall
from nfplace_optimizer.vran.search.options import UNSERVED, OptionTables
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
    """Choose the CUs, splits and paths at the least cost. Any number of threads may call this at once.

    Args:
        problem: The problem to solve.
        method: One of `METHODS`.
        time_limit: The seconds that the call may take. The greedy plan is never cut short.
        gap: The search stops once (objective - bound) / max(1, objective) is within this.
        solver: For `milp`, the name of a solver that PuLP has. The default is HiGHS.
        write_model: For `milp`, an .lp or .mps file to write the model to.
        quick: Whether to skip the search and return the greedy plan.
        patience: The seconds without progress after which `auto` stops, or None for no such limit.

    Returns:
        The best plan found, with a bound. It has passed `check`.

    Raises:
        ValueError: The method or solver is unknown, a limit is out of range, or an option does not suit the method.
        RuntimeError: The plan failed `check`, which is a bug.
    """
    started = time.monotonic()
    require_limits(time_limit, gap, patience)
    run = method_named(method, solver, write_model, patience)
    deadline = started + 0.97 * time_limit - 1e-4 * len(problem.dus)  # the rest is for decoding and checking
    if quick:
        run, deadline = _greedy, math.inf

    options = OptionTables(problem)
    full = least_cost(options, 0)
    with_headroom, possible = least_cost(options, problem.headroom) if problem.headroom else full, servable(full)
    search = VranSearch(
        with_headroom.within(SideConstraint(shortfall(options, possible), 0)),
        gap,
        deadline,
        give_up=part_way(deadline, 0.6),
    )
    run(search)
    proven, model = search.closed, with_headroom
    if search.best is None:
        search, model, ranked = _serve_most(with_headroom, full, possible, run, gap, deadline)
        proven &= ranked

    assert search.best is not None
    opened = model.opened(search.best.choices)
    solution = solution_of(options, search.best, opened, bound=search.bound, gap=gap if proven else None)
    solution = replace(solution, headroom_kept=model is with_headroom, iterations=tuple(search.iterations))
    if violations := check(problem, solution):
        raise RuntimeError(f"method {method} broke a rule, which is a bug: {violations[0]}")
    return solution


def _greedy(search: VranSearch) -> None:
    search.prove(floor_bound(search.model))
    construct(search)


def _serve_most(
    with_headroom: VranModel, full: VranModel, possible: Mask, run: Method, gap: float, deadline: float
) -> tuple[VranSearch, VranModel, bool]:
    """Optimise the objectives in order, for when no plan was found that serves every DU and keeps the headroom.

    Return the search for the cost, the model that it is based on, and whether the earlier objectives were proven.
    """
    options, proven = full.options, True
    required, optional = (shortfall(options, possible & kind) for kind in (~options.optional, options.optional))
    choices = np.full(len(options.units), UNSERVED)

    def solve_stage(model: VranModel, share: float) -> VranSearch:
        nonlocal choices
        search = run_search(model, run, gap, part_way(deadline, share), choices)
        choices = search.best.choices if search.best else choices
        return search

    # The headroom is taken only if that serves more required load.
    search, base = (
        solve_stage(with_headroom.within(SideConstraint(required, 0)).minimising(required), 0.3)
        if optional.any()
        else None,
        with_headroom,
    )
    if not (search and search.best):
        proven = search is None or search.closed
        search, base = solve_stage(full.minimising(required), 0.6), full
        if with_headroom is not full and search.value:
            as_much = solve_stage(
                with_headroom.within(SideConstraint(required, search.value)).minimising(required), 0.4
            )
            proven = search.closed and (as_much.best is not None or as_much.closed)
            search, base = (as_much, with_headroom) if as_much.best else (search, full)
    model, proven = base.within(SideConstraint(required, search.value)), proven and search.closed
    if optional.any():
        search = solve_stage(model.minimising(optional), 0.6)
        model, proven = model.within(SideConstraint(optional, search.value)), proven and search.closed
    return solve_stage(model, 1), base, proven
