"""The default method branches on the open CUs, and gives HiGHS only the options that the LP cannot rule out."""

import math
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.highs import Basis
from nfplace_optimizer.vran.bounds.master import Branch
from nfplace_optimizer.vran.bounds.relaxation import LpOptimum, VranRelaxation
from nfplace_optimizer.vran.heuristics.construction import construct
from nfplace_optimizer.vran.methods.integer_search import FEW_NODES, round_off, solve_node
from nfplace_optimizer.vran.search.incumbent import VranSearch

_INTEGER_TOLERANCE = 1e-6
_ROOT_ROUNDS, _INTEGRAL_ROUNDS = 20, 10  # of cuts
_MANY_UNITS = 500  # above it, cuts take so long that a good plan is sought before them too


class _CuNode(NamedTuple):
    bound: float
    number: int
    branch: Branch
    basis: Basis | None  # its parent's


def auto(search: VranSearch, patience: float | None = None) -> None:
    """Build a greedy plan, dive for a good one, and then branch. `patience` applies only to the branching."""
    construct(search)
    if search.over:
        return
    relaxation, sure = VranRelaxation(search), search.model.surely_open.astype(np.float64)
    root_branch = Branch(sure, np.ones_like(sure), 0, search.model.most_open)
    for rounds in (0, _ROOT_ROUNDS) if len(search.model.costs) > _MANY_UNITS else (_ROOT_ROUNDS,):
        if search.over:
            return
        root = relaxation.solve(root_branch, rounds)
        search.prove(_bound(root))
        if isinstance(root, LpOptimum):
            _dive(search, relaxation, root, root_branch)
    search.expect_progress(math.inf if patience is None else patience)
    _branch(search, relaxation, root_branch)


def _branch(search: VranSearch, relaxation: VranRelaxation, root_branch: Branch) -> None:
    """Branch best-first. A node that is hard to prove waits for the rest, which may bring a better incumbent."""
    numbers, settled = count(), math.inf  # the lowest bound of the closed nodes
    queue, hard = [_CuNode(search.bound, next(numbers), root_branch, None)], list[_CuNode]()
    while (queue or hard) and not search.over:
        bound, number, branch, basis = heappop(queue or hard)
        relaxed = relaxation.solve(branch, 0, basis) if bound < search.cutoff else bound
        if isinstance(relaxed, LpOptimum) and _fractionality(relaxed).max(initial=0) < _INTEGER_TOLERANCE:
            relaxed = relaxation.solve(branch, _INTEGRAL_ROUNDS)
        bound = max(bound, _bound(relaxed))
        if not isinstance(relaxed, LpOptimum):
            settled = min(settled, bound)
        elif _fractionality(relaxed).max(initial=0) >= _INTEGER_TOLERANCE:
            basis = relaxation.basis()
            for child in _children(branch, relaxed):
                heappush(queue, _CuNode(bound, next(numbers), child, basis))
        else:
            others = bool(queue) and queue[0].bound < search.cutoff
            bound = max(bound, solve_node(search, relaxed, branch, FEW_NODES if others else None))
            if others and bound < search.cutoff:
                heappush(hard, _CuNode(bound, number, branch, relaxation.basis()))
            else:
                settled = min(settled, bound)
        search.prove(min([settled, *(node.bound for node in queue[:1] + hard[:1])]))


def _children(branch: Branch, relaxed: LpOptimum) -> tuple[Branch, Branch]:
    """Branch on the number of open CUs if it is fractional, and otherwise on one CU.

    The number comes first because, among similar sites, the LP answers the closing of one by opening the next.
    """
    total = float(relaxed.opened.sum())
    if abs(total - round(total)) > 1e-3:
        return branch._replace(at_most=math.floor(total)), branch._replace(fewest=math.ceil(total))
    cu = np.arange(len(branch.least)) == (_fractionality(relaxed) * relaxed.opened).argmax()
    return branch._replace(least=branch.least + cu), branch._replace(most=branch.most - cu)


def _dive(search: VranSearch, relaxation: VranRelaxation, relaxed: LpOptimum, branch: Branch) -> None:
    """Fix the most open CUs to open, or else the least open to closed, until none is fractional. Then round."""
    cus = range(len(branch.least))
    while (fractional := np.flatnonzero(_fractionality(relaxed) >= _INTEGER_TOLERANCE)).size:
        ranked, few = fractional[np.argsort(relaxed.opened[fractional], kind="stable")], -(-fractional.size // 4)
        likely = [cu for cu in ranked[-few:] if relaxed.opened[cu] >= 0.5]
        opening = branch._replace(least=branch.least + np.isin(cus, likely or ranked[-1:]))
        closing = branch._replace(most=branch.most - np.isin(cus, ranked[:few]))
        for child in (opening, closing) if likely else (closing, opening):
            if isinstance(deeper := relaxation.solve(child, 0), LpOptimum):
                relaxed, branch = deeper, child
                break
        else:
            return
    round_off(search, relaxed)


def _fractionality(relaxed: LpOptimum) -> Floats:
    return np.minimum(relaxed.opened, 1 - relaxed.opened)


def _bound(relaxed: LpOptimum | float) -> float:
    return relaxed.bound if isinstance(relaxed, LpOptimum) else relaxed
