"""Local search for a lower price."""

from __future__ import annotations

from collections.abc import Iterator

from nfplace_optimizer.latency.layout import Host
from nfplace_optimizer.latency.steps import Steps


class Cheapening(Steps):
    """Empties replicas, and trades them for those of another pool at their site."""

    def cheapen(self) -> Iterator[int]:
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
