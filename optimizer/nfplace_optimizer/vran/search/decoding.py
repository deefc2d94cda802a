"""Decode routed choices into a solution in the problem's own terms."""

import math

import numpy as np

from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.status import status_of, within_gap
from nfplace_optimizer.vran.objective import costs_of
from nfplace_optimizer.vran.problem import SPLITS
from nfplace_optimizer.vran.search.incumbent import LEAST_GAP, RoutedPlan
from nfplace_optimizer.vran.search.options import UNSERVED, OptionTables
from nfplace_optimizer.vran.solution import Flow, Placement, Solution


def solution_of(options: OptionTables, plan: RoutedPlan, opened: Mask, *, bound: float, gap: float | None) -> Solution:
    """Return the plan as a solution, which is Optimal if `gap` is given and the plan is within it of the bound."""
    placements: list[Placement | None] = [None] * len(options.problem.dus)
    shares = iter(plan.routing.shares)
    for unit, choice in enumerate(plan.choices.tolist()):
        split, cu = SPLITS[options.hosted[choice]], int(options.cu[choice])
        for du, (mbps, paths) in zip(options.units[unit], options.legs(unit, choice), strict=choice != UNSERVED):
            flows = (Flow(path.sites, mbps * share) for path, share in zip(paths, next(shares), strict=True) if share)
            placements[du] = Placement(split, None if cu < 0 else cu, tuple(flows))
    open_cus = tuple(np.flatnonzero(opened).tolist())
    costs = costs_of(options.problem, placements, open_cus)
    value = math.fsum(costs)
    short = bool(((plan.choices == UNSERVED) & ~options.optional).any())
    proven = gap is not None and within_gap(value, bound, max(gap, LEAST_GAP))
    return Solution(
        status=status_of(short=short, proven=proven),
        placements=tuple(placements),
        open_cus=open_cus,
        costs=costs,
        bound=max(0.0, min(bound, value)),
    )
