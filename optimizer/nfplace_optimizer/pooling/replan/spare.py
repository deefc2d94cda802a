"""Spare capacity: room on the other replicas for the gNBs of any one."""

from bisect import bisect_left, insort

import numpy as np

from nfplace_optimizer.pooling.replan.layout import Fill, Health, Layout
from nfplace_optimizer.stability import NOISE


def stranded(layout: Layout, *, noisy: bool = False) -> int:
    """How many gNBs would find no room if their replica were lost, summed over the replicas.

    Spare room is added when it lacks at today's loads, and given up only if it would not lack at `noisy` ones.
    The difference keeps a standby replica from coming and going.
    """
    model, usable = layout.model, layout.ceilings[Fill.USABLE]
    grown = np.minimum((1 + NOISE * noisy) * layout.load, usable)
    growth = np.divide(grown, layout.load, out=np.ones_like(grown), where=layout.load > 0)
    room, units = usable - grown - layout.behind - layout.reserved, layout.free_units
    hosts = layout.replicas((layout.health <= Health.STARTING) & (units > 0))

    # Two quick proofs spare most replicas the packing: an empty replica takes all of their gNBs, or the gaps do so
    # even if each wastes as much as their heaviest gNB.
    served = np.flatnonzero(layout.served)
    heaviest = np.zeros(layout.pool.size)
    np.maximum.at(heaviest, layout.where[served], model.loads[served])
    welcome = np.ones((layout.pool.size, model.max.size), dtype=np.bool_)
    restricted = served[~model.allowed[served].all(axis=1)]
    np.logical_and.at(welcome, layout.where[restricted], model.allowed[restricted])
    takes = welcome[:, layout.pool[hosts]] & (units[hosts] >= layout.size[:, None])
    takes[hosts, np.arange(len(hosts))] = False
    whole = (takes & (room[hosts] >= grown[:, None] * (1 - 1e-12))).any(axis=1)
    spread = (takes * (room[hosts] - (heaviest * growth)[:, None]).clip(min=0)).sum(axis=1) > grown

    gaps = sorted((float(room[r]), int(layout.pool[r]), int(units[r]), r) for r in hosts)
    return sum(
        _left_over(layout, lost, float(growth[lost]), [gap for gap in gaps if gap[3] != lost])
        for lost in layout.replicas((layout.size > 0) & ~whole & ~spread)
    )


def _left_over(layout: Layout, lost: int, growth: float, gaps: list[tuple[float, int, int, int]]) -> int:
    """Best fit, hardest gNB first, into ascending gaps of (room, pool, free units, replica)."""
    model, forbidden = layout.model, layout.model.problem.forbidden
    left_over = 0
    for gnb in model.by_priority(layout.gnbs[lost]):
        mbps = growth * model.mbps[gnb]
        at = bisect_left(gaps, (mbps,))
        while at < len(gaps) and gaps[at][1] in forbidden.get(gnb, ()):
            at += 1
        if at == len(gaps):
            left_over += 1
            continue
        room, pool, units, replica = gaps.pop(at)
        if units > 1:
            insort(gaps, (room - mbps, pool, units - 1, replica))
    return left_over


def add_standby(layout: Layout, *, noisy: bool = False) -> Layout:
    """A layout with the cheapest empty replicas that leave no gNB stranded, or as few as can be."""
    model = layout.model
    exposure = stranded(layout, noisy=noisy)
    options = []
    for start in np.flatnonzero(layout.mix < model.max).tolist() if exposure else ():
        # One pool leads for as long as it helps, and the others make up the rest, cheapest first.
        trial, left = layout, exposure
        for pool in [start, *np.argsort(model.fixed, kind="stable").tolist()]:
            while left and trial.mix[pool] < model.max[pool]:
                wider = trial.copy()
                wider.open(pool)
                if (still := stranded(wider, noisy=noisy)) >= left:
                    break
                trial, left = wider, still
        options.append((left, trial.spend, int(trial.active.sum()), start, trial))
    return min(options)[-1] if options else layout
