"""The default method: branch on which CUs are open, and give HiGHS only the options that the LP cannot rule out."""

import math
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.highs import Basis
from nfplace_optimizer.vran.bounds.master import Branch
from nfplace_optimizer.vran.bounds.relaxation import Relaxation, Relaxed
from nfplace_optimizer.vran.heuristics.construction import construct
from nfplace_optimizer.vran.methods.integer_search import FEW_NODES, round_off, solve_node
from nfplace_optimizer.vran.search.incumbent import Search

_WHOLE = 1e-6
_ROOT_ROUNDS, _INTEGRAL_ROUNDS = 20, 10  # of cuts
_MANY_UNITS = 500  # above it, cuts take so long that a good plan is sought before them too


class _Node(NamedTuple):
    bound: float
    number: int
    branch: Branch
    basis: Basis | None  # its parent's


def auto(search: Search, patience: float | None = None) -> None:
    """A greedy plan, a dive for a good one, and then the tree. Only the tree can stall, so `patience` is for that."""
    construct(search)
    if search.over:
        return
    relaxation, sure = Relaxation(search), search.model.surely_open.astype(np.float64)
    whole = Branch(sure, np.ones_like(sure), 0, search.model.most_open)
    for rounds in (0, _ROOT_ROUNDS) if len(search.model.costs) > _MANY_UNITS else (_ROOT_ROUNDS,):
        if search.over:
            return
        root = relaxation.solve(whole, rounds)
        search.prove(_bound(root))
        if isinstance(root, Relaxed):
            _dive(search, relaxation, root, whole)
    search.expect_progress(math.inf if patience is None else patience)
    _branch(search, relaxation, whole)


def _branch(search: Search, relaxation: Relaxation, whole: Branch) -> None:
    """Lowest bound first. A node that is hard to prove waits for the rest, which may bring a better layout."""
    numbers, settled = count(), math.inf  # the lowest bound of the nodes that are done with
    queue, hard = [_Node(search.bound, next(numbers), whole, None)], list[_Node]()
    while (queue or hard) and not search.over:
        bound, number, branch, basis = heappop(queue or hard)
        relaxed = relaxation.solve(branch, 0, basis) if bound < search.cutoff else bound
        if isinstance(relaxed, Relaxed) and _doubt(relaxed).max(initial=0) < _WHOLE:
            relaxed = relaxation.solve(branch, _INTEGRAL_ROUNDS)
        bound = max(bound, _bound(relaxed))
        if not isinstance(relaxed, Relaxed):
            settled = min(settled, bound)
        elif _doubt(relaxed).max(initial=0) >= _WHOLE:
            basis = relaxation.basis()
            for child in _children(branch, relaxed):
                heappush(queue, _Node(bound, next(numbers), child, basis))
        else:
            others = bool(queue) and queue[0].bound < search.cutoff
            bound = max(bound, solve_node(search, relaxed, branch, FEW_NODES if others else None))
            if others and bound < search.cutoff:
                heappush(hard, _Node(bound, number, branch, relaxation.basis()))
            else:
                settled = min(settled, bound)
        search.prove(min([settled, *(node.bound for node in queue[:1] + hard[:1])]))


def _children(branch: Branch, relaxed: Relaxed) -> tuple[Branch, Branch]:
    """The number of CUs comes first: among like sites, the LP answers the closing of one by opening the next."""
    total = float(relaxed.opened.sum())
    if abs(total - round(total)) > 1e-3:
        return branch._replace(at_most=math.floor(total)), branch._replace(fewest=math.ceil(total))
    cu = np.arange(len(branch.least)) == (_doubt(relaxed) * relaxed.opened).argmax()
    return branch._replace(least=branch.least + cu), branch._replace(most=branch.most - cu)


def _dive(search: Search, relaxation: Relaxation, relaxed: Relaxed, branch: Branch) -> None:
    """Open the CUs that are mostly open, or else close those that are least open, until none is in doubt."""
    cus = range(len(branch.least))
    while (doubted := np.flatnonzero(_doubt(relaxed) >= _WHOLE)).size:
        ranked, few = doubted[np.argsort(relaxed.opened[doubted], kind="stable")], -(-doubted.size // 4)
        likely = [cu for cu in ranked[-few:] if relaxed.opened[cu] >= 0.5]
        opening = branch._replace(least=branch.least + np.isin(cus, likely or ranked[-1:]))
        closing = branch._replace(most=branch.most - np.isin(cus, ranked[:few]))
        for child in (opening, closing) if likely else (closing, opening):
            if isinstance(deeper := relaxation.solve(child, 0), Relaxed):
                relaxed, branch = deeper, child
                break
        else:
            return
    round_off(search, relaxed)


def _doubt(relaxed: Relaxed) -> Floats:
    return np.minimum(relaxed.opened, 1 - relaxed.opened)


def _bound(relaxed: Relaxed | float) -> float:
    return relaxed.bound if isinstance(relaxed, Relaxed) else relaxed
