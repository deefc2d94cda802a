"""Make the changes that cannot wait, in few moves."""

from collections.abc import Iterator

import numpy as np

from nfplace_optimizer.arrays import Floats, Mask
from nfplace_optimizer.stability import State
from nfplace_optimizer.vran.replan.start import CurrentPlacement, Start
from nfplace_optimizer.vran.search.model import SideConstraint, VranModel, chosen, servable, shortfall
from nfplace_optimizer.vran.search.options import UNSERVED
from nfplace_optimizer.vran.solution import Solution

# The disruption of each of these outcomes for one DU, where a move counts 1.
_STAYS_ON_A_DOWN_CU, _WAITS_FOR_A_CU, _STAYS_UNSERVED, _DROPPED = 1.25, 0.5, 0.75, 3.0
_REQUIRED = 4  # the factor on the last two for a required DU
# In a shortage, the optimum's choice of DUs changes with every fluctuation of the load. It is followed only if the
# unserved load is this share above the optimum's.
_WORTH_REARRANGING = 0.05


def repair(start: Start) -> Solution:
    """Change the running placement as little as possible, so that it is valid and serves what it can.

    Args:
        start: The problem, its optimum and the running placement.

    Returns:
        A placement that serves as much required load as the optimum, or in a shortage nearly as much. No CU is closed
        merely to save cost.

    Raises:
        ValueError: A search is needed, and `start.method` is unknown.
    """
    now = CurrentPlacement(start)
    choices, waiting = now.choices, ~now.served
    if waiting.any():
        waiting &= servable(now.full)
    on_down = _at(now, State.DOWN)[choices].any()
    if not now.valid or on_down or waiting.any():
        disruption = _disruption(now)
        for model, share in _models_to_try(now, settled=now.valid and not on_down):
            if (fewest := now.run_search(model.minimising(disruption), share, choices, now.best)).best:
                break
        if fewest.best is None:
            choices = choices if now.valid else now.best
        elif (fewest.best.choices != choices).any():
            model = model.paid_for(now.running).within(SideConstraint(disruption, fewest.value))
            choices = (now.run_search(model, 1, fewest.best.choices).best or fewest.best).choices
    return now.solution(now.routed(choices), now.running)


def _models_to_try(now: CurrentPlacement, *, settled: bool) -> Iterator[tuple[VranModel, float]]:
    """Yield the models to try, each with its share of the time.

    The last one admits the current choices, or else the optimum's.
    """
    options = now.options
    required = shortfall(options, ~options.optional & servable(now.full))
    short, least = (float(chosen(required, choices).sum()) for choices in (now.choices, now.best))
    if now.valid and short <= least * (1 + _WORTH_REARRANGING):
        model = now.eased if now.eased.admits(now.choices) else now.full
        yield (
            (model.only(now.stays | ~now.served[:, None]) if settled else model).within(
                SideConstraint(required, short)
            ),
            0.6,
        )
        return
    # A quick optimum does not prove that a DU must be dropped, nor that the headroom is needed.
    if now.start.quick and short < least:
        yield from ((model.within(SideConstraint(required, short)), 0.2) for model in (now.eased, now.full))
    if (kept := now.start.optimum.headroom_kept) or now.start.quick:
        yield now.eased.within(SideConstraint(required, least)), 0.6 if kept else 0.2
    yield now.full.within(SideConstraint(required, least)), 0.6


def _disruption(now: CurrentPlacement) -> Floats:
    """Return the disruption that each option would cause, by unit and choice."""
    options, served = now.options, now.served[:, None]
    waits = (options.cu >= 0) & ~_at(now, State.SERVING)
    table = np.where(now.stays, _STAYS_ON_A_DOWN_CU * _at(now, State.DOWN), served + _WAITS_FOR_A_CU * waits)
    table[:, UNSERVED] = np.where(now.served, _DROPPED, _STAYS_UNSERVED) * np.where(options.optional, 1, _REQUIRED)
    weighted: Floats = table * options.size[:, None]
    return weighted


def _at(now: CurrentPlacement, state: State) -> Mask:
    """Return a mask of the choices whose CU is in the state."""
    return np.isin(now.options.cu, [cu for cu, own in now.start.cus.items() if own == state])
