"""Compute the cost of any placements."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

from nfplace_optimizer.vran.problem import Problem
from nfplace_optimizer.vran.search.path_cache import km_cost, network_of
from nfplace_optimizer.vran.solution import Costs, Placement


def costs_of(problem: Problem, placements: Sequence[Placement | None], open_cus: Collection[int]) -> Costs:
    """Compute the cost of placements, without checking that they are valid.

    Args:
        problem: The problem, which gives the loads and prices.
        placements: The placement of each DU, or None if it is unserved.
        open_cus: The indices of the CUs that are open.

    Returns:
        The parts of the cost, whose sum is the objective.
    """
    network = network_of(problem)
    served = [(du, placement) for du, placement in zip(problem.dus, placements, strict=True) if placement]
    hosted = [(du.load_mbps, split, problem.cus[cu]) for du, (split, cu, _) in served if cu is not None]
    flows = (flow for _, placement in served for flow in placement.flows)
    mbps_km = math.fsum(mbps * network.link(*hop).length_km for sites, mbps in flows for hop in pairwise(sites))
    return Costs(
        du_functions=math.fsum(du.function_cost * (3 - at.split.hosted) for du, at in served),
        du_cores=math.fsum(du.core_cost * du.load_mbps * problem.work.at_du(at.split) for du, at in served),
        cu_open=math.fsum(problem.cus[cu].open_cost for cu in open_cus),
        cu_functions=math.fsum(cu.function_cost * split.hosted for _, split, cu in hosted),
        cu_cores=math.fsum(cu.core_cost * load * problem.work.at_cu(split) for load, split, cu in hosted),
        cu_traffic=math.fsum(cu.mbps_cost * load for load, _, cu in hosted),
        routing=km_cost(problem) * mbps_km,
    )
