"""From an LP that opens whole CUs to whole layouts, by small programs over some of the options."""

import math

import numpy as np

from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.vran.bounds.master import Branch, choices_of
from nfplace_optimizer.vran.bounds.relaxation import Relaxed
from nfplace_optimizer.vran.methods.restricted_master import solve_restricted
from nfplace_optimizer.vran.search.incumbent import Search

FEW_NODES = 30
_NEAR = 5  # margins
_SPARE_OPTIONS = 2  # for each unit that the LP divides


def round_off(search: Search, relaxed: Relaxed) -> None:
    """Look for a good layout among the LP's own options and the next best, at the CUs that it opens."""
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


def solve_node(search: Search, relaxed: Relaxed, branch: Branch, nodes: int | None) -> float:
    """Find the node's best layout, and return its bound. Each program may have so many nodes of its own.

    Options that cost a unit much more than the LP pays for it are seldom needed, so one stand-in takes their place.
    The margin for "much more" widens until the answer holds without stand-ins.
    """
    model, bound, margin = search.model, relaxed.bound, _margin(search, relaxed)
    if not _near(search, relaxed):
        round_off(search, relaxed)
    real: Mask = np.zeros_like(model.allowed)
    while bound < search.cutoff and not search.over:
        alive = np.isfinite(relaxed.reduced) & (relaxed.reduced <= search.cutoff - relaxed.bound + 1e-6)
        real = alive & (real | (model.floor <= relaxed.worth[:, None] + margin))
        rest, cutoff = alive & ~real, search.cutoff
        proven, choices = solve_restricted(search, real, relaxed.cuts, branch, nodes, rest)
        bound = max(bound, min(proven, cutoff))
        if choices is None or not (stood_in := rest[np.arange(len(choices)), choices]).any():
            break
        real[stood_in, choices[stood_in]] = True
        margin *= 4
    return bound


def _margin(search: Search, relaxed: Relaxed) -> float:
    """A small share of what one unit costs."""
    return 0.02 * max(abs(relaxed.bound), 1e-3) / max(1, len(search.model.costs))


def _near(search: Search, relaxed: Relaxed) -> bool:
    """Whether the best layout is so near the bound that few options are left to look at."""
    return search.cutoff - relaxed.bound <= _NEAR * _margin(search, relaxed)
