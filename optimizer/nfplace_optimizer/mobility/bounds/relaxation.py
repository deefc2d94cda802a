"""Bound the relocations by the capacitated metric-labelling LP, solved by a primal-dual hybrid gradient method.

A node may be split among sites, and an edge pays its rate for the share on which its ends differ. Any dual values give
a valid bound, so the method may stop at any time, and may be warm-started from another latency limit.
"""

import time
from dataclasses import dataclass

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.mobility.search.graph import HandoverGraph, total

_RESTART = 100  # iterations between restarts of Halpern's averaging
_DUAL_STEP = 0.6  # relative to the primal step
_NODE_WEIGHT = 0.3  # of a node's assignment row, relative to the node's edges
_SITE_WEIGHT = 0.05  # likewise, of the capacity rows


@dataclass(frozen=True, eq=False)
class Iterate:
    """An iterate holds the primal and dual values of the method.

    There is a share for each allowed (node, site), and a flow for each (edge, site) that both ends may use.
    """

    graph: HandoverGraph
    shares: Floats
    flows: Floats
    node_duals: Floats
    site_duals: Floats

    def shares_by_node(self) -> Floats:
        shares = np.zeros(self.graph.allowed.shape)
        shares[self.graph.allowed] = self.shares
        return shares

    def flows_by_edge(self) -> Floats:
        """Return the flows by edge and site. Where only one end may use the site, the flow is at its limit."""
        edges, allowed = self.graph.edges, self.graph.allowed
        flows: Floats = (allowed[edges.first] * 0.5 - allowed[edges.second] * 0.5) * edges.rate[:, None]
        flows[self.graph.shared()] = self.flows
        return flows


def relax(
    graph: HandoverGraph, start: Iterate | None, restarts: int, cutoff: float, deadline: float
) -> tuple[float, Iterate]:
    """Return the best bound found and the last iterate. Stop early once the bound exceeds `cutoff`."""
    method = _PrimalDual(graph, start)
    return method.run(restarts, cutoff, deadline), Iterate(graph, *method.parts(method.state))


class _PrimalDual:
    def __init__(self, graph: HandoverGraph, start: Iterate | None) -> None:
        self._graph, shared = graph, graph.shared()
        edges, allowed, (nodes, sites) = graph.edges, graph.allowed, graph.allowed.shape
        self._node, self._site = (index.copy() for index in np.nonzero(allowed))
        cell = np.cumsum(allowed).reshape(allowed.shape) - 1
        edge, site = np.nonzero(shared)
        self._first, self._second = cell[edges.first[edge], site], cell[edges.second[edge], site]
        self._half = edges.rate[edge] / 2
        self._sizes = graph.sizes[:, self._node]

        count = len(self._node)
        degree = total(*edges.both_ways()[::2], nodes) / 2
        coupled = total(self._first, self._half, count) + total(self._second, self._half, count)
        self._cost = degree[self._node] - coupled  # of the edges whose other end may not use the site

        # Steps after Pock and Chambolle: each is the inverse of its row's or column's weighted sum.
        node_weight = _NODE_WEIGHT * np.maximum(degree, degree.mean() / 10)
        site_weight = _SITE_WEIGHT * degree.mean() / graph.sizes.mean(axis=1).clip(min=1e-12)
        offered = np.array([total(self._site, size, sites) for size in self._sizes])
        self._share_step = 1 / (_DUAL_STEP * (coupled + node_weight[self._node] + site_weight @ self._sizes))
        self._flow_step = _DUAL_STEP * self._half / 2
        self._node_step = _DUAL_STEP * node_weight / allowed.sum(axis=1)
        self._site_step = _DUAL_STEP * site_weight[:, None] / offered.clip(min=1e-12)

        self._ends = np.cumsum([count, len(edge), nodes])
        self.state = np.zeros(self._ends[-1] + graph.limits.size)
        shares, flows, node_duals, site_duals = self.parts(self.state)
        if start is None:
            shares[:] = 1 / allowed.sum(axis=1)[self._node]
        else:
            shares[:], flows[:] = start.shares_by_node()[allowed], start.flows_by_edge()[shared]
            node_duals[:], site_duals[:] = start.node_duals, start.site_duals

    def run(self, restarts: int, cutoff: float, deadline: float) -> float:
        best = 0.0
        for _ in range(restarts):
            anchor, point, image = self.state.copy(), self.state.copy(), self.state
            before, after = self.parts(point), self.parts(image)
            for step in range(_RESTART):
                if time.monotonic() > deadline:
                    return max(best, self._bound())
                self._step(before, after)
                np.subtract(image, point, out=point)
                point += image
                point -= anchor
                point *= (step + 1) / (step + 2)
                point += anchor
            if (best := max(best, self._bound())) > cutoff:
                break
        return best

    def _step(self, before: list[Floats], after: list[Floats]) -> None:
        shares, flows, node_duals, site_duals = before
        gradient = self._costs(flows, site_duals) - node_duals.take(self._node)
        np.maximum(shares - self._share_step * gradient, 0, out=after[0])
        ahead = 2 * after[0] - shares
        moved = ahead.take(self._first)
        moved -= ahead.take(self._second)
        moved *= self._flow_step
        moved += flows
        np.maximum(np.minimum(moved, self._half, out=moved), -self._half, out=after[1])
        after[2][:] = node_duals + self._node_step * (1 - total(self._node, ahead, len(node_duals)))
        used = np.array([total(self._site, size * ahead, site_duals.shape[1]) for size in self._sizes])
        np.maximum(site_duals + self._site_step * (used - self._graph.limits), 0, out=after[3])

    def _costs(self, flows: Floats, site_duals: Floats) -> Floats:
        costs = self._cost + total(self._first, flows, len(self._cost)) - total(self._second, flows, len(self._cost))
        for size, duals in zip(self._sizes, site_duals, strict=True):
            costs += size * duals.take(self._site)
        return costs

    def _bound(self) -> float:
        """Return the Lagrangian bound, in which each node takes its cheapest site at the current dual values."""
        _, flows, _, site_duals = self.parts(self.state)
        starts = np.flatnonzero(np.diff(self._node, prepend=-1))
        cheapest = np.minimum.reduceat(self._costs(flows, site_duals), starts)
        return float(cheapest.sum() - (site_duals * self._graph.limits).sum())

    def parts(self, state: Floats) -> list[Floats]:
        """Return views of the shares, the flows, the nodes' dual values and the sites' dual values."""
        *parts, site_duals = np.split(state, self._ends)
        return [*parts, site_duals.reshape(self._graph.limits.shape)]
