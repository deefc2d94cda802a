"""The single steps that a saving is made of. Each leaves its argument as it was."""

from collections.abc import Iterator

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.pooling.replan.coverage import admit
from nfplace_optimizer.pooling.replan.insertion import best_fit, pack
from nfplace_optimizer.pooling.replan.layout import UNSERVED, Fill, Health, Layout
from nfplace_optimizer.pooling.replan.matching import adopt_optimum
from nfplace_optimizer.pooling.replan.model import TIE

# How many replicas of a pool are tried for one step.
CANDIDATES = 4
# Of replicas that hold more gNBs than this, fewer are tried.
CROWDED = 24
# To make room for a replica's gNBs, as many others may shift as it holds, and always this many.
SHIFTS = 6
# In a network of at most this many gNBs, steps that rearrange several replicas are tried too.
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


def emptyings(layout: Layout, pool: int, quota: Ints, *, alone: bool = True) -> Iterator[Layout]:
    """Close one replica of the pool. Other pools below their quota open replicas in its place or, `alone`, none do."""
    others = [other for other in np.flatnonzero(layout.mix < quota).tolist() if other != pool]
    for replica in _cheapest_to_empty(layout, pool) if alone or others else ():
        for successor in [None] * alone + others:
            closed = layout.copy()
            gnbs = closed.close(replica)
            own_quota = np.zeros_like(quota)
            if successor is not None:
                closed.open(successor)
                own_quota[others] = quota[others]
            elif _required_mbps(layout)[replica] > _reclaimable_mbps(closed):
                continue
            for crowd in (True, False):
                trial = closed.copy()
                if pack(trial, gnbs, Fill.LINE, own_quota, shifts=max(SHIFTS, len(gnbs)), crowd=crowd):
                    yield trial
                    if len(gnbs) > CROWDED and not others and trial.beats(layout):
                        return
                    break


def _cheapest_to_empty(layout: Layout, pool: int) -> list[int]:
    """Replicas with few gNBs, which take few moves, and with little required load, which is the likeliest to fit."""
    replicas = layout.replicas((layout.pool == pool) & ~layout.pinned)
    fewest = sorted(replicas, key=lambda replica: (layout.size[replica], layout.load[replica]))
    lightest = sorted(replicas, key=_required_mbps(layout).__getitem__)
    # The more gNBs the replicas hold, the longer each takes to try and the less they differ.
    count = CANDIDATES if fewest and layout.size[fewest[0]] <= CROWDED else 1
    return list(dict.fromkeys(fewest[:count] + lightest[: (count + 1) // 2]))


def _required_mbps(layout: Layout) -> Floats:
    return layout.load - layout.optional_mbps


def _reclaimable_mbps(layout: Layout) -> float:
    """The room under the headroom lines if every optional gNB gave way."""
    room = layout.ceilings[Fill.LINE] - _required_mbps(layout)
    return float(room[layout.health <= Health.STARTING].clip(min=0).sum())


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


def yieldings(layout: Layout) -> Iterator[Layout]:
    """Move one gNB to a pool that costs more per Mbps, so that a heavier one can have its place."""
    model = layout.model
    for gnb in np.flatnonzero(layout.movable).tolist() if model.loads.size <= SMALL_NETWORK else ():
        dearer = model.rate[layout.pool] > model.rate[layout.pool[layout.where[gnb]]]
        fits = (layout.room(Fill.LINE) >= model.mbps[gnb]) & (layout.free_units > 0) & model.allowed[gnb][layout.pool]
        for replica in layout.replicas(dearer & fits & (layout.health <= Health.STARTING))[:1]:
            trial = layout.copy()
            trial.move(gnb, replica)
            yield trial


def exchanges(layout: Layout, moves: int) -> Iterator[Layout]:
    """Serve optional gNBs in the place of lighter ones: one on each replica, the widest gaps first."""
    model = layout.model
    trial, room = layout.copy(), layout.room(Fill.LINE)
    waiting = np.flatnonzero(layout.waiting)
    waiting = waiting[np.argsort(model.loads[waiting], kind="stable")]
    hosts = (layout.health <= Health.STARTING) & ~layout.pinned & (model.rate[layout.pool] < model.reward)
    left = moves
    for replica in sorted(layout.replicas(hosts), key=lambda replica: -room[replica]) if waiting.size else ():
        guests = [gnb for gnb in layout.gnbs[replica] if gnb in model.problem.optional]
        comers = waiting[model.allowed[waiting, layout.pool[replica]] & (trial.where[waiting] == UNSERVED)]
        if not (left and guests and comers.size):
            continue
        heaviest = np.searchsorted(model.loads[comers], model.loads[guests] + room[replica], side="right") - 1
        gains = np.where(heaviest >= 0, model.loads[comers[heaviest]] - model.loads[guests], 0.0)
        if gains[best := gains.argmax()] > 0:
            trial.move(guests[best], UNSERVED)
            trial.move(int(comers[heaviest[best]]), replica)
            left -= 1
    if left < moves:
        yield trial

    # Where gNBs are few, the gaps of several replicas must be joined to serve one more.
    for gnb in waiting.tolist() if model.loads.size <= SMALL_NETWORK and hosts.any() else ():
        trial = layout.copy()
        pack(trial, [gnb], Fill.LINE, np.zeros_like(model.max), shifts=SHIFTS)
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
