"""What runs, under the present loads."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.pool import FITS
from nfplace_optimizer.stability import Round, State
from nfplace_optimizer.status import Status
from nfplace_optimizer.vran.methods import method_named
from nfplace_optimizer.vran.problem import Problem
from nfplace_optimizer.vran.search.decoding import solution_of
from nfplace_optimizer.vran.search.incumbent import Layout, Search, pursue
from nfplace_optimizer.vran.search.model import Model, chosen, least_cost
from nfplace_optimizer.vran.search.options import UNSERVED, Options
from nfplace_optimizer.vran.search.routing import Routing, route
from nfplace_optimizer.vran.solution import Placement, Solution


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution]):
    """A running placement, and the fresh optimum of the problem that it now faces."""

    placements: tuple[Placement | None, ...]  # None for a DU that is new or unserved, or whose CU is lost
    cus: Mapping[int, State]  # those that run
    pinned: frozenset[int] = frozenset()  # CUs that neither close nor lose a DU to save
    method: str = "auto"
    time_limit: float = 10.0
    patience: float | None = None
    quick: bool = False  # the optimum is from `solve(quick=True)`, and `repair` does not stay for a proof


class Standing:
    """The start as choices. In `eased`, whatever has grown into its headroom may stay as full as it is."""

    def __init__(self, start: Start) -> None:
        self.deadline = time.monotonic() + start.time_limit
        self.start, options = start, Options(start.problem)
        self.options, self.choices = options, options.choices(start.placements)
        self.best = options.choices(start.optimum.placements)
        self.stays: Mask = self.choices[:, None] == np.arange(len(options.cu))
        self.served: Mask = self.choices != UNSERVED
        self.moves: Floats = ~self.stays * (self.served * options.size)[:, None].astype(np.float64)
        self.running: Mask = np.isin(range(len(options.open_cost)), list(start.cus))

        self.full = full = least_cost(options, 0)
        lined = least_cost(options, start.problem.headroom)
        possible = np.isfinite(chosen(full.floor, self.choices)).tolist()
        viable = [fits and full.passable(unit, int(self.choices[unit])) for unit, fits in enumerate(possible)]
        intact = np.where(viable, self.choices, UNSERVED).astype(np.int64)
        carried = self._route(intact, np.full_like(full.arc_room, math.inf)).arc_mbps
        self.eased = replace(
            lined,
            allowed=lined.allowed | (full.allowed & self.stays),
            room=_eased(options.used(intact), lined.room, full.room),
            arc_room=_eased(carried, lined.arc_room, full.arc_room),
        )
        self.valid = all(viable) and full.admits(self.choices) and self.routed(self.choices).routing.fits

    def pursue(self, model: Model, share: float, *starts: Ints) -> Search:
        """A search with that share of the time that is left."""
        run = method_named(self.start.method, patience=0 if self.start.quick else self.start.patience)
        return pursue(model, run, self.start.gap, part_way(self.deadline, share), *starts)

    def routed(self, choices: Ints) -> Layout:
        """Flows keep their paths as far as they can, and take the links' headroom only if they must."""
        routing = self._route(choices, self.eased.arc_room)
        return Layout(choices, routing if routing.fits else self._route(choices, self.full.arc_room))

    def solution(self, layout: Layout, kept: Mask) -> Solution:
        """The CUs in `kept` stay open even if idle, as far as `max_open` allows. The bound is the optimum's."""
        opened, optimum = self.full.opened(layout.choices), self.start.optimum
        idle = sorted(np.flatnonzero(kept & ~opened).tolist(), key=lambda cu: cu not in self.start.pinned)
        opened[idle[: self.full.most_open - opened.sum()]] = True
        comparable = (
            optimum.status == Status.OPTIMAL and ((layout.choices != UNSERVED) >= (self.best != UNSERVED)).all()
        )
        return solution_of(
            self.options, layout, opened, bound=optimum.bound, gap=self.start.gap if comparable else None
        )

    def _route(self, choices: Ints, room: Floats) -> Routing:
        options, preferred = self.options, []
        for unit, choice in enumerate(choices.tolist()):
            for du, leg in zip(options.units[unit], options.legs(unit, choice), strict=False):
                rates = dict(at.flows) if (at := self.start.placements[du]) and self.stays[unit, choice] else {}
                own = [rates.get(path.sites, 0.0) for path in leg.paths]
                preferred.append([rate / (sum(own) or 1) for rate in own])
        return route(options.all_legs(choices), room, preferred)


def _eased(used: Floats, line: Floats, full: Floats) -> Floats:
    """What is overloaded goes back to its line, so that the next wobble does not overload it again."""
    return np.where(used > full * FITS, line, np.maximum(line, used))
