"""Relieving an overloaded replica with the fewest moves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from nfplace_optimizer.pooling.replan.layout import UNSERVED, Fill, Health, Layout
from nfplace_optimizer.pooling.replan.model import NOISE, Ints
from nfplace_optimizer.pooling.replan.packing import best_fit, cover, open_for

# Where the heaviest gNBs do not fit together, this many other sets of gNBs are looked at.
OTHER_SETS = 64
# Each count of moves up to this many above the least is searched on its own; past that, any count will do.
EXTRA_MOVES = 3


@dataclass(frozen=True, slots=True)
class Outlet:
    """Where the gNBs that leave may go."""

    fill: int
    health: Health = Health.STARTING
    quota: Ints | None = None  # a pool that runs fewer replicas than this may open one
    drop: bool = False  # an optional gNB may go unserved


def relieve(layout: Layout) -> Layout:
    """A layout with no replica over its limits. gNBs for which no room was found are left unserved."""
    for replica in layout.replicas((layout.room(Fill.USABLE) < 0) | (layout.free_units < 0)):
        layout = _relieve(layout, replica)
    return layout


def _relieve(layout: Layout, replica: int) -> Layout:
    model = layout.model
    fills = [Fill.CALM] if model.problem.headroom >= NOISE else [Fill.CALM, Fill.LINE]
    # A replica that the optimum lacks would soon be emptied again, so one is opened only where nothing else will do.
    lasting = [Outlet(fill, health) for health in (Health.SERVING, Health.STARTING) for fill in fills]
    lasting += [Outlet(fill, quota=model.target) for fill in fills]
    relieved = _fewest_moves(layout, replica, [lasting, [Outlet(fill, quota=model.max) for fill in fills]])

    if model.optional[list(layout.gnbs[replica])].any() and (
        relieved is None or (relieved.mix > np.maximum(layout.mix, model.target)).any()
    ):
        dropping = [[Outlet(Fill.LINE, quota=quota, drop=True)] for quota in (None, model.max)]
        dropped = _fewest_moves(layout, replica, dropping)
        if dropped is not None and (relieved is None or dropped.beats(relieved)):
            relieved = dropped
    return (
        relieved
        or _fewest_moves(layout, replica, [[Outlet(Fill.USABLE, quota=model.max, drop=True)]])
        or _unload(layout, replica)
    )


def _fewest_moves(layout: Layout, replica: int, tiers: Sequence[Sequence[Outlet]]) -> Layout | None:
    """For the lowest count of moves that works, the first tier that works, and in it the first calm result."""
    gnbs = layout.gnbs[replica]
    excess = -layout.room(Fill.USABLE)[replica]
    least = max(len(cover(layout, gnbs, excess)) if excess > 0 else 0, -int(layout.free_units[replica]))
    edge = (1 - NOISE) * layout.ceilings[Fill.USABLE, replica]
    for moves in [*range(least, min(least + EXTRA_MOVES + 1, len(gnbs))), len(gnbs)]:
        for outlets in tiers:
            on_edge = None
            for outlet in outlets:
                trial = _shed(layout, replica, outlet, moves)
                if trial is not None and trial.load[replica] <= edge:
                    return trial
                on_edge = on_edge or trial
            if on_edge is not None:
                return on_edge
    return None


def _shed(layout: Layout, replica: int, outlet: Outlet, moves: int) -> Layout | None:
    for gnbs in _sets_to_try(layout, replica, outlet, moves):
        trial, left = layout.copy(), moves
        for gnb in gnbs:
            left -= _send(trial, gnb, outlet)
            if trial.room(Fill.USABLE)[replica] >= 0 and trial.free_units[replica] >= 0:
                return trial
            if not left:
                break
    return None


def _sets_to_try(layout: Layout, replica: int, outlet: Outlet, moves: int) -> Iterator[Sequence[int]]:
    model = layout.model
    rooms = layout.room(outlet.fill)[layout.health <= int(outlet.health)].clip(min=0)
    widest, total = rooms.max(initial=0.0), rooms.sum()
    if outlet.quota is not None and (opening := layout.mix < outlet.quota).any():
        widest, total = max(widest, model.ceilings[outlet.fill, opening].max()), np.inf
    gnbs = [gnb for gnb in layout.gnbs[replica] if model.mbps[gnb] <= widest or (outlet.drop and model.optional[gnb])]
    gnbs.sort(key=model.mbps.__getitem__, reverse=True)

    def carry(some: Sequence[int], mbps: float) -> bool:
        return sum(model.mbps[gnb] for gnb in some) >= mbps

    excess = -layout.room(Fill.USABLE)[replica]
    if not carry(gnbs[:moves], excess) or (total < excess and not outlet.drop):
        return
    lightest = cover(layout, gnbs, -layout.room(Fill.CALM)[replica])
    if len(lightest) <= moves:
        yield lightest
    yield gnbs
    if 1 < moves < len(gnbs):
        yield from (some for some in islice(combinations(gnbs, moves), OTHER_SETS) if carry(some, excess))


def _send(layout: Layout, gnb: int, outlet: Outlet) -> bool:
    """Move the gNB off its replica, if the outlet has a place for it."""
    droppable = outlet.drop and bool(layout.model.optional[gnb])
    receiver = best_fit(layout, gnb, min(outlet.fill, Fill.LINE), outlet.health)
    if receiver is None and droppable:
        receiver = UNSERVED
    if receiver is None and outlet.fill == Fill.USABLE:
        receiver = best_fit(layout, gnb, Fill.USABLE, outlet.health)
    if receiver is None and outlet.quota is not None:
        pending_mbps = max(layout.model.mbps[gnb], -layout.room(Fill.USABLE).clip(max=0).sum())
        receiver = open_for(layout, gnb, outlet.fill, outlet.quota, pending_mbps)
    if receiver is not None:
        layout.move(gnb, receiver)
    return receiver is not None


def _unload(layout: Layout, replica: int) -> Layout:
    """Take off the optional gNBs and as little required load as brings the replica within its limits."""
    model, layout = layout.model, layout.copy()
    for optional in (True, False):
        gnbs = [gnb for gnb in layout.gnbs[replica] if model.optional[gnb] == optional]
        gnbs.sort(key=model.mbps.__getitem__)
        surplus = max(0, -int(layout.free_units[replica]))
        layout.lift(replica, gnbs[:surplus])
        if (excess := -layout.room(Fill.USABLE)[replica]) > 0:
            gnbs = gnbs[surplus:]
            lightest = gnbs[: int(np.searchsorted(model.loads[gnbs].cumsum(), excess)) + 1]
            layout.lift(replica, min(cover(layout, gnbs, excess), lightest, key=lambda some: model.loads[some].sum()))
    return layout
