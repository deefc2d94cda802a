"""Describe a running placement as a solution."""

from collections.abc import Sequence

from nfplace_optimizer.mobility.objective import bargain_bound, objective_of, point_of, product, sites_of
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.solution import Solution
from nfplace_optimizer.pool import Replica
from nfplace_optimizer.status import status_of, within_gap


def judge(problem: Problem, replicas: Sequence[Replica], optimum: Solution, gap: float) -> Solution:
    """Describe a running placement as a solution, with a bound taken from the optimum.

    Args:
        problem: The problem with the current loads.
        replicas: The running replicas.
        optimum: A fresh solution of the problem.
        gap: The relative gap within which the placement counts as optimal.

    Returns:
        The solution. A placement that has grown into its headroom may beat the optimum's bound, which is then lowered
        to the objective.
    """
    sites = sites_of(problem, replicas)
    point, bound = point_of(problem, sites), optimum.bound
    if optimum.threat and point.worst_latency_ms != optimum.point.worst_latency_ms:
        hopeless = 0.0 if product(optimum.point, optimum.threat) else optimum.relocations_bound
        bound = bargain_bound(point, optimum.threat, optimum.product_bound, otherwise=hopeless)
    objective, (relocations, latency) = objective_of(problem.goal, point), point
    as_quick = latency <= optimum.point.worst_latency_ms
    relocations_bound = min(optimum.relocations_bound if as_quick else 0.0, relocations)
    as_good = point == optimum.point or (
        as_quick
        and relocations <= problem.most_relocations
        and within_gap(relocations, relocations_bound, gap)
        and within_gap(objective, bound, gap)
    )
    proven = optimum.proven and as_good
    return Solution(
        status=status_of(short=None in sites, proven=proven),
        proven=proven,
        sites=sites,
        replicas=tuple(replicas),
        point=point,
        objective=objective,
        bound=min(bound, objective),
        relocations_bound=relocations_bound,
        uses_headroom=True,
    )
