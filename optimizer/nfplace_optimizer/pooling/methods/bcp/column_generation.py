"""Column generation alternates between solving the master LP and pricing new patterns."""

import math
from collections.abc import Generator

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.pooling.methods.bcp.master import MasterSolution, PatternMaster
from nfplace_optimizer.pooling.methods.bcp.pricing import PatternPricing
from nfplace_optimizer.pooling.search.incumbent import tie_width

_SMOOTHING = 0.3
_ROUNDS_UNSMOOTHED = 3  # after smoothed duals found nothing
_SEARCH_STEPS = 150


class PatternGeneration:
    """This class generates columns for one master, with Wentges smoothing.

    The master's duals oscillate, so pricing first uses a point between them and the stability centre, which is the
    duals with the best bound so far. It uses the master's own duals only if that finds no column.
    """

    def __init__(self, master: PatternMaster, centre: Floats | None = None) -> None:
        self.master = master
        self._pricing = PatternPricing(master)
        self.centre = self._pricing.proportional_duals()
        if centre is not None:
            self.centre[: len(centre)] = centre
        self.bound = -math.inf  # of the master's node

    def run(self, floor: float, *, exact: bool) -> Generator[float, None, MasterSolution | None]:
        """Generate columns, yielding the work of each round.

        Return the last LP solution, or None if the node is pruned or time ran out. `floor` is a lower bound that is
        already known. Unless `exact` is true, stop when greedy pricing finds no column.
        """
        master, search = self.master, self.master.search
        self.bound, centre_bound = floor, -math.inf
        unsmoothed = 0
        while relaxation := master.solve():
            yield master.work
            master.work = 0.0
            if self._converged(relaxation):
                return relaxation
            replicas = max(1.0, sum(count for _, count in relaxation.used))
            margin = max(master.tolerance, self._negligible(relaxation) / replicas)
            unsmoothed -= 1
            attempts = [(_SMOOTHING, 0)] * (unsmoothed < 0) + [(0.0, 0)] + [(0.0, _SEARCH_STEPS)] * exact
            for weight, steps in attempts:
                smoothed = weight * self.centre + (1 - weight) * relaxation.duals.kinds
                patterns, bound = self._pricing.price(relaxation.duals, smoothed, margin, steps)
                if bound > centre_bound:
                    self.centre, centre_bound = smoothed, bound
                self.bound = max(self.bound, bound)
                if search.can_prune(self.bound) or not search.seconds_left:
                    return None
                if master.add_patterns(patterns):
                    break
                if weight:
                    unsmoothed = _ROUNDS_UNSMOOTHED
            else:
                if not relaxation.feasible and exact and master.raise_artificial_cost():
                    continue
                if relaxation.value - self.bound <= 4 * master.tolerance * replicas:
                    self.bound = max(self.bound, relaxation.value)  # all that is left is the LP's own tolerance
                return None if search.can_prune(self.bound) else relaxation
        return None

    def _converged(self, relaxation: MasterSolution) -> bool:
        """Return whether more patterns could raise the bound only by a negligible amount."""
        slack = max(tie_width(relaxation.value), self._negligible(relaxation))
        return relaxation.feasible and relaxation.value <= self.master.search.rounded(self.bound) + slack

    def _negligible(self, relaxation: MasterSolution) -> float:
        """Return the gain in the bound that is too small to pursue.

        It is a tenth of the gap, or 0 if the goal is discrete, since any gain may then round the bound up a whole step.
        """
        search = self.master.search
        return 0.0 if search.is_discrete else 0.1 * search.gap * max(1.0, abs(relaxation.value))
