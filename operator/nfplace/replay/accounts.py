"""Add up what a fleet costs, draws and fails to carry while the clock runs."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nfplace.api.bundle import Bundle
from nfplace.planning.routes import Routes
from nfplace.planning.supply.pools import model_pool
from nfplace.replay.feed import Floats, Span
from nfplace.replay.reanchored_sessions import ReanchoredSessions
from nfplace.replay.reanchoring import ReanchoringModel
from nfplace.replay.sessions import UNSERVED, SessionModel
from nfplace_optimizer.pooling import FIT_TOLERANCE

_POINTS_A_STEP = 30  # while load ramps, the meter reads at so many
_SESSIONS_A_REPLICA = 1000  # when it is full; a load that decays would never reach 0


@dataclass(frozen=True)
class Fleet:
    """What runs and what is published. A gNB that several replicas have is spread evenly over them."""

    pools: Mapping[str, str]  # of each replica that is paid for, be it starting, serving or draining
    assignment: Mapping[str, Iterable[str]]
    routes: Routes = field(default_factory=dict)
    further_cost_per_hour: float = 0.0
    draining: frozenset[str] = frozenset()  # with re-anchoring, idle sessions leave these and the next
    shedding: frozenset[str] = frozenset()


@dataclass
class StepTotals:
    """One step's means, its count of moves, and the height and length of what was not carried."""

    replicas: dict[str, float]
    cost_per_hour: float = 0.0
    power_watts: float = 0.0
    unserved_mbps: float = 0.0
    above_capacity_mbps: float = 0.0
    moves: int = 0
    peak_unserved_mbps: float = 0.0
    peak_above_capacity_mbps: float = 0.0
    above_capacity_seconds: float = 0.0
    cut_off_mbps: float = 0.0  # of sessions whose replica was removed
    reanchored_mbps: float = 0.0  # of sessions that were moved when they went idle
    short: bool = False  # it ends with required load that nothing under way will carry


class _Rates(NamedTuple):
    cost_per_hour: float
    power_watts: float
    unserved_mbps: float
    above_capacity_mbps: float


