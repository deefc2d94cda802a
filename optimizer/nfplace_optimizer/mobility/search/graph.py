"""The question at one latency limit: cut the fewest handovers, with each node at a site that it may use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask


class Edges(NamedTuple):
    """Each pair of nodes with handovers, once."""

    first: Ints
    second: Ints
    rate: Floats

    @classmethod
    def of(cls, handovers: Sequence[tuple[int, int, float]], gnbs: Ints) -> Edges:
        """The nodes are those gNBs."""
        first, second, rate = np.array(handovers, np.float64).reshape(-1, 3).T
        return cls(first.astype(np.int64), second.astype(np.int64), rate).among(gnbs)

    def among(self, nodes: Ints) -> Edges:
        """The edges among those nodes, which are numbered anew."""
        node_of = np.full(1 + np.concatenate([self.first, self.second, nodes]).max(initial=0), -1)
        node_of[nodes] = np.arange(len(nodes))
        return self.between(node_of)

    def between(self, node_of: Ints) -> Edges:
        """The edges between the nodes that these ends belong to; -1 is none."""
        ends, base = (node_of[self.first], node_of[self.second]), len(node_of)
        low, high = np.minimum(*ends), np.maximum(*ends)
        kept = (low >= 0) & (low != high) & (self.rate > 0)
        pairs, pair_of = np.unique(low[kept] * base + high[kept], return_inverse=True)
        return Edges(pairs // base, pairs % base, total(pair_of, self.rate[kept], len(pairs)))

    def cut(self, sites: Ints) -> float:
        """The relocations."""
        return float(self.crossing(sites).sum())

    def crossing(self, sites: Ints) -> Floats:
        """The rate of each edge that is cut, and 0 for the others."""
        crossing: Floats = self.rate * (sites[self.first] != sites[self.second])
        return crossing

    def mean_rate(self) -> float:
        return float(self.rate.mean()) if len(self.rate) else 1.0

    def both_ways(self) -> Edges:
        return Edges(np.append(self.first, self.second), np.append(self.second, self.first), np.tile(self.rate, 2))


@dataclass(frozen=True)
class Graph:
    """A node is a gNB, or several that stay together. A site is only a sum here: its replicas come later."""

    edges: Edges
    allowed: Mask  # by node and site
    sizes: Floats  # by resource and node: Mbps, and the number of gNBs if any site limits that
    limits: Floats  # by resource and site

    def used(self, sites: Ints) -> Floats:
        """By resource and site. A site of -1 is none."""
        return np.array([total(sites + 1, size, self.allowed.shape[1] + 1)[1:] for size in self.sizes])

    def rank(self, sites: Ints) -> tuple[float, float]:
        """Lower is better: the overload, and then the relocations."""
        return float((self.used(sites) - self.limits).clip(min=0).sum()), self.edges.cut(sites)

    def contracted(self, node_of: Ints) -> Graph:
        """The graph in which the nodes of each group are one."""
        order = np.argsort(node_of, kind="stable")
        starts = np.flatnonzero(np.diff(node_of[order], prepend=-1))
        allowed = np.logical_and.reduceat(self.allowed[order], starts)
        return Graph(
            self.edges.between(node_of), allowed, np.add.reduceat(self.sizes[:, order], starts, 1), self.limits
        )

    def unavoidable(self) -> float:
        """The relocations between nodes that have no site in common."""
        return float((self.edges.rate * ~self.shared().any(axis=1)).sum())

    def shared(self) -> Mask:
        """By edge and site: whether both ends may use it."""
        return self.allowed[self.edges.first] & self.allowed[self.edges.second]


class Assignment:
    """The site of each node, or -1, as it changes move by move."""

    def __init__(self, graph: Graph, sites: Ints) -> None:
        self.graph, self.sites, self.used = graph, sites.copy(), graph.used(sites)
        (nodes, width), (node, other, rate) = graph.allowed.shape, graph.edges.both_ways()
        # For each node and site, its handovers with the nodes there.
        cells = node * width + sites[other].clip(min=0)
        self.pull = total(cells, rate * (sites[other] >= 0), nodes * width).reshape(nodes, width)
        order = np.argsort(node, kind="stable")
        self._starts = np.searchsorted(node[order], np.arange(nodes + 1)).tolist()
        self._others, self._rates = other[order], rate[order]

    def move(self, node: int, site: int) -> None:
        stretch = slice(self._starts[node], self._starts[node + 1])
        others, rates, size = self._others[stretch], self._rates[stretch], self.graph.sizes[:, node]
        if (old := self.sites[node]) >= 0:
            self.pull[:, old][others] -= rates
            self.used[:, old] -= size
        self.pull[:, site][others] += rates
        self.used[:, site] += size
        self.sites[node] = site


def numbered(sites: Sequence[int | None]) -> Ints:
    """With -1 for no site."""
    return np.array([-1 if site is None else site for site in sites], np.int64)


def total(groups: Ints, amounts: Floats, count: int) -> Floats:
    """The sum of the amounts in each of so many groups."""
    return np.bincount(groups, amounts, count).astype(np.float64, copy=False)
