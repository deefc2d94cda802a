"""One level as a MILP in HiGHS. A site is a sum until its gNBs fail to pack; from then on it is its replicas."""

import math
import time
from collections.abc import Sequence

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.clock import seconds_until
from nfplace_optimizer.highs import NO_JUMP, Program
from nfplace_optimizer.mobility.search.graph import Graph, total
from nfplace_optimizer.mobility.search.incumbent import Frontier
from nfplace_optimizer.mobility.search.model import Shape
from nfplace_optimizer.pool import Replica

_SHARE_OF_TIME = 0.9  # HiGHS looks at the clock only now and then


class Milp:
    """The method `milp`, and the last resort of `auto`."""

    def __init__(self, frontier: Frontier) -> None:
        self._frontier = frontier
        self._by_replica: set[int] = set()
        self._solved: set[int] = set()

    def turn(self, level: int, deadline: float) -> None:
        """Solve the level within the gap; and with none if it is asked again."""
        frontier, graph = self._frontier, self._frontier.graph(level)
        gap = 0.0 if level in self._solved else frontier.gap
        while time.monotonic() < deadline:
            formulation = _Formulation(frontier, graph, sorted(self._by_replica))
            bound, finished, values = formulation.solve(frontier, level, gap, deadline)
            frontier.prove(level, bound)
            if values is None:
                return
            replicas, failed = frontier.model.pack_all(frontier.gnbs, formulation.sites(values))
            if fresh := set(failed) - self._by_replica:
                self._by_replica |= fresh
                continue
            if (packed := formulation.replicas(frontier, values, failed)) is not None:
                plan = frontier.offer(replicas + packed)
                if finished:
                    self._solved.add(level)
                    frontier.prove(level, 0.0 if gap else plan.relocations, exact=True)
            return


class _Formulation:
    """A binary for each allowed (node, site), and a share of each edge that leaves a site that both ends may use."""

    def __init__(self, frontier: Frontier, graph: Graph, by_replica: Sequence[int]) -> None:
        # In HiGHS 1.16, presolve can cut off the optimum of this model.
        self._graph, self._program = graph, Program(presolve="off", mip_feasibility_tolerance=1e-9, **NO_JUMP)
        self._scale = float(graph.edges.rate.mean()) if len(graph.edges.rate) else 1.0
        first, second, rate = graph.edges
        node, site = np.nonzero(graph.allowed)
        self._cell = np.cumsum(graph.allowed).reshape(graph.allowed.shape) - 1
        edge, common = np.nonzero(graph.shared())
        ours, theirs = self._cell[first[edge], common], self._cell[second[edge], common]

        alone = total(first, rate, len(graph.allowed))[node] - total(ours, rate[edge], len(node))
        cells = self._columns(alone.clip(min=0) / self._scale, whole=True)
        if graph.allowed.all():
            # The LP is then 0 in any form, and a binary for each edge is far better to branch on.
            leaving = np.tile(self._columns(rate / self._scale, whole=True)[edge], 2)
            ours, theirs = np.append(ours, theirs), np.append(theirs, ours)
        else:
            leaving = self._columns(rate[edge] / self._scale, whole=False)
        self._rows(node, cells, np.ones(len(node)), 1, np.ones(len(graph.allowed)))
        columns, signs = np.concatenate([ours, theirs, leaving]), np.repeat([1.0, -1.0, -1.0], len(ours))
        self._rows(np.tile(np.arange(len(ours)), 3), columns, signs, -math.inf, np.zeros(len(ours)))
        for sizes, limits in zip(graph.sizes, graph.limits, strict=True):
            self._rows(site, cells, sizes[node] / limits[site], -math.inf, np.ones(len(limits)))
        self._holds = {site: self._add_replicas(frontier, site) for site in by_replica}

    def solve(self, frontier: Frontier, level: int, gap: float, deadline: float) -> tuple[float, bool, Floats | None]:
        """The bound, whether the search came to its end, and the best values."""
        if (known := frontier.best(level)) and not self._holds:
            chosen = np.eye(self._graph.allowed.shape[1])[known.sites][self._graph.allowed]
            self._program.highs.setSolution(len(chosen), np.arange(len(chosen), dtype=np.int32), chosen)
        answer = self._program.solve_milp(_SHARE_OF_TIME * seconds_until(deadline), mip_rel_gap=gap, mip_abs_gap=0.0)
        return answer.bound * self._scale, self._program.optimal, answer.values

    def sites(self, values: Floats) -> Ints:
        sites: Ints = np.where(self._graph.allowed, values[self._cell], -1).argmax(axis=1)
        return sites

    def replicas(self, frontier: Frontier, values: Floats, sites: Sequence[int]) -> list[Replica] | None:
        """The model's own packing of those sites, unless it leans on the solver's tolerance."""
        replicas = []
        for nodes, shapes, holds in map(self._holds.__getitem__, sites):
            for shape, taken in zip(shapes, values[holds].T > 0.5, strict=True):
                gnbs = tuple(frontier.gnbs[nodes[taken]].tolist())
                if math.fsum(frontier.model.mbps[gnb] for gnb in gnbs) > shape.mbps:
                    return None
                replicas += [Replica(shape.pool, gnbs)] if gnbs else []
        return replicas

    def _add_replicas(self, frontier: Frontier, site: int) -> tuple[Ints, list[Shape], Ints]:
        """The nodes that may use the site, its replicas, and the column of each pair of those."""
        nodes = np.flatnonzero(self._graph.allowed[:, site])
        shapes = [shape for shape in frontier.model.shapes[site] for _ in range(min(shape.replicas, len(nodes)))]
        holds = self._columns(np.zeros(len(nodes) * len(shapes)), whole=True)
        held, replica = np.divmod(np.arange(len(holds)), max(len(shapes), 1))
        rows, columns = np.append(held, np.arange(len(nodes))), np.append(holds, self._cell[nodes, site])
        self._rows(rows, columns, np.repeat([1.0, -1.0], [len(holds), len(nodes)]), 0, np.zeros(len(nodes)))
        mbps, units = np.array([(shape.mbps, shape.units) for shape in shapes]).reshape(-1, 2).T
        self._rows(replica, holds, self._graph.sizes[0, nodes[held]] / mbps[replica], -math.inf, np.ones(len(mbps)))
        self._rows(replica, holds, np.ones(len(holds)), -math.inf, units)
        return nodes, shapes, holds.reshape(len(nodes), len(shapes))

    def _columns(self, costs: Floats, *, whole: bool) -> Ints:
        return np.array([self._program.column(cost, most=1, whole=whole) for cost in costs.tolist()], np.int64)

    def _rows(self, row: Ints, column: Ints, value: Floats, least: float, most: Floats) -> None:
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(most))).astype(np.int32)
        entries = len(order), starts, column[order].astype(np.int32), value[order]
        self._program.flush()
        self._program.highs.addRows(len(most), np.full(len(most), float(least)), most, *entries)
