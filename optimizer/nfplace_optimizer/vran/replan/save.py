"""Find the changes that can wait, and decide whether they are worth their moves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.stability import State
from nfplace_optimizer.vran.bounds.floor import floor_bound
from nfplace_optimizer.vran.replan.start import CurrentPlacement, Start
from nfplace_optimizer.vran.search.incumbent import LEAST_GAP, RoutedPlan, VranSearch
from nfplace_optimizer.vran.search.model import SideConstraint, VranModel, chosen, servable, shortfall
from nfplace_optimizer.vran.search.options import UNSERVED
from nfplace_optimizer.vran.solution import Solution

_CUS_TRIED = 3  # to be emptied, in one step


def save(start: Start, repaired: Solution) -> Solution | None:
    """Take a step that serves more optional load or lowers the cost, if it is worth its moves.

    Args:
        start: The problem, its optimum, the running placement and the rules.
        repaired: The result of `repair(start)`.

    Returns:
        The placement after the step, or None if no step is worthwhile.

    Raises:
        ValueError: A search is needed, and `start.method` is unknown.
    """
    return saving(_after(start, repaired))


def saving_ruled_out(start: Start, repaired: Solution) -> bool:
    """Decide, without a search, whether `save` would find nothing however good the optimum were.

    Args:
        start: The problem, its optimum, the running placement and the rules.
        repaired: The result of `repair(start)`.

    Returns:
        True if a bound rules out any saving. False does not mean that there is one.
    """
    saver = _Saver(now := CurrentPlacement(_after(start, repaired)))
    if saver.idle or (~now.served & now.options.optional & servable(now.full)).any():
        return False
    return not saver.pays(floor_bound(saver.model.serving(now.served)))


def saving(start: Start) -> Solution | None:
    """Return a saving from a start that needs no repair, or None. An idle CU closes whatever the rules."""
    saver = _Saver(now := CurrentPlacement(start))
    plan = saver.serve_more() or saver.pay_less() or (saver.present if saver.idle else None)
    return plan and now.solution(plan, saver.pinned)


def _after(start: Start, repaired: Solution) -> Start:
    cus = {cu: start.cus.get(cu, State.STARTING) for cu in repaired.open_cus}
    return replace(start, placements=repaired.placements, cus=cus)


class _Saver:
    def __init__(self, now: CurrentPlacement) -> None:
        self.now, self.rules, self.gap = now, now.start.rules, max(now.start.gap, LEAST_GAP)
        self.present = now.routed(now.choices)
        self.pinned: Mask = np.isin(range(len(now.running)), list(now.start.pinned))
        held = np.isin(now.options.cu[now.choices], list(now.start.pinned))
        self.model = now.eased.only(now.stays | ~held[:, None]).paid_for(self.pinned)
        self.cap = self.rules.most_moves(len(now.start.placements))
        self.idle = bool((now.running & ~now.full.opened(now.choices) & ~self.pinned).any())

    def pays(self, value: float) -> bool:
        """Return whether a plan of this value would save enough."""
        present = self.model.value(self.now.choices, self.present.routing.mbps_km)
        paid = present + float(self.now.options.open_cost @ self.pinned)
        return present - value >= max(self.rules.min_saving * paid, self.gap * max(1.0, paid))

    def serve_more(self) -> RoutedPlan | None:
        """Move DUs to make room for optional ones."""
        now, options = self.now, self.now.options
        missed = shortfall(options, options.optional)
        short, least = (float(chosen(missed, choices).sum()) for choices in (now.choices, now.best))
        if short - least <= max(self.rules.min_saving, self.gap) * missed.sum():
            return None
        keeping = self.model.only(~now.served[:, None] | (np.arange(len(options.cu)) != UNSERVED))
        capped = keeping.within(SideConstraint(now.moves, self.cap))
        most = now.run_search(capped.minimising(missed), 0.3, now.choices)
        if most.best is None or most.value >= short * (1 - self.gap):
            return None
        return now.run_search(capped.within(SideConstraint(missed, most.value)), 1, most.best.choices).best

    def pay_less(self) -> RoutedPlan | None:
        """Step towards a cheaper plan. The whole saving must be worthwhile, not the part that this step takes."""
        now, model = self.now, self.model.serving(self.now.served)
        goal = VranSearch(model, self.gap, now.deadline)
        goal.offer(now.best)
        if goal.best is None:  # the optimum serves other DUs, moves pinned ones, or takes headroom
            goal = now.run_search(model, 0.4, now.choices)
        if goal.best is None or not self.pays(goal.value):
            return None
        if chosen(now.moves, goal.best.choices).sum() <= self.cap:
            return goal.best

        # The goal's CUs count as paid for. Otherwise a CU that pays off only with more DUs than the cap would never
        # open.
        wanted = model.opened(goal.best.choices)
        model, best = model.paid_for(wanted), None
        least = model.value(now.choices, self.present.routing.mbps_km) * (1 - LEAST_GAP)
        for step in self._steps(model, now.full.opened(now.choices) & ~wanted):
            search = now.run_search(step, 0.5, now.choices)
            if search.value < least:
                best, least = search.best, search.value
        return best

    def _steps(self, model: VranModel, leaving: Mask) -> Iterator[VranModel]:
        """Yield a model for any moves within the cap, and models that each empty one CU with more DUs than that."""
        now = self.now
        yield model.within(SideConstraint(now.moves, self.cap))
        hosts = now.options.cu[now.choices]
        sizes = sorted((int(now.options.size[hosts == cu].sum()), cu) for cu in np.flatnonzero(leaving).tolist())
        for _, cu in [(size, cu) for size, cu in sizes if size > self.cap][:_CUS_TRIED]:
            yield model.only(np.where((hosts == cu)[:, None], now.options.cu != cu, now.stays))
