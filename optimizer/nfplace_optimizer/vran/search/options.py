"""Tabulate a problem, with a row for each unit and a column for each choice.

A unit is a DU or an area. The choices are: unserved, no split, and then S1, S2 and S3 at each CU in turn. An option is
one unit's choice.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask
from nfplace_optimizer.vran.problem import SPLITS, Problem, Split
from nfplace_optimizer.vran.search.path_cache import ArcPath, path_cache_of
from nfplace_optimizer.vran.solution import Placement

UNSERVED, UNSPLIT = 0, 1
DELAY_TOLERANCE_MS = 1e-9  # so that 0.1 + 0.15 is within 0.25


class DuLeg(NamedTuple):
    """A leg is the flow of one DU, with the paths that are quick enough for it, the shortest first."""

    mbps: float
    paths: list[ArcPath]


def choice_of(split: Split, cu: int | None) -> int:
    """Return the column of the tables for the split at the CU."""
    return UNSPLIT if cu is None else UNSPLIT + 3 * cu + split.hosted


class OptionTables:
    """The tables hold each option's cost and usage. Paths are found only when `legs` asks for them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.path_cache = problem, path_cache_of(problem)
        members: dict[object, list[int]] = defaultdict(list)
        for position, du in enumerate(problem.dus):
            members[position if du.area is None else du.area].append(position)
        self.units = list(members.values())
        self.optional: Mask = np.array([all(problem.dus[du].optional for du in unit) for unit in self.units], bool)
        self.size: Ints = np.array([len(unit) for unit in self.units], np.int64)

        # These are indexed by choice.
        self.cu: Ints = np.array([-1, -1, *np.repeat(range(len(problem.cus)), 3)], np.int64)
        self.hosted: Ints = np.array([0, 0, *[1, 2, 3] * len(problem.cus)], np.int64)
        self.targets = [problem.core] * 2 + [cu.site for cu in problem.cus for _ in range(3)]
        delays = [math.inf] + [min(split.max_delay_ms, problem.max_delay_ms) for split in SPLITS[1:]]
        self.max_delay_ms: Floats = np.array(delays)[self.hosted] + DELAY_TOLERANCE_MS

        # These are indexed by CU. The rows of `room` are cores, Mbps and units.
        limits = [(cu.cores, cu.usable_mbps, cu.max_units or math.inf) for cu in problem.cus]
        self.room: Floats = np.array(limits, np.float64).reshape(-1, 3).T
        self.open_cost: Floats = np.array([cu.open_cost for cu in problem.cus], np.float64)
        self.always_open: Mask = np.array([cu.always_open for cu in problem.cus], bool)

        self._tabulate()
        self._legs: dict[tuple[int, int], list[DuLeg]] = {}

    def _tabulate(self) -> None:
        problem, hosted = self.problem, self.hosted
        dus = [problem.dus[du] for unit in self.units for du in unit]
        starts = np.cumsum(self.size) - self.size
        figures = np.array([(du.load_mbps, du.cores, du.function_cost, du.core_cost) for du in dus], np.float64)
        load, cores, function_cost, core_cost = figures.reshape(-1, 4).T[:, :, None]
        at_du = load * np.array([problem.work.at_du(split) for split in SPLITS])[hosted]
        at_cu = load * np.array([problem.work.at_cu(split) for split in SPLITS])[hosted]
        prices = np.array([(cu.function_cost, cu.core_cost, cu.mbps_cost) for cu in problem.cus] + [(0, 0, 0)])
        cu_function, cu_core, cu_mbps = prices[self.cu].T
        cost = function_cost * (3 - hosted) + core_cost * at_du + cu_function * hosted + cu_core * at_cu
        flow = np.array([[split.flow_mbps(du.load_mbps) for split in SPLITS] for du in dus]).reshape(-1, 4)[:, hosted]
        sites = [self.path_cache.position[du.site] for du in dus]
        distances = {target: self.path_cache.distances(target)[:, sites] for target in set(self.targets)}
        delay, km = np.stack([distances[target] for target in self.targets], axis=2)
        permitted = np.array([split in problem.splits for split in SPLITS])[hosted]

        self.load_mbps: Floats = np.add.reduceat(load[:, 0], starts)
        self.cost: Floats = np.add.reduceat(cost + cu_mbps * load, starts)  # without routing
        self.least_mbps_km: Floats = np.add.reduceat(flow * km, starts)
        self.du_fill: Floats = np.maximum.reduceat(at_du / np.maximum(cores, 1e-30), starts)  # of its fullest DU
        self.in_reach: Mask = np.logical_and.reduceat((delay <= self.max_delay_ms) & (delay < math.inf), starts)
        self.in_reach &= permitted
        self.cost[:, UNSERVED] = self.least_mbps_km[:, UNSERVED] = self.du_fill[:, UNSERVED] = 0
        self.in_reach[:, UNSERVED] = True
        # What an option takes of its CU's `room`, by unit and by the number of functions hosted.
        self.use: Floats = np.zeros((3, len(self.units), 4))
        self.use[0] = self.load_mbps[:, None] * [problem.work.at_cu(split) for split in SPLITS]
        self.use[1, :, 1:], self.use[2, :, 1:] = self.load_mbps[:, None], 1

    def legs(self, unit: int, choice: int) -> list[DuLeg]:
        """Return a leg for each DU of the unit, or none if the choice leaves it unserved."""
        if (legs := self._legs.get((unit, choice))) is None:
            split, most = SPLITS[self.hosted[choice]], float(self.max_delay_ms[choice])
            legs = self._legs[unit, choice] = [
                DuLeg(
                    split.flow_mbps(du.load_mbps),
                    [path for path in self.path_cache.paths(du.site, self.targets[choice]) if path.delay_ms <= most],
                )
                for du in (self.problem.dus[du] for du in self.units[unit] if choice != UNSERVED)
            ]
        return legs

    def all_legs(self, choices: Ints) -> list[DuLeg]:
        return [leg for unit, choice in enumerate(choices.tolist()) for leg in self.legs(unit, choice)]

    def choices(self, placements: Sequence[Placement | None]) -> Ints:
        """Return each unit's choice in the placements. An area whose DUs differ gets their most common choice."""
        own = [choice_of(at.split, at.cu) if at else UNSERVED for at in placements]
        served = ([own[du] for du in unit if own[du] != UNSERVED] or [UNSERVED] for unit in self.units)
        return np.array([max(choices, key=choices.count) for choices in served], np.int64)

    def used(self, choices: Ints) -> Floats:
        """Return what the choices take of each CU's `room`."""
        use = self.use[:, np.arange(len(choices)), self.hosted[choices]]
        return np.array([np.bincount(self.cu[choices] + 1, row, len(self.open_cost) + 1)[1:] for row in use])
