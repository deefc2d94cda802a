"""The load on every queue, and whether more may join it."""

import math
from collections.abc import Iterator, Mapping
from operator import mul

from nfplace_optimizer.latency.search.routes import Leg, Route, Routes
from nfplace_optimizer.pool import FITS

Promise = tuple[Route, float]  # a route, and a delay limit that requests on it have


class Traffic:
    """`share` is always the part of the limits that may be used: all must hold if load grew by 1 / share.

    Load on a queue delays everyone who passes it. To spare most of that checking, each limited path splits its
    slack evenly among its queues, and is looked at only once one of them has used up its part.
    """

    def __init__(self, routes: Routes, max_utilisation: float, least_share: float) -> None:
        self.rates, self.weights, self._least_share = routes.rates, routes.weights, least_share
        self.ceilings = [rate * max_utilisation * FITS for rate in routes.rates]
        self.loads = [0.0] * len(routes.rates)
        self._fixed = 0.0
        self._users: dict[Promise, int] = {}
        self._watched: list[list[tuple[Promise, Leg]]] = [[] for _ in routes.rates]
        self._easy = list(self.ceilings)  # the load up to which no path needs a look
        self._alarms = [math.inf] * len(routes.rates)  # the load above which its paths need a look from then on

    def carries(self, route: Route, mbps: float, limit_ms: float, share: float) -> bool:
        """Whether every queue stays stable, and every request within its delay limit."""
        loads, easy = self.loads, self._easy
        for queue, part in route.queues:
            if (load := loads[queue] + mbps * part) > easy[queue] * share:
                if load > self.ceilings[queue] * share:
                    return False
                break
        else:
            if limit_ms == math.inf or (route, limit_ms) in self._users:
                return True
        return (
            self.full_queue(route, mbps, share) is None
            and self.in_time(route, mbps, limit_ms, share)
            and self._spares_others(route, mbps, share)
        )

    def full_queue(self, route: Route, mbps: float, share: float) -> int | None:
        """The first queue that has no room."""
        for queue, part in route.queues:
            if self.loads[queue] + mbps * part > self.ceilings[queue] * share:
                return queue
        return None

    def in_time(self, route: Route, mbps: float, limit_ms: float, share: float) -> bool:
        """Whether the request itself would keep its limit."""
        more = {queue: mbps * part for queue, part in route.queues}
        return all(self.leg_ms(leg, more, share) <= limit_ms * FITS for leg in route.legs)

    def leg_ms(self, leg: Leg, more: Mapping[int, float], share: float = 1.0) -> float:
        """The delay of a path, with `more` Mbps on some queues."""
        delay = leg.fixed_ms
        for queue in leg.queues:
            if (free := self.rates[queue] - (self.loads[queue] + more.get(queue, 0.0)) / share) <= 0:
                return math.inf
            delay += self.weights[queue] / free
        return delay

    def rise_ms(self, route: Route, mbps: float) -> float:
        """What each of so many Mbps on the route would add to `total`."""
        rise, rates = route.fixed_ms, self.rates
        for queue, part in route.queues:
            free = rates[queue] - self.loads[queue]
            if (left := free - mbps * part) <= 0:
                return math.inf
            rise += part * self.weights[queue] * rates[queue] / (free * left)
        return rise

    def waits_ms(self) -> list[float]:
        """The part of each queue's delay that depends on load."""
        return [weight / (rate - load) for weight, rate, load in zip(self.weights, self.rates, self.loads, strict=True)]

    def total(self) -> float:
        """The sum of Mbps x ms over all traffic."""
        return self._fixed + math.fsum(map(mul, self.waits_ms(), self.loads))

    def late(self) -> Iterator[Promise]:
        """The limits that are broken as things stand."""
        for (route, limit_ms), users in self._users.items():
            if users and not self.in_time(route, 0.0, limit_ms, 1.0):
                yield route, limit_ms

    def add(self, route: Route, mbps: float, limit_ms: float) -> None:
        if limit_ms != math.inf:
            if (promise := (route, limit_ms)) in self._users:
                self._users[promise] += 1
            else:
                self._watch(promise)
        self._fixed += mbps * route.fixed_ms
        loads, alarms = self.loads, self._alarms
        for queue, part in route.queues:
            loads[queue] = load = loads[queue] + mbps * part
            if load > alarms[queue]:
                self._raise_alarm(queue)

    def remove(self, route: Route, mbps: float, limit_ms: float) -> None:
        if limit_ms != math.inf:
            self._users[route, limit_ms] -= 1
        self._fixed -= mbps * route.fixed_ms
        for queue, part in route.queues:
            self.loads[queue] -= mbps * part

    def _spares_others(self, route: Route, mbps: float, share: float) -> bool:
        more = {queue: mbps * part for queue, part in route.queues}
        for queue, added in more.items():
            if self.loads[queue] + added > self._easy[queue] * share:
                for promise, leg in self._watched[queue]:
                    if self._users[promise] and self.leg_ms(leg, more, share) > promise[1] * FITS:
                        return False
        return True

    def _watch(self, promise: Promise) -> None:
        route, limit_ms = promise
        self._users[promise] = 1
        for leg in route.legs:
            for queue in leg.queues:
                part_ms = (limit_ms - leg.fixed_ms) / len(leg.queues)
                safe = self.rates[queue] - self.weights[queue] / part_ms if part_ms > 0 else -1.0
                self._easy[queue] = min(self._easy[queue], safe)
                self._alarms[queue] = min(self._alarms[queue], safe * self._least_share)
                self._watched[queue].append((promise, leg))

    def _raise_alarm(self, queue: int) -> None:
        self._alarms[queue] = math.inf
        for _, leg in self._watched[queue]:
            for other in leg.queues:
                self._easy[other] = -1.0
