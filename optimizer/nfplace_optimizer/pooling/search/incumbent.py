"""The state of a search for one goal: the best placement, the best bound, and the time left."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import numpy as np

from nfplace_optimizer.clock import TimedSearch
from nfplace_optimizer.pooling.search.model import Goal, Limit, Model, Placement
from nfplace_optimizer.status import within_gap

TIE = 1e-9  # values closer than this share of their size, or of 1, are equal
PRECISION = 2e-8  # the least gap that the LP solver can be trusted to prove
_TIE_WORK = 150.0  # what a tie-break may take, unless no gap at all is allowed


def tie_width(value: float) -> float:
    return TIE * max(1.0, abs(value))


class Search(TimedSearch[Placement]):
    """A method offers it placements and bounds until it is `over`. Whatever it holds at any time is valid."""

    def __init__(
        self,
        model: Model,
        goal: Goal,
        gap: float,
        deadline: float,
        limits: tuple[Limit, ...] = (),
        *,
        give_up: float = math.inf,
        breaks_tie: bool = False,
    ) -> None:
        super().__init__(deadline, give_up)
        self.model, self.goal, self.gap, self.limits = model, goal, gap, limits
        self.breaks_tie = breaks_tie  # the objective is settled, so a method may stop short of a proof
        self._ceiling = self.goal.ceiling(self.model)
        self._origin, self._step = _lattice(self.model, self.goal)
        self.bound = self.rounded(self.goal.floor(self.model))
        self._distance = math.inf  # from the bound to the value, at the last progress

    def set_patience(self, seconds: float) -> None:
        self._patience = seconds
        self.progressed()

    def _note_progress(self) -> None:
        """It matters once the gap has narrowed by as much as the gap that is asked for."""
        distance = self.value - self.bound
        if self.best is not None and self._distance - distance > self.gap * max(1.0, abs(self.value)):
            self._distance = distance
            self.progressed()

    def offer(self, placement: Placement) -> bool:
        """Keep the placement if it is valid and the best so far, and say whether it was."""
        placement = placement.compacted()
        value = self.goal.value(self.model, placement)
        if value >= self.value - tie_width(value) or not self.accepts(placement):
            return False
        self.best, self.value = placement, value
        self.bound = min(self.bound, value)
        self._note_progress()
        return True

    @property
    def goals(self) -> tuple[Goal, ...]:
        """The earlier goals and this one, in order of rank."""
        return (*(limit.goal for limit in self.limits), self.goal)

    def accepts(self, placement: Placement) -> bool:
        """Whether the placement is valid and keeps the earlier goals."""
        return self.model.admits(placement) and all(
            limit.goal.value(self.model, placement) <= limit.most for limit in self.limits
        )

    def prove(self, bound: float) -> None:
        """Record that no placement is below `bound`, other than the best one."""
        self.bound = max(self.bound, min(self.rounded(float(bound)), self.value))
        self._note_progress()

    @property
    def takes_steps(self) -> bool:
        """Whether the goal's values are evenly spaced."""
        return self._step > 0

    def rounded(self, bound: float) -> float:
        """The bound, raised to the next value that the goal can take."""
        if bound > self._ceiling + 1e3 * tie_width(self._ceiling):
            return math.inf
        if not self._step or math.isinf(bound):
            return bound
        return max(bound, self._origin + self._step * math.ceil((bound - self._origin) / self._step - 1e-5))

    def settles(self, bound: float) -> bool:
        """Whether a set of placements with this bound holds none that is worth finding."""
        if self.best is None:
            return self.rounded(bound) == math.inf
        return within_gap(self.value, self.rounded(bound), max(self.gap, PRECISION))

    @property
    def closed(self) -> bool:
        return self.settles(self.bound)

    @property
    def exact(self) -> bool:
        """Whether the best placement is proven with no gap at all."""
        return within_gap(self.value, self.bound, PRECISION)

    def take_turns(self, shares: Mapping[Work, float]) -> None:
        """Run the tasks, each for its share of the work, until they have all ended or the search is over."""
        allowance = _TIE_WORK if self.breaks_tie and self.gap else math.inf
        spent = dict.fromkeys(shares, 0.0)
        while spent and allowance > 0 and not self.over:
            task = min(spent, key=spent.__getitem__)
            if (work := next(task, None)) is None:
                del spent[task]
            else:
                spent[task] += work / shares[task]
                allowance -= work

    def as_limit(self) -> Limit:
        """What this search settled, for the searches that follow."""
        return Limit(self.goal, self.bound - tie_width(self.bound), self.value + tie_width(self.value))


Method: TypeAlias = Callable[[Search], None]

Work: TypeAlias = Iterator[float]
"""A task that pauses often, and says about how many milliseconds it worked. The figure comes from counts, never from
the clock, so tasks that take turns by it do so in the same order on every run."""


def _lattice(model: Model, goal: Goal) -> tuple[float, float]:
    """The origin and step of the values that the goal can take; the step is 0 if they are not evenly spaced."""
    servable = model.servable
    penalties = goal.penalties(model)
    origin = goal.offset + float(penalties[~servable].sum())
    in_doubt = servable & ~model.needed
    if goal.per_mbps.any():
        if np.ptp(goal.per_mbps) or model.loads[in_doubt].any():
            return origin, 0.0
        origin += float(goal.per_mbps[0] * model.loads[model.needed].sum())
    charges = {*goal.per_replica.tolist(), *penalties[in_doubt].tolist()} - {0.0}
    if not charges:
        return origin, 0.0
    step = largest = max(charges)
    for charge in sorted(charges):
        while charge > 1e-9 * largest:  # Euclid's algorithm, blind to rounding noise
            step, charge = charge, abs(math.remainder(step, charge))
        if step < 1e-4 * largest:
            return origin, 0.0
    step = largest / round(largest / step)
    exact = all(abs(math.remainder(charge, step)) <= 1e-12 * charge for charge in charges)
    return origin, step if exact else 0.0
