"""In Benders decomposition, the master chooses CUs and splits, and the routing LP's dual values give the cuts.

For any dual values t >= 0 on the arcs, let each flow take its cheapest path at those values. The cuts are then:

    feasibility:  the flows' cost at t                                  <=  t * capacity
    optimality:   the flows' cost at t and in routing  -  t * capacity  <=  the routing cost
"""

from typing import Literal

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.highs import LEAN, Program
from nfplace_optimizer.vran.bounds.master import VranMaster
from nfplace_optimizer.vran.bounds.pricing import OptionPricing
from nfplace_optimizer.vran.heuristics.construction import construct
from nfplace_optimizer.vran.search.incumbent import VranSearch
from nfplace_optimizer.vran.search.options import DuLeg
from nfplace_optimizer.vran.search.routing import route
from nfplace_optimizer.vran.solution import Iteration

_VIOLATED = 1e-7
_RELAXED_TURNS = 100


def benders(search: VranSearch) -> None:
    """Run Benders decomposition, first on the master's LP relaxation, where iterations are cheap."""
    construct(search)
    master = _BendersMaster(search)
    for _ in range(_RELAXED_TURNS):
        if search.over or not master.program.solve_lp(search.seconds_left):
            break
        search.prove(master.program.objective)
        if not master.add_violated_cuts(master.program.values()):
            break
    while not search.over:
        answer = master.improve(search)
        search.prove(answer.bound)
        if answer.values is None or search.over or not master.add_violated_cuts(answer.values):
            break
    search.iterations.append(Iteration(min(search.bound, search.value), search.value, None))


class _BendersMaster(VranMaster):
    """In this master, each option pays for its shortest paths, and one more column pays for all detours."""

    def __init__(self, search: VranSearch) -> None:
        super().__init__(search.model, Program(mip_feasibility_tolerance=1e-8, **LEAN))
        self._search, self._pricing = search, OptionPricing(search.model)
        for unit, choice in np.argwhere(np.isfinite(self.model.min_costs)).tolist():
            if not search.over and self._pricing.explore((unit, choice)):
                self.add((unit, choice), [leg.paths[0] for leg in self.model.options.legs(unit, choice)], 1)
        self.program.column(1, {})  # the cost of detours
        self._entries = tuple(np.array(list(self.options.values()), np.int64).reshape(-1, 2).T)

    def add_violated_cuts(self, values: Floats) -> bool:
        """Solve the routing subproblem for the master's values, and return whether it gave a violated cut."""
        search, model, shares = self._search, self.model, self.shares(values).items()
        legs = [DuLeg(mbps * share, paths) for option, share in shares for mbps, paths in model.options.legs(*option)]
        routing = route(legs, model.arc_room)
        kind: Literal["feasibility", "optimality"] = "optimality" if routing.fits else "feasibility"
        if routing.fits:
            added = self._add_cut(values, routing.arc_duals * model.routing_cost, optimality=True)
        else:
            # Each arc with a dual value also gives its own cut, which is stronger if its flows have no other way.
            arcs = np.flatnonzero(routing.arc_duals)
            parts = [
                routing.arc_duals,
                *(1.0 * (np.arange(len(routing.arc_duals)) == arc) for arc in arcs if len(arcs) > 1),
            ]
            added = (
                sum(self._add_cut(values, arc_duals, optimality=False) for arc_duals in parts if search.seconds_left)
                > 0
            )
        if added:
            search.iterations.append(Iteration(min(search.bound, search.value), search.value, kind))
        return added

    def _add_cut(self, values: Floats, arc_duals: Floats, *, optimality: bool) -> bool:
        km_cost, most = self.model.routing_cost * optimality, float(arc_duals @ self.model.arc_room)
        with_duals, free = (self._pricing.costs(each, km_cost)[self._entries] for each in (arc_duals, 0 * arc_duals))
        terms = np.concatenate([np.zeros_like(self.model.open_costs), with_duals - free, [-1.0 * optimality]])
        if terms @ values <= most + _VIOLATED * max(1.0, optimality * most):
            return False
        self.program.row({column: terms[column] for column in np.flatnonzero(terms).tolist()}, most=most)
        return True
