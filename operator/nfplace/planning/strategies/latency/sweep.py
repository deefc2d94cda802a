"""Compute the delay of a plan from scratch for each number of sites."""

from nfplace.api.base import Json
from nfplace.planning.plan import UnsafePlanError
from nfplace.planning.strategies.latency.problem import migration_of, problem_of
from nfplace.planning.strategy import Task
from nfplace_optimizer import latency


def sweep_document(task: Task, method: str, time_limit: float) -> Json:
    """Return the JSON that `nfplace sweep` prints. Its keys are a public contract.

    Raises:
        UnsafePlanError: A solution failed the model's check.
    """
    snapshot = task.snapshot
    points = latency.sweep(problem_of(task), migration_of(snapshot.bundle), method=method, time_limit=time_limit)
    if found := [violation for point in points for violation in latency.check(point.problem, point.solution)]:
        raise UnsafePlanError("; ".join(found[:5]))
    best = latency.best_point(points)
    return {
        "policy": snapshot.bundle.policy.name,
        "method": method,
        "bestCount": len(best.sites),
        "bestSites": list(best.sites),
        "curve": [_point(task, point) for point in points],
    }


def _point(task: Task, point: latency.Point) -> Json:
    solution, demand = point.solution, task.demand
    unserved = [*demand.left_out, *(gnb for unit in solution.unserved for gnb in demand.units[unit].gnbs)]
    return {
        "count": len(point.sites),
        "sites": list(point.sites),
        "status": solution.status.value if demand.optional.issuperset(unserved) else latency.Status.SHORT.value,
        "unserved": len(unserved),
        "linkDelayMs": round(solution.parts.propagation_ms + solution.parts.link_queues_ms, 9),
        "siteDelayMs": round(solution.parts.site_queues_ms, 9),
        "migrations": len(solution.migrations),
        "migrationDelayMs": round(point.migration_ms, 9),
        "totalDelayMs": round(point.total_ms, 9),
        "costPerHour": round(sum(point.problem.pools[r.pool].price_per_hour for r in solution.replicas), 9),
    }
