"""The state of a search: the best valid layout so far, a valid bound, and the clock."""

import math
from collections.abc import Callable
from typing import NamedTuple

from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.clock import TimedSearch
from nfplace_optimizer.vran.search.model import Model, chosen
from nfplace_optimizer.vran.search.routing import Routing, route
from nfplace_optimizer.vran.solution import Iteration

LEAST_GAP = 1e-7  # what floating-point LP solves can prove
_PROGRESS = 0.01  # the share of what lies between the incumbent and the bound that is worth waiting for


class Layout(NamedTuple):
    """Each unit's choice, and the routing of all their legs in order."""

    choices: Ints
    routing: Routing


class Search(TimedSearch[Layout]):
    """Methods offer choices and prove bounds."""

    def __init__(self, model: Model, gap: float, deadline: float, *, give_up: float = math.inf) -> None:
        super().__init__(deadline, give_up)
        self.model, self.gap = model, max(gap, LEAST_GAP)
        self.bound = float(model.floor.min(axis=1).sum() + model.open_costs @ model.options.always_open)
        self.iterations: list[Iteration] = []
        self._apart = math.inf  # the incumbent and the bound, at the last progress

    def expect_progress(self, patience: float) -> None:
        """From now on, end after so many seconds without any."""
        self._patience = patience
        self.progressed()

    def offer(self, choices: Ints) -> None:
        """Keep those choices if they are valid, can be routed, and are the best so far."""
        model = self.model
        if not model.admits(choices):
            return
        opening = model.open_costs @ model.opened(choices)
        if opening + chosen(model.floor, choices).sum() >= self.value:
            return
        routing = route(model.options.all_legs(choices), model.arc_room)
        value = model.value(choices, routing.mbps_km)
        if routing.fits and value < self.value:
            self.best, self.value = Layout(choices, routing), value
            self.prove(self.bound)

    def prove(self, bound: float) -> None:
        """No layout is below that. Infinity says that there is none."""
        self.bound = max(self.bound, bound)
        if self.value - self.bound < (1 - _PROGRESS) * self._apart:
            self._apart = self.value - self.bound
            self.progressed()

    @property
    def cutoff(self) -> float:
        """A bound that would close the gap, with a little to spare for rounding."""
        return self.value - 0.99 * self.gap * max(1.0, abs(self.value)) if self.best else math.inf

    @property
    def closed(self) -> bool:
        return self.bound >= (self.value - self.gap * max(1.0, abs(self.value)) if self.best else math.inf)


Method = Callable[[Search], None]


def pursue(model: Model, run: Method, gap: float, deadline: float, *starts: Ints) -> Search:
    """The search once the method has run, from the best of the starts that are valid."""
    search = Search(model, gap, deadline)
    for choices in starts:
        search.offer(choices)
    if not search.closed:
        run(search)
    return search
