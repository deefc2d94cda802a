"""Solve the LP relaxation by column generation. A column is an option with one path for each of its DUs.

Options are priced first with a lower bound on their routing, so paths are sought only for those that might improve.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Mask
from nfplace_optimizer.highs import Basis, Program
from nfplace_optimizer.vran.bounds.cuts import separate
from nfplace_optimizer.vran.bounds.master import Branch, Cut, Option, VranMaster
from nfplace_optimizer.vran.bounds.pricing import OptionPricing
from nfplace_optimizer.vran.search.incumbent import VranSearch
from nfplace_optimizer.vran.search.path_cache import ArcPath

_COLUMNS_A_UNIT = 3  # in one round of pricing
_NEGATIVE = -1e-7
_STALLS = 3
# Use the primal simplex after new columns, and Devex weights, which cost nothing to set up for a restored basis.
_SIMPLEX = {"simplex_strategy": 0, "simplex_dual_edge_weight_strategy": 1}


class LpOptimum(NamedTuple):
    """This is the LP's optimum. A plan that uses an option costs at least `bound` plus its reduced cost."""

    bound: float
    opened: Floats
    values: Mapping[Option, float]  # those above 0
    reduced: Floats  # the reduced costs, or lower bounds on them
    unit_duals: Floats  # the dual value of each unit's row, which includes the capacity that it takes
    arc_duals: Floats
    cuts: list[Cut]  # those that bind


class VranRelaxation:
    """One LP serves the whole tree, whose nodes differ only in the bounds on which CUs are open."""

    def __init__(self, search: VranSearch) -> None:
        self._search, model = search, search.model
        self._model, self._pricing = model, OptionPricing(model)
        self._program = program = Program(presolve="off", **_SIMPLEX)
        self._master = VranMaster(model, program, range(len(model.arc_room)))

        # Artificial columns keep the LP feasible. Each costs more than any plan, so a bound above that proves
        # infeasibility.
        longest = model.options.path_cache.total_km * model.routing_cost
        flows = 2500 * model.options.size.sum() + 1.02 * model.options.load_mbps.sum()
        largest_cost = np.where(model.allowed, abs(model.costs), 0).max(axis=1).sum() + model.open_costs.sum()
        self._cost_ceiling = float(1 + largest_cost + longest * flows)
        for unit in range(len(model.costs)):
            program.column(2 * self._cost_ceiling, {unit: 1})

        self._known: set[tuple[Option, tuple[ArcPath, ...]]] = set()
        free = np.zeros_like(model.arc_room)
        for option in enumerate(search.best.choices.tolist() if search.best else ()):
            self._add(option, free.tolist())
        self._price(np.full_like(model.costs, -2 * self._cost_ceiling), free)

    def solve(self, branch: Branch, rounds: int, basis: Basis | None = None) -> LpOptimum | float:
        """Return the optimum after `rounds` rounds of cuts, or only a bound if that is cut off or time is up."""
        if branch.least.sum() > branch.at_most or branch.most.sum() < branch.fewest:
            return math.inf
        self._master.restrict_to(branch)
        if basis:
            self._program.restore(basis)
        closed = np.append(branch.most == 0, False)[self._model.options.cu]
        relaxed, stalls = self._generate(closed, -math.inf), 0
        for _ in range(rounds):
            if not isinstance(relaxed, LpOptimum) or stalls == _STALLS or not self._add_cuts(relaxed):
                break
            before, relaxed = relaxed.bound, self._generate(closed, relaxed.bound)
            if isinstance(relaxed, LpOptimum):
                stalls += relaxed.bound - before < 0.1 * self._search.gap * max(1.0, abs(before))
        return relaxed

    def basis(self) -> Basis:
        """Return the basis of the last solve."""
        return self._program.basis()

    def _add_cuts(self, relaxed: LpOptimum) -> bool:
        rows = self._program.rows
        for cut in separate(self._model, relaxed.values, relaxed.opened, relaxed.arc_duals.tolist()):
            self._master.add_cut(cut)
            if not self._search.seconds_left:
                break
        return self._program.rows > rows

    def _generate(self, closed: Mask, bound: float) -> LpOptimum | float:
        program, search = self._program, self._search
        while search.seconds_left and program.solve_lp(search.seconds_left):
            duals, objective, columns = program.duals(), program.objective, program.columns
            charges = self._master.charges(duals)
            charges[:, closed] = math.inf
            arc_duals = duals[list(self._master.arc_rows.values())].clip(min=0)
            reduced = self._price(charges, arc_duals)
            proven = objective + float(reduced.min(axis=1).clip(max=0).sum())
            if (bound := max(bound, proven)) > self._cost_ceiling:
                return math.inf
            if bound >= search.cutoff or not search.seconds_left:
                break
            if program.columns == columns:
                values = program.values()
                binding = [cut for row, cut in self._master.cuts.items() if duals[row] > 1e-9]
                opened, unit_duals = values[: len(self._model.open_costs)], -duals[: len(reduced)]
                return LpOptimum(proven, opened, self._master.shares(values), reduced, unit_duals, arc_duals, binding)
        return bound

    def _price(self, charges: Floats, arc_duals: Floats) -> Floats:
        """Add each unit's best columns, and return lower bounds on the reduced costs, exact for those columns."""
        pricing, width = self._pricing, _COLUMNS_A_UNIT
        while True:
            reduced = pricing.costs(arc_duals, self._model.routing_cost) + charges
            paying = reduced < _NEGATIVE
            best = _best(reduced, paying, _COLUMNS_A_UNIT)
            if not (unsure := (best & ~pricing.explored).any(axis=1, keepdims=True)).any():
                break
            for unit, choice in np.argwhere(_best(reduced, paying & unsure, width) & ~pricing.explored).tolist():
                if not self._search.seconds_left:
                    return reduced
                pricing.explore((unit, choice))
            width += 1
        listed = arc_duals.tolist()
        for unit, choice in np.argwhere(best).tolist():
            self._add((unit, choice), listed)
        return reduced

    def _add(self, option: Option, arc_duals: list[float]) -> None:
        """Add the option's column, with each DU on the path that is cheapest at these dual values."""

        def price(path: ArcPath) -> float:
            return self._model.routing_cost * path.km + sum(map(arc_duals.__getitem__, path.arcs))

        paths = tuple(min(leg.paths, key=price) for leg in self._model.options.legs(*option))
        if (option, paths) not in self._known:
            self._known.add((option, paths))
            self._master.add(option, paths, math.inf)


def _best(table: Floats, among: Mask, count: int) -> Mask:
    """Return a mask of the `count` lowest entries of each row, limited to those in `among`."""
    rows, best = np.flatnonzero(among.any(axis=1)), np.zeros_like(among)
    best[rows[:, None], np.argpartition(table[rows], min(count, table.shape[1]) - 1, axis=1)[:, :count]] = True
    return best & among
