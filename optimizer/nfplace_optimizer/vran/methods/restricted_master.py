"""Solve the master as a MILP in HiGHS, restricted to some of the options."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nfplace_optimizer.arrays import Ints, Mask
from nfplace_optimizer.highs import LEAN, NO_SUB_MIPS, Program
from nfplace_optimizer.vran.bounds.master import Branch, Cut, Option, VranMaster, choices_of
from nfplace_optimizer.vran.search.incumbent import VranSearch
from nfplace_optimizer.vran.search.model import VranModel


def solve_restricted(
    search: VranSearch, real: Mask, cuts: Sequence[Cut], branch: Branch, nodes: int | None, rest: Mask | None = None
) -> tuple[float, Ints | None]:
    """Solve over the options in `real`, with those in `rest` relaxed to one column for each unit.

    Return a bound, and the best choices below the search's cutoff if any, which are also offered to the search.
    """
    model, listed = search.model, np.argwhere(real).tolist()
    options = [(unit, choice) for unit, choice in listed if search.seconds_left and model.passable(unit, choice)]
    master = VranMaster(model, Program(mip_feasibility_tolerance=1e-7, **LEAN), _contended(model, options))
    master.restrict_to(branch)
    for cut in cuts:
        master.add_cut(cut)
    for option in options:
        if search.seconds_left:
            _add_option(master, option)
    if rest is not None:
        for unit in np.flatnonzero(rest.any(axis=1)).tolist():
            _add_relaxed_column(master, unit, np.flatnonzero(rest[unit]))
    if not search.seconds_left:
        return -math.inf, None
    if not master.options:
        return math.inf, None
    # With no limit on nodes the aim is a proof, and the best plan is usually known already.
    answer = master.improve(search, **({"mip_max_nodes": nodes} if nodes else NO_SUB_MIPS))
    return answer.bound, None if answer.values is None else choices_of(master.shares(answer.values), len(model.costs))


def _contended(model: VranModel, options: Sequence[Option]) -> list[int]:
    """Return the arcs that these options could overfill."""
    most: dict[int, dict[int, float]] = defaultdict(dict)
    for unit, choice in options:
        own: dict[int, float] = defaultdict(float)
        for mbps, paths in model.options.legs(unit, choice):
            for arc in {arc for path in paths for arc in path.arcs}:
                own[arc] += mbps
        for arc, mbps in own.items():
            most[arc][unit] = max(most[arc].get(unit, 0.0), mbps)
    return sorted(arc for arc, units in most.items() if sum(units.values()) > model.arc_room[arc])


def _add_option(master: VranMaster, option: Option) -> None:
    """Add a binary that sends the option's flows on their shortest paths, and columns that divert shares of them.

    A link that every path crosses then has a row of only binaries, from which HiGHS derives strong cuts.
    """
    model, program, rows = master.model, master.program, master.arc_rows
    legs, terms = model.options.legs(*option), master.terms(*option)
    for mbps, (first, *others) in legs:
        crossed, diverted = {rows[arc] for arc in first.arcs if arc in rows}, None
        for path in others:
            if relieved := crossed - (own := {rows[arc] for arc in path.arcs if arc in rows}):
                diverted = program.row(most=0) if diverted is None else diverted
                terms[diverted] = -1.0
                changes = dict.fromkeys(own - crossed, mbps) | dict.fromkeys(relieved, -mbps) | {diverted: 1.0}
                program.column(model.routing_cost * mbps * (path.km - first.km), changes, most=1)
    master.add(option, [leg.paths[0] for leg in legs], 1, terms)


def _add_relaxed_column(master: VranMaster, unit: int, choices: Ints) -> None:
    """Add one column that relaxes the given choices: it costs as much as the cheapest, and uses no capacity."""
    model = master.model
    ranked = choices[np.argsort(model.min_costs[unit, choices], kind="stable")].tolist()
    if (choice := next((choice for choice in ranked if model.passable(unit, choice)), None)) is not None:
        limits = zip(master.limit_rows, model.limits, strict=True)
        terms = {unit: 1.0} | {row: float(limit.use[unit, choices].min()) for row, limit in limits}
        master.options[master.program.column(model.min_costs[unit, choice], terms, most=1)] = unit, choice
