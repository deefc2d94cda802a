"""Diving fixes the patterns with the largest LP values, generates columns for the remaining gNBs, and repeats."""

import math

from nfplace_optimizer.pooling.heuristics.exact_fill import FillEffort, fill_gaps
from nfplace_optimizer.pooling.methods.bcp.column_generation import PatternGeneration
from nfplace_optimizer.pooling.methods.bcp.master import EPSILON, MasterSolution
from nfplace_optimizer.pooling.methods.bcp.node import BranchNode, KindIndex, Pattern
from nfplace_optimizer.pooling.search.incumbent import PoolingSearch, Work

_FIXED_SHARE = 0.1  # the share of the remaining replicas that is fixed at once
_ROUND_BELOW = 20  # remaining replicas


def round_solution(search: PoolingSearch, kind_index: KindIndex, node: BranchNode, relaxation: MasterSolution) -> None:
    """Round the LP solution to a packing, complete it by the exact fill, and offer it to the search."""
    rounded = node.fixing(search.goals, _patterns_to_fix(node, relaxation, len(relaxation.used), least=0.5))
    packing = kind_index.packing(rounded)
    search.offer(packing)
    search.offer(fill_gaps(search.model, search.goals, packing, FillEffort(steps=100)))


def dive(generation: PatternGeneration, kind_index: KindIndex, relaxation: MasterSolution) -> Work:
    """Dive from the master's node, yielding the work of each round. The master is left at the dive's last node."""
    master, search = generation.master, generation.master.search
    while not search.over:
        node = master.node
        replicas = sum(count for pattern, count in relaxation.used if pattern.kinds)
        for extra in dict.fromkeys((math.ceil(_FIXED_SHARE * replicas), 1)):
            below = node.fixing(search.goals, _patterns_to_fix(node, relaxation, extra, least=0.0))
            if len(below.fixed) == len(node.fixed):
                round_solution(search, kind_index, node, relaxation)
                return
            master.narrow(below)
            deeper = yield from generation.run(max(search.bound, relaxation.value), exact=False)
            if deeper and deeper.feasible and not search.can_prune(deeper.value):
                break
        else:
            round_solution(search, kind_index, node, relaxation)
            return
        relaxation = deeper
        if replicas < _ROUND_BELOW:
            round_solution(search, kind_index, below, relaxation)


def _patterns_to_fix(node: BranchNode, relaxation: MasterSolution, extra: int, *, least: float) -> list[Pattern]:
    """Return the integer part of the LP solution, and up to `extra` patterns whose fraction is above `least`.

    If `least` is 0, fractional patterns are chosen only when the integer part is empty.
    """
    integer_part = [pattern for pattern, count in relaxation.used for _ in range(int(count + EPSILON)) if pattern.kinds]
    if integer_part and not least:
        return integer_part
    left = node.demand.tolist()
    for pattern in integer_part:
        for kind in pattern.kinds:
            left[kind] -= 1
    parts = [(count - int(count + EPSILON), pattern) for pattern, count in relaxation.used if pattern.kinds]
    chosen: list[Pattern] = []
    for part, pattern in sorted(parts, key=lambda entry: -entry[0]):
        if len(chosen) == extra or part <= least:
            break
        if all(pattern.kinds.count(kind) <= left[kind] for kind in pattern.kinds):
            chosen.append(pattern)
            for kind in pattern.kinds:
                left[kind] -= 1
    return integer_part + chosen
