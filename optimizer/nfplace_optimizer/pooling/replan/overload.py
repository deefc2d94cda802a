"""Relieving an overloaded replica with the fewest moves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.pooling.replan.insertion import best_fit, cover, open_for
from nfplace_optimizer.pooling.replan.layout import UNSERVED, Fill, Health, Layout
from nfplace_optimizer.stability import NOISE

# Where the heaviest gNBs do not fit together, every set of a size is tried if there are at most this many.
MOST_SETS = 256


@dataclass(frozen=True, slots=True)
class Outlet:
    """Where the gNBs that leave may go."""

    fill: int
    health: Health = Health.STARTING
    quota: Ints | None = None  # a pool that runs fewer replicas than this may open one
    drop: bool = False  # an optional gNB may go unserved


def relieve(layout: Layout) -> Layout:
    """A layout with no replica over its limits. gNBs for which no room was found are left unserved."""
    for replica in layout.replicas((layout.excess > 0) | (layout.free_units < 0)):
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
    """The relief with the fewest moves; then in the earliest tier; then one that noise would not undo."""
    excess = layout.excess[replica]
    least = max(len(cover(layout, layout.gnbs[replica], excess)) if excess > 0 else 0, -layout.free_units[replica])
    edge = (1 - NOISE) * layout.ceilings[Fill.USABLE, replica]
    best, best_rank = None, (int(layout.size[replica]) + 1, 0, False)
    for tier, outlet in _distinct(layout, tiers):
        for gnbs, fewest in _sets_to_try(layout, replica, outlet, int(least)):
            if (fewest, tier, False) >= best_rank:
                break
            if (trial := _shed(layout, replica, gnbs, outlet)) is not None:
                rank = int(layout.size[replica] - trial.size[replica]), tier, bool(trial.load[replica] > edge)
                if rank < best_rank:
                    best, best_rank = trial, rank
        if best_rank <= (least, tier, False):
            break
    return best


def _distinct(layout: Layout, tiers: Sequence[Sequence[Outlet]]) -> Iterator[tuple[int, Outlet]]:
    """The outlets with their tiers, less those that reach no replica, running or new, that an earlier one does not."""
    seen = set()
    for tier, outlets in enumerate(tiers):
        for outlet in outlets:
            opening = () if outlet.quota is None else (outlet.quota - layout.mix).clip(min=0).tolist()
            reach = outlet.fill, np.count_nonzero(layout.health <= int(outlet.health)), any(opening) and tuple(opening)
            if reach not in seen:
                seen.add(reach)
                yield tier, outlet


def _sets_to_try(layout: Layout, replica: int, outlet: Outlet, least: int) -> Iterator[tuple[Sequence[int], int]]:
    """gNBs to shed in that order, each list with the fewest moves that are still worth looking for."""
    model = layout.model
    rooms = layout.room(outlet.fill)[layout.health <= int(outlet.health)].clip(min=0)
    widest, total = rooms.max(initial=0.0), rooms.sum()
    if outlet.quota is not None and (opening := layout.mix < outlet.quota).any():
        widest, total = max(widest, model.ceilings[outlet.fill, opening].max()), np.inf
    gnbs = [gnb for gnb in layout.gnbs[replica] if model.mbps[gnb] <= widest or (outlet.drop and model.optional[gnb])]
    gnbs.sort(key=model.mbps.__getitem__, reverse=True)
    excess = layout.excess[replica]

    def enough(some: Sequence[int]) -> bool:
        return bool(sum(model.mbps[gnb] for gnb in some) >= excess)

    if not enough(gnbs) or (total < excess and not outlet.drop):
        return
    yield cover(layout, gnbs, layout.load[replica] - layout.ceilings[Fill.CALM, replica]), least
    yield gnbs, least
    for size in range(max(least, 2), len(gnbs)):
        if math.comb(len(gnbs), size) > MOST_SETS:
            break
        yield from ((some, size) for some in combinations(gnbs, size) if enough(some))


def _shed(layout: Layout, replica: int, gnbs: Sequence[int], outlet: Outlet) -> Layout | None:
    """Send off those of the gNBs that find a place, until the replica is within its limits."""
    trial = layout.copy()
    for gnb in gnbs:
        _send(trial, gnb, outlet)
        if trial.excess[replica] <= 0 and trial.free_units[replica] >= 0:
            return trial
    return None


def _send(layout: Layout, gnb: int, outlet: Outlet) -> None:
    """Move the gNB off its replica, if the outlet has a place for it."""
    droppable = outlet.drop and bool(layout.model.optional[gnb])
    receiver = best_fit(layout, gnb, min(outlet.fill, Fill.LINE), outlet.health)
    if receiver is None and droppable:
        receiver = UNSERVED
    if receiver is None and outlet.fill == Fill.USABLE:
        receiver = best_fit(layout, gnb, Fill.USABLE, outlet.health)
    if receiver is None and outlet.quota is not None:
        pending_mbps = max(layout.model.mbps[gnb], layout.excess.clip(min=0).sum())
        receiver = open_for(layout, gnb, outlet.fill, outlet.quota, pending_mbps)
    if receiver is not None:
        layout.move(gnb, receiver)


def _unload(layout: Layout, replica: int) -> Layout:
    """Take off the optional gNBs and as little required load as brings the replica within its limits."""
    model, layout = layout.model, layout.copy()
    for optional in (True, False):
        gnbs = [gnb for gnb in layout.gnbs[replica] if model.optional[gnb] == optional]
        gnbs.sort(key=model.mbps.__getitem__)
        surplus = max(0, -int(layout.free_units[replica]))
        layout.lift(replica, gnbs[:surplus])
        if (excess := layout.excess[replica]) > 0:
            gnbs = gnbs[surplus:]
            lightest = gnbs[: int(np.searchsorted(model.loads[gnbs].cumsum(), excess)) + 1]
            layout.lift(replica, min(cover(layout, gnbs, excess), lightest, key=lambda some: model.loads[some].sum()))
    return layout
