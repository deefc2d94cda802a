"""Name the limits that leave a unit unserved."""

from nfplace.planning.plan import Cause
from nfplace.planning.strategy import Task
from nfplace_optimizer import latency
from nfplace_optimizer.latency import Limit

_MOST_SITES = 3
_PHRASES = {
    Limit.SIZE: "no replica has the CPU, storage and network for it",
    Limit.SITE_CAPACITY: "the site's limits allow no further replica",
    Limit.BUDGET: "latency.budgetPerHour allows no further replica",
    Limit.SITE_RATE: "limits.serviceRateMbps is used up",
    Limit.OWN_DELAY: "it would exceed its service's maxDelayMs",
    Limit.OTHERS_DELAY: "it would make other gNBs exceed their maxDelayMs",
}


def reasons_of(task: Task, problem: latency.Problem, solution: latency.Solution) -> dict[int, tuple[Cause, str]]:
    """Return the cause and message for each unserved unit. The planner explains those that reach no pool."""
    reasons = {}
    for position, obstacles in zip(solution.unserved, solution.obstacles, strict=True):
        unit, sites = task.demand.units[position], problem.services[problem.requests[position].service].sites
        near = [pool for pool in problem.pools if task.demand.latencies.reach(unit.gnbs, pool.name)]
        if obstacles:
            limits = {obstacle.limit for obstacle in obstacles}
            cause = Cause.OUT_OF_REACH if limits == {Limit.OWN_DELAY} else Cause.NO_CAPACITY
            cause = Cause.TOO_LARGE if limits - {Limit.OWN_DELAY} == {Limit.SIZE} else cause
            cause = Cause.OPTIONAL if unit.optional and cause == Cause.NO_CAPACITY else cause
            phrases = (f"at {each.site}, {_phrase(task, problem, each)}" for each in obstacles[:_MOST_SITES])
            reasons[position] = cause, f"no site can take {unit.load_mbps:g} Mbps: {'; '.join(phrases)}"
        elif near and sites is not None and not any(pool.site in sites for pool in near):
            reasons[position] = Cause.OUT_OF_REACH, "it reaches no pool at a site that its service may use"
    return reasons


def _phrase(task: Task, problem: latency.Problem, obstacle: latency.Obstacle) -> str:
    if obstacle.limit == Limit.LINK:
        return f"the link from {' to '.join(obstacle.link)} is full"
    if obstacle.limit == Limit.REPLICAS:
        here = (pool.name for pool in problem.pools if pool.site == obstacle.site)
        return " and ".join(f"{pool} {task.capacity.pools[pool].limit}" for pool in here)
    return _PHRASES[obstacle.limit]
