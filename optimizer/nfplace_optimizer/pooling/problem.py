"""What the pooling model is asked: which replicas to run, and which gNBs to give each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

# A load may pass a limit by this share of the limit, so that 0.1 + 0.2 fits in 0.3.
FIT_TOLERANCE = 1e-9


class Normalization(StrEnum):
    """What the power and cost terms are divided by."""

    PER_REPLICA = "PerReplica"
    FLEET = "Fleet"


@dataclass(frozen=True, slots=True)
class Weights:
    """How much each term of the objective counts. Only the ratios matter."""

    power: float
    cost: float
    coverage: float

    def scaled(self) -> Weights:
        """The same ratios, summing to 1."""
        total = self.power + self.cost + self.coverage
        return Weights(self.power / total, self.cost / total, self.coverage / total)


SCHEMES: Mapping[str, Weights] = {
    "PMiS-100": Weights(1, 0, 0),
    "CMiS-010": Weights(0, 1, 0),
    "LTMaS-001": Weights(0, 0, 1),
    "EWoS-333": Weights(1, 1, 1),
    "MCMU91": Weights(0, 0.9, 0.1),
    "MCMU55": Weights(0, 0.5, 0.5),
    "MCMU19": Weights(0, 0.1, 0.9),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Pool:
    """Interchangeable replicas of one size, price and power draw."""

    name: str
    capacity_mbps: float
    max_replicas: int
    min_replicas: int = 0
    price_per_hour: float = 0.0
    usage_price_per_hour: float = 0.0
    idle_watts: float = 60.0
    max_watts: float = 275.0
    power_slope: float = 1.0
    cp_limit_mbps: float = math.inf  # the load at which a replica reaches its CP-load limit
    max_units: int | None = None  # the most gNBs that one replica may hold

    @property
    def usable_mbps(self) -> float:
        """The load above which a replica is overloaded."""
        return min(self.capacity_mbps, self.cp_limit_mbps)

    def watts(self, load_mbps: float) -> float:
        """The power draw of one replica at that load."""
        return self.idle_watts + self.power_slope * self.max_watts * load_mbps / self.capacity_mbps

    def price(self, load_mbps: float) -> float:
        """The price per hour of one replica at that load."""
        return self.price_per_hour + self.usage_price_per_hour * load_mbps / self.capacity_mbps


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """gNBs and pools are known by their position in `loads_mbps` and `pools`."""

    pools: Sequence[Pool]
    loads_mbps: Sequence[float]
    optional: frozenset[int] = frozenset()  # gNBs that may go unserved; the rest are required
    forbidden: Mapping[int, frozenset[int]] = field(default_factory=dict)  # gNB -> pools that it may not use
    weights: Weights = SCHEMES["EWoS-333"]
    normalization: Normalization = Normalization.PER_REPLICA
    headroom: float = 0.0  # the share of each replica's usable load that a fresh plan keeps free
