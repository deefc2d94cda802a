"""What the pooling model is asked: which replicas to run, and which gNBs to give each."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from nfplace_optimizer.arguments import require_amount, require_headroom
from nfplace_optimizer.arrays import Floats, Mask
from nfplace_optimizer.pool import Pool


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
            require_amount(f"the {term} weight", getattr(self, term))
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
                require_amount(f"the load of gNB {gnb}", load)
        gnbs, pools = len(self.loads_mbps), len(self.pools)
        _require_positions("optional", self.optional, "gNB", gnbs)
        _require_positions("forbidden", self.forbidden, "gNB", gnbs)
        _require_positions("forbidden", frozenset().union(*self.forbidden.values()), "pool", pools)
        if self.normalization not in tuple(Normalization):
            raise ValueError(f"normalization must be {' or '.join(Normalization)}, not {self.normalization!r}")
        require_headroom(self.headroom)

    def arrays(self) -> tuple[Floats, Mask, Mask]:
        """By gNB: its load, whether it is optional, and for each pool whether it is free to use it."""
        optional = np.zeros(len(self.loads_mbps), np.bool_)
        optional[list(self.optional)] = True
        permitted = np.ones((len(optional), len(self.pools)), np.bool_)
        alike: dict[frozenset[int], list[int]] = {}
        for gnb, pools in self.forbidden.items():
            alike.setdefault(frozenset(pools), []).append(gnb)
        for pools, gnbs in alike.items():
            permitted[np.ix_(gnbs, list(pools))] = False
        return np.array(self.loads_mbps, np.float64), optional, permitted
