"""Replanning sees the problem as arrays, with the objective reduced to a cost per replica and per Mbps."""

from array import array
from collections.abc import Iterable

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.pool import FIT_TOLERANCE
from nfplace_optimizer.pooling.objective import objective_goal
from nfplace_optimizer.pooling.problem import Problem
from nfplace_optimizer.pooling.solution import Solution
from nfplace_optimizer.stability import NOISE

# Objectives that differ by less are equal.
TIE = 1e-9


class PoolingReplanModel:
    """The model holds what stays the same during one call: the gNBs, the pools, and the optimum to aim for."""

    def __init__(self, problem: Problem, optimum: Solution) -> None:
        self.problem = problem
        self.optimum = optimum
        pools = problem.pools

        self.loads, self.optional, self.allowed = problem.arrays()
        self.mbps = array("d", self.loads.tobytes())  # faster to index one gNB at a time
        self.optional_gnbs: Ints = np.flatnonzero(self.optional)

        goal = objective_goal(problem, optimum.divisors)
        self.fixed: Floats = goal.per_replica
        self.rate: Floats = goal.per_mbps
        self.reward = goal.per_optional_mbps

        self.ceilings: Floats = self.ceilings_of([pool.usable_mbps for pool in pools])
        self.units: Ints = np.array(
            [len(self.loads) if pool.max_units is None else pool.max_units for pool in pools], dtype=np.int64
        )
        self.min: Ints = np.array([pool.min_replicas for pool in pools], dtype=np.int64)
        self.max: Ints = np.array([pool.max_replicas for pool in pools], dtype=np.int64)
        self.target: Ints = self.mix_of([replica.pool for replica in optimum.replicas])

        fits = self.allowed & (self.loads[:, None] <= self.ceilings[-1]) & (self.max > 0)
        self.oversize = ~fits.any(axis=1)  # no replica could hold them
        unserved = np.array(optimum.unserved, dtype=np.int64)
        self.missing: Ints = unserved[~self.optional[unserved]]
        # Even the optimum leaves out a required gNB that a replica could hold.
        self.saturated = not self.oversize[self.missing].all()

        # The order in which gNBs claim room: required before optional, then by fewest pools, then by load.
        span = float(self.loads.max(initial=0.0)) + 1
        barred_pools = len(pools) - self.allowed.sum(axis=1)
        self.priority: Floats = self.loads + span * (barred_pools + (len(pools) + 1) * ~self.optional)

    def ceilings_of(self, usable_mbps: list[float]) -> Floats:
        """Return the load limits, with a row for each fill level and a column for each usable load."""
        line = 1 - self.problem.headroom
        # Just inside the tolerance, so that a check that sums in another order agrees.
        return np.outer([min(line, 1 - NOISE), line, 1.0], usable_mbps) * (1 + 0.999 * FIT_TOLERANCE)

    def mix_of(self, pools: list[int] | Ints) -> Ints:
        """Count the replicas of each pool, given the pool of each replica."""
        return np.bincount(np.asarray(pools, dtype=np.int64), minlength=len(self.problem.pools))

    def by_priority(self, gnbs: Iterable[int]) -> list[int]:
        """Sort the gNBs so that those that are hardest to place come first."""
        ascending = np.array(sorted(gnbs), dtype=np.int64)
        ordered: list[int] = ascending[np.argsort(-self.priority[ascending], kind="stable")].tolist()
        return ordered
