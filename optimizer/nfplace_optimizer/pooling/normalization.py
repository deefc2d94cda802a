"""Fleet normalization divides power and cost by what the whole network needs."""

import numpy as np

from nfplace_optimizer.pooling.bounds.split import split_bound
from nfplace_optimizer.pooling.objective import objective_goal, per_replica_divisors, unserved_goal
from nfplace_optimizer.pooling.problem import Problem
from nfplace_optimizer.pooling.search.incumbent import TIE
from nfplace_optimizer.pooling.search.model import PoolingGoal, PoolingGoalLimit, PoolingModel
from nfplace_optimizer.pooling.solution import Divisors


def fleet_divisors(problem: Problem, splittable: PoolingModel) -> Divisors:
    """Return the watts and price of the cheapest replicas that serve the most load, if loads can be split.

    The search has a node limit but no time limit: the divisors define the objective, so they must be reproducible.
    """
    unserved = unserved_goal(len(problem.pools), required=True, optional=True, total_mbps=splittable.loads.sum())
    _, fullest = split_bound(splittable, unserved)
    if fullest is None:
        return Divisors(0.0, 0.0)
    weighted = objective_goal(problem, per_replica_divisors(problem))
    running_cost = PoolingGoal(weighted.per_replica, weighted.per_mbps)
    _, cheapest = split_bound(
        splittable, running_cost, (PoolingGoalLimit(unserved, -np.inf, fullest.value + TIE / 100),)
    )
    split = cheapest or fullest
    running = [
        (pool, replicas, mbps / replicas)
        for pool, replicas, mbps in zip(problem.pools, split.replicas, split.mbps.sum(axis=0), strict=True)
        if replicas
    ]
    return Divisors(
        watts=float(sum(replicas * pool.watts(load) for pool, replicas, load in running)),
        price_per_hour=float(sum(replicas * pool.price(load) for pool, replicas, load in running)),
    )
