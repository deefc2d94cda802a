"""Tabu search moves and swaps nodes. It may overload a site, at a penalty that rises while the overload lasts."""

import math
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.mobility.search.graph import HandoverGraph, Partition

SWAP_NODES = 110  # up to this many nodes, all moves and swaps are tried; above it, only moves at a border
_REFRESH = 12  # steps between updates of the border
_PENALTY_FACTOR = 1.12


def tabu_search(graph: HandoverGraph, start: Ints, rng: np.random.Generator, patience: int, deadline: float) -> Ints:
    """Return the best sites found by `HandoverGraph.rank`, stopping after `patience` steps without improvement."""
    state = _TabuState(graph, start, rng)
    best, best_rank = start, (state.overload, state.cut)
    longest = 8 + min(len(start) // 4, 30)
    releases: dict[int, list[tuple[int, int]]] = defaultdict(list)
    step = last_gain = 0
    while step - last_gain < patience and best_rank > (0, state.noise) and time.monotonic() < deadline:
        for node, site in releases.pop(step, ()):
            state.release(node, site)
        for node, site in state.best_change(refresh=step % _REFRESH == 0):
            releases[step + 2 + int(rng.random() * longest)].append((node, int(state.sites[node])))
            state.move(node, site)
        step += 1
        overload = state.overload
        state.scale_penalty(_PENALTY_FACTOR if overload else 1 / _PENALTY_FACTOR)
        if overload < best_rank[0] * (1 - 1e-9) or (
            overload <= best_rank[0] and state.cut < best_rank[1] - state.noise
        ):
            best, best_rank, last_gain = state.sites.copy(), (overload, state.cut), step
    return best


class _TabuState(Partition):
    def __init__(self, graph: HandoverGraph, start: Ints, rng: np.random.Generator) -> None:
        # Sizes are relative to the mean node, so that one penalty suits every resource.
        scale = graph.sizes.mean(axis=1, keepdims=True).clip(min=1e-12)
        super().__init__(replace(graph, sizes=graph.sizes / scale, limits=graph.limits / scale), start)
        (nodes, self._width), edges = graph.allowed.shape, graph.edges
        self._nodes, self._excess = np.arange(nodes), self.used - self.graph.limits
        self.cut, self.noise = edges.cut(start), 1e-11 * float(edges.rate.sum())
        self._penalty = self._base_penalty = float(edges.rate.sum()) / nodes or 1.0

        # What a move pays on top of its relocations: a tiny tie-breaker, or infinity if it is tabu or not allowed.
        self._tie_breaker = rng.random(graph.allowed.shape) * self._penalty * 1e-7
        self._surcharge = np.where(graph.allowed, self._tie_breaker, math.inf)
        self._surcharge[self._nodes, start] = math.inf
        self._cells = np.flatnonzero(graph.allowed)
        self._node, self._site = np.divmod(self._cells, self._width)
        self._between: Floats | None = None
        if nodes <= SWAP_NODES:
            self._between = np.zeros((nodes, nodes))
            self._between[edges.first, edges.second] = self._between[edges.second, edges.first] = 2 * edges.rate
            self._growth = self.graph.sizes[:, None, :] - self.graph.sizes[:, :, None]

    @property
    def overload(self) -> float:
        return float(np.maximum(self._excess, 0).sum())

    def scale_penalty(self, factor: float) -> None:
        self._penalty = min(max(self._penalty * factor, self._base_penalty / 100), self._base_penalty * 1e4)

    def release(self, node: int, site: int) -> None:
        self._surcharge[node, site] = self._tie_breaker[node, site]

    def move(self, node: int, site: int) -> None:
        """Move the node. Moving it back is tabu until `release` is called."""
        self.cut += self.affinity[node, self.sites[node]] - self.affinity[node, site]
        super().move(node, site)
        self._excess, self._surcharge[node, site] = self.used - self.graph.limits, math.inf

    def best_change(self, *, refresh: bool) -> list[tuple[int, int]]:
        """Return the best move or swap as (node, new site) pairs, or an empty list if none is allowed."""
        if refresh and self._between is None:
            self._find_border()
        if not len(self._cells):
            return []
        node, site, current = self._node, self._site, self.sites.take(self._node)
        costs = (
            self._surcharge.take(self._cells)
            - self.affinity.take(self._cells)
            + self.affinity.take(self._cells - site + current)
        )
        for size, excess in zip(self.graph.sizes, self._excess, strict=True):
            moved, over = size.take(node), np.maximum(excess, 0)
            added = np.maximum(moved + (excess - over).take(site), 0)
            costs += self._penalty * (added - np.minimum(moved, over.take(current)))
        best = costs.argmin()
        if self._between is not None:
            swaps = self._swap_costs() + self._between
            first, second = divmod(int(swaps.argmin()), len(swaps))
            if swaps[first, second] < costs[best]:
                return [(first, int(self.sites[second])), (second, int(self.sites[first]))]
        return [(int(node[best]), int(site[best]))] if costs[best] < math.inf else []

    def _swap_costs(self) -> Floats:
        """Return the cost of each swap, leaving out the handovers between its two nodes, which stay cut."""
        half = (self._surcharge - self.affinity).take(self.sites, axis=1) + self.affinity[self._nodes, self.sites][
            :, None
        ]
        for growth, excess in zip(self._growth, self._excess, strict=True):
            own = excess.take(self.sites)[:, None]
            half += self._penalty * (np.maximum(own + growth, 0) - np.maximum(own, 0))
        costs: Floats = half + half.T
        return costs

    def _find_border(self) -> None:
        near = self.affinity > self.noise
        near[(self._excess[:, self.sites] > 0).any(axis=0)] = True
        near[self._nodes, self.sites] = False
        self._cells = np.flatnonzero(near & self.graph.allowed)
        self._node, self._site = np.divmod(self._cells, self._width)
