"""The form in which every method sees the problem: the replicas that each site may run, and whether gNBs pack."""

import math
from bisect import bisect_left, insort
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.search.graph import Edges, Graph
from nfplace_optimizer.pool import FIT_TOLERANCE, Replica


class Shape(NamedTuple):
    """What each replica of a pool holds, and how many there may be."""

    pool: int
    mbps: float
    units: int
    replicas: int


class Model:
    """A gNB that is above the headroom line of every pool that could carry it counts as one full replica."""

    def __init__(self, problem: Problem, *, uses_headroom: bool) -> None:
        self.problem, self.uses_headroom = problem, uses_headroom
        gnbs, sites = len(problem.loads_mbps), problem.site_count
        loads, latency = np.array(problem.loads_mbps, np.float64), np.array(problem.latency_ms).reshape(gnbs, sites)
        self.shapes: list[list[Shape]] = [[] for _ in range(sites)]
        largest = np.full(sites, -1.0)
        line = 1 - np.array(problem.headroom) if problem.headroom and not uses_headroom else np.ones(sites)
        for number, (pool, site) in enumerate(zip(problem.pools, problem.pool_sites, strict=True)):
            if pool.max_replicas:
                # Just inside the tolerance, so that a check that sums in another order agrees.
                largest[site] = max(largest[site], pool.usable_mbps * (1 + 0.999 * FIT_TOLERANCE))
                mbps = float(pool.usable_mbps * (1 + 0.999 * FIT_TOLERANCE) * line[site])
                self.shapes[site].append(Shape(number, mbps, pool.max_units or gnbs, min(pool.max_replicas, gnbs)))

        carried = np.isfinite(latency) & (loads[:, None] <= largest)
        mbps_taken = np.minimum(loads, (carried * largest * line).max(axis=1, initial=0.0))
        self.latency_ms: Floats = np.where(carried & (mbps_taken[:, None] <= largest * line), latency, math.inf)
        self.mbps: list[float] = mbps_taken.tolist()

        resources = 2 if any(pool.max_units for pool in problem.pools) else 1
        held = [[(shape.mbps * shape.replicas, shape.units * shape.replicas) for shape in site] for site in self.shapes]
        self.sizes: Floats = np.array([mbps_taken, np.ones(gnbs)])[:resources]
        self.limits: Floats = np.array(
            [[sum(both[n] for both in site) for site in held] for n in range(resources)], float
        )

    def graph(self, gnbs: Ints) -> Graph:
        """Of those gNBs, with every site in reach."""
        edges = Edges.of(self.problem.handovers, gnbs)
        return Graph(edges, np.isfinite(self.latency_ms[gnbs]), self.sizes[:, gnbs], self.limits)

    def pack(self, gnbs: Ints, sites: Ints) -> tuple[list[Replica], list[int]]:
        """The replicas of the sites that best fit or worst fit can pack; and the other sites, which may yet pack."""
        replicas, failed = [], []
        for site in np.unique(sites).tolist():
            heaviest_first = sorted(gnbs[sites == site].tolist(), key=self.mbps.__getitem__, reverse=True)
            packed = self._fit(site, heaviest_first, tightest=True) or self._fit(site, heaviest_first, tightest=False)
            replicas += packed
            failed += [] if packed else [site]
        return replicas, failed

    def _fit(self, site: int, gnbs: list[int], *, tightest: bool) -> list[Replica]:
        shapes = [shape for shape in self.shapes[site] for _ in range(min(shape.replicas, len(gnbs)))]
        gaps = sorted((shape.mbps, replica) for replica, shape in enumerate(shapes))
        held: list[list[int]] = [[] for _ in shapes]
        for gnb in gnbs:
            if (first := bisect_left(gaps, (self.mbps[gnb],))) == len(gaps):
                return []
            gap, replica = gaps.pop(first if tightest else -1)
            held[replica].append(gnb)
            if len(held[replica]) < shapes[replica].units:
                insort(gaps, (gap - self.mbps[gnb], replica))
        return [Replica(shape.pool, tuple(sorted(own))) for shape, own in zip(shapes, held, strict=True) if own]
