"""The single steps that a saving is made of. Each leaves its argument as it was."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nfplace_optimizer.pooling.replan.coverage import admit
from nfplace_optimizer.pooling.replan.layout import UNSERVED, Fill, Health, Layout
from nfplace_optimizer.pooling.replan.matching import adopt_optimum
from nfplace_optimizer.pooling.replan.model import TIE, Ints
from nfplace_optimizer.pooling.replan.packing import best_fit, pack

# How many replicas of a pool, or unserved gNBs, are tried for one step.
CANDIDATES = 4
# To make room for a replica's gNBs, as many others may shift as it holds, and always this many.
SHIFTS = 6
# The optimum itself is a step only in a network of at most this many gNBs.
SMALL_NETWORK = 32


def without_empty_replicas(layout: Layout) -> Layout:
    """Close the empty replicas that neither a pin nor their pool's min keeps."""
    layout = layout.copy()
    surplus = layout.mix - layout.model.min
    empty = layout.replicas((layout.size == 0) & ~layout.pinned)
    for replica in sorted(empty, key=lambda r: (-layout.health[r], layout.ceilings[Fill.USABLE, r])):
        if surplus[layout.pool[replica]] > 0:
            surplus[layout.pool[replica]] -= 1
            layout.close(replica)
    return layout


def emptyings(layout: Layout, floor: Ints, quota: Ints) -> Iterator[Layout]:
    """Close one replica of a pool that runs more than its floor; pools below their quota may open some instead."""
    model, mix = layout.model, layout.mix
    required = ~model.optional & layout.served
    required_mbps = np.bincount(layout.where[required], model.loads[required], layout.pool.size)
    for pool in np.flatnonzero(mix > floor).tolist():
        replicas = layout.replicas((layout.pool == pool) & ~layout.pinned)
        # Few gNBs take few moves, and a light load is the likeliest to fit.
        fewest = sorted(replicas, key=lambda r: (layout.size[r], layout.load[r]))[:CANDIDATES]
        lightest = sorted(replicas, key=required_mbps.__getitem__)[: CANDIDATES // 2]
        others = [other for other in np.flatnonzero(mix < quota).tolist() if other != pool]
        for replica in dict.fromkeys(fewest + lightest):
            for successor in [None, *others]:
                closed = layout.copy()
                gnbs = closed.close(replica)
                own_quota = np.zeros_like(quota)
                if successor is not None:
                    closed.open(successor)
                    own_quota[others] = quota[others]
                for crowd in (True, False):
                    trial = closed.copy()
                    if pack(trial, gnbs, Fill.LINE, own_quota, shifts=max(SHIFTS, len(gnbs)), crowd=crowd):
                        yield trial
                        break


def openings(layout: Layout, quota: Ints, moves: int) -> Iterator[Layout]:
    """Open one replica, for unserved optional gNBs or for load that costs more per Mbps where it is."""
    for pool in np.flatnonzero(layout.mix < quota).tolist():
        opened = layout.copy()
        replica = opened.open(pool)
        for trial in (admit(opened, only=[replica]), *shiftings(opened, moves)):
            if trial.size[replica]:
                yield trial


def shiftings(layout: Layout, moves: int) -> Iterator[Layout]:
    """Move the gNBs that gain most to pools that cost less per Mbps, and drop those that earn less than they cost."""
    model = layout.model
    hosts = layout.health <= Health.STARTING
    widest = np.full(model.rate.size, -np.inf)
    np.maximum.at(widest, layout.pool[hosts], layout.room(Fill.LINE)[hosts])
    gnbs = np.flatnonzero(layout.movable)
    loads = model.loads[gnbs]
    # Leaving an optional gNB unserved is like a pool whose rate is the reward that is lost.
    dropped = np.where(model.optional[gnbs], model.reward, np.inf)
    moved = np.where(model.allowed[gnbs] & (loads[:, None] <= widest), model.rate, np.inf).min(axis=1, initial=np.inf)
    gains = loads * (model.rate[layout.pool[layout.where[gnbs]]] - np.minimum(dropped, moved)).clip(min=0)

    trial = layout.copy()
    left = moves
    for gnb in gnbs[np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > TIE)]].tolist():
        if not left:
            break
        rate = model.rate[trial.pool[trial.where[gnb]]]
        receiver = best_fit(trial, gnb, Fill.LINE, Health.STARTING)
        cheapest = np.inf if receiver is None else model.rate[trial.pool[receiver]]
        if model.optional[gnb] and model.reward < min(rate, cheapest):
            trial.move(gnb, UNSERVED)
        elif receiver is not None and cheapest < rate:
            trial.move(gnb, receiver)
        else:
            continue
        left -= 1
    if left < moves:
        yield trial


def exchanges(layout: Layout) -> Iterator[Layout]:
    """Serve an optional gNB in the place of lighter ones."""
    model = layout.model
    waiting = model.by_priority(np.flatnonzero(layout.waiting).tolist()) if model.reward else []
    for gnb in waiting[:: max(1, len(waiting) // CANDIDATES)]:
        for shifts in (1, SHIFTS):
            trial = layout.copy()
            pack(trial, [gnb], Fill.LINE, np.zeros_like(model.max), shifts=shifts)
            if trial.where[gnb] != UNSERVED:
                yield trial


def leaps(layout: Layout) -> Iterator[Layout]:
    """Go straight to the optimum. A small network needs that: there, one replica too many is a large share."""
    if layout.model.loads.size > SMALL_NETWORK:
        return
    trial = adopt_optimum(layout)
    receivers = trial.where[(trial.where != layout.where) & trial.served]
    if (
        not (trial.missing & ~layout.missing).any()
        and not (trial.moved_since(layout) & ~layout.movable).any()
        and not (trial.pinned & ~trial.active)[layout.replicas()].any()
        and (trial.room(Fill.LINE)[receivers] >= 0).all()
        and (trial.health[receivers] != Health.DOWN).all()
    ):
        yield trial
