"""Tabu search over moves and swaps. It may overload a site, at a price that rises for as long as it does."""

import math
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.mobility.search.graph import Assignment, Graph

SWAP_NODES = 110  # up to so many nodes every move and swap is weighed; above, only the moves at a border
_REFRESH = 12  # steps between two looks for the border
_PRICE_FACTOR = 1.12


def tabu_search(graph: Graph, start: Ints, rng: np.random.Generator, patience: int, deadline: float) -> Ints:
    """The best sites by `Graph.rank`, once so many steps in a row have found none better."""
    walk = _Walk(graph, start, rng)
    best, best_rank = start, (walk.overload, walk.cut)
    longest = 8 + min(len(start) // 4, 30)
    releases: dict[int, list[tuple[int, int]]] = defaultdict(list)
    step = last_gain = 0
    while step - last_gain < patience and best_rank > (0, walk.noise) and time.monotonic() < deadline:
        for node, site in releases.pop(step, ()):
            walk.release(node, site)
        for node, site in walk.best_change(refresh=step % _REFRESH == 0):
            releases[step + 2 + int(rng.random() * longest)].append((node, int(walk.sites[node])))
            walk.move(node, site)
        step += 1
        overload = walk.overload
        walk.reprice(_PRICE_FACTOR if overload else 1 / _PRICE_FACTOR)
        if overload < best_rank[0] * (1 - 1e-9) or (overload <= best_rank[0] and walk.cut < best_rank[1] - walk.noise):
            best, best_rank, last_gain = walk.sites.copy(), (overload, walk.cut), step
    return best


class _Walk(Assignment):
    def __init__(self, graph: Graph, start: Ints, rng: np.random.Generator) -> None:
        # Sizes are in mean nodes, so that one price serves each resource.
        scale = graph.sizes.mean(axis=1, keepdims=True).clip(min=1e-12)
        super().__init__(replace(graph, sizes=graph.sizes / scale, limits=graph.limits / scale), start)
        (nodes, self._width), edges = graph.allowed.shape, graph.edges
        self._nodes, self._excess = np.arange(nodes), self.used - self.graph.limits
        self.cut, self.noise = edges.cut(start), 1e-11 * float(edges.rate.sum())
        self._price = self._usual_price = float(edges.rate.sum()) / nodes or 1.0

        # What a move pays on top of its relocations: a tiny amount that breaks ties, or infinity if it is barred.
        self._tie_breaker = rng.random(graph.allowed.shape) * self._price * 1e-7
        self._toll = np.where(graph.allowed, self._tie_breaker, math.inf)
        self._toll[self._nodes, start] = math.inf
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

    def reprice(self, factor: float) -> None:
        self._price = min(max(self._price * factor, self._usual_price / 100), self._usual_price * 1e4)

    def release(self, node: int, site: int) -> None:
        self._toll[node, site] = self._tie_breaker[node, site]

    def move(self, node: int, site: int) -> None:
        """The way back stays barred until it is released."""
        self.cut += self.pull[node, self.sites[node]] - self.pull[node, site]
        super().move(node, site)
        self._excess, self._toll[node, site] = self.used - self.graph.limits, math.inf

    def best_change(self, *, refresh: bool) -> list[tuple[int, int]]:
        """The nodes to move, with their new sites. There are none if all is barred."""
        if refresh and self._between is None:
            self._find_border()
        if not len(self._cells):
            return []
        node, site, home = self._node, self._site, self.sites.take(self._node)
        costs = self._toll.take(self._cells) - self.pull.take(self._cells) + self.pull.take(self._cells - site + home)
        for size, excess in zip(self.graph.sizes, self._excess, strict=True):
            moved, over = size.take(node), np.maximum(excess, 0)
            added = np.maximum(moved + (excess - over).take(site), 0)
            costs += self._price * (added - np.minimum(moved, over.take(home)))
        best = costs.argmin()
        if self._between is not None:
            swaps = self._swap_costs() + self._between
            first, second = divmod(int(swaps.argmin()), len(swaps))
            if swaps[first, second] < costs[best]:
                return [(first, int(self.sites[second])), (second, int(self.sites[first]))]
        return [(int(node[best]), int(site[best]))] if costs[best] < math.inf else []

    def _swap_costs(self) -> Floats:
        """Without the handovers between the two nodes, which stay cut."""
        half = (self._toll - self.pull).take(self.sites, axis=1) + self.pull[self._nodes, self.sites][:, None]
        for growth, excess in zip(self._growth, self._excess, strict=True):
            own = excess.take(self.sites)[:, None]
            half += self._price * (np.maximum(own + growth, 0) - np.maximum(own, 0))
        costs: Floats = half + half.T
        return costs

    def _find_border(self) -> None:
        near = self.pull > self.noise
        near[(self._excess[:, self.sites] > 0).any(axis=0)] = True
        near[self._nodes, self.sites] = False
        self._cells = np.flatnonzero(near & self.graph.allowed)
        self._node, self._site = np.divmod(self._cells, self._width)
