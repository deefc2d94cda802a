"""The form in which every method sees the problem: a cost of the options to minimise, within limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask
from nfplace_optimizer.pool import FIT_TOLERANCE, FITS
from nfplace_optimizer.vran.search.options import UNSERVED, Options
from nfplace_optimizer.vran.search.path_cache import km_cost

_GRAINS = 10**6  # in a core or a Mbps


class Limit(NamedTuple):
    """The chosen options' entries of `use` sum to at most `most`, which is not negative."""

    use: Floats
    most: float


def chosen(table: Floats, choices: Ints) -> Floats:
    """Each unit's entry for its choice."""
    return table[np.arange(len(choices)), choices]


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Its value is the options' costs, plus those of the open CUs, plus that of the Mbps and km."""

    options: Options
    allowed: Mask
    costs: Floats
    open_costs: Floats
    routing_cost: float
    room: Floats
    arc_room: Floats
    limits: tuple[Limit, ...]

    @cached_property
    def floor(self) -> Floats:
        """The least that each option costs with its routing; infinite if it is not allowed, or too large for its CU."""
        options, fits = self.options, self.allowed.copy()
        fits[:, 2:] &= (options.use[:, :, options.hosted[2:]] <= self.room[:, None, options.cu[2:]] * FITS).all(axis=0)
        for use, most in self.limits:
            fits &= (use <= most * FITS) | (use.min(initial=0) < 0)
        return np.where(fits, self.costs + self.routing_cost * options.least_mbps_km, math.inf)

    @cached_property
    def fillable(self) -> Floats:
        """The CUs' room, less the rest that no options could fill because all that they take has a common divisor."""
        fillable = self.room.copy()
        for kind, amounts in enumerate(self.options.use * _GRAINS):
            whole = amounts.round()
            if 0 < whole.max(initial=0) < 2**53 and np.allclose(amounts, whole, rtol=1e-12, atol=0):
                step = np.gcd.reduce(whole.astype(np.int64), axis=None) / _GRAINS
                fillable[kind] = np.floor(self.room[kind] * FITS / step) * step
        return fillable

    @cached_property
    def most_open(self) -> int:
        cap = self.options.problem.max_open
        return len(self.open_costs) if cap is None else min(cap, len(self.open_costs))

    @cached_property
    def surely_open(self) -> Mask:
        """The CUs that are open anyway, or that it cannot hurt to open."""
        sure: Mask = self.options.always_open | ((self.open_costs == 0) & (self.most_open == len(self.open_costs)))
        return sure

    @cached_property
    def _arc_room(self) -> list[float]:
        room: list[float] = (self.arc_room * FITS).tolist()
        return room

    def passable(self, unit: int, choice: int) -> bool:
        """False only if the links could not carry the option even with nothing else on them."""
        room = self._arc_room.__getitem__
        for mbps, paths in self.options.legs(unit, choice):
            widths = [min(map(room, path.arcs), default=math.inf) for path in paths]
            if not widths or sum(widths) < mbps:
                return False
            if max(widths) < mbps and any(room(a) < mbps and all(a in p.arcs for p in paths) for a in paths[0].arcs):
                return False
        return True

    def admits(self, choices: Ints) -> bool:
        """Whether those choices keep to every limit but the links."""
        return bool(
            np.isfinite(chosen(self.floor, choices)).all()
            and (self.options.used(choices) <= self.room * FITS).all()
            and self.opened(choices).sum() <= self.most_open
            and all(chosen(use, choices).sum() <= most * FITS + FIT_TOLERANCE for use, most in self.limits)
        )

    def opened(self, choices: Ints) -> Mask:
        opened: Mask = self.options.always_open | (self.options.used(choices)[2] > 0)
        return opened

    def value(self, choices: Ints, mbps_km: float) -> float:
        """Of those choices, with a routing of that length."""
        opening = self.open_costs @ self.opened(choices)
        return float(opening + chosen(self.costs, choices).sum() + self.routing_cost * mbps_km)

    def paid_for(self, cus: Mask) -> Model:
        """Those CUs cost nothing more to open."""
        return replace(self, open_costs=self.open_costs * ~cus)

    def within(self, *limits: Limit) -> Model:
        return replace(self, limits=self.limits + limits)

    def only(self, options: Mask) -> Model:
        """With no options but those."""
        return replace(self, allowed=self.allowed & options)

    def serving(self, units: Mask) -> Model:
        """Those units are served, and no others."""
        return self.only(units[:, None] == (np.arange(self.allowed.shape[1]) != UNSERVED))

    def minimising(self, costs: Floats) -> Model:
        """With no cost but that of the options."""
        return replace(self, costs=costs, open_costs=np.zeros_like(self.open_costs), routing_cost=0.0)


def least_cost(options: Options, headroom: float) -> Model:
    """The problem's own objective and limits. Any unit may still go unserved, for nothing."""
    problem, line = options.problem, 1 - headroom
    limits = []
    if problem.min_centralisation:
        lacking = options.size[:, None] * (3 * problem.min_centralisation - options.hosted)
        lacking[:, UNSERVED] = 0
        limits.append(Limit(lacking.astype(np.float64), 0.0))
    full = Model(
        options=options,
        allowed=options.in_reach & (options.du_fill <= FITS),
        costs=options.cost,
        open_costs=options.open_cost,
        routing_cost=km_cost(problem),
        room=options.room,
        arc_room=options.path_cache.capacity_mbps,
        limits=tuple(limits),
    )
    if not headroom:
        return full
    room = full.room * [[line], [line], [1]]
    lined = replace(full, allowed=full.allowed & (options.du_fill <= line * FITS), room=room)
    lined = replace(lined, arc_room=full.arc_room * line)
    # A required unit that needs the headroom of its own cores takes it from no other.
    needy = ~servable(lined) & ~options.optional
    return replace(lined, allowed=np.where(needy[:, None], full.allowed, lined.allowed))


def servable(model: Model) -> Mask:
    """The units that have an option which might fit, were they alone."""
    floor = model.floor[:, 1:]
    ranked, counts = np.argsort(floor, axis=1, kind="stable") + 1, np.isfinite(floor).sum(axis=1).tolist()
    found = (any(model.passable(unit, int(c)) for c in ranked[unit, :count]) for unit, count in enumerate(counts))
    return np.fromiter(found, bool)


def shortfall(options: Options, units: Mask) -> Floats:
    """The Mbps of those units that each option leaves unserved. An idle unit counts a little, so that it is served."""
    table = np.zeros_like(options.cost)
    table[:, UNSERVED] = units * np.maximum(options.load_mbps, 1e-3 * options.load_mbps.max(initial=1))
    return table
