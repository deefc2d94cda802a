"""Price each option with its routing, given the dual values of the arcs."""

import math

import numpy as np

from nfplace_optimizer.arrays import Floats, Mask
from nfplace_optimizer.vran.bounds.master import Option
from nfplace_optimizer.vran.search.model import VranModel


class OptionPricing:
    """The pricing is exact for options whose paths have been explored, and a lower bound for the rest."""

    def __init__(self, model: VranModel) -> None:
        self._model, self._min_costs = model, model.min_costs.copy()
        self.explored: Mask = np.isinf(self._min_costs)
        # An option has legs, a leg has paths and a path has arcs. Each entry holds the index of its first part.
        self._options: list[tuple[int, int, int]] = []
        self._legs: list[tuple[float, int]] = []
        self._paths: list[tuple[float, int]] = []
        self._arcs: list[int] = []
        self._tables: list[Floats] = []

    def explore(self, option: Option) -> bool:
        """Find the option's paths, and return whether the links might carry it."""
        model, self.explored[option] = self._model, True
        if not model.passable(*option):
            self._min_costs[option] = math.inf
        elif legs := model.options.legs(*option):
            self._tables = []
            self._options.append((*option, len(self._legs)))
            for mbps, paths in legs:
                self._legs.append((mbps, len(self._paths)))
                for path in paths:
                    self._paths.append((path.km, len(self._arcs)))
                    self._arcs += (*path.arcs, -1)  # a free arc, so that no path is empty
        return bool(self._min_costs[option] < math.inf)

    def costs(self, arc_duals: Floats, km_cost: float) -> Floats:
        """Return each option's cost if a Mbps pays the dual value of each arc, and `km_cost` for each km."""
        costs = self._min_costs.copy()
        if self._options:
            self._tables = self._tables or [
                np.array(rows).T for rows in (self._options, self._legs, self._paths, self._arcs)
            ]
            options, (mbps, first_path), (km, first_arc), arcs = self._tables
            units, choices, first_leg = options.astype(int)
            of_paths = km_cost * km + np.add.reduceat(np.append(arc_duals, 0)[arcs.astype(int)], first_arc.astype(int))
            of_legs = mbps * np.minimum.reduceat(of_paths, first_path.astype(int))
            costs[units, choices] = self._model.costs[units, choices] + np.add.reduceat(of_legs, first_leg)
        return costs
