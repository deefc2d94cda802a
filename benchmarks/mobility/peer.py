"""The paper's one-piece model in HiGHS, with default settings.

Three things favour it. Only a pair with handovers has a variable, only a site in reach has one, and a site's capacity
is a sum, so that its gNBs need not pack into replicas.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import dataclass

import highspy

from nfplace_optimizer.mobility import Goal, Point, Problem, point_of
from nfplace_optimizer.mobility.objective import MICROSECONDS_PER_MS


@dataclass(frozen=True)
class Outcome:
    """The objective and the bound are in the units of a `Solution`. With no plan, the objective is infinite."""

    seconds: float
    point: Point | None
    objective: float
    bound: float


def one_piece(problem: Problem, *, gap: float, time_limit: float) -> Outcome:
    """Program (2) for FewestRelocations, and (3) for ShortestPath. Building it is not timed."""
    solver = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "time_limit": time_limit}.items():
        solver.setOptionValue(option, value)
    at = [{site: solver.addBinary() for site, ms in enumerate(row) if ms < math.inf} for row in problem.latency_ms]
    for sites in at:
        solver.addConstr(solver.qsum(sites.values()) == 1)
    for site in range(problem.site_count):
        pools = (pool for pool, own in zip(problem.pools, problem.pool_sites, strict=True) if own == site)
        load = solver.qsum(mbps * own[site] for mbps, own in zip(problem.loads_mbps, at, strict=True) if site in own)
        solver.addConstr(load <= sum(pool.usable_mbps * pool.max_replicas for pool in pools))
    quickest = problem.goal == Goal.SHORTEST_PATH
    solver.setObjective((_worst_latency if quickest else _relocations)(solver, problem, at))

    started = time.perf_counter()
    solver.run()
    seconds, info = time.perf_counter() - started, solver.getInfo()
    bound = max(0.0, info.mip_dual_bound)
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Outcome(seconds, None, math.inf, bound)
    values = solver.getSolution().col_value
    point = point_of(problem, [next(site for site, x in own.items() if values[x.index] > 0.5) for own in at])
    objective = point.worst_latency_ms * MICROSECONDS_PER_MS if quickest else point.relocations_per_hour
    return Outcome(seconds, point, objective, min(bound, objective))


def _relocations(solver: highspy.Highs, problem: Problem, at: list[dict]) -> highspy.highs_linear_expression:
    rates = defaultdict(float)
    for first, second, per_hour in problem.handovers:
        rates[min(first, second), max(first, second)] += per_hour
    apart = {pair: solver.addBinary() for pair in rates if pair[0] != pair[1]}
    for pair, parted in apart.items():
        for ours, theirs in (pair, reversed(pair)):
            for site, there in at[ours].items():
                solver.addConstr(there - at[theirs].get(site, 0) <= parted)
    return solver.qsum(rates[pair] * parted for pair, parted in apart.items())


def _worst_latency(solver: highspy.Highs, problem: Problem, at: list[dict]) -> highspy.highs_linear_expression:
    worst = solver.addVariable()
    for row, own in zip(problem.latency_ms, at, strict=True):
        solver.addConstr(solver.qsum(row[site] * MICROSECONDS_PER_MS * there for site, there in own.items()) <= worst)
    return 1.0 * worst
