"""The exact method for few gNBs: list every set that fits on a replica, and choose the cheapest partition."""

import math
from collections import defaultdict

import numpy as np

from nfplace_optimizer.highs import SmallMilp
from nfplace_optimizer.pool import Replica
from nfplace_optimizer.pooling.fixed.model import Assignment, Model

_MOST_SETS = 10_000
_NODES = 200


def partition(model: Model, seconds: float) -> tuple[Assignment | None, float]:
    """The best mapping found, and a lower bound. With too many sets it is None and 0."""
    if (sets := _sets(model)) is None:
        return None, 0.0
    milp, prices = SmallMilp(), dict[int, float]()
    holding: dict[int, dict[int, float]] = defaultdict(dict)
    of_pool: dict[int, dict[int, float]] = defaultdict(dict)
    for replica in sets:
        used = milp.column(most=1 if replica.gnbs else model.least[replica.pool], integer=True)
        mbps = model.means[list(replica.gnbs)].sum()
        prices[used] = model.prices[replica.pool] + model.mbps_prices[replica.pool] * mbps
        of_pool[replica.pool][used] = 1
        for gnb in replica.gnbs:
            holding[gnb][used] = 1
    for gnb in range(model.gnbs):
        milp.row(holding[gnb], least=1, most=1)
    for pool, terms in of_pool.items():
        milp.row(terms, least=model.least[pool], most=model.most[pool])
    dearest = max(prices.values()) or 1.0
    answer = milp.minimise({n: price / dearest for n, price in prices.items()}, gap=1e-7, nodes=_NODES, seconds=seconds)
    bound = answer.bound * dearest if math.isfinite(answer.bound) else answer.bound
    if answer.values is None:
        return None, bound
    chosen = [replica for replica, count in zip(sets, answer.values, strict=True) for _ in range(round(count))]
    return model.assignment(chosen), bound


def _sets(model: Model) -> list[Replica] | None:
    sets: list[Replica] = []
    for pool, line in enumerate(model.lines):
        growing = [(tuple[int, ...](), np.flatnonzero(model.allowed[:, pool]))]  # each with the gNBs that may join
        while growing:
            gnbs, others = growing.pop()
            sets.append(Replica(pool, gnbs))
            # Every subset of a set fits too.
            if max(len(sets) + len(growing) + len(others), 2 ** len(gnbs)) > _MOST_SETS:
                return None
            if len(others) and len(gnbs) < model.max_units[pool]:
                others = others[(model.loads[others] + model.loads[list(gnbs)].sum(axis=0)).max(axis=1) <= line]
                growing += [((*gnbs, int(others[n])), others[n + 1 :]) for n in reversed(range(len(others)))]
    return sets
