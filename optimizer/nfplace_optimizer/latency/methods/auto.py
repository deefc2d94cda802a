"""The steps of `auto` and `exact`: serve the most at the lowest level, then lower the delay, then the price."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

from nfplace_optimizer.clock import TimedSearch, part_way
from nfplace_optimizer.latency.bounds.formulation import Goal
from nfplace_optimizer.latency.bounds.relaxation import Relaxation
from nfplace_optimizer.latency.heuristics.insertion import fill, trade
from nfplace_optimizer.latency.heuristics.local_search import LocalSearch
from nfplace_optimizer.latency.heuristics.rounding import rounded
from nfplace_optimizer.latency.heuristics.ruin_and_recreate import ruin_and_recreate
from nfplace_optimizer.latency.methods.exact import Exact, value_of
from nfplace_optimizer.latency.methods.online import ONLINE_METHODS, Online
from nfplace_optimizer.latency.search.decoding import solution_of
from nfplace_optimizer.latency.search.layout import Assignment, Host, Layout, Rank
from nfplace_optimizer.latency.search.model import LINE, Model
from nfplace_optimizer.latency.solution import Solution

_DESCENT_WORK, _CONSOLIDATION_WORK, _RECREATE_WORK = 5_000, 1_000, 30_000
_DESCENT_GAP, _RECREATE_GAP, _MANY_REQUESTS = 0.01, 0.003, 2_000
_NEAR_FLOW = 0.98  # a level is tried if its flow serves this share of the most
_AUTO_CHOICES = 1_200  # `auto` tries the exact method on up to so many pairs of request and route
_AUTO_WORK = 80_000  # those pairs times the nodes that it gives each goal
_EXACT_CHOICES = 30_000  # beyond this, HiGHS would not keep to a time limit


@dataclass(frozen=True)
class Effort:
    """`thorough` gives the exact method all the time there is, and `quick` stops at the first incumbent."""

    deadline: float
    gap: float
    thorough: bool = False
    quick: bool = False
    patience: float = math.inf


class Attempt(TimedSearch[Layout]):
    """The search at one level. It always holds a valid layout."""

    best: Layout
    closed = False  # the last goal, the price, has no bound to end the search

    def __init__(self, relaxation: Relaxation, effort: Effort, before: Attempt | None) -> None:
        super().__init__(effort.deadline, effort.deadline, effort.patience)
        self.relaxation, self._effort = relaxation, effort
        self.model, self.level = model, level = relaxation.model, relaxation.program.level
        self._ruled_out: bool = before._ruled_out and before.must_be_short if before else level == LINE  # lower levels
        self._most, self._most_dropped = relaxation.most_worth, math.inf
        self._exact_bounds: dict[tuple[float, float], float] = {}
        values = relaxation.guide()
        self.best = fill(rounded(relaxation.program, values) if values else Layout(model, level).open_minimums())
        # Going past the line only where a request needs it is gentler, but cannot keep up in a large shortage.
        if before and (not self.must_be_short or len(model.mbps) <= _MANY_REQUESTS):
            self.best = min(fill(_required_of(before.best, level)), self.best, key=lambda layout: layout.rank()[:2])
        self._standing = 0, 0.0  # how many requests were served at the last progress, and at what cost
        self.progressed()
        # Levels are compared by the required load that they serve, so that is settled here, where it can be.
        if self.short and not effort.quick and (not self.must_be_short or self._exact):
            self._take_baselines()
            self._serve_more(Goal.REQUIRED)

    @property
    def short(self) -> bool:
        return self.model.worth(self.best.served)[0] < self.model.most_worth[0]

    @property
    def must_be_short(self) -> bool:
        return self._most[0] < self.model.most_worth[0] * (1 - 1e-8)

    @cached_property
    def baselines(self) -> dict[str, Online]:
        """The online methods, as far as time allows."""
        runs = {method: Online(self.model, method, self.level) for method in ONLINE_METHODS}
        return {method: run for method, run in runs.items() if run.run(self.stop)}

    def finish(self) -> None:
        effort = self._effort
        self.progressed()  # the time that other levels took is no stall of this one
        if self.short and not effort.thorough:
            self._drop_no_more_than_baselines()
        self._descend()
        if self._take_baselines():
            self._descend()
        if self.must_be_short or not effort.thorough:
            self._serve_more(Goal.REQUIRED)
        self._serve_more(Goal.OPTIONAL)
        self._ruin_and_recreate()
        if self._exact:
            if self._bound(self.best) < self.best.mean_delay_ms() * (1 - effort.gap):
                worth = self.model.worth(self.best.served)
                self.best, self._exact_bounds[worth] = self._exact.improve(
                    self.best, Goal.DELAY, effort.gap, self._until(0.9)
                )
                self._descend()
            if self.level == LINE and self.best.served:
                self.best, _ = self._exact.improve(self.best, Goal.COST, 1e-7, self.stop)

    def solution(self, layout: Layout) -> Solution:
        """Only if no plan serves more, or as much at a lower level, can it be optimal."""
        required, optional = self.model.worth(layout.served)
        most = required >= self.model.most_worth[0] and optional >= self._most[1] * (1 - self._effort.gap) - 1e-6
        return solution_of(layout, self._bound(layout), self._effort.gap, serves_most=most and self._ruled_out)

    def _bound(self, layout: Layout) -> float:
        return self.relaxation.mean_bound(layout, self._exact_bounds.get(self.model.worth(layout.served), 0.0))

    @cached_property
    def _exact(self) -> Exact | None:
        choices = sum(len(kind.wanted) * len(kind.routes) for kind in self.model.kinds)
        thorough, seconds = self._effort.thorough, self.seconds_left
        if not 0 < choices <= (_EXACT_CHOICES if thorough else _AUTO_CHOICES) or seconds < choices * 1e-4:
            return None
        return Exact(self.model, self.level, None if thorough else _AUTO_WORK // choices)

    def _serve_more(self, goal: Goal) -> None:
        n, effort = goal == Goal.OPTIONAL, self._effort
        gap = effort.gap if n or self.must_be_short else 0.0
        if -value_of(self.best, goal) < self._most[n] * (1 - gap) - 1e-6 and self._exact:
            self.best, bound = self._exact.improve(self.best, goal, gap or 1e-7, self._until(0.4))
            self._most[n] = min(self._most[n], -bound)
            fill(self.best)
            self._take_stock()

    def _drop_no_more_than_baselines(self) -> None:
        """Left alone, the search would serve the most Mbps however many requests that costs."""
        count = self._most_dropped = min((run.layout.dropped() for run in self.baselines.values()), default=math.inf)
        if self.best.dropped() > count:
            self.best = _required_of(self.best, self.level)
        trade(self.best, count)
        if self._exact:
            self._exact.drop_at_most(count)

    def _rank(self, layout: Layout) -> tuple[bool, Rank]:
        return layout.dropped() > self._most_dropped, layout.rank()

    def _take_baselines(self) -> bool:
        better = min((self.best, *(run.layout for run in self.baselines.values())), key=self._rank)
        if taken := better is not self.best:
            self.best = fill(_copy(better, self.level, list(better.served)))
        return taken

    def _target(self, gap: float) -> float:
        """The total delay that is within the gap of the bound."""
        return self.model.total_mbps(self.best.served) * self._bound(self.best) * (1 + gap)

    def _ruin_and_recreate(self) -> None:
        count, target = len(self.best.served), self._target(max(self._effort.gap, _RECREATE_GAP))
        if 0 < count <= _MANY_REQUESTS and target < self.best.traffic.total():
            work, until = min(_RECREATE_WORK, 5 * count**2), part_way(self.deadline, 0.6)
            self._follow(ruin_and_recreate(self.best, work, target, lambda: min(until, self.stop)))
            self._descend()

    def _descend(self) -> None:
        self._take_stock()
        # Among many requests, what is left to gain near the bound is not worth the search.
        if len(self.best.served) <= _MANY_REQUESTS or self._target(_DESCENT_GAP) < self.best.traffic.total():
            self._follow(LocalSearch(self.best, _DESCENT_WORK, lambda: self.stop).descend())
        self._follow(LocalSearch(self.best, _CONSOLIDATION_WORK, lambda: self.stop).consolidate())
        if not self.over:
            fill(self.best)

    def _until(self, share: float) -> float:
        return min(part_way(self.deadline, share), self.stop)

    def _follow(self, steps: Iterable[object]) -> None:
        for _ in steps:
            self._take_stock()

    def _take_stock(self) -> None:
        """Progress is other requests served, other replicas, or a delay that has fallen by the gap."""
        standing, total = (len(self.best.served), self.best.cost()), self.best.traffic.total()
        if standing != self._standing or total < self.value * (1 - self._effort.gap):
            self._standing, self.value = standing, total
            self.progressed()


def lowest_level(model: Model, effort: Effort) -> Attempt:
    """A higher level is taken only if it serves more required load."""
    relaxed, levels = cache(lambda level: Relaxation(model, level, effort.deadline)), model.levels

    def flow(level: int) -> float:
        return relaxed(level).fullest[0][0]

    # Many requests round with little loss, so in a shortage a level whose flow is well behind needs no attempt.
    if len(model.mbps) > _MANY_REQUESTS and all(flow(level) < model.most_worth[0] for level in (LINE, levels[-1])):
        levels = [level for level in levels if flow(level) >= _NEAR_FLOW * flow(levels[-1])]
    best = latest = Attempt(relaxed(levels[0]), effort, None)
    for level in levels[1:]:
        if best.short:
            latest = Attempt(relaxed(level), effort, latest)
            best = min(best, latest, key=lambda attempt: attempt.best.rank().required)
    return best


def _required_of(layout: Layout, level: int) -> Layout:
    return _copy(layout, level, [request for request in layout.served if not layout.model.kind_of[request].optional])


def _copy(layout: Layout, level: int, requests: list[int]) -> Layout:
    copy = Layout(layout.model, level)
    hosts = {host: Host(layout.model, host.pool, level) for host in layout.all_hosts()}
    for request in requests:
        route, host = layout.served[request]
        copy.put(request, Assignment(route, hosts[host]))
    return copy.open_minimums()
