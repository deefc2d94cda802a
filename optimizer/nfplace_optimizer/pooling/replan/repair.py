"""The changes that cannot wait, in few moves."""

from dataclasses import replace

import numpy as np

from nfplace_optimizer.pooling.replan.coverage import admit
from nfplace_optimizer.pooling.replan.decoding import placement_of
from nfplace_optimizer.pooling.replan.homes import Homes
from nfplace_optimizer.pooling.replan.layout import UNSERVED, Fill, Layout
from nfplace_optimizer.pooling.replan.matching import adopt_optimum
from nfplace_optimizer.pooling.replan.model import Model
from nfplace_optimizer.pooling.replan.overload import relieve
from nfplace_optimizer.pooling.replan.reassignment import assign_required, evacuate
from nfplace_optimizer.pooling.replan.save import saving_ruled_out
from nfplace_optimizer.pooling.replan.spare import add_standby
from nfplace_optimizer.pooling.replan.start import Placement, Start
from nfplace_optimizer.stability import NOISE


def repair(start: Start) -> Placement:
    """The running placement with no replica over its limits and the required gNBs served, in few moves.

    If the optimum serves every required gNB, so does the result, unless the room is taken by load that the problem
    does not have.
    """
    running, rules = start.running, start.rules
    layout = Layout(Model(start.problem, start.optimum), running)
    if not running:
        for replica in start.optimum.replicas:
            layout.add(layout.open(replica.pool), replica.gnbs)
    _keep_pool_limits(layout)
    homes = Homes(layout, rules)
    for gnb in np.flatnonzero(homes.housed & layout.model.oversize).tolist():
        layout.move(gnb, UNSERVED)  # so that no other gNB moves for its sake

    # One step may make room for an earlier one. Going round until nothing changes leaves the next call nothing to do.
    while True:
        before = layout.copy()
        evacuate(homes.reserve(layout))
        layout = homes.reserve(assign_required(homes.reserve(relieve(layout))))
        if layout.missing.any():
            adopted = homes.reserve(_fall_back_on_optimum(layout))
            layout = adopted if _harmless(adopted, layout, homes) else layout
        if layout.behind.any():
            layout = _despite_what_is_left_behind(layout, homes)
        if rules.spare:
            layout = add_standby(layout)
        layout = admit(layout, margin=NOISE, spare=rules.spare)
        if layout.gnbs == before.gnbs:
            ruled_out = saving_ruled_out(homes.pin(layout), rules)
            return replace(placement_of(layout, rules, start.gap), saving_ruled_out=ruled_out)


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


def _harmless(adopted: Layout, layout: Layout, homes: Homes) -> bool:
    """The optimum knows neither which gNBs have a replica, nor what else the replicas carry."""
    receivers = adopted.where[(adopted.where != layout.where) & adopted.served]
    closed = (r for r, each in enumerate(layout.running) if each.other_mbps and layout.active[r] > adopted.active[r])
    return not (
        (adopted.missing & layout.served & homes.housed).any()
        or (adopted.room(Fill.USABLE)[receivers] < 0).any()
        or list(closed)
    )


def _despite_what_is_left_behind(layout: Layout, homes: Homes) -> Layout:
    """For a gNB that has no working replica, one that is full for a while is better than none."""
    trial = layout.copy()
    trial.left_behind, trial.behind = {}, np.zeros_like(layout.behind)
    evacuate(trial)
    trial = assign_required(trial, ~homes.housed)
    trial.left_behind = layout.left_behind
    for replica in trial.left_behind:
        trial.add(replica, ())
    return trial
