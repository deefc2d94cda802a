"""Rule out the levels at which the sites are too small even for gNBs that could be split."""

import math

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.clock import seconds_until
from nfplace_optimizer.highs import Program
from nfplace_optimizer.mobility.search.graph import HandoverGraph
from nfplace_optimizer.mobility.search.incumbent import Frontier


def rule_out_low_levels(frontier: Frontier, deadline: float) -> None:
    """Prove low levels infeasible by bisection, after trying the lowest level first.

    Nodes that may use the same sites are merged into one supply of a transportation LP.
    """
    low, high, level = 0, frontier.plans[0].level, 0
    while low < high and seconds_until(deadline):
        graph, program = frontier.graph(level), Program(presolve="off")
        supplies = graph.contracted(np.unique(np.packbits(graph.allowed, axis=1), axis=0, return_inverse=True)[1])
        add_transport(program, supplies, np.zeros(supplies.allowed.shape), integer=False)
        if not program.solve_lp(seconds_until(deadline)) and program.infeasible:
            frontier.prove(level, math.inf, exact=True)
            low = level + 1
        else:
            high = level
        level = (low + high) // 2


def add_transport(program: Program, graph: HandoverGraph, costs: Floats, *, integer: bool) -> Ints:
    """Add the assignment of nodes to sites within their limits, and return its columns by node and site."""
    cells = np.full(graph.allowed.shape, -1)
    cells[graph.allowed] = [program.column(cost, most=1, integer=integer) for cost in costs[graph.allowed].tolist()]
    for columns, allowed in zip(cells, graph.allowed, strict=True):
        program.row(dict.fromkeys(columns[allowed], 1.0), least=1, most=1)
    for sizes, limits in zip(graph.sizes, graph.limits, strict=True):
        for columns, allowed, limit in zip(cells.T, graph.allowed.T, limits, strict=True):
            program.row(dict(zip(columns[allowed], sizes[allowed] / limit, strict=True)), most=1)
    return cells
