"""Relax the requests to splittable flows. This small convex problem gives a bound, and a solution to round."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from nfplace_optimizer.clock import part_way, seconds_until
from nfplace_optimizer.latency.bounds.formulation import FlowProgram, LatencyObjective
from nfplace_optimizer.latency.search.layout import LatencyLayout
from nfplace_optimizer.latency.search.model import MIN_COUNTED_MBPS, LatencyModel, most_mbps

_MOST_SOLVES = 120
_PRECISION = 2e-5  # of the tangents, as a share of the delay
_CLOSE_ENOUGH = 5e-4  # rounding loses about as much, so no branch is followed for less
_INTEGER_TOLERANCE = 1e-6
# The program is scaled as it is built. With HiGHS's scaling on top, a shortage takes twice as long.
_OPTIONS: dict[str, float | str] = {"presolve": "off", "simplex_scale_strategy": 0}


class FlowResult(NamedTuple):
    """In a result, `bound` is infinite if there is no flow, and `values` may be None if time ran out."""

    bound: float
    value: float = math.inf
    values: list[float] | None = None


class FlowRelaxation:
    """The relaxation keeps only the replica counts integer, and only the delay limits that a request breaks alone."""

    def __init__(self, model: LatencyModel, level: int, deadline: float) -> None:
        self.model, self._deadline = model, deadline
        self.program = FlowProgram(model, level, _groups(model, level), tangent_step=0.4, **_OPTIONS)
        # Upper bounds on the required Mbps served and, if that is all, on the optional Mbps.
        self.servable_mbps = list(model.servable_mbps)
        self._results: dict[tuple[float, float], FlowResult] = {}

    def best_flow(self) -> list[float] | None:
        """Return the values of the flow that serves the most load at the least delay, if one is found in time."""
        served_mbps, values = self.max_flow
        return self._least_delay(served_mbps, part_way(self._deadline, 0.5)).values or values

    @cached_property
    def max_flow(self) -> tuple[tuple[float, float], list[float] | None]:
        """Return the required and optional Mbps of a flow that serves the most, and its values.

        This also tightens `servable_mbps`.
        """
        deadline = part_way(self._deadline, 0.5)
        if self._least_delay(self.model.servable_mbps, deadline).bound < math.inf:
            return self.model.servable_mbps, None
        program, served, values = self.program, [0.0, 0.0], None
        program.require_served(LatencyObjective.OPTIONAL, 0.0)
        for n, goal in enumerate((LatencyObjective.REQUIRED, LatencyObjective.OPTIONAL)):
            if self.model.servable_mbps[n]:
                program.require_served(goal, 0.0)
                if (result := self._minimise(goal, deadline)).values is None:
                    break
                if n == 0 or served[0] == self.model.servable_mbps[0]:
                    self.servable_mbps[n] = min(self.servable_mbps[n], -result.bound)
                serves_all = -result.value >= self.model.servable_mbps[n] * (1 - 1e-9)
                served[n], values = (
                    self.model.servable_mbps[n] if serves_all else -result.value * (1 - 1e-7),
                    result.values,
                )
            program.require_served(goal, served[n])
        return (served[0], served[1]), values

    def mean_bound(self, layout: LatencyLayout, known_total: float = 0.0) -> float:
        """Return a lower bound on the mean delay of plans that serve as much as the layout.

        If the flow is not solved in time, the bound takes all queues to be empty.
        """
        model = self.model
        if not (mbps := model.total_mbps(layout.served)):
            return 0.0
        idle, left = 0.0, mbps
        for request_class in sorted(
            (request_class for request_class in model.classes if request_class.servable),
            key=lambda request_class: request_class.routes[0].fixed_ms,
        ):
            taken = min(left, model.total_mbps(request_class.servable))
            idle, left = idle + taken * request_class.routes[0].fixed_ms, left - taken
        relaxed = self._least_delay(model.served_mbps(layout.served), self._deadline).bound
        return max(idle, known_total, relaxed if relaxed < math.inf else 0.0) / mbps

    def _least_delay(self, served_mbps: tuple[float, float], deadline: float) -> FlowResult:
        """Minimise the total delay while serving the given required and optional Mbps."""
        if served_mbps not in self._results:
            self.program.require_served(LatencyObjective.REQUIRED, served_mbps[0])
            self.program.require_served(LatencyObjective.OPTIONAL, served_mbps[1])
            self._results[served_mbps] = self._minimise(LatencyObjective.DELAY, deadline)
        return self._results[served_mbps]

    def _minimise(self, goal: LatencyObjective, deadline: float) -> FlowResult:
        """Branch on the replica counts, depth first and down first, adding tangents until each node is accurate."""
        program = self.program
        program.set_objective(goal)
        stack = [(-math.inf, {n: (pool.min_replicas, pool.max_replicas) for n, pool in enumerate(self.model.pools)})]
        best, latest, bound = FlowResult(math.inf), FlowResult(math.inf), math.inf
        for _ in range(_MOST_SOLVES):
            if not stack:
                break
            parent_bound, ranges = stack.pop()
            cutoff = best.value - _CLOSE_ENOUGH * abs(best.value) if best.values else math.inf
            node = self._relax(ranges, deadline) if parent_bound < cutoff else FlowResult(parent_bound)
            if node.values is None or node.value >= cutoff:
                bound = min(bound, max(parent_bound, node.bound))
            elif goal == LatencyObjective.DELAY and program.refine(node.values, _PRECISION * node.value + 1e-9):
                latest = node
                stack.append((node.bound, ranges))
            elif (split := self._fractional(node.values)) is not None:
                latest, count = node, node.values[program.replicas[split]]
                sides = (math.ceil(count), ranges[split][1]), (ranges[split][0], math.floor(count))
                stack += ((node.bound, ranges | {split: side}) for side in sides)
            else:
                best, bound = node, min(bound, node.bound)
        return (best if best.values else latest)._replace(
            bound=min([bound, *(parent_bound for parent_bound, _ in stack)])
        )

    def _relax(self, ranges: dict[int, tuple[int, int]], deadline: float) -> FlowResult:
        program = self.program
        for pool, (least, most) in ranges.items():
            program.highs.changeColBounds(program.replicas[pool], least, most)
        if not program.solve_lp(seconds_until(deadline)):
            return FlowResult(math.inf if program.infeasible else -math.inf)
        value = program.objective / program.scaled(1.0)
        return FlowResult(value, value, program.values().tolist())

    def _fractional(self, values: list[float]) -> int | None:
        """Return a pool to branch on, or None if every count can simply be rounded up."""
        model, counts = self.model, [values[column] for column in self.program.replicas]
        rounded_up = tuple(math.ceil(count - _INTEGER_TOLERANCE) for count in counts)
        fractional = (
            p
            for p, count in enumerate(counts)
            if rounded_up[p] - count > _INTEGER_TOLERANCE and model.limit_exceeded(rounded_up, p)
        )
        return max(fractional, key=model.costs.__getitem__, default=None)


def _groups(model: LatencyModel, level: int) -> Iterator[list[int]]:
    """Yield groups of the requests of one class that fit the same pools.

    Nearly idle requests are grouped by exact load, since they count as `MIN_COUNTED_MBPS` whatever they carry.
    """
    for request_class in model.classes:
        steps = sorted(most_mbps(capacity, request_class.profile.per_mbps[level]) for capacity in model.capacities)
        groups: dict[float, list[int]] = defaultdict(list)
        for request in request_class.servable:
            mbps = model.mbps[request]
            groups[1 + bisect_left(steps, mbps) if mbps >= MIN_COUNTED_MBPS else mbps].append(request)
        yield from groups.values()
