"""The step of every local search: lift a few requests and settle them again, and keep that only if it gains."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

from nfplace_optimizer.latency.layout import Host, Layout
from nfplace_optimizer.latency.model import LINE
from nfplace_optimizer.latency.seating import best_spot

_TIE = 1e-10  # as a share of the total delay


class Steps:
    """No step goes past a headroom line, or takes a request off a pinned replica.

    A search yields after each step how many entries of traffic it moved to another replica. `work` counts the
    requests that may still be settled, so that the result does not depend on the clock.
    """

    def __init__(self, layout: Layout, work: float, deadline: float = math.inf) -> None:
        self.layout, self._model, self._work, self._deadline = layout, layout.model, work, deadline

    def _busy(self) -> bool:
        return self._work > 0 and time.monotonic() < self._deadline

    def _mbps_on(self, host: Host) -> float:
        return sum(self._model.mbps[request] for request in host.members)

    def _try(
        self, requests: list[int], closing: Sequence[Host] = (), opening: int | None = None, cost: float | None = None
    ) -> int | None:
        """Take the step if it lowers the delay; or, given a `cost` to stay under, if it does not raise it."""
        layout = self.layout
        if any(layout.spots[request].host.pinned for request in requests):
            return None
        mark, before = layout.mark(), layout.traffic.total()
        homes = {request: layout.lift(request).host for request in requests}
        if self._replace(closing, opening) and self._settle(homes, math.inf if cost is None else cost):
            after = layout.traffic.total()
            if after < before * (1 - _TIE) if cost is None else after <= before * (1 + _TIE / 100):
                layout.close_if_empty(*homes.values())
                moved = (request for request, home in homes.items() if layout.spots[request].host is not home)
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

    def _settle(self, homes: dict[int, Host], most_cost: float) -> bool:
        layout = self.layout
        self._work -= len(homes)
        for request, home in homes.items():
            if (spot := best_spot(layout, request, LINE, home)) is None:
                return False
            opens = not spot.host.runs
            layout.put(request, spot)
            if opens and layout.cost() > most_cost:
                return False
        return layout.cost() <= most_cost
