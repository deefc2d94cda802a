"""Show how the delay changes with the number of sites."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nfplace_optimizer.latency.migration import Migration
from nfplace_optimizer.latency.problem import Problem
from nfplace_optimizer.latency.search.model import LatencyModel, RequestClass
from nfplace_optimizer.latency.solution import Solution
from nfplace_optimizer.latency.solve import solve


class Point(NamedTuple):
    """A point of the sweep is the plan that uses only some of the sites.

    Attributes:
        sites: The sites that may run replicas, in the order in which they were added.
        problem: The problem with the pools of all other sites limited to no replicas.
        solution: The solution of that problem.
        migration_ms: The time of all migrations, divided by the number of requests.
    """

    sites: tuple[str, ...]
    problem: Problem
    solution: Solution
    migration_ms: float

    @property
    def total_ms(self) -> float:
        """Return the mean delay plus the migration time per request."""
        return self.solution.objective + self.migration_ms


def sweep(
    problem: Problem, migration: Migration, *, method: str = "bnb-sa", time_limit: float = 10.0
) -> tuple[Point, ...]:
    """Solve the problem with one site, then with two, and so on, in the order of `sites_by_merit`.

    Args:
        problem: The problem with all of its sites.
        migration: The model of how long a migration takes.
        method: One of `METHODS`.
        time_limit: The seconds that all points share evenly.

    Returns:
        A point for each number of sites, in ascending order.

    Raises:
        ValueError: The method is unknown, or the time limit is out of range.
    """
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
    """Choose the best number of sites.

    Args:
        points: The result of `sweep`.

    Returns:
        The point that serves the most required and then optional load. Ties go to the fewest unserved requests, then
        the least total delay, then the fewest sites.

    Raises:
        ValueError: There are no points.
    """

    def rank(point: Point) -> tuple[float, ...]:
        unserved = [point.problem.requests[request] for request in point.solution.unserved]
        lost = (
            sum(mbps for r in unserved if r.optional == optional for _, mbps in r.traffic) for optional in (False, True)
        )
        return (*(round(mbps, 6) for mbps in lost), len(unserved), round(point.total_ms, 9), len(point.sites))

    return min(points, key=rank)


def sites_by_merit(problem: Problem) -> list[str]:
    """Order the sites greedily: the next one brings the most traffic within reach, and then is nearest to it."""
    model, loads = LatencyModel(problem), defaultdict[RequestClass, float](float)
    for request_class, mbps in zip(model.class_of, model.mbps, strict=True):
        loads[request_class] += mbps

    def with_site(site: int) -> dict[RequestClass, float]:
        return {k: min([ms, *(r.propagation_ms for r in k.routes if r.site == site)]) for k, ms in nearest.items()}

    def merit(site: int) -> tuple[float, float]:
        delays = [(loads[request_class], delay) for request_class, delay in with_site(site).items()]
        return sum(m for m, delay in delays if delay == math.inf), sum(m * d for m, d in delays if d < math.inf)

    nearest, order = dict.fromkeys(loads, math.inf), []
    left = [site for site, pools in enumerate(model.pools_at) if pools]
    while left:
        left.remove(best := min(left, key=merit))
        order.append(model.sites[best].name)
        nearest = with_site(best)
    return order
