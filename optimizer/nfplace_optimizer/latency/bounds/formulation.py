"""The linear program that the flow and the exact method share. Queueing delay is convex, so tangents bound it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from nfplace_optimizer.highs import Program, Terms
from nfplace_optimizer.latency.search.model import Model, Shape
from nfplace_optimizer.latency.search.routes import Route
from nfplace_optimizer.pool import FITS

_MOST_STEPS = 10_000  # a finer cut gains nothing, and strains the solver

Fit = tuple[Shape, tuple[int, ...]]  # a shape, and the pools of one site whose replicas are large enough


class Goal(Enum):
    """In order of rank."""

    REQUIRED = auto()
    OPTIONAL = auto()
    DELAY = auto()
    COST = auto()


class Group(NamedTuple):
    """Requests of one kind, the largest first, and for each route a column: the share of them that takes it."""

    requests: Sequence[int]
    mbps: float
    columns: dict[Route, int]
    row: int


class Formulation(Program):
    """Its costs are those of one goal at a time."""

    def __init__(
        self, model: Model, level: int, groups: Iterable[Sequence[int]], tangent_step: float, **options: float | str
    ) -> None:
        super().__init__(**options)
        self.model, self.level = model, level
        self.replicas = [self.column(least=pool.min_replicas, most=pool.max_replicas) for pool in model.pools]
        self.most_used = model.problem.max_utilisation * model.shares[level]
        self.used = [self.column(most=self.most_used) for _ in model.routes.rates]  # utilisation
        self._waiting = [self.column() for _ in model.routes.rates]  # at least used / (1 - used)
        self.costs: dict[Goal, dict[int, float]] = {goal: {} for goal in Goal}
        self.costs[Goal.DELAY] |= zip(self._waiting, model.routes.weights, strict=True)
        self.costs[Goal.COST] |= zip(self.replicas, model.costs, strict=True)

        self._on_queue = [{column: -1.0} for column in self.used]
        self._units: list[dict[int, float]] = [{} for _ in model.sites]
        self.demands: dict[Fit, dict[int, float]] = defaultdict(dict)  # the Mbps of each column
        self.groups = [self._add_group(requests) for requests in groups]
        self._held = {goal: self.row(self.costs[goal]) for goal in (Goal.REQUIRED, Goal.OPTIONAL)}
        self._limit_queues(tangent_step)
        self._limit_replicas()
        # Solvers' tolerances are absolute, so the total delay is made about a thousand times the mean.
        self._delay_scale = 1e3 / (sum(group.mbps for group in self.groups) or 1.0)
        self._scale = 1.0

    def tangent(self, queue: int, used: float) -> None:
        slope = 1 / (1 - used) ** 2
        self.row({self._waiting[queue]: 1.0, self.used[queue]: -slope}, least=-slope * used**2)

    def refine(self, values: Sequence[float], tolerance: float) -> bool:
        """Add tangents, unless the total delay at those values is already right to within the tolerance."""
        used = [min(max(values[column], 0.0), self.most_used) for column in self.used]
        errors = [
            weight * (share / (1 - share) - values[column])
            for weight, share, column in zip(self.model.routes.weights, used, self._waiting, strict=True)
        ]
        if sum(errors) <= tolerance:
            return False
        for queue, error in enumerate(errors):
            if error > tolerance / len(errors):
                self.tangent(queue, used[queue])
        return True

    def pursue(self, goal: Goal) -> None:
        self._scale = self._delay_scale if goal == Goal.DELAY else 1.0
        self.set_costs(self.costs[goal], self._scale)

    def hold(self, goal: Goal, worth: float) -> None:
        """From now on, serve at least so many required or optional Mbps."""
        self.flush()
        optional = goal == Goal.OPTIONAL
        whole = worth >= self.model.most_worth[optional]
        self.highs.changeRowBounds(self._held[goal], -math.inf, math.inf if whole else 1e-7 - worth * (1 - 1e-10))
        for group in self.groups:
            if self.model.kind_of[group.requests[0]].optional == optional:
                self.highs.changeRowBounds(group.row, float(whole), 1.0)

    def scaled(self, value: float) -> float:
        """From the goal's own units to the solver's."""
        return value * self._scale

    def _add_group(self, requests: Sequence[int]) -> Group:
        model, kind, smallest = self.model, self.model.kind_of[requests[0]], requests[-1]
        mbps, worth = model.total_mbps(requests), sum(model.worth(requests))
        fewest_units = mbps / model.mbps[requests[0]] if mbps else len(requests)
        fitting = {site: tuple(model.fitting_pools(smallest, site, self.level)) for site in kind.sites}
        served, rates, columns = self.costs[Goal.OPTIONAL if kind.optional else Goal.REQUIRED], model.routes.rates, {}
        for route in kind.routes:
            if fitting[route.site] and model.idle.carries(
                route, model.mbps[smallest], kind.limit_ms, model.shares[self.level]
            ):
                column = columns[route] = self.column(most=1.0)
                served[column] = -worth
                self.costs[Goal.DELAY][column] = mbps * route.fixed_ms
                self.demands[kind.shape, fitting[route.site]][column] = mbps
                self._units[route.site][column] = fewest_units
                for queue, part in route.queues:
                    self._on_queue[queue][column] = mbps * part / rates[queue]
        return Group(requests, mbps, columns, self.row(dict.fromkeys(columns.values(), 1.0), 0.0, 1.0))

    def _limit_queues(self, tangent_step: float) -> None:
        for queue, terms in enumerate(self._on_queue):
            self.row(terms, 0.0, 0.0)
            for used in self.grid(tangent_step):
                self.tangent(queue, used)

    def grid(self, step: float) -> list[float]:
        """Utilisations, each of which leaves `step` times as much free as the one before."""
        return [1 - step**n for n in range(math.ceil(math.log(1 - self.most_used, step)))]

    def _limit_replicas(self) -> None:
        model, pools = self.model, self.model.pools
        filled = [[{column: -1.0} for _ in range(3)] for column in self.replicas]
        for (shape, fitting), terms in self.demands.items():
            unit = max(terms.values()) or 1.0
            taken = {pool: self.column() for pool in fitting}
            self.row({c: mbps / unit for c, mbps in terms.items()} | dict.fromkeys(taken.values(), -1.0), 0.0, 0.0)
            for pool, column in taken.items():
                for n, need in enumerate(shape.per_mbps[self.level]):
                    filled[pool][n][column] = need * unit / model.capacities[pool][n]
        for terms in (terms for rows in filled for terms in rows):
            self.row(terms, most=0.0)
        for site, here, units in zip(model.sites, model.pools_at, self._units, strict=True):
            everyone = sum(units.values())
            self.row(units | {self.replicas[p]: -min(pools[p].max_units or everyone, everyone) for p in here}, most=0.0)
            for n, most in enumerate(site.capacity):
                self._share_out({self.replicas[pool]: pools[pool].capacity[n] for pool in here}, most)
        prices = {column: pool.price_per_hour for column, pool in zip(self.replicas, pools, strict=True)}
        self._share_out(prices, model.problem.budget_per_hour)

    def _share_out(self, sizes: Terms, most: float) -> None:
        if most < math.inf and (unit := max(sizes.values(), default=0.0)):
            self.row({column: size / unit for column, size in sizes.items()}, most=most / unit)
            # Counts are whole, so each size gives a Gomory cut. Without these, every full site needs its own branches.
            for step in sorted(set(filter(None, sizes.values()))):
                if (steps := most * FITS / step) < _MOST_STEPS and unit / step < _MOST_STEPS:
                    whole = {column: math.floor(size / step + 1e-12) for column, size in sizes.items()}
                    self.row(whole, most=math.floor(steps))
