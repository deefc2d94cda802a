"""Requests as fluid: a small convex flow problem that gives a bound, and a plan to round."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from nfplace_optimizer.clock import part_way, seconds_until
from nfplace_optimizer.latency.bounds.formulation import Formulation, Goal
from nfplace_optimizer.latency.search.layout import Layout
from nfplace_optimizer.latency.search.model import LEAST_WORTH_MBPS, Model, most_mbps

_MOST_SOLVES = 120
_PRECISION = 2e-5  # of the tangents, as a share of the delay
_CLOSE_ENOUGH = 5e-4  # rounding loses about as much, so no branch is followed for less
_WHOLE = 1e-6
# The program is scaled as it is built. With HiGHS's scaling on top, a shortage takes twice as long.
_OPTIONS: dict[str, float | str] = {"presolve": "off", "simplex_scale_strategy": 0}


class Answer(NamedTuple):
    """`bound` is infinite if there is no flow, and `values` may be missing if time ran out."""

    bound: float
    value: float = math.inf
    values: list[float] | None = None


class Relaxation:
    """Only the replicas are whole, and delay limits count only as far as a request alone would break them."""

    def __init__(self, model: Model, level: int, deadline: float) -> None:
        self.model, self._deadline = model, deadline
        self.program = Formulation(model, level, _groups(model, level), tangent_step=0.4, **_OPTIONS)
        self.most_worth = list(model.most_worth)  # no plan serves more required Mbps; nor, with all those, optional
        self._answers: dict[tuple[float, float], Answer] = {}

    def guide(self) -> list[float] | None:
        """The flow that serves the most, with the least delay."""
        worth, values = self.fullest
        return self._least_delay(worth, part_way(self._deadline, 0.5)).values or values

    @cached_property
    def fullest(self) -> tuple[tuple[float, float], list[float] | None]:
        """The required and optional Mbps of a flow that serves the most, and its values. It tightens `most_worth`."""
        deadline = part_way(self._deadline, 0.5)
        if self._least_delay(self.model.most_worth, deadline).bound < math.inf:
            return self.model.most_worth, None
        program, served, values = self.program, [0.0, 0.0], None
        program.hold(Goal.OPTIONAL, 0.0)
        for n, goal in enumerate((Goal.REQUIRED, Goal.OPTIONAL)):
            if self.model.most_worth[n]:
                program.hold(goal, 0.0)
                if (answer := self._minimise(goal, deadline)).values is None:
                    break
                if n == 0 or served[0] == self.model.most_worth[0]:
                    self.most_worth[n] = min(self.most_worth[n], -answer.bound)
                whole = -answer.value >= self.model.most_worth[n] * (1 - 1e-9)
                served[n], values = self.model.most_worth[n] if whole else -answer.value * (1 - 1e-7), answer.values
            program.hold(goal, served[n])
        return (served[0], served[1]), values

    def mean_bound(self, layout: Layout, known_total: float = 0.0) -> float:
        """On the mean delay of the plans that serve as much as the layout. Without the flow, queues count as empty."""
        model = self.model
        if not (mbps := model.total_mbps(layout.served)):
            return 0.0
        idle, left = 0.0, mbps
        for kind in sorted((kind for kind in model.kinds if kind.wanted), key=lambda kind: kind.routes[0].fixed_ms):
            taken = min(left, model.total_mbps(kind.wanted))
            idle, left = idle + taken * kind.routes[0].fixed_ms, left - taken
        relaxed = self._least_delay(model.worth(layout.served), self._deadline).bound
        return max(idle, known_total, relaxed if relaxed < math.inf else 0.0) / mbps

    def _least_delay(self, worth: tuple[float, float], deadline: float) -> Answer:
        """The least total delay at which so many required and optional Mbps are served."""
        if worth not in self._answers:
            self.program.hold(Goal.REQUIRED, worth[0])
            self.program.hold(Goal.OPTIONAL, worth[1])
            self._answers[worth] = self._minimise(Goal.DELAY, deadline)
        return self._answers[worth]

    def _minimise(self, goal: Goal, deadline: float) -> Answer:
        """Branch on the numbers of replicas, depth first and down first. A node is solved until tangents suffice."""
        program = self.program
        program.pursue(goal)
        stack = [(-math.inf, {n: (pool.min_replicas, pool.max_replicas) for n, pool in enumerate(self.model.pools)})]
        best, latest, bound = Answer(math.inf), Answer(math.inf), math.inf
        for _ in range(_MOST_SOLVES):
            if not stack:
                break
            floor, ranges = stack.pop()
            cutoff = best.value - _CLOSE_ENOUGH * abs(best.value) if best.values else math.inf
            node = self._relax(ranges, deadline) if floor < cutoff else Answer(floor)
            if node.values is None or node.value >= cutoff:
                bound = min(bound, max(floor, node.bound))
            elif goal == Goal.DELAY and program.refine(node.values, _PRECISION * node.value + 1e-9):
                latest = node
                stack.append((node.bound, ranges))
            elif (split := self._fractional(node.values)) is not None:
                latest, count = node, node.values[program.replicas[split]]
                sides = (math.ceil(count), ranges[split][1]), (ranges[split][0], math.floor(count))
                stack += ((node.bound, ranges | {split: side}) for side in sides)
            else:
                best, bound = node, min(bound, node.bound)
        return (best if best.values else latest)._replace(bound=min([bound, *(floor for floor, _ in stack)]))

    def _relax(self, ranges: dict[int, tuple[int, int]], deadline: float) -> Answer:
        program = self.program
        for pool, (least, most) in ranges.items():
            program.highs.changeColBounds(program.replicas[pool], least, most)
        if not program.solve_lp(seconds_until(deadline)):
            return Answer(math.inf if program.infeasible else -math.inf)
        value = program.objective / program.scaled(1.0)
        return Answer(value, value, program.values().tolist())

    def _fractional(self, values: list[float]) -> int | None:
        """A pool to branch on, unless every count can simply be rounded up."""
        model, counts = self.model, [values[column] for column in self.program.replicas]
        whole = tuple(math.ceil(count - _WHOLE) for count in counts)
        fractional = (p for p, count in enumerate(counts) if whole[p] - count > _WHOLE and model.limit_passed(whole, p))
        return max(fractional, key=model.costs.__getitem__, default=None)


def _groups(model: Model, level: int) -> Iterator[list[int]]:
    """The requests of a kind that fit the same pools. Those next to idle go by load, since their worth does not."""
    for kind in model.kinds:
        steps = sorted(most_mbps(capacity, kind.shape.per_mbps[level]) for capacity in model.capacities)
        groups: dict[float, list[int]] = defaultdict(list)
        for request in kind.wanted:
            mbps = model.mbps[request]
            groups[1 + bisect_left(steps, mbps) if mbps >= LEAST_WORTH_MBPS else mbps].append(request)
        yield from groups.values()
