"""Track the state of a search: the incumbent, a valid bound, and the clock."""

import math
from collections.abc import Callable
from typing import NamedTuple

from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.clock import TimedSearch
from nfplace_optimizer.vran.search.model import VranModel, chosen
from nfplace_optimizer.vran.search.routing import FlowRouting, route
from nfplace_optimizer.vran.solution import Iteration

LEAST_GAP = 1e-7  # what floating-point LP solves can prove
_PROGRESS = 0.01  # the share by which the absolute gap must shrink to count as progress


class RoutedPlan(NamedTuple):
    """A plan holds each unit's choice, and the routing of all their legs in order."""

    choices: Ints
    routing: FlowRouting


class VranSearch(TimedSearch[RoutedPlan]):
    """A search keeps the best of the choices that a method offers, and of the bounds that it proves."""

    def __init__(self, model: VranModel, gap: float, deadline: float, *, give_up: float = math.inf) -> None:
        super().__init__(deadline, give_up)
        self.model, self.gap = model, max(gap, LEAST_GAP)
        self.bound = float(model.min_costs.min(axis=1).sum() + model.open_costs @ model.options.always_open)
        self.iterations: list[Iteration] = []
        self._last_gap = math.inf  # the incumbent's value minus the bound, at the last progress

    def expect_progress(self, patience: float) -> None:
        """End the search from now on after `patience` seconds without progress."""
        self._patience = patience
        self.progressed()

    def offer(self, choices: Ints) -> None:
        """Keep the choices if they are valid, can be routed, and beat the incumbent."""
        model = self.model
        if not model.admits(choices):
            return
        opening = model.open_costs @ model.opened(choices)
        if opening + chosen(model.min_costs, choices).sum() >= self.value:
            return
        routing = route(model.options.all_legs(choices), model.arc_room)
        value = model.value(choices, routing.mbps_km)
        if routing.fits and value < self.value:
            self.best, self.value = RoutedPlan(choices, routing), value
            self.prove(self.bound)

    def prove(self, bound: float) -> None:
        """Record a lower bound. Infinity means that the model is infeasible."""
        self.bound = max(self.bound, bound)
        if self.value - self.bound < (1 - _PROGRESS) * self._last_gap:
            self._last_gap = self.value - self.bound
            self.progressed()

    @property
    def cutoff(self) -> float:
        """Return the bound that would close the gap, with a small margin for rounding."""
        return self.value - 0.99 * self.gap * max(1.0, abs(self.value)) if self.best else math.inf

    @property
    def closed(self) -> bool:
        return self.bound >= (self.value - self.gap * max(1.0, abs(self.value)) if self.best else math.inf)


Method = Callable[[VranSearch], None]


def run_search(model: VranModel, run: Method, gap: float, deadline: float, *starts: Ints) -> VranSearch:
    """Run the method on the model from the best valid one of `starts`, and return the finished search."""
    search = VranSearch(model, gap, deadline)
    for choices in starts:
        search.offer(choices)
    if not search.closed:
        run(search)
    return search
