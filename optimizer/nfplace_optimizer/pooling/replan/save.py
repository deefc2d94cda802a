"""The changes that can wait, and whether they are worth their moves."""

from nfplace_optimizer.pooling.replan.decoding import layout_of, placement_of
from nfplace_optimizer.pooling.replan.descent import Descent
from nfplace_optimizer.pooling.replan.homes import Homes
from nfplace_optimizer.pooling.replan.layout import Layout
from nfplace_optimizer.pooling.replan.model import TIE, Model
from nfplace_optimizer.pooling.replan.start import Placement, Start
from nfplace_optimizer.stability import Rules

# How many replicas above the optimum count as the last few, in a fleet at least five times that size.
LAST_REPLICAS = 2


def save(start: Start, repaired: Placement) -> Placement | None:
    """A worthwhile saving on top of `repaired`, which is what `repair` gave, or None.

    The saving on offer is judged as a whole, and as much of it is taken as the cap on moves allows. So the result
    may be the first part of a trade, and cost more than `repaired` until the next calls finish that trade.
    """
    layout = layout_of(Model(start.problem, start.optimum), start.running, repaired)
    layout = Homes(layout, start.rules).pin(layout)
    descent = Descent(start.rules, len(start.problem.loads_mbps))
    saved = _take_saving(layout, descent, start.rules) or descent.tidy(layout)
    return None if saved is None else placement_of(saved, start.rules, start.gap)


def saving_ruled_out(layout: Layout, rules: Rules) -> bool:
    """Whether `save` would find nothing, even if the optimum were at its bound."""
    model = layout.model
    # In a full network the bound holds only for the load that this optimum serves. A lone standby hangs on it too.
    if model.full or (rules.spare and not layout.served.any()):
        return False
    too_little = layout.objective - model.optimum.bound < rules.min_saving * layout.spend - 2 * TIE
    return too_little and Descent(rules, len(model.loads)).tidy(layout) is None


def _take_saving(start: Layout, descent: Descent, rules: Rules) -> Layout | None:
    if not _optimum_gains(start, rules.min_saving * start.spend):
        return None
    taken, enough, worthwhile = None, False, False
    for steps in descent.trades(start):
        for step in steps:
            # The first step is within the cap already, or empties one replica.
            enough = enough or (taken is not None and bool(step.moved_since(start).sum() > descent.cap))
            taken = taken if enough else step
        enough = enough or _nearly_there(start, steps[-1])
        worthwhile = worthwhile or _worthwhile(start, steps[-1], rules.min_saving)
        if (enough and worthwhile) or not _optimum_gains(steps[-1], 0.0):
            break
    return taken if worthwhile else None


def _nearly_there(start: Layout, end: Layout) -> bool:
    """Whether replicas were emptied and only the last few above the optimum are left.

    Those go one a call: they take the most moves to empty, and a turn in the load is the likeliest to bring them back.
    """
    needed, left = len(start.model.optimum.replicas), int(end.active.sum())
    return needed < left <= needed + min(LAST_REPLICAS, needed // 5) and left < int((start.size > 0).sum())


def _optimum_gains(layout: Layout, least: float) -> bool:
    """Whether the optimum is better by that much. To beat it would take the headroom, so no saving aims past it."""
    optimum = layout.model.optimum
    gain = layout.objective - optimum.objective
    return gain >= least - TIE and (gain > TIE or bool(layout.active.sum() > len(optimum.replicas)))


def _worthwhile(start: Layout, end: Layout, min_saving: float) -> bool:
    """Whether the gain is `min_saving` of the power and cost terms.

    Where coverage outweighs those, noise alone would pay for swapping optional gNBs on the same replicas. Such a gain
    is measured against the coverage term.
    """
    reshaped = (start.mix != end.mix).any() or end.spend < (1 - min_saving) * start.spend
    stake = start.spend if reshaped else max(start.spend, start.earned)
    return start.objective - end.objective >= min_saving * stake - TIE
