"""The paper's linearised model, P2, in HiGHS with its default settings.

Two things are changed so that it answers the same question: its delay rows are mended, with the tightest big M,
and a binary pays for each open CU, in the strong form. Only HiGHS's own run is timed.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from nfplace_optimizer.highs import Program
from nfplace_optimizer.network import Network
from nfplace_optimizer.vran import DU, Problem

S3_MBPS = 2500


class Outcome(NamedTuple):
    seconds: float
    proven: bool
    objective: float  # infinite if it found no plan
    bound: float


def linearised(problem: Problem, *, gap: float, seconds: float) -> Outcome:
    """For problems with no limits but the paper's, in which every DU can be served."""
    model = _Model(problem)
    started = time.perf_counter()
    answer = model.program.solve_milp(seconds, mip_rel_gap=gap, mip_abs_gap=gap)
    taken = time.perf_counter() - started
    objective = math.inf if answer.values is None else model.program.objective
    return Outcome(
        taken, answer.values is not None and objective - answer.bound <= gap * objective, objective, answer.bound
    )


class _Model:
    """The letters are the paper's."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.network, self.program = problem, Network(problem.sites, problem.links), Program()
        self.binaries: list[int] = []
        self.rows: list[tuple[float, dict[int, float], float]] = []
        self.on_link: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        self.cores: list[dict[int, float]] = [{} for _ in problem.cus]
        self.opens = [self.binary(cu.open_cost) for cu in problem.cus]
        for du in problem.dus:
            self.add_du(du)
        for cu, opens, cores in zip(problem.cus, self.opens, self.cores, strict=True):
            self.require(cores | {opens: -cu.cores}, most=0)  # (5)
        for hop, rates in self.on_link.items():
            self.require(rates, most=self.network.link(*hop).capacity_mbps)  # (8)
        self.program.make_integer(self.binaries)
        for least, terms, most in self.rows:
            self.program.row(terms, least, most)
        self.program.flush()

    def binary(self, cost: float) -> int:
        self.binaries.append(self.program.column(cost, {}, most=1))
        return self.binaries[-1]

    def require(self, terms: dict[int, float], *, least: float = -math.inf, most: float = math.inf) -> None:
        self.rows.append((least, terms, most))

    def rates(self, du: DU, target: str) -> dict[int, float]:
        """A column for each path, with that path's delay."""
        delays = {}
        for path in self.network.shortest_paths(du.site, target, self.problem.paths):
            links = [self.network.link(*hop) for hop in pairwise(path)]
            r = self.program.column(self.problem.routing_cost * sum(link.length_km for link in links), {})
            delays[r] = sum(link.delay_ms for link in links)
            for hop in pairwise(path):
                self.on_link[hop][r] = 1
        return delays

    def add_du(self, du: DU) -> None:
        load = du.load_mbps
        work = [load * rho for rho in self.problem.work]
        # x3 stands for the paper's 1 - sum of z.
        x1, x2, x3 = local = [self.binary(du.function_cost + du.core_cost * cores) for cores in work]
        once = [{x: 1.0} for x in local]
        self.require({x2: 1, x1: -1}, most=0)  # (2)
        self.require(dict(zip(local, work, strict=True)), most=du.cores)  # (4)
        self.require(dict.fromkeys(self.rates(du, self.problem.core), 1.0) | {x3: -load}, least=0, most=0)  # (10)
        for cu, opens, used in zip(self.problem.cus, self.opens, self.cores, strict=True):
            costs = zip(work, (0, 0, cu.mbps_cost * load), strict=True)
            y1, y2, z = central = [self.binary(cu.function_cost + cu.core_cost * cores + w) for cores, w in costs]
            v1, v2 = self.binary(0), self.binary(0)
            for row, column, cores in zip(once, central, work, strict=True):
                row[column], used[column] = 1, cores
            for lesser, greater in ((y1, y2), (y2, z), (z, opens), (v1, x1), (v1, z), (v2, x2), (v2, z)):
                self.require({lesser: 1, greater: -1}, most=0)  # (1), (7) and the set V
            for v, x in ((v1, x1), (v2, x2)):
                self.require({x: 1, z: 1, v: -1}, most=1)
            delays = self.rates(du, cu.site)
            flow = {v1: S3_MBPS - (1.02 * load + 1.5), v2: 0.02 * load + 1.5, z: -S3_MBPS}
            self.require(dict.fromkeys(delays, 1.0) | flow, least=0, most=0)  # (9), linearised
            for most_ms, y, big in ((30, z, load), (2, y2, load), (0.25, y1, 1.02 * load + 1.5)):
                if slow := [r for r, delay in delays.items() if delay > most_ms + 1e-9]:
                    self.require(dict.fromkeys(slow, 1.0) | {y: big}, most=big)  # (11) to (13)
        for row in once:
            self.require(row, least=1, most=1)  # (3) and (6)