class Accounts:
    """Call `begin` for each step, and then `stand` at each change, with times that do not fall."""

    def __init__(
        self,
        bundle: Bundle,
        positions: Mapping[str, int],
        session_life: float = 0.0,
        reanchoring: ReanchoringModel | None = None,
    ) -> None:
        self.readings: list[StepTotals] = []
        self._positions, self._life = positions, session_life
        self._pools = {name: model_pool(pool, 0, None) for name, pool in bundle.pools.items()}
        self._sessions = (
            ReanchoredSessions(len(positions), session_life, reanchoring)
            if reanchoring
            else SessionModel(len(positions), session_life)
        )
        self._seat_numbers: dict[tuple[str | None, str | None], int] = {}  # a seat is a replica and a split
        self._standing, self._now = Fleet({}, {}), -math.inf
        self._take(self._standing)

    @property
    def overloaded(self) -> bool:
        """Whether the gNBs of some replica are too much for it now, whatever else it carries."""
        return bool((self._sessions.published(len(self._usable), self._span.at(self._now)) > self._usable).any())

    @property
    def settled(self) -> bool:
        """Whether no move has left any sessions behind."""
        return self._sessions.settled

    def least_of(self, replicas: Collection[str]) -> float:
        """The lowest load that any of those carries now."""
        loads = zip(self._standing.pools, self._live_mbps().tolist(), strict=True) if replicas else ()
        return min((mbps for name, mbps in loads if name in replicas), default=math.inf)

    def carried(self) -> dict[str, dict[str, float]]:
        """What each replica carries now, by gNB."""
        gnbs, names, live = list(self._positions), list(self._standing.pools), self._live_mbps().tolist()
        carried: dict[str, dict[str, float]] = {name: {} for name in names}
        for gnb, host, mbps in self._sessions.entries():
            if live[host]:
                carried[names[host]][gnbs[gnb]] = mbps
        return carried

    def begin(self, span: Span) -> None:
        self._span = span
        self.readings.append(StepTotals(dict.fromkeys(self._pools, 0.0)))
        self._move_to(span.start)

    def stand(self, standing: Fleet, at: float) -> None:
        """From then on, this is the fleet."""
        if standing == self._standing:
            return
        self.run_until(at)
        before, reading = self._seats, self.readings[-1]
        if self._life:
            loads = zip(self._standing.pools, self._live_mbps().tolist(), strict=True)
            reading.cut_off_mbps += sum(mbps for name, mbps in loads if name not in standing.pools)
        self._take(standing)
        reading.moves += int(((before != self._seats) & (np.minimum(before, self._seats) >= 0)).sum())
        self._move_to(at)

    def run_until(self, time: float) -> None:
        span, reading = self._span, self.readings[-1]
        length = span.end - span.start
        for pool, count in self._counts.items():
            reading.replicas[pool] += count * (time - self._now) / length
        while (start := self._now) < time:
            tick = min(length if span.rise is None else length / _POINTS_A_STEP, self._sessions.tick)
            first = self._rates
            self._move_to(min(time, start + max(tick, 0.001)))
            for rates in (first, self._rates):
                _add(reading, rates, (self._now - start) / 2, length)

    def _live_mbps(self) -> Floats:
        """The load of each replica, or 0 once its last session has ended."""
        loads = self._sessions.by_host(len(self._usable))[:-1]
        return np.where(loads * _SESSIONS_A_REPLICA < self._usable, 0.0, loads)

    def _move_to(self, time: float) -> None:
        demand = self._span.at(time)
        if self._standalone:  # they are served, and load no replica
            demand = demand.copy()
            demand[self._standalone] = 0
        self.readings[-1].reanchored_mbps += self._sessions.advance(time - self._now, demand)
        self._now, loads = time, self._sessions.by_host(len(self._usable))
        over = loads[:-1] > self._usable * (1 + FIT_TOLERANCE)
        carried = np.where(over, self._usable, loads[:-1])
        cost, watts = (self._idle + carried @ self._per_mbps).tolist()
        further = self._standing.further_cost_per_hour
        self._rates = _Rates(cost + further, watts, float(loads[-1]), float((loads[:-1] - carried).sum()))

    def _take(self, standing: Fleet) -> None:
        numbers = {name: number for number, name in enumerate(standing.pools)}
        members = {
            n: [self._positions[gnb] for gnb in standing.assignment.get(name, ())] for name, n in numbers.items()
        }
        self._sessions.publish(members, [numbers.get(name) for name in self._standing.pools])
        self._sessions.mark([numbers[n] for n in standing.draining], [numbers[n] for n in standing.shedding])
        self._standing, pools = standing, [self._pools[name] for name in standing.pools.values()]
        self._counts = Counter(standing.pools.values())
        self._usable = np.array([pool.usable_mbps for pool in pools])
        # Price and watts are both linear in the load.
        idle = np.array([(pool.price(0), pool.watts(0)) for pool in pools]).reshape(-1, 2)
        full = np.array([(pool.price(pool.usable_mbps), pool.watts(pool.usable_mbps)) for pool in pools]).reshape(-1, 2)
        self._idle, self._per_mbps = idle.sum(axis=0), (full - idle) / self._usable[:, None]

        self._seats = np.full(len(self._positions), UNSERVED)
        for name, number in numbers.items():
            self._seats[members[number]] = self._seat(name, None)
        hosts = {gnb: name for name in numbers for gnb in standing.assignment.get(name, ())} if standing.routes else {}
        for gnb, route in standing.routes.items():
            self._seats[self._positions[gnb]] = self._seat(hosts.get(gnb), route.split)
        self._standalone = [self._positions[gnb] for gnb in standing.routes if gnb not in hosts]

    def _seat(self, replica: str | None, split: str | None) -> int:
        return self._seat_numbers.setdefault((replica, split), len(self._seat_numbers))


def _add(reading: StepTotals, rates: _Rates, seconds: float, length: float) -> None:
    share = seconds / length
    reading.cost_per_hour += share * rates.cost_per_hour
    reading.power_watts += share * rates.power_watts
    reading.unserved_mbps += share * rates.unserved_mbps
    reading.above_capacity_mbps += share * rates.above_capacity_mbps
    reading.peak_unserved_mbps = max(reading.peak_unserved_mbps, rates.unserved_mbps)
    reading.peak_above_capacity_mbps = max(reading.peak_above_capacity_mbps, rates.above_capacity_mbps)
    reading.above_capacity_seconds += seconds * (rates.above_capacity_mbps > 0)
