"""How the delay changes with the number of sites."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nfplace_optimizer.latency.migration import Migration
from nfplace_optimizer.latency.problem import Problem
from nfplace_optimizer.latency.search.model import Kind, Model
from nfplace_optimizer.latency.solution import Solution
from nfplace_optimizer.latency.solve import solve


class Point(NamedTuple):
    """The plan with only those sites. `migration_ms` is the time of all migrations over the number of requests."""

    sites: tuple[str, ...]
    problem: Problem
    solution: Solution
    migration_ms: float

    @property
    def total_ms(self) -> float:
        return self.solution.objective + self.migration_ms


def sweep(
    problem: Problem, migration: Migration, *, method: str = "bnb-sa", time_limit: float = 10.0
) -> tuple[Point, ...]:
    """A point for each number of sites. They share the time limit evenly."""
    order, points = sites_by_merit(problem), []
    for count in range(1, len(order) + 1):
        sites = tuple(order[:count])
        pools = (p if p.site in sites else replace(p, min_replicas=0, max_replicas=0) for p in problem.pools)
        fewer = replace(problem, pools=tuple(pools))
        solution = solve(fewer, method=method, time_limit=time_limit / len(order))
        migration_ms = migration.total_ms(fewer, solution.migrations) / max(1, len(problem.requests))
        points.append(Point(sites, fewer, solution, migration_ms))
    return tuple(points)


def best_point(points: Sequence[Point]) -> Point:
    """The most required and then optional load served, the least total delay, and the fewest sites."""

    def rank(point: Point) -> tuple[float, ...]:
        unserved = [point.problem.requests[request] for request in point.solution.unserved]
        lost = (sum(mbps for r in unserved if r.optional == kind for _, mbps in r.traffic) for kind in (False, True))
        return (*(round(mbps, 6) for mbps in lost), len(unserved), round(point.total_ms, 9), len(point.sites))

    return min(points, key=rank)


def sites_by_merit(problem: Problem) -> list[str]:
    """Each next site is the one that brings the most traffic within reach, and then the nearest to it."""
    model, loads = Model(problem), defaultdict[Kind, float](float)
    for kind, mbps in zip(model.kind_of, model.mbps, strict=True):
        loads[kind] += mbps

    def with_site(site: int) -> dict[Kind, float]:
        return {k: min([ms, *(r.propagation_ms for r in k.routes if r.site == site)]) for k, ms in nearest.items()}

    def merit(site: int) -> tuple[float, float]:
        delays = [(loads[kind], delay) for kind, delay in with_site(site).items()]
        return sum(m for m, delay in delays if delay == math.inf), sum(m * d for m, d in delays if d < math.inf)

    nearest, order = dict.fromkeys(loads, math.inf), []
    left = [site for site, pools in enumerate(model.pools_at) if pools]
    while left:
        left.remove(best := min(left, key=merit))
        order.append(model.sites[best].name)
        nearest = with_site(best)
    return order
