"""The methods `auto` and `exact` serve the most load at the lowest level, then lower the delay, then the price."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

from nfplace_optimizer.clock import TimedSearch, part_way
from nfplace_optimizer.latency.bounds.formulation import LatencyObjective
from nfplace_optimizer.latency.bounds.relaxation import FlowRelaxation
from nfplace_optimizer.latency.heuristics.insertion import fill, trade
from nfplace_optimizer.latency.heuristics.local_search import ReinsertionSearch
from nfplace_optimizer.latency.heuristics.rounding import rounded
from nfplace_optimizer.latency.heuristics.ruin_and_recreate import ruin_and_recreate
from nfplace_optimizer.latency.methods.exact import ExactSearch, value_of
from nfplace_optimizer.latency.methods.online import ONLINE_METHODS, OnlineRun
from nfplace_optimizer.latency.search.decoding import solution_of
from nfplace_optimizer.latency.search.layout import LatencyLayout, Rank, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import LINE, LatencyModel
from nfplace_optimizer.latency.solution import Solution

_DESCENT_WORK, _CONSOLIDATION_WORK, _RECREATE_WORK = 5_000, 1_000, 30_000
_DESCENT_GAP, _RECREATE_GAP, _MANY_REQUESTS = 0.01, 0.003, 2_000
_NEAR_FLOW = 0.98  # a level is tried if its flow serves this share of the most
_AUTO_CHOICES = 1_200  # `auto` tries the exact method on up to this many pairs of a request and a route
_AUTO_WORK = 80_000  # the number of those pairs times the nodes allowed for each objective
_EXACT_CHOICES = 30_000  # beyond this, HiGHS would not keep to a time limit


@dataclass(frozen=True)
class SearchLimits:
    """These limits end a search. `thorough` gives the exact method all the time, and `quick` skips the search."""

    deadline: float
    gap: float
    thorough: bool = False
    quick: bool = False
    patience: float = math.inf


class LevelSearch(TimedSearch[LatencyLayout]):
    """A level search works at one level, and always holds a valid layout."""

    best: LatencyLayout
    closed = False  # the last objective, the price, has no bound that could end the search

    def __init__(self, relaxation: FlowRelaxation, limits: SearchLimits, before: LevelSearch | None) -> None:
        super().__init__(limits.deadline, limits.deadline, limits.patience)
        self.relaxation, self._limits = relaxation, limits
        self.model, self.level = model, level = relaxation.model, relaxation.program.level
        # Whether all lower levels are proven short.
        self._ruled_out: bool = before._ruled_out and before.must_be_short if before else level == LINE
        self._most, self._most_dropped = relaxation.servable_mbps, math.inf
        self._exact_bounds: dict[tuple[float, float], float] = {}
        values = relaxation.best_flow()
        self.best = fill(rounded(relaxation.program, values) if values else LatencyLayout(model, level).open_minimums())
        # Using the headroom only where a request needs it changes less, but falls behind in a large shortage.
        if before and (not self.must_be_short or len(model.mbps) <= _MANY_REQUESTS):
            self.best = min(fill(_required_of(before.best, level)), self.best, key=lambda layout: layout.rank()[:2])
        self._last_progress = 0, 0.0  # the number of requests served and the cost at the last progress
        self.progressed()
        # Levels are compared by the required load that they serve, so maximise that now if possible.
        if self.short and not limits.quick and (not self.must_be_short or self._exact):
            self._take_baselines()
            self._serve_more(LatencyObjective.REQUIRED)

    @property
    def short(self) -> bool:
        return self.model.served_mbps(self.best.served)[0] < self.model.servable_mbps[0]

    @property
    def must_be_short(self) -> bool:
        return self._most[0] < self.model.servable_mbps[0] * (1 - 1e-8)

    @cached_property
    def baselines(self) -> dict[str, OnlineRun]:
        """Run the online methods, and return those that finish in time."""
        runs = {method: OnlineRun(self.model, method, self.level) for method in ONLINE_METHODS}
        return {method: run for method, run in runs.items() if run.run(self.stop)}

    def finish(self) -> None:
        """Improve the incumbent in the load served, then in delay, and then in price."""
        limits = self._limits
        self.progressed()  # the time spent on other levels does not count against this one's patience
        if self.short and not limits.thorough:
            self._drop_no_more_than_baselines()
        self._descend()
        if self._take_baselines():
            self._descend()
        if self.must_be_short or not limits.thorough:
            self._serve_more(LatencyObjective.REQUIRED)
        self._serve_more(LatencyObjective.OPTIONAL)
        self._ruin_and_recreate()
        if self._exact:
            if self._bound(self.best) < self.best.mean_delay_ms() * (1 - limits.gap):
                served_mbps = self.model.served_mbps(self.best.served)
                self.best, self._exact_bounds[served_mbps] = self._exact.improve(
                    self.best, LatencyObjective.DELAY, limits.gap, self._until(0.9)
                )
                self._descend()
            if self.level == LINE and self.best.served:
                self.best, _ = self._exact.improve(self.best, LatencyObjective.COST, 1e-7, self.stop)

    def solution(self, layout: LatencyLayout) -> Solution:
        """Return the layout as a solution. It is optimal only if no plan serves more, or as much at a lower level."""
        required, optional = self.model.served_mbps(layout.served)
        most = required >= self.model.servable_mbps[0] and optional >= self._most[1] * (1 - self._limits.gap) - 1e-6
        return solution_of(layout, self._bound(layout), self._limits.gap, serves_most=most and self._ruled_out)

    def _bound(self, layout: LatencyLayout) -> float:
        return self.relaxation.mean_bound(layout, self._exact_bounds.get(self.model.served_mbps(layout.served), 0.0))

    @cached_property
    def _exact(self) -> ExactSearch | None:
        choices = sum(len(request_class.servable) * len(request_class.routes) for request_class in self.model.classes)
        thorough, seconds = self._limits.thorough, self.seconds_left
        if not 0 < choices <= (_EXACT_CHOICES if thorough else _AUTO_CHOICES) or seconds < choices * 1e-4:
            return None
        return ExactSearch(self.model, self.level, None if thorough else _AUTO_WORK // choices)

    def _serve_more(self, goal: LatencyObjective) -> None:
        n, limits = goal == LatencyObjective.OPTIONAL, self._limits
        gap = limits.gap if n or self.must_be_short else 0.0
        if -value_of(self.best, goal) < self._most[n] * (1 - gap) - 1e-6 and self._exact:
            self.best, bound = self._exact.improve(self.best, goal, gap or 1e-7, self._until(0.4))
            self._most[n] = min(self._most[n], -bound)
            fill(self.best)
            self._note_progress()

    def _drop_no_more_than_baselines(self) -> None:
        """Limit the number of dropped requests, since the search would otherwise drop any number to gain Mbps."""
        count = self._most_dropped = min((run.layout.dropped() for run in self.baselines.values()), default=math.inf)
        if self.best.dropped() > count:
            self.best = _required_of(self.best, self.level)
        trade(self.best, count)
        if self._exact:
            self._exact.drop_at_most(count)

    def _rank(self, layout: LatencyLayout) -> tuple[bool, Rank]:
        return layout.dropped() > self._most_dropped, layout.rank()

    def _take_baselines(self) -> bool:
        better = min((self.best, *(run.layout for run in self.baselines.values())), key=self._rank)
        if taken := better is not self.best:
            self.best = fill(_copy(better, self.level, list(better.served)))
        return taken

    def _target(self, gap: float) -> float:
        """Return the total delay that would be within the gap of the bound."""
        return self.model.total_mbps(self.best.served) * self._bound(self.best) * (1 + gap)

    def _ruin_and_recreate(self) -> None:
        count, target = len(self.best.served), self._target(max(self._limits.gap, _RECREATE_GAP))
        if 0 < count <= _MANY_REQUESTS and target < self.best.traffic.total():
            work, until = min(_RECREATE_WORK, 5 * count**2), part_way(self.deadline, 0.6)
            self._follow(ruin_and_recreate(self.best, work, target, lambda: min(until, self.stop)))
            self._descend()

    def _descend(self) -> None:
        self._note_progress()
        # Among many requests, what is left to gain near the bound is not worth the search.
        if len(self.best.served) <= _MANY_REQUESTS or self._target(_DESCENT_GAP) < self.best.traffic.total():
            self._follow(ReinsertionSearch(self.best, _DESCENT_WORK, lambda: self.stop).descend())
        self._follow(ReinsertionSearch(self.best, _CONSOLIDATION_WORK, lambda: self.stop).consolidate())
        if not self.over:
            fill(self.best)

    def _until(self, share: float) -> float:
        return min(part_way(self.deadline, share), self.stop)

    def _follow(self, steps: Iterable[object]) -> None:
        for _ in steps:
            self._note_progress()

    def _note_progress(self) -> None:
        """Note progress if the number served or the cost has changed, or the delay has fallen by the gap."""
        standing, total = (len(self.best.served), self.best.cost()), self.best.traffic.total()
        if standing != self._last_progress or total < self.value * (1 - self._limits.gap):
            self._last_progress, self.value = standing, total
            self.progressed()


def lowest_level(model: LatencyModel, limits: SearchLimits) -> LevelSearch:
    """Return the search at the lowest level that serves the most required load."""
    relaxed, levels = cache(lambda level: FlowRelaxation(model, level, limits.deadline)), model.levels

    def flow(level: int) -> float:
        return relaxed(level).max_flow[0][0]

    # Many requests round with little loss, so in a shortage a level whose flow serves much less is skipped.
    if len(model.mbps) > _MANY_REQUESTS and all(flow(level) < model.servable_mbps[0] for level in (LINE, levels[-1])):
        levels = [level for level in levels if flow(level) >= _NEAR_FLOW * flow(levels[-1])]
    best = latest = LevelSearch(relaxed(levels[0]), limits, None)
    for level in levels[1:]:
        if best.short:
            latest = LevelSearch(relaxed(level), limits, latest)
            best = min(best, latest, key=lambda search: search.best.rank().required)
    return best


def _required_of(layout: LatencyLayout, level: int) -> LatencyLayout:
    return _copy(layout, level, [request for request in layout.served if not layout.model.class_of[request].optional])


def _copy(layout: LatencyLayout, level: int, requests: list[int]) -> LatencyLayout:
    copy = LatencyLayout(layout.model, level)
    hosts = {host: ReplicaHost(layout.model, host.pool, level) for host in layout.all_hosts()}
    for request in requests:
        route, host = layout.served[request]
        copy.assign(request, RouteAndHost(route, hosts[host]))
    return copy.open_minimums()
