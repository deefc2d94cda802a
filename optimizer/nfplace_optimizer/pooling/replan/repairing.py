"""The changes that cannot wait."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nfplace_optimizer.pooling.problem import Problem
from nfplace_optimizer.pooling.replan.coverage import admit
from nfplace_optimizer.pooling.replan.layout import Layout
from nfplace_optimizer.pooling.replan.matching import adopt_optimum
from nfplace_optimizer.pooling.replan.model import NOISE, Model
from nfplace_optimizer.pooling.replan.overload import relieve
from nfplace_optimizer.pooling.replan.placement import placement_of
from nfplace_optimizer.pooling.replan.running import Placement, Rules, Running
from nfplace_optimizer.pooling.replan.seating import evacuate, seat_required
from nfplace_optimizer.pooling.replan.spare import add_standby
from nfplace_optimizer.pooling.solution import Solution


def repair(
    problem: Problem, running: Sequence[Running], rules: Rules, optimum: Solution, *, gap: float = 1e-4
) -> Placement:
    """The running placement with no replica over its limits and the required gNBs served, in few moves.

    `optimum` is a fresh solution of the same problem. If it serves every required gNB, so does the result.
    """
    layout = Layout(Model(problem, optimum), running)
    if not running:
        for replica in optimum.replicas:
            layout.add(layout.open(replica.pool), replica.gnbs)
    _keep_pool_limits(layout)

    # One step may make room for an earlier one. Going round until nothing changes leaves the next call nothing to do.
    while True:
        before = layout.copy()
        evacuate(layout)
        layout = seat_required(relieve(layout))
        if layout.missing.any():
            layout = _fall_back_on_optimum(layout)
        if rules.spare:
            layout = add_standby(layout)
        layout = admit(layout, margin=NOISE, spare=rules.spare)
        if layout.gnbs == before.gnbs:
            return placement_of(layout, rules, gap)


def _keep_pool_limits(layout: Layout) -> None:
    model = layout.model
    for pool, count in enumerate(layout.mix.tolist()):
        replicas = layout.replicas(layout.pool == pool)
        replicas.sort(key=lambda r: (layout.pinned[r], -layout.health[r], layout.size[r], layout.load[r]))
        for replica in replicas[: max(0, count - model.max[pool])]:
            layout.close(replica)
        for _ in range(count, model.min[pool]):
            layout.open(pool)


def _fall_back_on_optimum(layout: Layout) -> Layout:
    """The optimum in place of a layout that is short, if it serves enough more to be worth the upheaval."""
    model = layout.model
    if not model.full:
        return adopt_optimum(layout) if layout.missing.sum() > model.missing.size else layout
    gain = model.loads[layout.missing].sum() - model.loads[model.missing].sum()
    if gain <= 0:
        return layout
    # In a full network the best choice of gNBs changes with every wobble, and following it would never end.
    adopted = adopt_optimum(layout)
    disturbed = np.unique(layout.where[adopted.moved_since(layout) & ~model.optional])
    return adopted if gain > NOISE * layout.load[disturbed].sum() else layout
