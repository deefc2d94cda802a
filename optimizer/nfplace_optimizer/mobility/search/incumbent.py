"""Track what is known of the Pareto front: the best plans so far, and a bound at each latency.

The worst latency can take only the values that occur between a gNB and a site. These are the levels, in rising order.
The fewest relocations never rise with the level, so a plan holds for all levels above it, and a bound for all below.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.mobility.search.graph import HandoverGraph
from nfplace_optimizer.mobility.search.model import MobilityModel
from nfplace_optimizer.mobility.solution import Point
from nfplace_optimizer.pool import Replica


@dataclass(frozen=True, eq=False)
class SitePlan:
    """A plan gives the site of each node, with replicas that show that the nodes can be packed."""

    level: int
    relocations: float
    sites: Ints
    replicas: tuple[Replica, ...]


class Frontier:
    """The frontier holds the non-dominated plans and each level's bound, for the gNBs that the first plan serves."""

    def __init__(self, model: MobilityModel, first: Sequence[Replica], gap: float) -> None:
        self.model, self.gap = model, gap
        self.gnbs: Ints = np.sort(np.array([gnb for replica in first for gnb in replica.gnbs], np.int64))
        self._graph, self._latency = model.graph(self.gnbs), model.latency_ms[self.gnbs]
        self._integer_rates = bool((self._graph.edges.rate % 1 == 0).all())
        self._noise = 1e-9 * float(self._graph.edges.rate.sum())

        least = self._latency.min(axis=1, initial=math.inf).max(initial=0.0)
        self.levels: Floats = np.union1d(self._latency[np.isfinite(self._latency) & (self._latency > least)], [least])
        self.top = len(self.levels) - 1
        self.lower: Floats = np.zeros(len(self.levels))  # infinite where there is no plan
        self.plans: list[SitePlan] = []  # by rising latency; none dominates another
        self.turns: Counter[int] = Counter()  # how often each level has been worked on
        self.offer(first)

    def graph(self, level: int) -> HandoverGraph:
        return replace(self._graph, allowed=self._latency <= self.levels[level])

    def point(self, plan: SitePlan) -> Point:
        return Point(plan.relocations, float(self.levels[plan.level]))

    def best(self, level: int) -> SitePlan | None:
        return next((plan for plan in reversed(self.plans) if plan.level <= level), None)

    def upper(self, level: int) -> float:
        """Return the fewest relocations found at the level, or infinity if it has no plan yet."""
        return plan.relocations if (plan := self.best(level)) else math.inf

    def offer(self, replicas: Sequence[Replica]) -> SitePlan:
        """Turn the replicas into a plan and return it. Keep it unless a known plan is as good."""
        sites = np.zeros(len(self.gnbs), np.int64)
        for replica in replicas:
            sites[self.gnbs.searchsorted(replica.gnbs)] = self.model.problem.pool_sites[replica.pool]
        level = int(np.searchsorted(self.levels, self._latency[np.arange(len(sites)), sites].max(initial=0.0)))
        plan = SitePlan(level, self._graph.edges.cut(sites), sites, tuple(replicas))
        if plan.relocations < self.upper(level) * (1 - 1e-12):
            quicker = [other for other in self.plans if other.level < level]
            fewer = [other for other in self.plans if other.relocations < plan.relocations * (1 - 1e-12)]
            self.plans = [*quicker, plan, *fewer]
        return plan

    def prove(self, level: int, bound: float, *, exact: bool = False) -> None:
        """Record a lower bound on the relocations at the level. Unless `exact`, allow for rounding errors in it."""
        if not exact:
            bound = float(np.ceil(bound - self._noise)) if self._integer_rates else bound - self._noise
        if bound > 0:
            np.maximum(self.lower[: level + 1], min(bound, self.upper(level)), out=self.lower[: level + 1])

    def tolerance(self, relocations: float) -> float:
        """Return how far below these relocations a bound may be and still prove them optimal."""
        return self.gap * max(1.0, relocations) + 3 * self._noise

    def settled(self, level: int) -> bool:
        """Return whether the level is solved within the gap, or proven infeasible."""
        upper, lower = self.upper(level), float(self.lower[level])
        return lower == math.inf or (upper < math.inf and upper - lower <= self.tolerance(upper))
