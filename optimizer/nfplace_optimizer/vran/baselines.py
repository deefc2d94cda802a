"""Solve the simpler designs that a plan is compared with. Each serves the same DUs at its own least cost."""

import math
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import fmean

import numpy as np

from nfplace_optimizer.clock import part_way
from nfplace_optimizer.vran.methods.auto import auto
from nfplace_optimizer.vran.obstacles import FreeCapacity, Obstacle, obstacles
from nfplace_optimizer.vran.problem import Problem, Split
from nfplace_optimizer.vran.search.decoding import solution_of
from nfplace_optimizer.vran.search.incumbent import run_search
from nfplace_optimizer.vran.search.model import least_cost, servable
from nfplace_optimizer.vran.search.options import OptionTables
from nfplace_optimizer.vran.solution import Solution

DRAWS = 10


@dataclass(frozen=True, slots=True, kw_only=True)
class Baseline:
    """A baseline is the result of one simpler design. Its figures are means over the draws that have a plan.

    Attributes:
        feasible: Whether it has a plan, or None if time ran out with neither a plan nor a proof that there is none.
        cost: Its cost, or None without a plan.
        centralisation: The share of functions that run at CUs, or None without a plan.
        open_cus: The number of open CUs, or None without a plan.
        draws: The number of sets of CU sites that were tried.
        feasible_draws: The number of those that have a plan.
        stranded: The DUs that the design could not serve even in an empty network.
        obstacle: What stops the first stranded DU, if the design allows only one split.
        takes_headroom: Whether any draw needed the headroom.
    """

    feasible: bool | None
    cost: float | None = None
    centralisation: float | None = None
    open_cus: float | None = None
    draws: int = 1
    feasible_draws: int = 0
    stranded: tuple[int, ...] = ()
    obstacle: Obstacle | None = None
    takes_headroom: bool = False


def baselines(problem: Problem, *, plan: Solution, time_limit: float = 10.0, gap: float = 1e-4) -> dict[str, Baseline]:
    """Solve four simpler designs that serve the same DUs as a plan.

    The designs ignore `always_open`, `max_open` and `min_centralisation`, and use the headroom if they need it.

    Args:
        problem: The problem that was solved.
        plan: The solution to compare with.
        time_limit: The seconds that all designs share.
        gap: The relative gap at which each search stops.

    Returns:
        The baselines AllAtDU, AllAtCU, OneCU and RandomCUs by name. The last draws as many sites as the plan opens.
    """
    deadline, count = time.monotonic() + time_limit, max(1, len(plan.open_cus))
    cus = tuple(replace(cu, always_open=False) for cu in problem.cus)
    free = replace(problem, cus=cus, max_open=None, min_centralisation=0.0)
    designs = {
        "AllAtDU": [replace(free, splits=(Split.NONE,))],
        "AllAtCU": [replace(free, splits=(Split.S3,))],
        "OneCU": [replace(free, max_open=1)],
        "RandomCUs": [replace(free, cus=tuple(cus[cu] for cu in drawn)) for drawn in draws(len(cus), count)],
    }
    left = iter(range(sum(map(len, designs.values())), 0, -1))
    return {
        name: _mean([_cheapest(each, plan, gap, part_way(deadline, min(1, 3 / next(left)))) for each in problems])
        for name, problems in designs.items()
    }


def draws(sites: int, count: int) -> list[tuple[int, ...]]:
    """Return up to `DRAWS` different sets of `count` sites, which are the same in every run."""
    count = min(count, sites)
    if math.comb(sites, count) <= DRAWS:
        return list(combinations(range(sites), count))
    rng, drawn = random.Random(0), set[tuple[int, ...]]()
    while len(drawn) < DRAWS:
        drawn.add(tuple(sorted(rng.sample(range(sites), count))))
    return sorted(drawn)


def _cheapest(problem: Problem, plan: Solution, gap: float, deadline: float) -> Baseline:
    options = OptionTables(problem)
    served = np.array([plan.placements[unit[0]] is not None for unit in options.units], bool)
    full = least_cost(options, 0)
    if stranded := np.flatnonzero(served & ~servable(full)).tolist():
        tried = obstacles(full, stranded[0], FreeCapacity(full.room, full.arc_room))
        dus = tuple(du for unit in stranded for du in options.units[unit])
        return Baseline(feasible=False, stranded=dus, obstacle=tried[0] if len(tried) == 1 else None)
    for model in (least_cost(options, problem.headroom), full) if problem.headroom else (full,):
        search = run_search(model.serving(served), auto, gap, deadline)
        if search.best:
            found = solution_of(options, search.best, model.opened(search.best.choices), bound=search.bound, gap=gap)
            return Baseline(
                feasible=True,
                cost=found.objective,
                centralisation=found.centralisation,
                open_cus=len(found.open_cus),
                feasible_draws=1,
                takes_headroom=model is full and problem.headroom > 0,
            )
    return Baseline(feasible=False if search.closed else None)


def _mean(tries: Sequence[Baseline]) -> Baseline:
    if len(tries) == 1:
        return tries[0]
    if not (found := [each for each in tries if each.feasible]):
        return Baseline(feasible=False if all(each.feasible is False for each in tries) else None, draws=len(tries))
    return Baseline(
        feasible=True,
        cost=fmean(each.cost or 0 for each in found),
        centralisation=fmean(each.centralisation or 0 for each in found),
        open_cus=fmean(each.open_cus or 0 for each in found),
        draws=len(tries),
        feasible_draws=len(found),
        takes_headroom=any(each.takes_headroom for each in found),
    )
