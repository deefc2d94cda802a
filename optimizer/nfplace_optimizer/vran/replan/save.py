"""The changes that can wait, and whether they are worth their moves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.stability import State
from nfplace_optimizer.vran.bounds.floor import floor_bound
from nfplace_optimizer.vran.replan.start import Standing, Start
from nfplace_optimizer.vran.search.incumbent import LEAST_GAP, Layout, Search
from nfplace_optimizer.vran.search.model import Limit, Model, chosen, servable, shortfall
from nfplace_optimizer.vran.search.options import UNSERVED
from nfplace_optimizer.vran.solution import Solution

_CUS_TRIED = 3  # to be emptied, in one step


def save(start: Start, repaired: Solution) -> Solution | None:
    """A worthwhile saving on top of `repaired`, which is what `repair` gave, or None."""
    return saving(_after(start, repaired))


def saving_ruled_out(start: Start, repaired: Solution) -> bool:
    """True only if `save` would find nothing, whatever the optimum. It takes no search."""
    saver = _Saver(now := Standing(_after(start, repaired)))
    if saver.idle or (~now.served & now.options.optional & servable(now.full)).any():
        return False
    return not saver.pays(floor_bound(saver.model.serving(now.served)))


def saving(start: Start) -> Solution | None:
    """From a start that needs no repair. An idle CU closes whatever the rules."""
    saver = _Saver(now := Standing(start))
    layout = saver.serve_more() or saver.pay_less() or (saver.present if saver.idle else None)
    return layout and now.solution(layout, saver.pinned)


def _after(start: Start, repaired: Solution) -> Start:
    cus = {cu: start.cus.get(cu, State.STARTING) for cu in repaired.open_cus}
    return replace(start, placements=repaired.placements, cus=cus)


class _Saver:
    def __init__(self, now: Standing) -> None:
        self.now, self.rules, self.gap = now, now.start.rules, max(now.start.gap, LEAST_GAP)
        self.present = now.routed(now.choices)
        self.pinned: Mask = np.isin(range(len(now.running)), list(now.start.pinned))
        held = np.isin(now.options.cu[now.choices], list(now.start.pinned))
        self.model = now.eased.only(now.stays | ~held[:, None]).paid_for(self.pinned)
        self.cap = self.rules.most_moves(len(now.start.placements))
        self.idle = bool((now.running & ~now.full.opened(now.choices) & ~self.pinned).any())

    def pays(self, value: float) -> bool:
        """Whether a layout of that value saves enough."""
        present = self.model.value(self.now.choices, self.present.routing.mbps_km)
        paid = present + float(self.now.options.open_cost @ self.pinned)
        return present - value >= max(self.rules.min_saving * paid, self.gap * max(1.0, paid))

    def serve_more(self) -> Layout | None:
        """Move DUs to make room for optional ones."""
        now, options = self.now, self.now.options
        missed = shortfall(options, options.optional)
        short, least = (float(chosen(missed, choices).sum()) for choices in (now.choices, now.best))
        if short - least <= max(self.rules.min_saving, self.gap) * missed.sum():
            return None
        keeping = self.model.only(~now.served[:, None] | (np.arange(len(options.cu)) != UNSERVED))
        capped = keeping.within(Limit(now.moves, self.cap))
        most = now.pursue(capped.minimising(missed), 0.3, now.choices)
        if most.best is None or most.value >= short * (1 - self.gap):
            return None
        return now.pursue(capped.within(Limit(missed, most.value)), 1, most.best.choices).best

    def pay_less(self) -> Layout | None:
        """The whole saving on offer is judged, and not the part that this step takes."""
        now, model = self.now, self.model.serving(self.now.served)
        goal = Search(model, self.gap, now.deadline)
        goal.offer(now.best)
        if goal.best is None:  # the optimum serves other DUs, moves pinned ones, or takes headroom
            goal = now.pursue(model, 0.4, now.choices)
        if goal.best is None or not self.pays(goal.value):
            return None
        if chosen(now.moves, goal.best.choices).sum() <= self.cap:
            return goal.best

        # The goal's CUs count as paid for, or one that needs more DUs than the cap to pay would never open.
        wanted = model.opened(goal.best.choices)
        model, best = model.paid_for(wanted), None
        least = model.value(now.choices, self.present.routing.mbps_km) * (1 - LEAST_GAP)
        for step in self._steps(model, now.full.opened(now.choices) & ~wanted):
            search = now.pursue(step, 0.5, now.choices)
            if search.value < least:
                best, least = search.best, search.value
        return best

    def _steps(self, model: Model, leaving: Mask) -> Iterator[Model]:
        """Any moves within the cap, or the emptying of one CU that holds more."""
        now = self.now
        yield model.within(Limit(now.moves, self.cap))
        hosts = now.options.cu[now.choices]
        sizes = sorted((int(now.options.size[hosts == cu].sum()), cu) for cu in np.flatnonzero(leaving).tolist())
        for _, cu in [(size, cu) for size, cu in sizes if size > self.cap][:_CUS_TRIED]:
            yield model.only(np.where((hosts == cu)[:, None], now.options.cu != cu, now.stays))
