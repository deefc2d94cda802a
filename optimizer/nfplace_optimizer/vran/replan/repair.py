"""The changes that cannot wait, in few moves."""

from collections.abc import Iterator

import numpy as np

from nfplace_optimizer.arrays import Floats, Mask
from nfplace_optimizer.stability import State
from nfplace_optimizer.vran.replan.start import Standing, Start
from nfplace_optimizer.vran.search.model import Limit, Model, chosen, servable, shortfall
from nfplace_optimizer.vran.search.options import UNSERVED
from nfplace_optimizer.vran.solution import Solution

# What each of these weighs for a DU, beside 1 for a move.
_STAYS_ON_A_DOWN_CU, _WAITS_FOR_A_CU, _STAYS_UNSERVED, _DROPPED = 1.25, 0.5, 0.75, 3.0
_REQUIRED = 4  # a factor on the last two
# In a shortage the optimum's choice of DUs changes with every wobble. It is followed only to serve this much more.
_WORTH_REARRANGING = 0.05


def repair(start: Start) -> Solution:
    """It serves as much required load as the optimum, or in a shortage nearly as much. It closes no CU to save."""
    now = Standing(start)
    choices, waiting = now.choices, ~now.served
    if waiting.any():
        waiting &= servable(now.full)
    on_down = _at(now, State.DOWN)[choices].any()
    if not now.valid or on_down or waiting.any():
        upset = _upset(now)
        for model, share in _room_to_move(now, settled=now.valid and not on_down):
            if (fewest := now.pursue(model.minimising(upset), share, choices, now.best)).best:
                break
        if fewest.best is None:
            choices = choices if now.valid else now.best
        elif (fewest.best.choices != choices).any():
            model = model.paid_for(now.running).within(Limit(upset, fewest.value))
            choices = (now.pursue(model, 1, fewest.best.choices).best or fewest.best).choices
    return now.solution(now.routed(choices), now.running)


def _room_to_move(now: Standing, *, settled: bool) -> Iterator[tuple[Model, float]]:
    """Models to try, each with its share of the time. The last admits the present choices, or else the optimum's."""
    options = now.options
    required = shortfall(options, ~options.optional & servable(now.full))
    short, least = (float(chosen(required, choices).sum()) for choices in (now.choices, now.best))
    if now.valid and short <= least * (1 + _WORTH_REARRANGING):
        model = now.eased if now.eased.admits(now.choices) else now.full
        yield (model.only(now.stays | ~now.served[:, None]) if settled else model).within(Limit(required, short)), 0.6
        return
    # A quick optimum does not prove that a DU must be dropped, nor that the headroom is needed.
    if now.start.quick and short < least:
        yield from ((model.within(Limit(required, short)), 0.2) for model in (now.eased, now.full))
    if (kept := now.start.optimum.headroom_kept) or now.start.quick:
        yield now.eased.within(Limit(required, least)), 0.6 if kept else 0.2
    yield now.full.within(Limit(required, least)), 0.6


def _upset(now: Standing) -> Floats:
    options, served = now.options, now.served[:, None]
    waits = (options.cu >= 0) & ~_at(now, State.SERVING)
    table = np.where(now.stays, _STAYS_ON_A_DOWN_CU * _at(now, State.DOWN), served + _WAITS_FOR_A_CU * waits)
    table[:, UNSERVED] = np.where(now.served, _DROPPED, _STAYS_UNSERVED) * np.where(options.optional, 1, _REQUIRED)
    weighted: Floats = table * options.size[:, None]
    return weighted


def _at(now: Standing, state: State) -> Mask:
    """The choices whose CU is in that state."""
    return np.isin(now.options.cu, [cu for cu, own in now.start.cus.items() if own == state])
