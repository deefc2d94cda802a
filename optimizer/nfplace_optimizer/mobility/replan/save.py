"""The changes that can wait, and whether they are worth their moves."""

import math
from collections.abc import Set
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.mobility.objective import point_of, product
from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.replan.start import Start
from nfplace_optimizer.mobility.replan.steps import step
from nfplace_optimizer.mobility.search.graph import Edges, numbered, total
from nfplace_optimizer.mobility.search.model import Model
from nfplace_optimizer.mobility.solution import Sites, Solution
from nfplace_optimizer.stability import NOISE


def save(start: Start, repaired: Sites) -> Sites | None:
    """A step from `repaired` towards sites that are worth their moves, or None."""
    most_moves, min_saving = start.rules.most_moves(len(repaired)), start.rules.min_saving
    if not most_moves or (start.optimum and not worthwhile(start.problem, repaired, start.optimum, min_saving)):
        return None
    calm = calmed(start.problem, repaired, start.pinned)
    target = start.solver(calm, time_limit=start.time_limit, gap=start.gap, start=repaired)
    if target.uses_headroom or not worthwhile(calm, repaired, target, min_saving):
        return None
    return step(calm, repaired, target, most_moves)


def worthwhile(problem: Problem, running: Sites, target: Solution, min_saving: float) -> bool:
    """Whether the target gains that share, and more than noise in the handovers could make it seem to."""
    (relocations, latency), (fewer, quicker) = point_of(problem, running), target.point
    if target.unserved != tuple(gnb for gnb, site in enumerate(running) if site is None):
        return False
    served = np.flatnonzero(numbered(running) >= 0)
    edges = Edges.of(problem.handovers, served)
    before, after = (edges.crossing(numbered(sites)[served]) for sites in (running, target.sites))
    gain, limit = relocations - fewer - doubt(before - after), problem.most_relocations
    relocates_less = gain > 0 and gain >= min_saving * relocations
    is_quicker = quicker < latency and quicker <= latency * (1 - min_saving)

    if relocations > limit:
        return fewer <= limit or relocates_less
    if quicker <= latency and relocates_less:
        return True
    if fewer > limit or fewer > max(relocations, limit - doubt(after)):
        return False
    if problem.goal == Goal.FEWEST_RELOCATIONS:
        return relocates_less or (is_quicker and gain >= 0)
    if target.threat is None or not product(target.point, target.threat):
        return is_quicker

    # The gain of a bargain is counted in relocations at the target's latency, as its bound is.
    most_relocations, most_latency = target.threat
    share = max(0.0, most_latency - latency) / (most_latency - quicker)
    gain = most_relocations - fewer - share * (most_relocations - relocations)
    either = np.maximum(before, after)
    threat_doubt = most_relocations * (doubt(either) / either.sum() if either.any() else 2 * NOISE)
    gain -= math.hypot(doubt(share * before - after), (1 - share) * threat_doubt)
    return (gain > 0 and gain >= min_saving * relocations) or (is_quicker and not (after > before).any())


def doubt(rates: Floats) -> float:
    """By how much a sum of these rates may differ between two readings, if each wobbles by itself."""
    return 2 * NOISE * float(np.linalg.norm(rates))


def calmed(problem: Problem, running: Sites, pinned: Set[int]) -> Problem:
    """The problem that a saving aims at: pinned gNBs stay, and no site grows to within noise of its headroom line."""
    model, sites = Model(problem, uses_headroom=False), numbered(running)
    fill = total(sites[sites >= 0], model.sizes[0, sites >= 0], problem.site_count) / model.limits[0].clip(min=1e-12)
    line = 1 - np.array(problem.headroom or [0.0] * problem.site_count)
    latency_ms = list(problem.latency_ms)
    for gnb in pinned:
        latency_ms[gnb] = tuple(ms if site == running[gnb] else math.inf for site, ms in enumerate(latency_ms[gnb]))
    headroom = 1 - line * (fill * (1 + 1e-6)).clip(1 - NOISE, 1)
    return replace(problem, latency_ms=tuple(latency_ms), headroom=tuple(headroom.tolist()))
