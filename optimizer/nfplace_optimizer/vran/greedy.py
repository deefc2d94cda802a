"""A first plan: each unit in turn takes the cheapest option that still fits."""

from __future__ import annotations

import math

import numpy as np

from nfplace_optimizer.vran.atlas import Ints
from nfplace_optimizer.vran.model import FITS, Model
from nfplace_optimizer.vran.options import UNSERVED, Leg
from nfplace_optimizer.vran.search import Search


def start(search: Search) -> None:
    """Offer a cheap plan, and if that strands a unit, one that spares the links."""
    for frugal in (False, True):
        if not search.closed and not (frugal and search.best and search.best.choices.all()):
            search.offer(greedy(search.model, frugal=frugal))


def greedy(model: Model, *, frugal: bool) -> Ints:
    """A unit for which nothing fits is left unserved, whether or not the model allows that."""
    options = model.options
    possible = np.isfinite(model.floor)
    # Each unit bears a like share of what it costs to open a CU.
    keys = model.floor + np.append(model.open_costs, 0)[options.cu] * math.sqrt(1 / max(1, len(options.units)))
    if frugal:
        keys = np.where(possible, options.least_mbps_km, math.inf)
        keys[:, UNSERVED] = np.finfo(float).max
    ranked = np.lexsort((options.least_mbps_km, keys, ~possible), axis=1)
    room, arc_room = (model.room * FITS).T.tolist(), model.arc_room.tolist()
    opened, spent = set(np.flatnonzero(options.always_open).tolist()), [0.0] * len(model.limits)
    cus, hosted, uses = options.cu.tolist(), options.hosted.tolist(), options.use.transpose(1, 2, 0).tolist()

    choices = np.full(len(options.units), UNSERVED)
    for unit in np.lexsort((-options.load_mbps, options.optional)).tolist():
        for choice in ranked[unit, : possible[unit].sum()].tolist():
            cu, use = cus[choice], uses[unit][hosted[choice]]
            left = [have - need for have, need in zip(room[cu], use, strict=True)] if cu >= 0 else []
            if left and (min(left) < 0 or (cu not in opened and len(opened) >= model.most_open)):
                continue
            total = [so_far + limit.use[unit, choice] for so_far, limit in zip(spent, model.limits, strict=True)]
            if any(sum_ > limit.most * FITS for sum_, limit in zip(total, model.limits, strict=True)):
                continue
            if _carry(options.legs(unit, choice), arc_room):
                choices[unit], spent = choice, total
                if left:
                    room[cu] = left
                    opened.add(cu)
                break
    return choices


def _carry(legs: list[Leg], room: list[float]) -> bool:
    """Take the legs' flows out of the room, if all of them fit."""
    left: dict[int, float] = {}
    for mbps, paths in legs:
        for path in paths:
            rate = min([mbps, *(left.get(arc, room[arc]) for arc in path.arcs)])
            left |= {arc: left.get(arc, room[arc]) - rate for arc in path.arcs}
            if not (mbps := mbps - rate):
                break
        else:
            return False
    for arc, rest in left.items():
        room[arc] = rest
    return True
