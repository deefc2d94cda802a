"""Convert the problem to the form that all methods use: a cost of the options to minimise, within limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask
from nfplace_optimizer.pool import FIT_TOLERANCE, FITS
from nfplace_optimizer.vran.search.options import UNSERVED, OptionTables
from nfplace_optimizer.vran.search.path_cache import km_cost

_GRAINS = 10**6  # per core or Mbps: the resolution at which a common divisor is sought


class SideConstraint(NamedTuple):
    """A side constraint limits the sum of the chosen options' entries in `use` to `most`, which is not negative."""

    use: Floats
    most: float


def chosen(table: Floats, choices: Ints) -> Floats:
    """Return each unit's entry in the table for its choice."""
    return table[np.arange(len(choices)), choices]


@dataclass(frozen=True, kw_only=True, eq=False)
class VranModel:
    """The model minimises the cost of the options, the open CUs and the routing in Mbps-km."""

    options: OptionTables
    allowed: Mask
    costs: Floats
    open_costs: Floats
    routing_cost: float
    room: Floats
    arc_room: Floats
    limits: tuple[SideConstraint, ...]

    @cached_property
    def min_costs(self) -> Floats:
        """Return each option's least cost with routing, or infinity if it is not allowed or cannot fit."""
        options, fits = self.options, self.allowed.copy()
        fits[:, 2:] &= (options.use[:, :, options.hosted[2:]] <= self.room[:, None, options.cu[2:]] * FITS).all(axis=0)
        for use, most in self.limits:
            fits &= (use <= most * FITS) | (use.min(initial=0) < 0)
        return np.where(fits, self.costs + self.routing_cost * options.least_mbps_km, math.inf)

    @cached_property
    def fillable(self) -> Floats:
        """Return the CUs' capacities, each rounded down to a multiple of the common divisor of all demands."""
        fillable = self.room.copy()
        for kind, amounts in enumerate(self.options.use * _GRAINS):
            rounded = amounts.round()
            if 0 < rounded.max(initial=0) < 2**53 and np.allclose(amounts, rounded, rtol=1e-12, atol=0):
                step = np.gcd.reduce(rounded.astype(np.int64), axis=None) / _GRAINS
                fillable[kind] = np.floor(self.room[kind] * FITS / step) * step
        return fillable

    @cached_property
    def most_open(self) -> int:
        cap = self.options.problem.max_open
        return len(self.open_costs) if cap is None else min(cap, len(self.open_costs))

    @cached_property
    def surely_open(self) -> Mask:
        """Return a mask of the CUs that are open anyway, or that it cannot hurt to open."""
        sure: Mask = self.options.always_open | ((self.open_costs == 0) & (self.most_open == len(self.open_costs)))
        return sure

    @cached_property
    def _arc_room(self) -> list[float]:
        room: list[float] = (self.arc_room * FITS).tolist()
        return room

    def passable(self, unit: int, choice: int) -> bool:
        """Return False if the links could not carry the option even when empty. True is no guarantee."""
        room = self._arc_room.__getitem__
        for mbps, paths in self.options.legs(unit, choice):
            widths = [min(map(room, path.arcs), default=math.inf) for path in paths]
            if not widths or sum(widths) < mbps:
                return False
            if max(widths) < mbps and any(room(a) < mbps and all(a in p.arcs for p in paths) for a in paths[0].arcs):
                return False
        return True

    def admits(self, choices: Ints) -> bool:
        """Return whether the choices meet every limit except the links' capacities."""
        return bool(
            np.isfinite(chosen(self.min_costs, choices)).all()
            and (self.options.used(choices) <= self.room * FITS).all()
            and self.opened(choices).sum() <= self.most_open
            and all(chosen(use, choices).sum() <= most * FITS + FIT_TOLERANCE for use, most in self.limits)
        )

    def opened(self, choices: Ints) -> Mask:
        opened: Mask = self.options.always_open | (self.options.used(choices)[2] > 0)
        return opened

    def value(self, choices: Ints, mbps_km: float) -> float:
        """Return the objective of the choices, given a routing of this many Mbps-km."""
        opening = self.open_costs @ self.opened(choices)
        return float(opening + chosen(self.costs, choices).sum() + self.routing_cost * mbps_km)

    def paid_for(self, cus: Mask) -> VranModel:
        """Return a copy in which the given CUs cost nothing to open."""
        return replace(self, open_costs=self.open_costs * ~cus)

    def within(self, *limits: SideConstraint) -> VranModel:
        return replace(self, limits=self.limits + limits)

    def only(self, options: Mask) -> VranModel:
        """Return a copy that allows only the given options."""
        return replace(self, allowed=self.allowed & options)

    def serving(self, units: Mask) -> VranModel:
        """Return a copy in which exactly the given units are served."""
        return self.only(units[:, None] == (np.arange(self.allowed.shape[1]) != UNSERVED))

    def minimising(self, costs: Floats) -> VranModel:
        """Return a copy whose only costs are the given costs of the options."""
        return replace(self, costs=costs, open_costs=np.zeros_like(self.open_costs), routing_cost=0.0)


def least_cost(options: OptionTables, headroom: float) -> VranModel:
    """Build the model with the problem's own objective and limits. Any unit may still go unserved at no cost."""
    problem, line = options.problem, 1 - headroom
    limits = []
    if problem.min_centralisation:
        lacking = options.size[:, None] * (3 * problem.min_centralisation - options.hosted)
        lacking[:, UNSERVED] = 0
        limits.append(SideConstraint(lacking.astype(np.float64), 0.0))
    full = VranModel(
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
    with_headroom = replace(full, allowed=full.allowed & (options.du_fill <= line * FITS), room=room)
    with_headroom = replace(with_headroom, arc_room=full.arc_room * line)
    # A required unit that fits only in the headroom of its own cores may use that, as no other unit loses by it.
    needs_headroom = ~servable(with_headroom) & ~options.optional
    return replace(with_headroom, allowed=np.where(needs_headroom[:, None], full.allowed, with_headroom.allowed))


def servable(model: VranModel) -> Mask:
    """Return a mask of the units that have an option which might fit an empty network."""
    min_costs = model.min_costs[:, 1:]
    ranked, counts = np.argsort(min_costs, axis=1, kind="stable") + 1, np.isfinite(min_costs).sum(axis=1).tolist()
    found = (any(model.passable(unit, int(c)) for c in ranked[unit, :count]) for unit, count in enumerate(counts))
    return np.fromiter(found, bool)


def shortfall(options: OptionTables, units: Mask) -> Floats:
    """Return the Mbps of the given units that each option leaves unserved.

    An idle unit counts a little, so that it is still served.
    """
    table = np.zeros_like(options.cost)
    table[:, UNSERVED] = units * np.maximum(options.load_mbps, 1e-3 * options.load_mbps.max(initial=1))
    return table
