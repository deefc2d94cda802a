"""Add up what a fleet costs, draws and fails to carry while the clock runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from nfplace.api.bundle import Bundle
from nfplace.planning.routes import Routes
from nfplace.planning.strategies.pooling import model_pool
from nfplace.replay.feed import Moment

_UNSERVED = -1


@dataclass(frozen=True)
class Standing:
    """What runs and what is published."""

    pools: Mapping[str, str]  # of each replica that is paid for, be it starting, serving or draining
    assignment: Mapping[str, Iterable[str]]
    routes: Routes = field(default_factory=dict)
    further_cost_per_hour: float = 0.0


@dataclass
class Reading:
    """One step's means, and its count of moves."""

    replicas: dict[str, float]
    cost_per_hour: float = 0.0
    power_watts: float = 0.0
    unserved_mbps: float = 0.0
    above_capacity_mbps: float = 0.0
    moves: int = 0


class Meter:
    """Call `begin` for each step, and then `stand` at each change, with times that do not fall."""

    def __init__(self, bundle: Bundle, positions: Mapping[str, int]) -> None:
        self.readings: list[Reading] = []
        self._positions = positions
        self._pools = {name: model_pool(pool, 0, None) for name, pool in bundle.pools.items()}
        self._seat_numbers: dict[tuple[str | None, str | None], int] = {}  # a seat is a replica and a split
        self._seats = np.full(len(positions), _UNSERVED)
        self._take(Standing({}, {}))

    def begin(self, moment: Moment) -> None:
        self._moment, self._now = moment, moment.start
        self.readings.append(Reading(dict.fromkeys(self._pools, 0.0)))

    def stand(self, standing: Standing, at: float) -> None:
        """From then on, this is the fleet."""
        if standing == self._standing:
            return
        self.run_until(at)
        before = self._seats
        self._take(standing)
        self.readings[-1].moves += int(((before != self._seats) & (np.minimum(before, self._seats) >= 0)).sum())

    def run_until(self, time: float) -> None:
        moment, reading = self._moment, self.readings[-1]
        share, self._now = (time - self._now) / (moment.end - moment.start), time
        if not share:
            return
        loads = np.bincount(self._hosts + 1, moment.mbps, len(self._standing.pools) + 1)[1:]
        for name, mbps in zip(self._standing.pools.values(), loads.tolist(), strict=True):
            pool = self._pools[name]
            carried = min(mbps, pool.usable_mbps)
            reading.replicas[name] += share
            reading.cost_per_hour += share * pool.price(carried)
            reading.power_watts += share * pool.watts(carried)
            reading.above_capacity_mbps += share * (mbps - carried)
        reading.cost_per_hour += share * self._standing.further_cost_per_hour
        reading.unserved_mbps += share * float(moment.mbps[self._seats == _UNSERVED].sum())

    def _take(self, standing: Standing) -> None:
        self._standing, names = standing, list(standing.pools)
        self._hosts, self._seats = np.full((2, len(self._positions)), _UNSERVED)
        for number, name in enumerate(names):
            gnbs = [self._positions[gnb] for gnb in standing.assignment.get(name, ())]
            self._hosts[gnbs], self._seats[gnbs] = number, self._seat(name, None)
        for gnb, route in standing.routes.items():
            host = self._hosts[self._positions[gnb]]
            self._seats[self._positions[gnb]] = self._seat(names[host] if host >= 0 else None, route.split)

    def _seat(self, replica: str | None, split: str | None) -> int:
        return self._seat_numbers.setdefault((replica, split), len(self._seat_numbers))
