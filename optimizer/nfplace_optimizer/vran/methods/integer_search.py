"""Turn an LP solution whose CUs are integer into integer plans, by small MILPs over some of the options."""

import math

import numpy as np

from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.vran.bounds.master import Branch, choices_of
from nfplace_optimizer.vran.bounds.relaxation import LpOptimum
from nfplace_optimizer.vran.methods.restricted_master import solve_restricted
from nfplace_optimizer.vran.search.incumbent import VranSearch

FEW_NODES = 30
_NEAR = 5  # in multiples of `_margin`
_SPARE_OPTIONS = 2  # for each unit that is fractional in the LP


def round_off(search: VranSearch, relaxed: LpOptimum) -> None:
    """Look for a good plan among the LP's own options and the next best, at the CUs that it opens."""
    model, opened = search.model, relaxed.opened.round()
    search.offer(choices_of(relaxed.values, len(model.costs)))
    reduced = np.where(np.append(opened, 1)[model.options.cu] > 0, relaxed.reduced, math.inf)
    divided = sorted({unit for (unit, _), value in relaxed.values.items() if value < 1 - 1e-6})
    taken: Mask = np.zeros_like(model.allowed)
    for unit, choice in relaxed.values:  # with its other splits at that CU, by which the CU can be filled exactly
        taken[unit] |= (model.options.cu == model.options.cu[choice]) & (reduced[unit] <= _margin(search, relaxed))
        taken[unit, choice] = True
    for margin in (-math.inf, 0, 10 * _margin(search, relaxed)):
        if search.over or search.cutoff <= relaxed.bound + max(0, margin):
            return
        options = taken | (reduced <= margin + 1e-6)
        for unit in divided:
            options[unit, np.argsort(reduced[unit], kind="stable")[: options[unit].sum() + _SPARE_OPTIONS]] = True
        nodes, branch = FEW_NODES if margin >= 0 else 1, Branch(opened, opened, 0, len(opened))
        _, choices = solve_restricted(search, options & np.isfinite(reduced), relaxed.cuts, branch, nodes)
        if choices is not None and (margin >= 0 or _near(search, relaxed)):
            return


def solve_node(search: VranSearch, relaxed: LpOptimum, branch: Branch, nodes: int | None) -> float:
    """Find the node's best plan and return its bound. `nodes` limits the branching within each MILP.

    Options that cost much more than their unit's dual value are seldom needed, so one relaxed column replaces them. The
    margin for "much more" widens until the solution uses no such column.
    """
    model, bound, margin = search.model, relaxed.bound, _margin(search, relaxed)
    if not _near(search, relaxed):
        round_off(search, relaxed)
    real: Mask = np.zeros_like(model.allowed)
    while bound < search.cutoff and not search.over:
        alive = np.isfinite(relaxed.reduced) & (relaxed.reduced <= search.cutoff - relaxed.bound + 1e-6)
        real = alive & (real | (model.min_costs <= relaxed.unit_duals[:, None] + margin))
        rest, cutoff = alive & ~real, search.cutoff
        proven, choices = solve_restricted(search, real, relaxed.cuts, branch, nodes, rest)
        bound = max(bound, min(proven, cutoff))
        if choices is None or not (uses_relaxed := rest[np.arange(len(choices)), choices]).any():
            break
        real[uses_relaxed, choices[uses_relaxed]] = True
        margin *= 4
    return bound


def _margin(search: VranSearch, relaxed: LpOptimum) -> float:
    """Return a small share of the mean cost of a unit."""
    return 0.02 * max(abs(relaxed.bound), 1e-3) / max(1, len(search.model.costs))


def _near(search: VranSearch, relaxed: LpOptimum) -> bool:
    """Return whether the incumbent is so near the bound that few options are left to consider."""
    return search.cutoff - relaxed.bound <= _NEAR * _margin(search, relaxed)
