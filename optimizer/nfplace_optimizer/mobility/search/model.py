"""Convert the problem to the form that all methods use, and pack each site's gNBs into replicas."""

import math
from bisect import bisect_left, insort
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.search.graph import Edges, HandoverGraph
from nfplace_optimizer.pool import FIT_TOLERANCE, Replica


class ReplicaType(NamedTuple):
    """A replica type says what each replica of a pool holds, and how many there may be."""

    pool: int
    mbps: float
    units: int
    replicas: int


class MobilityModel:
    """The model holds the gNBs' sizes and the sites' limits as arrays, with or without the headroom.

    A gNB that is above the headroom line of every pool that could carry it counts as one full replica.
    """

    def __init__(self, problem: Problem, *, uses_headroom: bool) -> None:
        self.problem, self.uses_headroom = problem, uses_headroom
        gnbs, sites = len(problem.loads_mbps), problem.site_count
        loads, latency = np.array(problem.loads_mbps, np.float64), np.array(problem.latency_ms).reshape(gnbs, sites)
        self.replica_types: list[list[ReplicaType]] = [[] for _ in range(sites)]
        largest = np.full(sites, -1.0)
        line = 1 - np.array(problem.headroom) if problem.headroom and not uses_headroom else np.ones(sites)
        for number, (pool, site) in enumerate(zip(problem.pools, problem.pool_sites, strict=True)):
            if pool.max_replicas:
                # Just inside the tolerance, so that a check that sums in another order agrees.
                largest[site] = max(largest[site], pool.usable_mbps * (1 + 0.999 * FIT_TOLERANCE))
                mbps = float(pool.usable_mbps * (1 + 0.999 * FIT_TOLERANCE) * line[site])
                self.replica_types[site].append(
                    ReplicaType(number, mbps, pool.max_units or gnbs, min(pool.max_replicas, gnbs))
                )

        carried = np.isfinite(latency) & (loads[:, None] <= largest)
        mbps_taken = np.minimum(loads, (carried * largest * line).max(axis=1, initial=0.0))
        self.latency_ms: Floats = np.where(carried & (mbps_taken[:, None] <= largest * line), latency, math.inf)
        self.mbps: list[float] = mbps_taken.tolist()

        resources = 2 if any(pool.max_units for pool in problem.pools) else 1
        held = [
            [
                (replica_type.mbps * replica_type.replicas, replica_type.units * replica_type.replicas)
                for replica_type in site
            ]
            for site in self.replica_types
        ]
        self.sizes: Floats = np.array([mbps_taken, np.ones(gnbs)])[:resources]
        self.limits: Floats = np.array(
            [[sum(both[n] for both in site) for site in held] for n in range(resources)], float
        )

    def graph(self, gnbs: Ints) -> HandoverGraph:
        """Return the handover graph of the given gNBs, in which each may use every site that it can reach."""
        edges = Edges.of(self.problem.handovers, gnbs)
        return HandoverGraph(edges, np.isfinite(self.latency_ms[gnbs]), self.sizes[:, gnbs], self.limits)

    def pack(self, gnbs: Ints, sites: Ints) -> tuple[list[Replica], list[int]]:
        """Pack each site's gNBs by best fit or else worst fit.

        Return the replicas, and the sites at which both failed. An exact method might still pack those.
        """
        replicas, failed = [], []
        for site in np.unique(sites).tolist():
            heaviest_first = sorted(gnbs[sites == site].tolist(), key=self.mbps.__getitem__, reverse=True)
            packed = self._fit(site, heaviest_first, tightest=True) or self._fit(site, heaviest_first, tightest=False)
            replicas += packed
            failed += [] if packed else [site]
        return replicas, failed

    def _fit(self, site: int, gnbs: list[int], *, tightest: bool) -> list[Replica]:
        replica_types = [
            replica_type
            for replica_type in self.replica_types[site]
            for _ in range(min(replica_type.replicas, len(gnbs)))
        ]
        gaps = sorted((replica_type.mbps, replica) for replica, replica_type in enumerate(replica_types))
        held: list[list[int]] = [[] for _ in replica_types]
        for gnb in gnbs:
            if (first := bisect_left(gaps, (self.mbps[gnb],))) == len(gaps):
                return []
            gap, replica = gaps.pop(first if tightest else -1)
            held[replica].append(gnb)
            if len(held[replica]) < replica_types[replica].units:
                insort(gaps, (gap - self.mbps[gnb], replica))
        return [
            Replica(replica_type.pool, tuple(sorted(own)))
            for replica_type, own in zip(replica_types, held, strict=True)
            if own
        ]
