"""Branch and bound over the relaxation, branching on whether a node with many handovers goes to a site."""

import heapq
from dataclasses import replace
from itertools import count

from nfplace_optimizer.mobility.bounds.relaxation import Iterate, relax
from nfplace_optimizer.mobility.search.graph import HandoverGraph, total

_RESTARTS = 2  # for each branch
_ROOT_TURNS = 2
_MOST_NUMBERS = 2_000_000  # the most floats that the open branches of one tree may hold


class BranchAndBoundTree:
    """The tree keeps its open branches in a heap, each as its bound, its age and its iterate."""

    def __init__(self, graph: HandoverGraph, start: Iterate | None) -> None:
        self._graph, self._ages, self._turns = graph, count(), 0
        self._open: list[tuple[float, int, Iterate]] = []
        self.root = self.latest = start

    @property
    def bound(self) -> float:
        return self._open[0][0] if self._open else 0.0

    def grow(self, cutoff: float, deadline: float) -> None:
        """Work on the branch with the lowest bound, stopping early if that bound exceeds `cutoff`."""
        self._turns += 1
        if self._turns == 1:
            self._add(self._graph, self.root, 0.0, _RESTARTS * (1 if self.root else 2), cutoff, deadline)
        else:
            bound, _, iterate = heapq.heappop(self._open)
            has_room = len(self._open) * (iterate.flows.size + iterate.shares.size) < _MOST_NUMBERS
            for graph in _branches(iterate) if self._turns > _ROOT_TURNS and has_room else [iterate.graph]:
                self._add(graph, iterate, bound, _RESTARTS, cutoff, deadline)
        if self._turns <= _ROOT_TURNS:
            self.root = self.latest

    def _add(
        self, graph: HandoverGraph, start: Iterate | None, least: float, restarts: int, cutoff: float, deadline: float
    ) -> None:
        bound, self.latest = relax(graph, start, restarts, cutoff, deadline)
        heapq.heappush(self._open, (max(bound, least), next(self._ages), self.latest))


def _branches(iterate: Iterate) -> list[HandoverGraph]:
    """Branch on a fractional node. If there is none, return the graph itself, which needs more iterations."""
    graph, shares = iterate.graph, iterate.shares_by_node()
    node, other, rate = graph.edges.both_ways()
    fractionality = (shares * (1 - shares)).clip(min=0) * (graph.allowed.sum(axis=1, keepdims=True) > 1)
    spread = fractionality.sum(axis=1)
    chosen = int((spread * total(node, rate * spread[other], len(shares))).argmax())
    if spread[chosen] < 0.05:
        return [graph]
    site, there, elsewhere = fractionality[chosen].argmax(), graph.allowed.copy(), graph.allowed.copy()
    there[chosen], elsewhere[chosen, site] = False, False
    there[chosen, site] = True
    return [replace(graph, allowed=there), replace(graph, allowed=elsewhere)]
