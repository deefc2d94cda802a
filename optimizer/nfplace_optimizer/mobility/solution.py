"""Define the result of the mobility model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from nfplace_optimizer.pool import Replica
from nfplace_optimizer.status import Status, gap_of

Sites: TypeAlias = Sequence[int | None]  # for each gNB its site, or None if it is unserved


class Point(NamedTuple):
    """A point holds the two figures by which plans are compared.

    Attributes:
        relocations_per_hour: The handovers per hour between gNBs that different sites serve.
        worst_latency_ms: The largest latency from a gNB to its site.
    """

    relocations_per_hour: float
    worst_latency_ms: float


class FrontPoint(NamedTuple):
    """A point of the Pareto front stands for a plan that no known plan dominates.

    Attributes:
        point: The plan's two figures.
        proven: Whether it is proven, within the gap, that no plan at all dominates it.
    """

    point: Point
    proven: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """A solution is a valid plan, with a bound that holds for all plans that serve the same gNBs.

    Attributes:
        status: Whether the plan is optimal, only feasible, or leaves a gNB unserved.
        proven: Whether the status is Optimal, or would be but for the unserved gNBs.
        sites: The site of each gNB, or None if it is unserved.
        replicas: One way to pack each site's gNBs, which need not be the cheapest.
        point: The plan's relocations and worst latency.
        objective: The worst latency in microseconds for ShortestPath, and otherwise the relocations per hour.
        bound: A lower bound on the objective. For Fair, it is the relocations at which a plan of this latency would
            reach `product_bound`.
        relocations_bound: A lower bound on the relocations of plans with at most this worst latency.
        threat: For Fair, the threat point: the relocations of ShortestPath and the latency of FewestRelocations.
        product_bound: For Fair, an upper bound on the product of the two gains over the threat point.
        uses_headroom: Whether replicas may be filled into their headroom, as no way was found to fit without.
        front: The Pareto front by rising latency, if it was asked for.
    """

    status: Status
    proven: bool
    sites: tuple[int | None, ...]
    replicas: tuple[Replica, ...]
    point: Point
    objective: float
    bound: float
    relocations_bound: float
    threat: Point | None = None
    product_bound: float = 0.0
    uses_headroom: bool = False
    front: tuple[FrontPoint, ...] = ()

    @property
    def unserved(self) -> tuple[int, ...]:
        """Return the gNBs that have no site."""
        return tuple(gnb for gnb, site in enumerate(self.sites) if site is None)

    @property
    def gap(self) -> float:
        """Return the relative gap between the objective and its bound."""
        return gap_of(self.objective, self.bound)
