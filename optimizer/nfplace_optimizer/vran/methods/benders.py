"""Benders decomposition: the master chooses CUs and splits, and the routing LP answers with a cut from its duals.

For any tolls t >= 0 on the arcs, with each flow on its cheapest path at those tolls:

    feasibility:  sum of the flows' tolls                       <=  t * room
    optimality:   sum of the flows' tolls and routing costs  -  t * room  <=  the routing cost
"""

from typing import Literal

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.highs import LEAN, Program
from nfplace_optimizer.vran.bounds.master import Master
from nfplace_optimizer.vran.bounds.pricing import Pricing
from nfplace_optimizer.vran.heuristics.construction import construct
from nfplace_optimizer.vran.search.incumbent import Search
from nfplace_optimizer.vran.search.options import Leg
from nfplace_optimizer.vran.search.routing import route
from nfplace_optimizer.vran.solution import Iteration

_VIOLATED = 1e-7
_RELAXED_TURNS = 100


def benders(search: Search) -> None:
    """Cuts are gathered on the master's LP relaxation first, where a turn is cheap."""
    construct(search)
    master = _Master(search)
    for _ in range(_RELAXED_TURNS):
        if search.over or not master.program.solve_lp(search.seconds_left):
            break
        search.prove(master.program.objective)
        if not master.cut_off(master.program.values()):
            break
    while not search.over:
        answer = master.improve(search)
        search.prove(answer.bound)
        if answer.values is None or search.over or not master.cut_off(answer.values):
            break
    search.iterations.append(Iteration(min(search.bound, search.value), search.value, None))


class _Master(Master):
    """Each option pays for its shortest paths, and one more column is the surcharge for all detours."""

    def __init__(self, search: Search) -> None:
        super().__init__(search.model, Program(mip_feasibility_tolerance=1e-8, **LEAN))
        self._search, self._pricing = search, Pricing(search.model)
        for unit, choice in np.argwhere(np.isfinite(self.model.floor)).tolist():
            if not search.over and self._pricing.explore((unit, choice)):
                self.add((unit, choice), [leg.paths[0] for leg in self.model.options.legs(unit, choice)], 1)
        self.program.column(1, {})  # the surcharge
        self._entries = tuple(np.array(list(self.options.values()), np.int64).reshape(-1, 2).T)

    def cut_off(self, values: Floats) -> bool:
        """Solve the subproblem for the master's values. Returns whether it gave a cut that they break."""
        search, model, shares = self._search, self.model, self.shares(values).items()
        legs = [Leg(mbps * share, paths) for option, share in shares for mbps, paths in model.options.legs(*option)]
        routing = route(legs, model.arc_room)
        kind: Literal["feasibility", "optimality"] = "optimality" if routing.fits else "feasibility"
        if routing.fits:
            added = self._add_cut(values, routing.tolls * model.routing_cost, optimality=True)
        else:
            # Each tolled arc gives a cut of its own too, which is the stronger where its flows have no other way.
            arcs = np.flatnonzero(routing.tolls)
            parts = [routing.tolls, *(1.0 * (np.arange(len(routing.tolls)) == arc) for arc in arcs if len(arcs) > 1)]
            added = sum(self._add_cut(values, tolls, optimality=False) for tolls in parts if search.seconds_left) > 0
        if added:
            search.iterations.append(Iteration(min(search.bound, search.value), search.value, kind))
        return added

    def _add_cut(self, values: Floats, tolls: Floats, *, optimality: bool) -> bool:
        km_cost, most = self.model.routing_cost * optimality, float(tolls @ self.model.arc_room)
        tolled, free = (self._pricing.costs(each, km_cost)[self._entries] for each in (tolls, 0 * tolls))
        terms = np.concatenate([np.zeros_like(self.model.open_costs), tolled - free, [-1.0 * optimality]])
        if terms @ values <= most + _VIOLATED * max(1.0, optimality * most):
            return False
        self.program.row({column: terms[column] for column in np.flatnonzero(terms).tolist()}, most=most)
        return True
