"""The figures of any plan."""

import math
from collections.abc import Iterable

from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.solution import Point, Sites
from nfplace_optimizer.pool import Replica

MICROSECONDS_PER_MS = 1000.0  # a gap is relative only above 1, and latencies are often below 1 ms


def sites_of(problem: Problem, replicas: Iterable[Replica]) -> tuple[int | None, ...]:
    """Where those replicas serve each gNB."""
    site_of = {gnb: problem.pool_sites[replica.pool] for replica in replicas for gnb in replica.gnbs}
    return tuple(map(site_of.get, range(len(problem.loads_mbps))))


def point_of(problem: Problem, sites: Sites) -> Point:
    """The handovers of an unserved gNB relocate nobody."""
    ends = ((sites[a], sites[b], rate) for a, b, rate in problem.handovers if sites[a] != sites[b])
    relocations = math.fsum(rate for ours, theirs, rate in ends if None not in (ours, theirs))
    latencies = (row[site] for row, site in zip(problem.latency_ms, sites, strict=True) if site is not None)
    return Point(relocations, float(max(latencies, default=0.0)))


def product(point: Point, threat: Point) -> float:
    """The Nash product, which is 0 unless both figures gain."""
    return math.prod(max(0.0, worst - figure) for figure, worst in zip(point, threat, strict=True))


def objective_of(goal: Goal, point: Point) -> float:
    """Lower is better."""
    return point.worst_latency_ms * MICROSECONDS_PER_MS if goal == Goal.SHORTEST_PATH else point.relocations_per_hour


def bargain_bound(point: Point, threat: Point, product_bound: float, *, otherwise: float) -> float:
    """The relocations at which a plan of this latency would reach the bound on the product, if it gains latency."""
    gain = threat.worst_latency_ms - point.worst_latency_ms
    return max(0.0, threat.relocations_per_hour - product_bound / gain) if gain > 0 else otherwise
