"""Compute the relocations, the worst latency and the objective of any plan."""

import math
from collections.abc import Iterable

from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.solution import Point, Sites
from nfplace_optimizer.pool import Replica

MICROSECONDS_PER_MS = 1000.0  # a gap is relative only above 1, and latencies are often below 1 ms


def sites_of(problem: Problem, replicas: Iterable[Replica]) -> tuple[int | None, ...]:
    """Return the site that serves each gNB.

    Args:
        problem: The problem, which gives the site of each pool.
        replicas: The replicas, each with its gNBs.

    Returns:
        The site of each gNB, or None for a gNB that is on no replica.
    """
    site_of = {gnb: problem.pool_sites[replica.pool] for replica in replicas for gnb in replica.gnbs}
    return tuple(map(site_of.get, range(len(problem.loads_mbps))))


def point_of(problem: Problem, sites: Sites) -> Point:
    """Compute the relocations per hour and the worst latency of a plan.

    Args:
        problem: The problem, which gives the handovers and latencies.
        sites: The site of each gNB, or None if it is unserved.

    Returns:
        The two figures. An unserved gNB counts towards neither.
    """
    ends = ((sites[a], sites[b], rate) for a, b, rate in problem.handovers if sites[a] != sites[b])
    relocations = math.fsum(rate for ours, theirs, rate in ends if None not in (ours, theirs))
    latencies = (row[site] for row, site in zip(problem.latency_ms, sites, strict=True) if site is not None)
    return Point(relocations, float(max(latencies, default=0.0)))


def product(point: Point, threat: Point) -> float:
    """Return the Nash product of the two gains over the threat point, or 0 unless both figures gain."""
    return math.prod(max(0.0, worst - figure) for figure, worst in zip(point, threat, strict=True))


def objective_of(goal: Goal, point: Point) -> float:
    """Return the figure that is reported as the goal's objective. Lower is better."""
    return point.worst_latency_ms * MICROSECONDS_PER_MS if goal == Goal.SHORTEST_PATH else point.relocations_per_hour


def bargain_bound(point: Point, threat: Point, product_bound: float, *, otherwise: float) -> float:
    """Convert a bound on the Nash product into a bound on the relocations at the point's latency.

    Return `otherwise` if that latency is no better than the threat point's.
    """
    gain = threat.worst_latency_ms - point.worst_latency_ms
    return max(0.0, threat.relocations_per_hour - product_bound / gain) if gain > 0 else otherwise
