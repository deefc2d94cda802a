"""What the pooling model is asked: which replicas to run, and which gNBs to give each."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Integral

# A load may pass a limit by this share of the limit, so that 0.1 + 0.2 fits in 0.3.
FIT_TOLERANCE = 1e-9


def _require_amount(name: str, value: float) -> None:
    if not 0 <= value < math.inf:
        raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}")


def _require_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | Integral) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")


def _require_positions(name: str, positions: Collection[int], kind: str, count: int) -> None:
    for position in (min(positions), max(positions)) if positions else ():
        if position not in range(count):
            raise ValueError(f"{name} names {kind} {position!r}, but there are {count}, numbered from 0")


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

    def __post_init__(self) -> None:
        for term in ("power", "cost", "coverage"):
            _require_amount(f"the {term} weight", getattr(self, term))
        if self.power + self.cost + self.coverage == 0:
            raise ValueError("at least one weight must be above 0")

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

    def __post_init__(self) -> None:
        where = f"pool {self.name!r}:"
        if not 0 < self.capacity_mbps < math.inf:
            raise ValueError(f"{where} capacity_mbps must be a finite number above 0, not {self.capacity_mbps!r}")
        if not self.cp_limit_mbps > 0:
            raise ValueError(f"{where} cp_limit_mbps must be above 0, not {self.cp_limit_mbps!r}")
        for amount in ("price_per_hour", "usage_price_per_hour", "idle_watts", "max_watts", "power_slope"):
            _require_amount(f"{where} {amount}", getattr(self, amount))
        _require_count(f"{where} min_replicas", self.min_replicas, 0)
        _require_count(f"{where} max_replicas", self.max_replicas, self.min_replicas)
        if self.max_units is not None:
            _require_count(f"{where} max_units", self.max_units, 1)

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

    def __post_init__(self) -> None:
        for gnb, load in enumerate(self.loads_mbps):
            if not 0 <= load < math.inf:  # tested here first: naming a million gNBs takes longer than solving
                _require_amount(f"the load of gNB {gnb}", load)
        gnbs, pools = len(self.loads_mbps), len(self.pools)
        _require_positions("optional", self.optional, "gNB", gnbs)
        _require_positions("forbidden", self.forbidden, "gNB", gnbs)
        _require_positions("forbidden", frozenset().union(*self.forbidden.values()), "pool", pools)
        if self.normalization not in tuple(Normalization):
            raise ValueError(f"normalization must be {' or '.join(Normalization)}, not {self.normalization!r}")
        if not 0 <= self.headroom < 1:
            raise ValueError(f"headroom must be a share from 0 to below 1, not {self.headroom!r}")
