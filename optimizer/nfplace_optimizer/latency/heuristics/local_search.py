"""The step of local search, which lifts a few requests and inserts them again; and the search for a lower price."""

import math
import time
from collections.abc import Callable, Iterator, Sequence

from nfplace_optimizer.latency.heuristics.insertion import best_assignment
from nfplace_optimizer.latency.search.layout import Host, Layout
from nfplace_optimizer.latency.search.model import LINE
from nfplace_optimizer.latency.search.routes import Route

_TIE = 1e-10  # as a share of the total delay


class LocalSearch:
    """No step goes past a headroom line, or takes a request off a pinned replica.

    A search yields after each step how many entries of traffic it moved to another replica. `work` counts the
    requests that may still be inserted, so that the result does not depend on the clock.
    """

    def __init__(self, layout: Layout, work: float, stop: Callable[[], float] = lambda: math.inf) -> None:
        self.layout, self._model, self._work, self._stop = layout, layout.model, work, stop
        self.routes: dict[int, list[Route]] = {}  # for the requests that may take only these

    def _busy(self) -> bool:
        return self._work > 0 and time.monotonic() < self._stop()

    def step(
        self, requests: Sequence[int], closing: Sequence[Host] = (), opening: int | None = None, cost: float = math.inf
    ) -> Iterator[int]:
        """It is taken if it lowers the delay; or, given a `cost` to stay under, if it does not raise it."""
        layout = self.layout
        if any(layout.served[request].host.pinned for request in requests):
            return
        mark, before = layout.mark(), layout.traffic.total()
        limit = math.nextafter(before * (1 - _TIE), -1) if cost == math.inf else before * (1 + _TIE / 100)
        homes = {request: layout.lift(request).host for request in requests}
        layout.close_if_empty(*closing)
        if opening is not None:
            layout.grow([(opening, layout.counts[opening] + 1)])
        if self._insert(homes, cost) and layout.traffic.total() <= limit:
            layout.close_if_empty(*homes.values())
            moved = (request for request, home in homes.items() if layout.served[request].host is not home)
            yield sum(len(self._model.problem.requests[request].traffic) for request in moved)
        else:
            layout.undo(mark)

    def _insert(self, homes: dict[int, Host], most_cost: float) -> bool:
        layout = self.layout
        if layout.cost() > most_cost:
            return False
        self._work -= len(homes)
        for request, home in homes.items():
            if (assignment := best_assignment(layout, request, LINE, home, self.routes.get(request))) is None:
                return False
            opens = not assignment.host.runs
            layout.put(request, assignment)
            if opens and layout.cost() > most_cost:
                return False
        return True

    def _members(self, *hosts: Host) -> list[int]:
        return sorted((request for host in hosts for request in host.members), key=lambda r: -self._model.mbps[r])

    def _lightest_first(self) -> list[Host]:
        return sorted(self.layout.all_hosts(), key=lambda host: self._model.total_mbps(host.members))


class Consolidation(LocalSearch):
    """Empties replicas, and trades them for those of another pool at their site."""

    def consolidate(self) -> Iterator[int]:
        """Run cheaper or fewer replicas, at no more delay."""
        layout, gained = self.layout, True
        while gained:
            gained = False
            for closing, opening in self._trades():
                if self._busy() and all(host.runs for host in closing):
                    for moved in self.step(self._members(*closing), closing, opening, layout.cost() - 1e-9):
                        gained = True
                        yield moved

    def _trades(self) -> Iterator[tuple[list[Host], int | None]]:
        """Replicas to close, and a pool to start one of instead."""
        model, hosts = self._model, self._lightest_first()
        yield from (([host], None) for host in hosts)
        for pool, site in enumerate(model.site_of):
            others = [host for host in hosts if host.site == site and host.pool != pool and host.runs]
            for count in range(1, len(others) + 1):
                if sum(model.costs[host.pool] for host in others[:count]) > model.costs[pool]:
                    yield others[:count], pool
                    break
