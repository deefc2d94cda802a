"""Build the LP that the relaxation and the exact method share. Tangents bound the convex queueing delay from below."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from nfplace_optimizer.highs import Program, Terms
from nfplace_optimizer.latency.search.model import DemandProfile, LatencyModel
from nfplace_optimizer.latency.search.routes import SiteRoute
from nfplace_optimizer.pool import FITS

_MOST_STEPS = 10_000  # a finer cut gains nothing, and strains the solver

Fit = tuple[
    DemandProfile, tuple[int, ...]
]  # a demand profile, and the pools of one site whose replicas are large enough


class LatencyObjective(Enum):
    """The objectives are optimised lexicographically, in this order."""

    REQUIRED = auto()
    OPTIONAL = auto()
    DELAY = auto()
    COST = auto()


class RequestGroup(NamedTuple):
    """A group holds requests of one class, the largest first. Each route's column is the share that takes it."""

    requests: Sequence[int]
    mbps: float
    columns: dict[SiteRoute, int]
    row: int


class FlowProgram(Program):
    """The program has the costs of one objective at a time."""

    def __init__(
        self,
        model: LatencyModel,
        level: int,
        groups: Iterable[Sequence[int]],
        tangent_step: float,
        **options: float | str,
    ) -> None:
        super().__init__(**options)
        self.model, self.level = model, level
        self.replicas = [self.column(least=pool.min_replicas, most=pool.max_replicas) for pool in model.pools]
        self.most_used = model.problem.max_utilisation * model.shares[level]
        self.used = [self.column(most=self.most_used) for _ in model.routes.rates]  # utilisation
        self._waiting = [self.column() for _ in model.routes.rates]  # at least used / (1 - used)
        self.costs: dict[LatencyObjective, dict[int, float]] = {goal: {} for goal in LatencyObjective}
        self.costs[LatencyObjective.DELAY] |= zip(self._waiting, model.routes.weights, strict=True)
        self.costs[LatencyObjective.COST] |= zip(self.replicas, model.costs, strict=True)

        self._on_queue = [{column: -1.0} for column in self.used]
        self._units: list[dict[int, float]] = [{} for _ in model.sites]
        self.demands: dict[Fit, dict[int, float]] = defaultdict(dict)  # the Mbps of each column
        self.groups = [self._add_group(requests) for requests in groups]
        self._served_rows = {
            goal: self.row(self.costs[goal]) for goal in (LatencyObjective.REQUIRED, LatencyObjective.OPTIONAL)
        }
        self._limit_queues(tangent_step)
        self._limit_replicas()
        # Solvers' tolerances are absolute, so the total delay is made about a thousand times the mean.
        self._delay_scale = 1e3 / (sum(group.mbps for group in self.groups) or 1.0)
        self._scale = 1.0

    def tangent(self, queue: int, used: float) -> None:
        """Add the tangent to the queue's delay at the utilisation `used`."""
        slope = 1 / (1 - used) ** 2
        self.row({self._waiting[queue]: 1.0, self.used[queue]: -slope}, least=-slope * used**2)

    def refine(self, values: Sequence[float], tolerance: float) -> bool:
        """Add tangents where the values understate the delay, and return whether its error exceeded the tolerance."""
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

    def set_objective(self, goal: LatencyObjective) -> None:
        self._scale = self._delay_scale if goal == LatencyObjective.DELAY else 1.0
        self.set_costs(self.costs[goal], self._scale)

    def require_served(self, goal: LatencyObjective, served_mbps: float) -> None:
        """Require from now on that at least this many required or optional Mbps are served."""
        self.flush()
        optional = goal == LatencyObjective.OPTIONAL
        serves_all = served_mbps >= self.model.servable_mbps[optional]
        self.highs.changeRowBounds(
            self._served_rows[goal], -math.inf, math.inf if serves_all else 1e-7 - served_mbps * (1 - 1e-10)
        )
        for group in self.groups:
            if self.model.class_of[group.requests[0]].optional == optional:
                self.highs.changeRowBounds(group.row, float(serves_all), 1.0)

    def scaled(self, value: float) -> float:
        """Convert a value from the objective's own units to the solver's."""
        return value * self._scale

    def _add_group(self, requests: Sequence[int]) -> RequestGroup:
        model, request_class, smallest = self.model, self.model.class_of[requests[0]], requests[-1]
        mbps, served_mbps = model.total_mbps(requests), sum(model.served_mbps(requests))
        fewest_units = mbps / model.mbps[requests[0]] if mbps else len(requests)
        fitting = {site: tuple(model.fitting_pools(smallest, site, self.level)) for site in request_class.sites}
        served, rates, columns = (
            self.costs[LatencyObjective.OPTIONAL if request_class.optional else LatencyObjective.REQUIRED],
            model.routes.rates,
            {},
        )
        for route in request_class.routes:
            if fitting[route.site] and model.idle.carries(
                route, model.mbps[smallest], request_class.limit_ms, model.shares[self.level]
            ):
                column = columns[route] = self.column(most=1.0)
                served[column] = -served_mbps
                self.costs[LatencyObjective.DELAY][column] = mbps * route.fixed_ms
                self.demands[request_class.profile, fitting[route.site]][column] = mbps
                self._units[route.site][column] = fewest_units
                for queue, part in route.queues:
                    self._on_queue[queue][column] = mbps * part / rates[queue]
        return RequestGroup(requests, mbps, columns, self.row(dict.fromkeys(columns.values(), 1.0), 0.0, 1.0))

    def _limit_queues(self, tangent_step: float) -> None:
        for queue, terms in enumerate(self._on_queue):
            self.row(terms, 0.0, 0.0)
            for used in self.grid(tangent_step):
                self.tangent(queue, used)

    def grid(self, step: float) -> list[float]:
        """Return the utilisations for the first tangents. Each leaves `step` times as much free as the one before."""
        return [1 - step**n for n in range(math.ceil(math.log(1 - self.most_used, step)))]

    def _limit_replicas(self) -> None:
        model, pools = self.model, self.model.pools
        filled = [[{column: -1.0} for _ in range(3)] for column in self.replicas]
        for (profile, fitting), terms in self.demands.items():
            unit = max(terms.values()) or 1.0
            taken = {pool: self.column() for pool in fitting}
            self.row({c: mbps / unit for c, mbps in terms.items()} | dict.fromkeys(taken.values(), -1.0), 0.0, 0.0)
            for pool, column in taken.items():
                for n, need in enumerate(profile.per_mbps[self.level]):
                    filled[pool][n][column] = need * unit / model.capacities[pool][n]
        for terms in (terms for rows in filled for terms in rows):
            self.row(terms, most=0.0)
        for site, here, units in zip(model.sites, model.pools_at, self._units, strict=True):
            everyone = sum(units.values())
            self.row(units | {self.replicas[p]: -min(pools[p].max_units or everyone, everyone) for p in here}, most=0.0)
            for n, most in enumerate(site.capacity):
                self._add_capacity_row({self.replicas[pool]: pools[pool].capacity[n] for pool in here}, most)
        prices = {column: pool.price_per_hour for column, pool in zip(self.replicas, pools, strict=True)}
        self._add_capacity_row(prices, model.problem.budget_per_hour)

    def _add_capacity_row(self, sizes: Terms, most: float) -> None:
        if most < math.inf and (unit := max(sizes.values(), default=0.0)):
            self.row({column: size / unit for column, size in sizes.items()}, most=most / unit)
            # Counts are integer, so each size gives a Gomory cut. Without these, every full site needs its own
            # branches.
            for step in sorted(set(filter(None, sizes.values()))):
                if (steps := most * FITS / step) < _MOST_STEPS and unit / step < _MOST_STEPS:
                    floored = {column: math.floor(size / step + 1e-12) for column, size in sizes.items()}
                    self.row(floored, most=math.floor(steps))
