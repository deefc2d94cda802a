"""The default method: branch on which CUs are open, and give HiGHS only the options that the LP cannot rule out."""

from __future__ import annotations

import math
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.vran.atlas import Floats
from nfplace_optimizer.vran.greedy import start
from nfplace_optimizer.vran.leaf import round_off, settle
from nfplace_optimizer.vran.relaxation import Relaxation, Relaxed
from nfplace_optimizer.vran.search import Search

_WHOLE = 1e-6
_ROOT_ROUNDS, _LEAF_ROUNDS, _NODE_ROUNDS = 20, 10, 1  # of cuts


class _Node(NamedTuple):
    bound: float
    number: int
    least: Floats  # of each CU's being open
    most: Floats


def auto(search: Search) -> None:
    """A greedy plan, a dive for a good one, and then the tree, lowest bound first."""
    start(search)
    if search.over:
        return
    relaxation, sure = Relaxation(search), search.model.surely_open.astype(np.float64)
    root = relaxation.solve(sure, np.ones_like(sure), _ROOT_ROUNDS)
    search.prove(_bound(root))
    if isinstance(root, Relaxed):
        _dive(search, relaxation, root, sure)

    numbers, settled = count(), math.inf  # the lowest bound of the nodes that are done with
    queue = [_Node(search.bound, next(numbers), sure, np.ones_like(sure))]
    while queue and not search.over:
        bound, _, least, most = heappop(queue)
        relaxed = relaxation.solve(least, most, _NODE_ROUNDS)
        if isinstance(relaxed, Relaxed) and _doubt(relaxed).max(initial=0) < _WHOLE:
            relaxed = relaxation.solve(least, most, _LEAF_ROUNDS)
        bound = max(bound, _bound(relaxed))
        if not isinstance(relaxed, Relaxed):
            settled = min(settled, bound)
        elif (doubt := _doubt(relaxed)).max(initial=0) < _WHOLE:
            settled = min(settled, max(bound, settle(search, relaxed, least, most)))
        else:
            cu = np.arange(len(sure)) == doubt.argmax()
            heappush(queue, _Node(bound, next(numbers), least + cu, most))
            heappush(queue, _Node(bound, next(numbers), least, most - cu))
        search.prove(min(settled, queue[0].bound if queue else math.inf))


def _dive(search: Search, relaxation: Relaxation, relaxed: Relaxed, least: Floats) -> None:
    """Open the CUs that are mostly open, or else close those that are least open, until none is in doubt."""
    most = np.ones_like(least)
    while (doubted := np.flatnonzero(_doubt(relaxed) >= _WHOLE)).size:
        ranked, few = doubted[np.argsort(relaxed.opened[doubted], kind="stable")], -(-doubted.size // 4)
        likely = [cu for cu in ranked[-few:] if relaxed.opened[cu] >= 0.5]
        opening = least + np.isin(range(len(least)), likely or ranked[-1:]), most
        closing = least, most - np.isin(range(len(least)), ranked[:few])
        for bounds in (opening, closing) if likely else (closing, opening):
            if isinstance(deeper := relaxation.solve(*bounds, 0), Relaxed):
                relaxed, (least, most) = deeper, bounds
                break
        else:
            return
    round_off(search, relaxed)


def _doubt(relaxed: Relaxed) -> Floats:
    return np.minimum(relaxed.opened, 1 - relaxed.opened)


def _bound(relaxed: Relaxed | float) -> float:
    return relaxed.bound if isinstance(relaxed, Relaxed) else relaxed
