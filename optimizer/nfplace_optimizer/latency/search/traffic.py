"""Track the load on every queue, and decide whether more may join it."""

import math
from collections.abc import Iterator, Mapping
from operator import mul

from nfplace_optimizer.latency.search.routes import RouteCatalogue, RouteLeg, SiteRoute
from nfplace_optimizer.pool import FITS

DelayLimit = tuple[SiteRoute, float]  # a route, and a delay limit that requests on it have


class Traffic:
    """The traffic holds the queues' loads and the delay limits that depend on them.

    Throughout, `share` is the part of the limits that may be used: all must still hold if load grew by 1 / share.

    Load on a queue delays every path through it. To avoid most of that checking, each path with a limit splits its
    slack evenly among its queues, and is checked only once one of them has used up its part.
    """

    def __init__(self, routes: RouteCatalogue, max_utilisation: float, least_share: float) -> None:
        self.rates, self.weights, self._least_share = routes.rates, routes.weights, least_share
        self.ceilings = [rate * max_utilisation * FITS for rate in routes.rates]
        self.loads = [0.0] * len(routes.rates)
        self._fixed = 0.0
        self._users: dict[DelayLimit, int] = {}
        self._watched: list[list[tuple[DelayLimit, RouteLeg]]] = [[] for _ in routes.rates]
        self._safe_loads = list(self.ceilings)  # the load up to which no path needs a check
        # The load above which the queue's paths are always checked from then on.
        self._alarms = [math.inf] * len(routes.rates)

    def carries(self, route: SiteRoute, mbps: float, limit_ms: float, share: float) -> bool:
        """Return whether, with the added Mbps, every queue stays stable and every delay limit holds."""
        loads, safe_loads = self.loads, self._safe_loads
        for queue, part in route.queues:
            if (load := loads[queue] + mbps * part) > safe_loads[queue] * share:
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

    def full_queue(self, route: SiteRoute, mbps: float, share: float) -> int | None:
        """Return the first queue on the route that has no room for the Mbps, or None."""
        for queue, part in route.queues:
            if self.loads[queue] + mbps * part > self.ceilings[queue] * share:
                return queue
        return None

    def in_time(self, route: SiteRoute, mbps: float, limit_ms: float, share: float) -> bool:
        """Return whether the added request would meet its own delay limit."""
        more = {queue: mbps * part for queue, part in route.queues}
        return all(self.leg_ms(leg, more, share) <= limit_ms * FITS for leg in route.legs)

    def leg_ms(self, leg: RouteLeg, more: Mapping[int, float], share: float = 1.0) -> float:
        """Return the delay of a path, with `more` Mbps added to some queues."""
        delay = leg.fixed_ms
        for queue in leg.queues:
            if (free := self.rates[queue] - (self.loads[queue] + more.get(queue, 0.0)) / share) <= 0:
                return math.inf
            delay += self.weights[queue] / free
        return delay

    def rise_ms(self, route: SiteRoute, mbps: float) -> float:
        """Return how much adding the Mbps to the route would raise `total`, per Mbps."""
        rise, rates = route.fixed_ms, self.rates
        for queue, part in route.queues:
            free = rates[queue] - self.loads[queue]
            if (left := free - mbps * part) <= 0:
                return math.inf
            rise += part * self.weights[queue] * rates[queue] / (free * left)
        return rise

    def waits_ms(self) -> list[float]:
        """Return the part of each queue's delay that depends on load."""
        return [weight / (rate - load) for weight, rate, load in zip(self.weights, self.rates, self.loads, strict=True)]

    def total(self) -> float:
        """Return the total delay, which is the sum of Mbps x ms over all traffic."""
        return self._fixed + math.fsum(map(mul, self.waits_ms(), self.loads))

    def late(self) -> Iterator[DelayLimit]:
        """Yield the delay limits that the current loads break."""
        for (route, limit_ms), users in self._users.items():
            if users and not self.in_time(route, 0.0, limit_ms, 1.0):
                yield route, limit_ms

    def add(self, route: SiteRoute, mbps: float, limit_ms: float) -> None:
        if limit_ms != math.inf:
            if (delay_limit := (route, limit_ms)) in self._users:
                self._users[delay_limit] += 1
            else:
                self._watch(delay_limit)
        self._fixed += mbps * route.fixed_ms
        loads, alarms = self.loads, self._alarms
        for queue, part in route.queues:
            loads[queue] = load = loads[queue] + mbps * part
            if load > alarms[queue]:
                self._raise_alarm(queue)

    def remove(self, route: SiteRoute, mbps: float, limit_ms: float) -> None:
        if limit_ms != math.inf:
            self._users[route, limit_ms] -= 1
        self._fixed -= mbps * route.fixed_ms
        for queue, part in route.queues:
            self.loads[queue] -= mbps * part

    def _spares_others(self, route: SiteRoute, mbps: float, share: float) -> bool:
        more = {queue: mbps * part for queue, part in route.queues}
        for queue, added in more.items():
            if self.loads[queue] + added > self._safe_loads[queue] * share:
                for delay_limit, leg in self._watched[queue]:
                    if self._users[delay_limit] and self.leg_ms(leg, more, share) > delay_limit[1] * FITS:
                        return False
        return True

    def _watch(self, delay_limit: DelayLimit) -> None:
        route, limit_ms = delay_limit
        self._users[delay_limit] = 1
        for leg in route.legs:
            for queue in leg.queues:
                part_ms = (limit_ms - leg.fixed_ms) / len(leg.queues)
                safe = self.rates[queue] - self.weights[queue] / part_ms if part_ms > 0 else -1.0
                self._safe_loads[queue] = min(self._safe_loads[queue], safe)
                self._alarms[queue] = min(self._alarms[queue], safe * self._least_share)
                self._watched[queue].append((delay_limit, leg))

    def _raise_alarm(self, queue: int) -> None:
        self._alarms[queue] = math.inf
        for _, leg in self._watched[queue]:
            for other in leg.queues:
                self._safe_loads[other] = -1.0
