"""Mt-KaHyPar at its highest quality, on one thread, for FewestRelocations where every gNB reaches every site.

Two things favour it. A site's capacity is a sum, so that its gNBs need not pack into replicas. And it is offered only
the largest sites: it spreads the load over all that it has, and then cuts about a tenth more.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from itertools import count, takewhile

import mtkahypar
import numpy as np

from nfplace_optimizer.mobility import Problem, point_of

_PER_MBPS = 10  # its weights are whole numbers, and the loads have one decimal
_SPARE_SITES = 1, 0, 2  # in turn, beyond the fewest that hold the load


def fewest_relocations(problem: Problem, budgets: list[float]) -> list[float]:
    """The best of its runs within each budget of seconds. The first that fits counts however long it takes.

    Each run has another seed, and V-cycles for as long as they gain. Building the graph is not timed.
    """
    library, rates = mtkahypar.initialize(1, False), Counter()
    for first, second, per_hour in problem.handovers:
        rates[min(first, second), max(first, second)] += round(per_hour)
    loads = [round(mbps * _PER_MBPS) for mbps in problem.loads_mbps]
    pool_limits = [pool.usable_mbps * pool.max_replicas * _PER_MBPS for pool in problem.pools]
    limits = sorted(map(round, np.bincount(problem.pool_sites, pool_limits)), reverse=True)
    fewest = int(np.searchsorted(np.cumsum(limits), sum(loads))) + 1

    contexts = [_context(library, limits[: fewest + spare]) for spare in _SPARE_SITES]
    graph = library.create_graph(contexts[0], len(loads), len(rates), list(rates), loads, list(rates.values()))
    runs, started = [], time.monotonic()
    for seed in takewhile(lambda _: time.monotonic() - started < max(budgets), count()):
        mtkahypar.set_seed(seed)
        context, before = contexts[seed % len(contexts)], math.inf
        partition = graph.partition(context)
        while partition.cut() < before:
            before = partition.cut()
            partition.improve_partition(context, 2)
        sites = partition.get_partition()
        if (np.bincount(sites, loads, len(limits)) <= limits).all():
            runs.append((time.monotonic() - started if runs else 0.0, point_of(problem, sites).relocations_per_hour))
    return [min((cut for ended, cut in runs if ended <= budget), default=math.inf) for budget in budgets]


def _context(library: mtkahypar.Initializer, limits: list[int]) -> mtkahypar.Context:
    context = library.context_from_preset(mtkahypar.PresetType.HIGHEST_QUALITY)
    context.set_partitioning_parameters(len(limits), 0.0, mtkahypar.Objective.CUT)
    context.set_individual_target_block_weights(limits)
    context.logging = False
    return context
