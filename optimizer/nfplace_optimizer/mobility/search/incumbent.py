"""What is known of the Pareto front: the best plans so far, and a bound at each latency.

The worst latency can take only the values that occur between a gNB and a site. These are the levels, in rising order.
The least relocations never rise with the level, so a plan counts for all levels above it, and a bound for all below.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.mobility.search.graph import Graph
from nfplace_optimizer.mobility.search.model import Model
from nfplace_optimizer.mobility.solution import Point
from nfplace_optimizer.pool import Replica


@dataclass(frozen=True, eq=False)
class Plan:
    """The site of each node, and the replicas that show that they pack."""

    level: int
    relocations: float
    sites: Ints
    replicas: tuple[Replica, ...]


class Frontier:
    """The nodes are the gNBs that the first plan serves."""

    def __init__(self, model: Model, first: Sequence[Replica], gap: float) -> None:
        self.model, self.gap = model, gap
        self.gnbs: Ints = np.sort(np.array([gnb for replica in first for gnb in replica.gnbs], np.int64))
        self._graph, self._latency = model.graph(self.gnbs), model.latency_ms[self.gnbs]
        self._whole = bool((self._graph.edges.rate % 1 == 0).all())
        self._noise = 1e-9 * float(self._graph.edges.rate.sum())

        least = self._latency.min(axis=1, initial=math.inf).max(initial=0.0)
        self.levels: Floats = np.union1d(self._latency[np.isfinite(self._latency) & (self._latency > least)], [least])
        self.top = len(self.levels) - 1
        self.lower: Floats = np.zeros(len(self.levels))  # infinite where there is no plan
        self.plans: list[Plan] = []  # the quickest first; none beats another
        self.turns: Counter[int] = Counter()  # how often each level has been worked on
        self.offer(first)

    def graph(self, level: int) -> Graph:
        return replace(self._graph, allowed=self._latency <= self.levels[level])

    def point(self, plan: Plan) -> Point:
        return Point(plan.relocations, float(self.levels[plan.level]))

    def best(self, level: int) -> Plan | None:
        return next((plan for plan in reversed(self.plans) if plan.level <= level), None)

    def upper(self, level: int) -> float:
        """The fewest relocations found at the level."""
        return plan.relocations if (plan := self.best(level)) else math.inf

    def offer(self, replicas: Sequence[Replica]) -> Plan:
        """Keep the plan unless a known one is as good."""
        sites = np.zeros(len(self.gnbs), np.int64)
        for replica in replicas:
            sites[self.gnbs.searchsorted(replica.gnbs)] = self.model.problem.pool_sites[replica.pool]
        level = int(np.searchsorted(self.levels, self._latency[np.arange(len(sites)), sites].max(initial=0.0)))
        plan = Plan(level, self._graph.edges.cut(sites), sites, tuple(replicas))
        if plan.relocations < self.upper(level) * (1 - 1e-12):
            quicker = [other for other in self.plans if other.level < level]
            fewer = [other for other in self.plans if other.relocations < plan.relocations * (1 - 1e-12)]
            self.plans = [*quicker, plan, *fewer]
        return plan

    def prove(self, level: int, bound: float, *, exact: bool = False) -> None:
        """No plan at the level has fewer relocations. Unless it is exact, the bound may hold rounding errors."""
        if not exact:
            bound = float(np.ceil(bound - self._noise)) if self._whole else bound - self._noise
        if bound > 0:
            np.maximum(self.lower[: level + 1], min(bound, self.upper(level)), out=self.lower[: level + 1])

    def tolerance(self, relocations: float) -> float:
        """How far below these relocations a bound may be, to prove them."""
        return self.gap * max(1.0, relocations) + 3 * self._noise

    def settled(self, level: int) -> bool:
        """Whether the level's least relocations are known within the gap, or that it has no plan."""
        upper, lower = self.upper(level), float(self.lower[level])
        return lower == math.inf or (upper < math.inf and upper - lower <= self.tolerance(upper))
