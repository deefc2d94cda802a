"""The reference method writes the whole model in PuLP, and hands it to a general solver."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pulp

from nfplace_optimizer.general_solver import GeneralSolver, weighted_sum
from nfplace_optimizer.vran.bounds.master import Option, choices_of
from nfplace_optimizer.vran.heuristics.construction import construct
from nfplace_optimizer.vran.search.incumbent import VranSearch
from nfplace_optimizer.vran.search.model import VranModel


class VranMilp:
    """The MILP has a binary for each CU and each option, and a share for each path of each flow."""

    def __init__(self, model: VranModel) -> None:
        self.model, self.lp = model, pulp.LpProblem("vran", pulp.LpMinimize)
        self.takes: dict[Option, Any] = {}
        self._opens = [
            self.lp.add_variable(f"opens_{cu}", int(always), 1, pulp.LpInteger)
            for cu, always in enumerate(model.options.always_open)
        ]
        self._costs = list(zip(self._opens, model.open_costs.tolist(), strict=True))
        self._on_arc: dict[int, list[tuple[Any, float]]] = defaultdict(list)
        self._at_cu: dict[int, list[Option]] = defaultdict(list)

    def build(self) -> Iterator[None]:
        """Write the model, pausing after each small step so that the caller can watch the clock."""
        model, options = self.model, self.model.options
        for unit in range(len(options.units)):
            self._add_unit(unit)
            yield
        for cu, hosted in self._at_cu.items():
            for kind, name in enumerate(("cores", "mbps", "units")):
                if model.room[kind, cu] < math.inf:
                    use = [(self.takes[u, c], options.use[kind, u, options.hosted[c]]) for u, c in hosted]
                    self.lp += weighted_sum([*use, (self._opens[cu], -model.room[kind, cu])]) <= 0, f"{name}_{cu}"
            yield
        for arc, flows in self._on_arc.items():
            self.lp += weighted_sum(flows) <= model.arc_room[arc], f"link_{arc}"
            yield
        for number, (table, most) in enumerate(model.limits):
            if use := [(takes, table[option]) for option, takes in self.takes.items() if table[option]]:
                self.lp += weighted_sum(use) <= most, f"limit_{number}"
        if self._opens:
            self.lp += pulp.lpSum(self._opens) <= model.most_open, "open_cus"
        self.lp += weighted_sum(self._costs)

    def _add_unit(self, unit: int) -> None:
        model, lp = self.model, self.lp
        by_cu: dict[int, list[Any]] = defaultdict(list)
        for choice in np.flatnonzero(np.isfinite(model.min_costs[unit])).tolist():
            cu = int(model.options.cu[choice])
            takes = self.takes[unit, choice] = lp.add_variable(f"takes_{unit}_{choice}", 0, 1, pulp.LpInteger)
            by_cu[cu].append(takes)
            self._costs.append((takes, model.costs[unit, choice]))
            if cu >= 0:
                self._at_cu[cu].append((unit, choice))
            for du, (mbps, paths) in enumerate(model.options.legs(unit, choice)):
                shares = [lp.add_variable(f"share_{unit}_{choice}_{du}_{number}", 0, 1) for number in range(len(paths))]
                lp += pulp.lpSum(shares) == takes, f"flow_{unit}_{choice}_{du}"
                for share, path in zip(shares, paths, strict=True):
                    self._costs.append((share, model.routing_cost * mbps * path.km))
                    for arc in path.arcs:
                        self._on_arc[arc].append((share, mbps))
        lp += pulp.lpSum(takes for group in by_cu.values() for takes in group) == 1, f"once_{unit}"
        for cu in sorted(by_cu.keys() - {-1}):
            lp += pulp.lpSum(by_cu[cu]) <= self._opens[cu], f"open_{unit}_{cu}"


def milp(solver: GeneralSolver, search: VranSearch) -> None:
    """Solve the whole MILP, after building a greedy plan in case the solver finds nothing in time."""
    construct(search)
    model, formulation = search.model, VranMilp(search.model)
    is_cost = model.costs is model.options.cost and search.bound < math.inf
    verdict = solver.solve(search, formulation.lp, formulation.build(), search.gap, write=is_cost)
    if verdict.found:
        shares = {option: takes.varValue or 0.0 for option, takes in formulation.takes.items()}
        search.offer(choices_of(shares, len(model.costs)))
        search.prove(verdict.best_bound(pulp.value(formulation.lp.objective) or 0.0))
    elif verdict.bound is not None:
        search.prove(verdict.bound)
