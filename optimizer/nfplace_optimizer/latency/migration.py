"""Estimate how long it takes to move requests between replicas."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from nfplace_optimizer.latency.problem import Problem
from nfplace_optimizer.network import Network

_COPIES = 5  # pages that change during the copy are sent again


@dataclass(frozen=True, slots=True, kw_only=True)
class Migration:
    """A migration takes overhead + (5 x size - page) / speed, at the slowest link of the shortest path.

    Attributes:
        overhead_ms: The fixed time of each migration.
        size_bytes: The state to copy. None means the storage of the replica that is left, which must then be in bytes.
        page_bytes: The size of a memory page.
        local_mbps: The speed where no link limits it.
    """

    overhead_ms: float = 100.0
    size_bytes: float | None = None
    page_bytes: float = 4096.0
    local_mbps: float = 10_000.0

    def total_ms(self, problem: Problem, moves: Iterable[tuple[int, int]]) -> float:
        """Add up the time of migrations that run one after the other.

        Args:
            problem: The problem, which gives the pools and links.
            moves: The source pool and the target pool of each migration.

        Returns:
            The total time in ms.
        """
        if not (counts := Counter(moves)):
            return 0.0
        network, total = Network((pool.site for pool in problem.pools), problem.links), 0.0
        for (origin, target), count in counts.items():
            left, entered = problem.pools[origin], problem.pools[target]
            hops = (hop for path in network.shortest_paths(left.site, entered.site, 1) for hop in pairwise(path))
            speeds = filter(math.isfinite, (network.link(*hop).capacity_mbps for hop in hops))
            size = left.capacity.storage if self.size_bytes is None else self.size_bytes
            kilobits = max(0.0, _COPIES * size - self.page_bytes) * 8 / 1000
            total += count * (self.overhead_ms + kilobits / min(speeds, default=self.local_mbps))
        return total
