"""Define the input of `repair` and `save`, and evaluate the running placement under the current loads."""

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
from nfplace_optimizer.vran.search.incumbent import RoutedPlan, VranSearch, run_search
from nfplace_optimizer.vran.search.model import VranModel, chosen, least_cost
from nfplace_optimizer.vran.search.options import UNSERVED, OptionTables
from nfplace_optimizer.vran.search.routing import FlowRouting, route
from nfplace_optimizer.vran.solution import Placement, Solution


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution]):
    """A start holds the running placement from which `repair` and `save` plan, beside the fields of `Round`.

    Attributes:
        placements: The current placement of each DU, or None if it is new or unserved, or its CU is lost.
        cus: The state of each CU that runs.
        pinned: The CUs that no saving closes or takes a DU from.
        method: The method of the searches, one of `METHODS`.
        time_limit: The seconds that `repair` and `save` may each take.
        patience: The seconds without progress after which `auto` stops, or None for no such limit.
        quick: Whether the optimum is from `solve(quick=True)`. `repair` then does not wait for a proof.
    """

    placements: tuple[Placement | None, ...]
    cus: Mapping[int, State]
    pinned: frozenset[int] = frozenset()
    method: str = "auto"
    time_limit: float = 10.0
    patience: float | None = None
    quick: bool = False


class CurrentPlacement:
    """This is the start in terms of choices. In the model `eased`, what has grown into its headroom may stay."""

    def __init__(self, start: Start) -> None:
        self.deadline = time.monotonic() + start.time_limit
        self.start, options = start, OptionTables(start.problem)
        self.options, self.choices = options, options.choices(start.placements)
        self.best = options.choices(start.optimum.placements)
        self.stays: Mask = self.choices[:, None] == np.arange(len(options.cu))
        self.served: Mask = self.choices != UNSERVED
        self.moves: Floats = ~self.stays * (self.served * options.size)[:, None].astype(np.float64)
        self.running: Mask = np.isin(range(len(options.open_cost)), list(start.cus))

        self.full = full = least_cost(options, 0)
        with_headroom = least_cost(options, start.problem.headroom)
        possible = np.isfinite(chosen(full.min_costs, self.choices)).tolist()
        viable = [fits and full.passable(unit, int(self.choices[unit])) for unit, fits in enumerate(possible)]
        intact = np.where(viable, self.choices, UNSERVED).astype(np.int64)
        carried = self._route(intact, np.full_like(full.arc_room, math.inf)).arc_mbps
        self.eased = replace(
            with_headroom,
            allowed=with_headroom.allowed | (full.allowed & self.stays),
            room=_eased(options.used(intact), with_headroom.room, full.room),
            arc_room=_eased(carried, with_headroom.arc_room, full.arc_room),
        )
        self.valid = all(viable) and full.admits(self.choices) and self.routed(self.choices).routing.fits

    def run_search(self, model: VranModel, share: float, *starts: Ints) -> VranSearch:
        """Run a search on the model, with the given share of the time that is left."""
        run = method_named(self.start.method, patience=0 if self.start.quick else self.start.patience)
        return run_search(model, run, self.start.gap, part_way(self.deadline, share), *starts)

    def routed(self, choices: Ints) -> RoutedPlan:
        """Route the choices. Flows keep their paths where they can, and use the links' headroom only if they must."""
        routing = self._route(choices, self.eased.arc_room)
        return RoutedPlan(choices, routing if routing.fits else self._route(choices, self.full.arc_room))

    def solution(self, plan: RoutedPlan, kept: Mask) -> Solution:
        """Return the plan as a solution with the optimum's bound.

        The CUs in `kept` stay open even if they are idle, as far as `max_open` allows.
        """
        opened, optimum = self.full.opened(plan.choices), self.start.optimum
        idle = sorted(np.flatnonzero(kept & ~opened).tolist(), key=lambda cu: cu not in self.start.pinned)
        opened[idle[: self.full.most_open - opened.sum()]] = True
        comparable = optimum.status == Status.OPTIMAL and ((plan.choices != UNSERVED) >= (self.best != UNSERVED)).all()
        return solution_of(self.options, plan, opened, bound=optimum.bound, gap=self.start.gap if comparable else None)

    def _route(self, choices: Ints, room: Floats) -> FlowRouting:
        options, preferred = self.options, []
        for unit, choice in enumerate(choices.tolist()):
            for du, leg in zip(options.units[unit], options.legs(unit, choice), strict=False):
                rates = dict(at.flows) if (at := self.start.placements[du]) and self.stays[unit, choice] else {}
                own = [rates.get(path.sites, 0.0) for path in leg.paths]
                preferred.append([rate / (sum(own) or 1) for rate in own])
        return route(options.all_legs(choices), room, preferred)


def _eased(used: Floats, line: Floats, full: Floats) -> Floats:
    """Return limits that allow the current usage, except where it is an overload.

    That goes back to the headroom line, so that the next fluctuation does not overload it again.
    """
    return np.where(used > full * FITS, line, np.maximum(line, used))
