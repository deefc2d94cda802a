"""Give a run that has only one machine type the one that suits it best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nfplace.api.bundle import Bundle
from nfplace.planning.strategies import strategy_of
from nfplace.planning.strategy import Search
from nfplace.planning.supply.pools import model_pool
from nfplace.replay.draining_hpa import DrainingHPA
from nfplace.replay.feed import Feed, Floats
from nfplace.replay.hpa import HPA, TOLERANCE, EvenHPA
from nfplace.replay.operation import Operation
from nfplace.replay.simulation import RunResult, simulate
from nfplace.replay.variants import of_one_type

_TOLERATED_SHARE = 0.01  # of the load above capacity; a type is not the best for being too small
_MOST_POLICY_RUNS = 4  # each takes as long as the policy's own
_SPREADS = {
    HPA: "gNBs spread by hash",
    EvenHPA: "load spread evenly",
    DrainingHPA: "idle sessions moved to even out the load, and the policy's drains",
}


class _Rank(NamedTuple):
    short: bool
    above_capacity: float
    cost: float
    energy: float


def machine_types(bundle: Bundle) -> list[str]:
    """The first pool of each type that can run a replica."""
    able = {name: pool.spec.replica for name, pool in bundle.pools.items() if pool.spec.most_replicas}
    first = [name for n, (name, size) in enumerate(able.items()) if size not in list(able.values())[:n]]
    return first or list(bundle.pools)[:1]


def one_type(feed: Feed, types: Sequence[str], search: Search, start_seconds: float) -> RunResult:
    """The policy, on the best of those pools' types."""

    def play(pool: str) -> RunResult:
        operation = Operation(of_one_type(feed.bundle, pool), feed, search, start_seconds)
        return RunResult(on_one_type(pool), simulate(operation, feed.observed_spans()))

    required = _required(feed)
    fill = 1 - feed.bundle.policy.spec.headroom_percent / 100
    floor = partial(_floor, feed, required.sum(axis=1), fill)
    tried = sorted(_large_enough(feed.bundle, types, required), key=floor)[:_MOST_POLICY_RUNS]
    return _best(feed, tried, play, floor, len(types), tolerated=math.inf)


def on_one_type(pool: str) -> str:
    return f"the policy, with only replicas like those of {pool}"


def hpa(feed: Feed, types: Sequence[str], start_seconds: float, target: float, kind: type[HPA]) -> RunResult:
    """An HPA, on the best of those pools' types."""

    def play(pool: str) -> RunResult:
        autoscaler = kind(of_one_type(feed.bundle, pool), feed, start_seconds, target)
        description = f"an HPA aiming at {target:.0%}, with {_SPREADS[kind]}, on replicas like those of {pool}"
        return RunResult(description, simulate(autoscaler, feed.spans()))

    floor = partial(_floor, feed, feed.carried.sum(axis=1), target * (1 + TOLERANCE))
    tried = sorted(_large_enough(feed.bundle, types, feed.carried) if kind is HPA else types, key=floor)
    return _best(feed, tried, play, floor, len(types), _TOLERATED_SHARE)


def _best(
    feed: Feed,
    pools: Sequence[str],
    play: Callable[[str], RunResult],
    floor: Callable[[str], tuple[float, float]],
    choices: int,
    tolerated: float,
) -> RunResult:
    """`pools` are in the order of their floors, so the rest can be skipped once one cannot win."""
    allowance = tolerated * (float(feed.carried.sum(axis=1) @ feed.seconds) / 3600 or 1.0)
    ranked: list[tuple[_Rank, int, RunResult]] = []
    for position, pool in enumerate(pools):
        if ranked and min(ranked)[0] <= _Rank(False, allowance, *floor(pool)):
            break
        outcome = play(pool)
        above, cost, energy = (outcome.total(r, feed) for r in ("above_capacity_mbps", "cost_per_hour", "power_watts"))
        ranked.append((_Rank(outcome.short, max(above, allowance), cost, energy), position, outcome))
    _, position, best = min(ranked)
    chosen = f", the best of {choices} types for it" if choices > 1 else ""
    return replace(best, description=best.description + chosen, figures={"machineType": pools[position]})


def _floor(feed: Feed, totals: Floats, fill: float, name: str) -> tuple[float, float]:
    """The cost and energy of replicas of that type if they were always just enough, and filled to that share."""
    pool, hours = model_pool(feed.bundle.pools[name], 0, None), feed.seconds / 3600
    if not strategy_of(feed.bundle.policy).needs_replicas:
        totals = np.zeros_like(totals)
    full = totals / pool.usable_mbps
    replica_hours = float(np.maximum(np.ceil(full - 1e-9), full / fill) @ hours)
    mbps = float(totals @ hours) / replica_hours if replica_hours else 0.0
    return replica_hours * pool.price(mbps), replica_hours * pool.watts(mbps)


def _large_enough(bundle: Bundle, types: Sequence[str], loads: Floats) -> list[str]:
    """Those that can carry the largest load of a gNB, or else the largest."""
    usable = {name: bundle.pools[name].spec.replica.usable_mbps for name in types}
    needed = min(float(loads.max()), max(usable.values()))
    return [name for name in types if usable[name] >= needed]


def _required(feed: Feed) -> Floats:
    """The loads, with 0 for those that the policy may leave unserved."""
    required = feed.carried >= feed.bundle.policy.spec.high_load_mbps
    for group in feed.bundle.groups.values():
        for gnb in group.spec.gnbs or ():
            if gnb.required is not None:
                required[:, feed.positions[gnb.id]] = gnb.required
    return feed.carried * required
