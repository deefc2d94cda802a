"""The step of local search, which lifts a few requests and inserts them again; and the search for a lower price."""

import math
import time
from collections.abc import Callable, Iterator, Sequence

from nfplace_optimizer.latency.heuristics.insertion import best_assignment
from nfplace_optimizer.latency.search.layout import Host, Layout
from nfplace_optimizer.latency.search.model import LINE

_TIE = 1e-10  # as a share of the total delay


class LocalSearch:
    """No step goes past a headroom line, or takes a request off a pinned replica.

    A search yields after each step how many entries of traffic it moved to another replica. `work` counts the
    requests that may still be inserted, so that the result does not depend on the clock.
    """

    def __init__(self, layout: Layout, work: float, stop: Callable[[], float] = lambda: math.inf) -> None:
        self.layout, self._model, self._work, self._stop = layout, layout.model, work, stop

    def _busy(self) -> bool:
        return self._work > 0 and time.monotonic() < self._stop()

    def _mbps_on(self, host: Host) -> float:
        return sum(self._model.mbps[request] for request in host.members)

    def _try(
        self, requests: list[int], closing: Sequence[Host] = (), opening: int | None = None, cost: float | None = None
    ) -> int | None:
        """Take the step if it lowers the delay; or, given a `cost` to stay under, if it does not raise it."""
        layout = self.layout
        if any(layout.served[request].host.pinned for request in requests):
            return None
        mark, before = layout.mark(), layout.traffic.total()
        homes = {request: layout.lift(request).host for request in requests}
        if self._replace(closing, opening) and self._insert(homes, math.inf if cost is None else cost):
            after = layout.traffic.total()
            if after < before * (1 - _TIE) if cost is None else after <= before * (1 + _TIE / 100):
                layout.close_if_empty(*homes.values())
                moved = (request for request, home in homes.items() if layout.served[request].host is not home)
                return sum(len(self._model.problem.requests[request].traffic) for request in moved)
        layout.undo(mark)
        return None

    def _replace(self, closing: Sequence[Host], opening: int | None) -> bool:
        layout = self.layout
        for host in closing:
            if not layout.may_close(host):
                return False
            layout.close(host)
        if opening is not None:
            if layout.bar_to_opening(opening):
                return False
            layout.open(Host(self._model, opening, layout.level))
        return True

    def _insert(self, homes: dict[int, Host], most_cost: float) -> bool:
        layout = self.layout
        self._work -= len(homes)
        for request, home in homes.items():
            if (assignment := best_assignment(layout, request, LINE, home)) is None:
                return False
            opens = not assignment.host.runs
            layout.put(request, assignment)
            if opens and layout.cost() > most_cost:
                return False
        return layout.cost() <= most_cost


class Consolidation(LocalSearch):
    """Empties replicas, and trades them for those of another pool at their site."""

    def consolidate(self) -> Iterator[int]:
        """Run cheaper or fewer replicas, at no more delay."""
        layout, gained = self.layout, True
        while gained:
            gained = False
            for closing, opening in self._trades():
                if not self._busy():
                    return
                if all(host.runs for host in closing):
                    requests = sorted((r for host in closing for r in host.members), key=lambda r: -self._model.mbps[r])
                    cost = layout.cost()
                    if (moved := self._try(requests, closing, opening, cost - 1e-9)) is not None:
                        gained = True
                        yield moved

    def _trades(self) -> Iterator[tuple[list[Host], int | None]]:
        """Replicas to close, and a pool to start one of instead."""
        model, hosts = self._model, sorted(self.layout.all_hosts(), key=self._mbps_on)
        yield from (([host], None) for host in hosts)
        for pool, site in enumerate(model.site_of):
            others = [host for host in hosts if host.site == site and host.pool != pool and host.runs]
            for count in range(1, len(others) + 1):
                if sum(model.costs[host.pool] for host in others[:count]) > model.costs[pool]:
                    yield others[:count], pool
                    break
