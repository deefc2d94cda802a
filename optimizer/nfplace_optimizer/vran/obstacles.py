"""Explain why a DU is unserved, by finding the limit that binds for each split."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.pool import FITS
from nfplace_optimizer.vran.problem import SPLITS, Problem, Split
from nfplace_optimizer.vran.search.model import VranModel, least_cost, servable
from nfplace_optimizer.vran.search.options import UNSERVED, OptionTables
from nfplace_optimizer.vran.search.routing import route
from nfplace_optimizer.vran.solution import Solution


class Bar(Enum):
    """A bar is a kind of limit that can stop a DU. An option is tested against them in this order.

    Attributes:
        DU_CORES: The DU has too few cores for the functions that stay with it.
        NO_CU: The problem has no CU.
        NO_PATH: No path leads to the CU or the core.
        DELAY: The quickest path is too slow for the split.
        CU_CORES: The CU has too few cores left.
        CU_MBPS: The CU has too few Mbps left.
        CU_UNITS: The CU already serves its `max_units`.
        LINK: A link has too little capacity left.
        OPEN_CUS: Opening the CU would exceed `max_open`.
        CENTRALISATION: The split centralises less than `min_centralisation`.
        NOTHING: The DU fits, so the search ran out of time or left it to a later round.
    """

    DU_CORES = auto()
    NO_CU = auto()
    NO_PATH = auto()
    DELAY = auto()
    CU_CORES = auto()
    CU_MBPS = auto()
    CU_UNITS = auto()
    LINK = auto()
    OPEN_CUS = auto()
    CENTRALISATION = auto()
    NOTHING = auto()


class Obstacle(NamedTuple):
    """An obstacle says why a DU cannot be served with one split.

    Attributes:
        split: The split that was tried.
        bar: The kind of limit that binds.
        cu: The CU that comes nearest to taking the DU, if any.
        needed: What the split needs, in the limit's unit: cores, Mbps, ms or units.
        available: What the limit leaves, in the same unit.
        link: For `Bar.LINK`, the two ends of the link.
    """

    split: Split
    bar: Bar
    cu: int | None = None
    needed: float = 0.0
    available: float = 0.0
    link: tuple[str, ...] = ()


class Refusal(NamedTuple):
    """A refusal says why a DU is unserved.

    Attributes:
        obstacles: One obstacle for each split that the problem allows.
        even_alone: Whether they hold in an empty network, and not only beside the DUs that are served.
    """

    obstacles: tuple[Obstacle, ...]
    even_alone: bool


class FreeCapacity(NamedTuple):
    """The free capacity is what the CUs and arcs have left for one more unit, given the CUs that are open."""

    cus: Floats
    arcs: Floats
    opened: frozenset[int] = frozenset()


def refusals(problem: Problem, solution: Solution) -> dict[int, Refusal]:
    """Explain why each unserved DU is unserved. An optional DU may not use the headroom.

    Args:
        problem: The problem that was solved.
        solution: Its solution.

    Returns:
        A refusal for each unserved DU, by the DU's index.
    """
    if all(solution.placements):
        return {}
    options = OptionTables(problem)
    full, with_headroom = least_cost(options, 0), least_cost(options, problem.headroom)
    choices, carried, possible = options.choices(solution.placements), solution.link_mbps(), servable(full)
    used, on_arcs = options.used(choices), np.array([carried.get(hop, 0.0) for hop in options.path_cache.hops])
    found: dict[int, Refusal] = {}
    for unit in np.flatnonzero(choices == UNSERVED).tolist():
        model, room = full, FreeCapacity(full.room, full.arc_room)
        if possible[unit]:
            model = with_headroom if options.optional[unit] else full
            left = (model.room - used).clip(min=0), (model.arc_room - on_arcs).clip(min=0)
            room = FreeCapacity(*left, frozenset(solution.open_cus))
        found |= dict.fromkeys(options.units[unit], Refusal(obstacles(model, unit, room), not possible[unit]))
    return found


def obstacles(model: VranModel, unit: int, room: FreeCapacity) -> tuple[Obstacle, ...]:
    """Return, for each split, the obstacle of the option that passes the most tests and then lacks the least."""
    options, found = model.options, []
    for split in (split for split in SPLITS if split in options.problem.splits):
        choices = [choice for choice in np.flatnonzero(options.hosted == split.hosted).tolist() if choice != UNSERVED]
        tried = [_obstacle(model, unit, choice, room) for choice in choices] or [Obstacle(split, Bar.NO_CU)]
        found.append(max(tried, key=lambda each: (each.bar.value, each.available - each.needed)))
    return tuple(found)


def _obstacle(model: VranModel, unit: int, choice: int, room: FreeCapacity) -> Obstacle:
    options, problem = model.options, model.options.problem
    split, dus = SPLITS[options.hosted[choice]], [problem.dus[du] for du in options.units[unit]]
    cu = int(options.cu[choice]) if split.hosted else None
    delay = max(options.path_cache.network.delay_ms(options.targets[choice], du.site) for du in dus)
    for du in dus:
        line = 1 - problem.headroom * options.optional[unit]
        if (cores := du.load_mbps * problem.work.at_du(split)) > du.cores * line * FITS:
            return Obstacle(split, Bar.DU_CORES, None, cores, float(du.cores * line))
    if delay == math.inf:
        return Obstacle(split, Bar.NO_PATH, cu)
    if delay > options.max_delay_ms[choice]:
        return Obstacle(split, Bar.DELAY, cu, delay, min(split.max_delay_ms, problem.max_delay_ms))
    for kind, bar in enumerate((Bar.CU_CORES, Bar.CU_MBPS, Bar.CU_UNITS) if cu is not None else ()):
        needed, left = float(options.use[kind, unit, split.hosted]), float(room.cus[kind, options.cu[choice]])
        if needed > left * FITS:
            return Obstacle(split, bar, cu, needed, left)
    if not (routing := route(options.legs(unit, choice), room.arcs)).fits:
        arc = int((routing.arc_mbps - room.arcs).argmax())
        return Obstacle(
            split, Bar.LINK, cu, float(routing.arc_mbps[arc]), float(room.arcs[arc]), options.path_cache.hops[arc]
        )
    if cu is not None and len(room.opened | {cu}) > model.most_open:
        return Obstacle(split, Bar.OPEN_CUS, cu)
    return Obstacle(split, Bar.CENTRALISATION if split.hosted < 3 * problem.min_centralisation else Bar.NOTHING, cu)
