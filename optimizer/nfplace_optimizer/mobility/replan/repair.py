"""The changes that cannot wait, in few moves. They go by sums; packing the replicas is left to pooling."""

import math
from collections.abc import Set

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask
from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.replan.start import Start
from nfplace_optimizer.mobility.search.graph import Assignment, numbered
from nfplace_optimizer.mobility.search.model import Model
from nfplace_optimizer.mobility.solution import Sites
from nfplace_optimizer.stability import NOISE


def repair(start: Start) -> Sites:
    """The running sites, changed only where one is overloaded or a gNB has none."""
    return mend(start.problem, start.running, optional=start.optional, adrift=start.adrift)


def mend(problem: Problem, running: Sites, *, optional: Set[int], adrift: Set[int]) -> Sites:
    """Overloaded sites shed required gNBs, and gNBs without a site get one that has room, or else None.

    The gNBs that are `adrift` have lost their replica, so they are the first to leave.
    """
    repairing = _Repair(problem, running)
    gnbs = np.arange(len(running))
    required, loose = ~np.isin(gnbs, list(optional)), np.isin(gnbs, list(adrift))
    for site in range(problem.site_count):
        repairing.shed(site, required, loose)
    waiting = np.flatnonzero(repairing.sites < 0).tolist()
    for gnb in sorted(waiting, key=lambda gnb: (gnb in optional, -problem.loads_mbps[gnb])):
        repairing.assign(gnb, may_use_headroom=gnb not in optional)
    return tuple(None if site < 0 else site for site in repairing.sites.tolist())


class _Repair(Assignment):
    def __init__(self, problem: Problem, running: Sites) -> None:
        self._model, self._lines = Model(problem, uses_headroom=True), Model(problem, uses_headroom=False).limits
        self._latency, gnbs, sites = self._model.latency_ms, np.arange(len(running)), numbered(running)
        super().__init__(self._model.graph(gnbs), np.where(np.isfinite(self._latency[gnbs, sites]), sites, -1))
        self._move_cost = self.graph.edges.mean_rate()
        # The worst latency after a move, if the goal cares.
        worst = self._latency[gnbs, sites][self.sites >= 0].max(initial=0.0)
        self._delay = self._latency.clip(min=math.inf if problem.goal == Goal.FEWEST_RELOCATIONS else worst)

    def shed(self, site: int, required: Mask, adrift: Mask) -> None:
        """A site of several replicas sheds a little more than its sum asks, since they are never filled exactly."""
        sizes, usable = self.graph.sizes, self.graph.limits[:, site]
        calm = usable * (1 - NOISE * (np.arange(len(usable)) == 0))
        enough = usable
        while (sizes[:, (members := np.flatnonzero(required & (self.sites == site)))].sum(axis=1) > enough).any():
            excess = (sizes[:, members].sum(axis=1) - calm).clip(min=0)
            relief = (np.minimum(sizes[:, members].T, excess) / excess.clip(min=1e-12)).sum(axis=1)
            fits = self._fits(members, self.graph.limits) & (relief > 0)[:, None]
            fits[:, site] = False
            row, target = np.nonzero(fits)
            if not len(row):
                return
            gnb = members[row]
            cost = (self.pull[gnb, site] - self.pull[gnb, target]).clip(min=0) + self._move_cost
            cramped = ~self._fits(members, self._lines)[row, target]
            best = np.lexsort((cost / relief[row], self._delay[gnb, target], cramped, ~adrift[gnb]))[0]
            self.move(int(gnb[best]), int(target[best]))
            enough = calm if sum(shape.replicas for shape in self._model.shapes[site]) > 1 else usable

    def assign(self, gnb: int, *, may_use_headroom: bool) -> None:
        """At the site that keeps the worst latency, and then has most of its handovers."""
        for limits in (self._lines, self.graph.limits)[: 1 + may_use_headroom]:
            if len(sites := np.flatnonzero(self._fits(np.array([gnb]), limits)[0])):
                order = np.lexsort((self._latency[gnb, sites], -self.pull[gnb, sites], self._delay[gnb, sites]))
                self.move(gnb, int(sites[order[0]]))
                return

    def _fits(self, gnbs: Ints, limits: Floats) -> Mask:
        """By gNB and site."""
        roomy = (self.graph.sizes[:, gnbs, None] <= (limits - self.used)[:, None, :]).all(axis=0)
        fits: Mask = roomy & self.graph.allowed[gnbs]
        return fits
