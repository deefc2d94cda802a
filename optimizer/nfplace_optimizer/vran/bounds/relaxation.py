"""The LP relaxation, by column generation. A column is an option with one path for each of its DUs.

Options are priced first with a lower bound on their routing, so paths are sought only for those that might pay.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Mask
from nfplace_optimizer.highs import Basis, Program
from nfplace_optimizer.vran.bounds.cuts import separate
from nfplace_optimizer.vran.bounds.master import Branch, Cut, Master, Option
from nfplace_optimizer.vran.bounds.pricing import Pricing
from nfplace_optimizer.vran.search.incumbent import Search
from nfplace_optimizer.vran.search.path_cache import Path

_COLUMNS_A_UNIT = 3  # in one round of pricing
_NEGATIVE = -1e-7
_STALLS = 3
# The primal method after new columns, and Devex weights, which cost nothing to set up for a restored basis.
_SIMPLEX = {"simplex_strategy": 0, "simplex_dual_edge_weight_strategy": 1}


class Relaxed(NamedTuple):
    """The LP's optimum. A layout with an option costs at least `bound` plus that option's reduced cost."""

    bound: float
    opened: Floats
    values: Mapping[Option, float]  # those above 0
    reduced: Floats  # or a lower bound on it
    worth: Floats  # what the LP pays for each unit, the room that it takes included
    tolls: Floats
    cuts: list[Cut]  # those that bind


class Relaxation:
    """One LP serves a whole tree, whose nodes differ in the bounds on which CUs are open."""

    def __init__(self, search: Search) -> None:
        self._search, model = search, search.model
        self._model, self._pricing = model, Pricing(model)
        self._program = program = Program(presolve="off", **_SIMPLEX)
        self._master = Master(model, program, range(len(model.arc_room)))

        # Stand-ins keep the LP feasible. One of them costs more than any layout, so a bound above that rules all out.
        longest = model.options.path_cache.total_km * model.routing_cost
        flows = 2500 * model.options.size.sum() + 1.02 * model.options.load_mbps.sum()
        dearest = np.where(model.allowed, abs(model.costs), 0).max(axis=1).sum() + model.open_costs.sum()
        self._ceiling = float(1 + dearest + longest * flows)
        for unit in range(len(model.costs)):
            program.column(2 * self._ceiling, {unit: 1})

        self._known: set[tuple[Option, tuple[Path, ...]]] = set()
        free = np.zeros_like(model.arc_room)
        for option in enumerate(search.best.choices.tolist() if search.best else ()):
            self._add(option, free.tolist())
        self._price(np.full_like(model.costs, -2 * self._ceiling), free)

    def solve(self, branch: Branch, rounds: int, basis: Basis | None = None) -> Relaxed | float:
        """The optimum after so many rounds of cuts; or only a bound, if that reaches the cutoff or time is up."""
        if branch.least.sum() > branch.at_most or branch.most.sum() < branch.fewest:
            return math.inf
        self._master.confine(branch)
        if basis:
            self._program.restore(basis)
        closed = np.append(branch.most == 0, False)[self._model.options.cu]
        relaxed, stalls = self._generate(closed, -math.inf), 0
        for _ in range(rounds):
            if not isinstance(relaxed, Relaxed) or stalls == _STALLS or not self._add_cuts(relaxed):
                break
            before, relaxed = relaxed.bound, self._generate(closed, relaxed.bound)
            if isinstance(relaxed, Relaxed):
                stalls += relaxed.bound - before < 0.1 * self._search.gap * max(1.0, abs(before))
        return relaxed

    def basis(self) -> Basis:
        """That of the last answer."""
        return self._program.basis()

    def _add_cuts(self, relaxed: Relaxed) -> bool:
        rows = self._program.rows
        for cut in separate(self._model, relaxed.values, relaxed.opened, relaxed.tolls.tolist()):
            self._master.add_cut(cut)
            if not self._search.seconds_left:
                break
        return self._program.rows > rows

    def _generate(self, closed: Mask, bound: float) -> Relaxed | float:
        program, search = self._program, self._search
        while search.seconds_left and program.solve_lp(search.seconds_left):
            prices, objective, columns = program.duals(), program.objective, program.columns
            charges = self._master.charges(prices)
            charges[:, closed] = math.inf
            tolls = prices[list(self._master.arc_rows.values())].clip(min=0)
            reduced = self._price(charges, tolls)
            proven = objective + float(reduced.min(axis=1).clip(max=0).sum())
            if (bound := max(bound, proven)) > self._ceiling:
                return math.inf
            if bound >= search.cutoff or not search.seconds_left:
                break
            if program.columns == columns:
                values = program.values()
                binding = [cut for row, cut in self._master.cuts.items() if prices[row] > 1e-9]
                opened, worth = values[: len(self._model.open_costs)], -prices[: len(reduced)]
                return Relaxed(proven, opened, self._master.shares(values), reduced, worth, tolls, binding)
        return bound

    def _price(self, charges: Floats, tolls: Floats) -> Floats:
        """Add each unit's best columns. Returns lower bounds on the reduced costs, exact for those columns."""
        pricing, width = self._pricing, _COLUMNS_A_UNIT
        while True:
            reduced = pricing.costs(tolls, self._model.routing_cost) + charges
            paying = reduced < _NEGATIVE
            best = _best(reduced, paying, _COLUMNS_A_UNIT)
            if not (unsure := (best & ~pricing.explored).any(axis=1, keepdims=True)).any():
                break
            for unit, choice in np.argwhere(_best(reduced, paying & unsure, width) & ~pricing.explored).tolist():
                if not self._search.seconds_left:
                    return reduced
                pricing.explore((unit, choice))
            width += 1
        listed = tolls.tolist()
        for unit, choice in np.argwhere(best).tolist():
            self._add((unit, choice), listed)
        return reduced

    def _add(self, option: Option, tolls: list[float]) -> None:
        """Each DU takes the path that is the cheapest at those tolls."""

        def price(path: Path) -> float:
            return self._model.routing_cost * path.km + sum(map(tolls.__getitem__, path.arcs))

        paths = tuple(min(leg.paths, key=price) for leg in self._model.options.legs(*option))
        if (option, paths) not in self._known:
            self._known.add((option, paths))
            self._master.add(option, paths, math.inf)


def _best(table: Floats, among: Mask, count: int) -> Mask:
    """The lowest few of each row."""
    rows, best = np.flatnonzero(among.any(axis=1)), np.zeros_like(among)
    best[rows[:, None], np.argpartition(table[rows], min(count, table.shape[1]) - 1, axis=1)[:, :count]] = True
    return best & among
